//! Learning why a statement fails.
//!
//! By the time of the abort, the error and the executor's state are gone. So a statement that may store
//! rows runs with an entry on the error context stack, which PostgreSQL calls while it raises an error,
//! and unwinds for us afterwards.

use std::ffi::{c_int, c_void};
use std::{iter, ptr};

use pgrx::{PgSqlErrorCode, pg_sys};

use crate::pg::utils::entry::ContextCallback;
use crate::pg::{bare, entry};

/// An error that has been raised under a statement. Code that the statement calls may yet catch it.
#[derive(Clone, Copy, Default)]
pub struct Failure {
    /// `None` if it comes from a statement further in.
    sqlstate: Option<c_int>,
    /// The line that it is blamed on, if the statement is a `COPY` at its rows.
    pub copy_line: Option<u64>,
}

impl Failure {
    pub fn is(self, code: PgSqlErrorCode) -> bool {
        self.sqlstate == Some(code as c_int)
    }

    /// The same, as the error of something that the statement has called.
    pub fn passed_on(self) -> Self {
        Self { sqlstate: None, ..self }
    }
}

/// The state of a `COPY FROM`, which is on the error context stack while it is at its rows.
#[derive(Clone, Copy)]
pub(super) struct CopyState(pg_sys::CopyFromState);

impl CopyState {
    fn of(entry: &pg_sys::ErrorContextCallback) -> Option<Self> {
        let callback = bare::CopyFromErrorCallback as unsafe extern "C" fn(*mut c_void);
        ptr::fn_addr_eq(entry.callback?, callback).then_some(Self(entry.arg.cast()))
    }

    /// That of the innermost statement, if it is one. It must not be kept beyond the caller's return.
    #[inline]
    pub fn innermost() -> Option<Self> {
        contexts().take_while(|entry| !is_watch(entry)).find_map(|entry| Self::of(&entry))
    }

    pub fn line(self) -> u64 {
        // SAFETY: The state is that callback's argument.
        unsafe { bare::autoinc_copy_line(self.0) }
    }

    /// Null unless it has a `WHERE` clause.
    pub fn executor(self) -> *mut pg_sys::ModifyTableState {
        // SAFETY: As above.
        unsafe { bare::autoinc_copy_executor(self.0) }
    }
}

struct Watch {
    entry: pg_sys::ErrorContextCallback,
    statement: usize,
    on_failure: fn(usize, Failure),
}

/// Runs `body`, and passes `statement` to `on_failure` with any error. That may neither fail nor read a
/// catalog.
///
/// # Safety
/// `body` has nothing to drop. Whoever catches its error resets the context stack.
#[inline]
pub(in crate::pg) unsafe fn watch(
    statement: usize,
    on_failure: fn(usize, Failure),
    body: impl FnOnce(),
) {
    // SAFETY: The entry is off the stack before this frame ends.
    unsafe {
        let (previous, callback) =
            (pg_sys::error_context_stack, Some(note_error as ContextCallback));
        let entry = pg_sys::ErrorContextCallback { previous, callback, arg: ptr::null_mut() };
        let mut watch = Watch { entry, statement, on_failure };
        let watch = &raw mut watch;
        (*watch).entry.arg = watch.cast();
        pg_sys::error_context_stack = &raw mut (*watch).entry;
        body();
        pg_sys::error_context_stack = previous;
    }
}

unsafe extern "C-unwind" fn note_error(argument: *mut c_void) {
    // SAFETY: A context callback runs while its report is current, with the argument given above.
    let (sqlstate, watch) = unsafe { (bare::geterrcode(), &*argument.cast::<Watch>()) };
    if entry::is_error(sqlstate) {
        let mut failure = Failure { sqlstate: Some(sqlstate), copy_line: None };
        for entry in contexts().take_while(|entry| entry.arg != argument) {
            if is_watch(&entry) {
                failure = Failure::default();
            } else if let Some(copy) = CopyState::of(&entry) {
                failure.copy_line = Some(copy.line());
            }
        }
        (watch.on_failure)(watch.statement, failure);
    }
}

/// Copies of the entries on the error context stack, innermost first.
fn contexts() -> impl Iterator<Item = pg_sys::ErrorContextCallback> {
    // SAFETY: The entries live in frames below the caller's.
    unsafe {
        iter::successors(pg_sys::error_context_stack.as_ref().copied(), |it| {
            it.previous.as_ref().copied()
        })
    }
}

fn is_watch(entry: &pg_sys::ErrorContextCallback) -> bool {
    entry.callback.is_some_and(|it| ptr::fn_addr_eq(it, note_error as ContextCallback))
}
