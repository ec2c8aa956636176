//! Learning why a statement fails.
//!
//! By the time of the abort, the error and the executor's state are gone. So a statement that may
//! store rows is *watched*: it runs with an entry on the error context stack, which PostgreSQL calls
//! while it raises an error, and unwinds for us afterwards.

use std::ffi::{c_int, c_void};
use std::{iter, ptr};

use pgrx::PgSqlErrorCode;
use pgrx::pg_sys::{self, ErrorContextCallback};

use crate::pg::entry::ContextCallback;
use crate::pg::{bare, entry, wrap_unsafe};

/// An error that has been raised under a statement. Code that the statement calls may yet catch it.
#[derive(Clone, Copy, Default)]
pub struct Failure {
    /// `None` if it comes from a statement or routine further in.
    pub sqlstate: Option<c_int>,
    /// The line that it is blamed on, if the statement is a `COPY` at its rows.
    pub copy_line: Option<u64>,
}

impl Failure {
    pub fn is_any_of(self, codes: &[PgSqlErrorCode]) -> bool {
        codes.iter().any(|&code| self.sqlstate == Some(code as c_int))
    }
}

/// A statement's number, and the function to tell of its errors. That may neither fail nor read a
/// catalog.
pub(in crate::pg) type Watch = (usize, fn(usize, Failure));

/// # Safety
/// `body` has nothing to drop. Whoever catches its error resets the context stack.
pub(in crate::pg) unsafe fn watch(mut watch: Watch, body: impl FnOnce()) {
    // SAFETY: As the caller promises.
    unsafe { entry::with_error_context(note_error, (&raw mut watch).cast(), body) }
}

unsafe extern "C-unwind" fn note_error(watch: *mut c_void) {
    // SAFETY: A context callback runs while its report is current, with the argument given above.
    let (sqlstate, (statement, tell)) = unsafe { (bare::geterrcode(), *watch.cast::<Watch>()) };
    if entry::is_error(sqlstate) {
        let mut failure = Failure { sqlstate: Some(sqlstate), copy_line: None };
        for entry in contexts().take_while(|entry| entry.arg != watch) {
            if calls(&entry, note_error) {
                failure = Failure::default();
            } else if calls(&entry, bare::CopyFromErrorCallback) {
                // SAFETY: That callback's argument is the state of a running COPY.
                failure.copy_line = Some(unsafe { bare::autoinc_copy_line(entry.arg.cast()) });
            }
        }
        tell(statement, failure);
    }
}

/// The state of the innermost statement, if that is a `COPY FROM` at its rows. It must not be kept.
pub(super) fn running_copy() -> Option<pg_sys::CopyFromState> {
    let mut own = contexts().take_while(|entry| !calls(entry, note_error));
    Some(own.find(|entry| calls(entry, bare::CopyFromErrorCallback))?.arg.cast())
}

// SAFETY: The entries live in frames below the caller's.
wrap_unsafe! {
    /// Copies of the entries on the error context stack, innermost first.
    fn contexts() -> impl Iterator<Item = ErrorContextCallback> =
        iter::successors(pg_sys::error_context_stack.as_ref().copied(), |it| it.previous.as_ref().copied());
}

fn calls(entry: &ErrorContextCallback, function: ContextCallback) -> bool {
    entry.callback.is_some_and(|it| ptr::fn_addr_eq(it, function))
}
