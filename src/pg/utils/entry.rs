//! The way from PostgreSQL into Rust, and the way out for errors.

use std::ffi::{c_int, c_void};
use std::panic::AssertUnwindSafe;
use std::{panic, ptr};

use pgrx::pg_sys::panic::{CaughtError, ErrorReportWithLevel, pgrx_extern_c_guard};
use pgrx::{PgLogLevel, PgSqlErrorCode, pg_sys};

use crate::error::{Error, Result};
use crate::pg::{bare, memory, text, wrap_unsafe};

pub(in crate::pg) type ContextCallback = unsafe extern "C-unwind" fn(*mut c_void);
type Payload = Box<dyn std::any::Any + Send>;

/// Runs `body` with an entry on the error context stack, which PostgreSQL calls for each report.
///
/// # Safety
/// `arg` is what `callback` expects. Whoever catches an error of `body` resets the stack.
pub(in crate::pg) unsafe fn with_error_context<T>(
    callback: ContextCallback,
    arg: *mut c_void,
    body: impl FnOnce() -> T,
) -> T {
    // SAFETY: The entry is off the stack before this frame ends.
    unsafe {
        let previous = pg_sys::error_context_stack;
        let mut entry = pg_sys::ErrorContextCallback { previous, callback: Some(callback), arg };
        memory::with_global(&raw mut pg_sys::error_context_stack, &raw mut entry, body)
    }
}

/// Context callbacks run for notices and warnings too, which have the classes 00 and 01.
pub(in crate::pg) fn is_error(sqlstate: c_int) -> bool {
    const CLASS: c_int = (1 << 12) - 1;
    ![0, PgSqlErrorCode::ERRCODE_WARNING as c_int].contains(&(sqlstate & CLASS))
}

/// A copy of the last error that PostgreSQL has raised under [`guarded`], and the memory for it.
///
/// pgrx turns such an error into a panic, and would raise a lesser one in its place: without the
/// log's detail, the context and the object names, and with a backtrace if `RUST_BACKTRACE` is set.
struct KeptError(*mut pg_sys::ErrorData, pg_sys::MemoryContext);

unsafe extern "C-unwind" fn keep_error(kept: *mut c_void) {
    // SAFETY: A context callback runs while its report is current. The argument is further down
    // the C stack. Its memory context was current when it was made, and so outlives it.
    unsafe {
        if pg_sys::CritSectionCount == 0 && is_error(bare::geterrcode()) {
            let kept = kept.cast::<KeptError>();
            (*kept).0 = memory::within((*kept).1, || bare::CopyErrorData());
        }
    }
}

/// Runs `body` on behalf of a C caller, and raises its error or panic as a PostgreSQL error.
///
/// # Safety
/// No Rust frame between here and the C caller has anything to drop.
#[inline]
pub unsafe fn guarded<T: Copy>(body: impl FnOnce() -> Result<T>) -> T {
    // SAFETY: The argument is the callback's. Raising is a `longjmp`, which the caller allows.
    unsafe {
        let mut kept = KeptError(ptr::null_mut(), pg_sys::CurrentMemoryContext);
        let run = || panic::catch_unwind(AssertUnwindSafe(|| body().map_err(describe)));
        match with_error_context(keep_error, (&raw mut kept).cast(), run) {
            Ok(Ok(value)) => value,
            Ok(Err(error)) => raise(None, error),
            Err(payload) => raise(Some(payload), kept.0),
        }
    }
}

/// # Safety
/// As for [`guarded`]. `error` is valid, unless it is null and there is a `panic`.
#[cold]
unsafe fn raise(panic: Option<Payload>, error: *mut pg_sys::ErrorData) -> ! {
    // SAFETY: As the caller promises.
    unsafe {
        let own_panic = panic.filter(|it| error.is_null() || postgres_error(it).is_none());
        match own_panic {
            Some(payload) => pgrx_extern_c_guard(|| panic::resume_unwind(payload)),
            None => bare::ThrowErrorData(error),
        }
    }
    unreachable!("ThrowErrorData returned from an ERROR")
}

fn postgres_error(payload: &Payload) -> Option<&ErrorReportWithLevel> {
    let CaughtError::PostgresError(report) = payload.downcast_ref()? else { return None };
    Some(report)
}

/// Runs `body`, and hands an error of PostgreSQL's to `recover`, which may decline it.
///
/// Nothing is rolled back, so the error must leave nothing behind, or be followed by an abort.
pub fn catching<T>(
    body: impl FnOnce() -> T,
    recover: impl FnOnce(&ErrorReportWithLevel) -> Option<T>,
) -> T {
    panic::catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|payload| {
        postgres_error(&payload).and_then(recover).unwrap_or_else(|| panic::resume_unwind(payload))
    })
}

/// [`catching`], with `None` for an error that has this SQLSTATE.
pub(in crate::pg) fn unless<T>(code: PgSqlErrorCode, body: impl FnOnce() -> T) -> Option<T> {
    catching(|| Some(body()), |error| (error.sql_error_code() == code).then_some(None))
}

/// Runs `body` in a subtransaction. If it fails, that is rolled back, and the message returned.
/// A cancelled query stays an error.
pub fn attempt<T>(body: impl FnOnce() -> Result<T>) -> Result<T, String> {
    // SAFETY: The sequence that PL/pgSQL's exception blocks go through.
    let result = unsafe {
        let (memory, owner) = (pg_sys::CurrentMemoryContext, pg_sys::CurrentResourceOwner);
        pg_sys::BeginInternalSubTransaction(ptr::null());
        pg_sys::CurrentMemoryContext = memory;
        let result = panic::catch_unwind(AssertUnwindSafe(body));
        match result {
            Ok(Ok(_)) => pg_sys::ReleaseCurrentSubTransaction(),
            _ => pg_sys::RollbackAndReleaseCurrentSubTransaction(),
        }
        (pg_sys::CurrentMemoryContext, pg_sys::CurrentResourceOwner) = (memory, owner);
        result
    };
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

// SAFETY: The report is complete, and raises no error itself.
wrap_unsafe! {
    pub fn notice(message: &str, detail: &str, hint: &str) =
        pg_sys::ThrowErrorData(report(PgLogLevel::NOTICE, 0, message, Some(detail), hint));
    pub fn warn(message: &str, hint: &str) =
        pg_sys::ThrowErrorData(report(PgLogLevel::WARNING, 0, message, None, hint));
}

#[cold]
fn describe(error: Error) -> *mut pg_sys::ErrorData {
    let (sqlstate, hint) = error.sqlstate_and_hint();
    report(PgLogLevel::ERROR, sqlstate as c_int, &error.to_string(), None, hint)
}

/// It is in PostgreSQL's memory, so that a `longjmp` leaks nothing. pgrx's own reports are always
/// UTF-8, whatever the database's encoding.
fn report(
    level: PgLogLevel,
    sqlerrcode: c_int,
    message: &str,
    detail: Option<&str>,
    hint: &str,
) -> *mut pg_sys::ErrorData {
    let report = pg_sys::ErrorData {
        elevel: level as c_int,
        sqlerrcode,
        message: text::to_server(message),
        detail: detail.map_or(ptr::null_mut(), text::to_server),
        hint: text::to_server(hint),
        filename: c"innodb_autoinc".as_ptr(),
        ..Default::default()
    };
    // SAFETY: There is always a current context.
    unsafe { memory::place(pg_sys::CurrentMemoryContext, report) }
}
