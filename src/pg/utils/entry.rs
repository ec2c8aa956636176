//! The way from PostgreSQL into Rust, and the way out for errors.

use std::ffi::{c_char, c_int, c_void};
use std::panic::AssertUnwindSafe;
use std::{panic, ptr};

use pgrx::pg_sys::panic::{CaughtError, pgrx_extern_c_guard};
use pgrx::{PgSqlErrorCode, pg_sys};

use crate::error::{Error, Result};
use crate::pg::{bare, text};

/// An error with its text in PostgreSQL's memory, so that a `longjmp` leaks nothing.
#[derive(Clone, Copy)]
struct Report {
    sqlstate: c_int,
    message: *const c_char,
    hint: *const c_char,
}

/// Keeps a copy of an error that PostgreSQL raises above it on the error context stack.
///
/// pgrx turns such an error into a panic, and would raise a lesser one in its place: without the
/// log's detail, the context and the object names, and with a backtrace if `RUST_BACKTRACE` is set.
struct Keeper {
    entry: pg_sys::ErrorContextCallback,
    memory: pg_sys::MemoryContext,
    error: *mut pg_sys::ErrorData,
}

unsafe extern "C-unwind" fn keep_error(keeper: *mut c_void) {
    // SAFETY: A context callback runs while its report is current, and the keeper is further down
    // the C stack. Its memory context was current when it was made, and so outlives it.
    unsafe {
        if pg_sys::CritSectionCount == 0 && is_error(bare::geterrcode()) {
            let keeper = keeper.cast::<Keeper>();
            let memory = pg_sys::MemoryContextSwitchTo((*keeper).memory);
            (*keeper).error = bare::CopyErrorData();
            pg_sys::MemoryContextSwitchTo(memory);
        }
    }
}

/// Context callbacks run for notices and warnings too, which have the classes 00 and 01.
pub(in crate::pg) fn is_error(sqlstate: c_int) -> bool {
    const CLASS: c_int = (1 << 12) - 1;
    ![0, PgSqlErrorCode::ERRCODE_WARNING as c_int].contains(&(sqlstate & CLASS))
}

pub(in crate::pg) type ContextCallback = unsafe extern "C-unwind" fn(*mut c_void);

/// Runs `body` on behalf of a C caller, and raises its error or panic as a PostgreSQL error.
///
/// # Safety
/// No Rust frame between here and the C caller has anything to drop.
#[inline]
pub unsafe fn guarded<T: Copy>(body: impl FnOnce() -> Result<T>) -> T {
    // SAFETY: The keeper is off the stack before this frame ends. Raising an error is a `longjmp`,
    // which the caller allows.
    unsafe {
        let previous = pg_sys::error_context_stack;
        let callback = Some(keep_error as ContextCallback);
        let mut keeper = Keeper {
            entry: pg_sys::ErrorContextCallback { previous, callback, arg: ptr::null_mut() },
            memory: pg_sys::CurrentMemoryContext,
            error: ptr::null_mut(),
        };
        let keeper = &raw mut keeper;
        (*keeper).entry.arg = keeper.cast();
        pg_sys::error_context_stack = &raw mut (*keeper).entry;
        let result = panic::catch_unwind(AssertUnwindSafe(|| body().map_err(Report::new)));
        pg_sys::error_context_stack = previous;
        match result {
            Ok(Ok(value)) => value,
            Ok(Err(report)) => report.raise(),
            Err(payload) => raise_panic(payload, (*keeper).error),
        }
    }
}

type Payload = Box<dyn std::any::Any + Send>;

fn postgres_error(payload: &Payload) -> Option<&pg_sys::panic::ErrorReportWithLevel> {
    match payload.downcast_ref() {
        Some(CaughtError::PostgresError(report)) => Some(report),
        _ => None,
    }
}

/// # Safety
/// As for [`guarded`]. `original` is null or the last error that PostgreSQL has raised.
#[cold]
unsafe fn raise_panic(payload: Payload, original: *mut pg_sys::ErrorData) -> ! {
    // SAFETY: As the caller promises.
    unsafe {
        if postgres_error(&payload).is_some() && !original.is_null() {
            drop(payload);
            bare::ThrowErrorData(original);
        } else {
            pgrx_extern_c_guard(|| panic::resume_unwind(payload))
        }
    }
    unreachable!("ThrowErrorData returned from an ERROR")
}

/// Runs `body`, and hands an error of PostgreSQL's to `recover`, which may decline it.
///
/// Nothing is rolled back, so the error must leave nothing behind, or be followed by an abort.
pub(in crate::pg) fn catching<T>(
    body: impl FnOnce() -> T,
    recover: impl FnOnce(&pg_sys::panic::ErrorReportWithLevel) -> Option<T>,
) -> T {
    panic::catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|payload| {
        postgres_error(&payload).and_then(recover).unwrap_or_else(|| panic::resume_unwind(payload))
    })
}

/// Runs `body`, and replaces PostgreSQL's "out of shared memory" with an error of our own.
pub fn when_out_of_locks<T>(
    body: impl FnOnce() -> Result<T>,
    error: impl Fn() -> Error,
) -> Result<T> {
    catching(body, |report| {
        let hint = report.hint().unwrap_or_default();
        hint.contains("max_locks_per_transaction").then(|| Err(error()))
    })
}

/// Runs `body` in a subtransaction. If it fails, that is rolled back, and the message returned.
/// A cancelled query stays an error.
pub fn attempt<T>(body: impl FnOnce() -> Result<T>) -> Result<T, String> {
    // SAFETY: The sequence that PL/pgSQL's exception blocks go through.
    unsafe {
        let (memory, owner) = (pg_sys::CurrentMemoryContext, pg_sys::CurrentResourceOwner);
        pg_sys::BeginInternalSubTransaction(ptr::null());
        pg_sys::CurrentMemoryContext = memory;
        let result = panic::catch_unwind(AssertUnwindSafe(body));
        if matches!(result, Ok(Ok(_))) {
            pg_sys::ReleaseCurrentSubTransaction();
        } else {
            pg_sys::RollbackAndReleaseCurrentSubTransaction();
        }
        (pg_sys::CurrentMemoryContext, pg_sys::CurrentResourceOwner) = (memory, owner);
        match result {
            Ok(result) => result.map_err(|error| error.to_string()),
            Err(payload) => match postgres_error(&payload) {
                Some(it) if it.sql_error_code() != PgSqlErrorCode::ERRCODE_QUERY_CANCELED => {
                    Err(it.message().to_owned())
                }
                _ => panic::resume_unwind(payload),
            },
        }
    }
}

/// Sends the client a notice.
pub fn notice(message: &str, detail: &str, hint: &str) {
    tell(pgrx::PgLogLevel::NOTICE, message, Some(detail), hint);
}

pub fn warn(message: &str, hint: &str) {
    tell(pgrx::PgLogLevel::WARNING, message, None, hint);
}

fn tell(level: pgrx::PgLogLevel, message: &str, detail: Option<&str>, hint: &str) {
    let (message, detail, hint) =
        (text::to_server(message), detail.map(text::to_server), text::to_server(hint));
    // SAFETY: The sequence that `ereport` expands to. The closure has nothing to drop.
    unsafe {
        pg_sys::ffi::pg_guard_ffi_boundary(|| {
            if bare::errstart(level as c_int, ptr::null()) {
                bare::errmsg(c"%s".as_ptr(), message);
                if let Some(detail) = detail {
                    bare::errdetail(c"%s".as_ptr(), detail);
                }
                bare::errhint(c"%s".as_ptr(), hint);
                bare::errfinish(c"innodb_autoinc".as_ptr(), 0, ptr::null());
            }
        });
    }
}

impl Report {
    #[cold]
    fn new(error: Error) -> Self {
        Self {
            sqlstate: error.sqlstate_and_hint().0 as c_int,
            message: text::to_server(&error.to_string()),
            hint: text::to_server(error.sqlstate_and_hint().1),
        }
    }

    /// pgrx's own reports are always UTF-8, whatever the database's encoding.
    #[cold]
    unsafe fn raise(self) -> ! {
        // SAFETY: The sequence that `ereport` expands to. It does not return.
        unsafe {
            bare::errstart(pgrx::PgLogLevel::ERROR as c_int, ptr::null());
            bare::errcode(self.sqlstate);
            bare::errmsg(c"%s".as_ptr(), self.message);
            bare::errhint(c"%s".as_ptr(), self.hint);
            bare::errfinish(c"innodb_autoinc".as_ptr(), 0, ptr::null());
        }
        unreachable!("errfinish returned from an ERROR")
    }
}
