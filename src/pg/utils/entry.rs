//! The way from PostgreSQL into Rust, and the way out for errors.

use std::ffi::{c_char, c_int};
use std::panic::AssertUnwindSafe;
use std::ptr;

use pgrx::pg_sys::panic::pgrx_extern_c_guard;
use pgrx::{PgSqlErrorCode, PgTryBuilder};

use crate::error::{Error, Result};
use crate::pg::ffi::bare;
use crate::pg::utils::text;

/// An error with its text in PostgreSQL's memory, so that a `longjmp` leaks nothing.
#[derive(Clone, Copy)]
struct Report {
    sqlstate: c_int,
    message: *const c_char,
    hint: *const c_char,
}

/// Runs `body` on behalf of a C caller, and raises its error or panic as a PostgreSQL error.
///
/// # Safety
/// No Rust frame between here and the C caller has anything to drop.
#[inline]
pub unsafe fn guarded<T: Copy>(body: impl FnOnce() -> Result<T>) -> T {
    // SAFETY: Both calls may `longjmp`, which the caller allows.
    unsafe { pgrx_extern_c_guard(|| body().map_err(Report::new)).unwrap_or_else(|e| e.raise()) }
}

/// Runs `body`, and replaces PostgreSQL's "out of shared memory" with an error of our own.
pub fn when_out_of_locks<T>(
    body: impl FnOnce() -> Result<T>,
    error: impl Fn() -> Error,
) -> Result<T> {
    let error = AssertUnwindSafe(error);
    PgTryBuilder::new(AssertUnwindSafe(body))
        .catch_when(PgSqlErrorCode::ERRCODE_OUT_OF_MEMORY, move |caught| match caught {
            pgrx::pg_sys::panic::CaughtError::PostgresError(ref report)
                if report.hint().is_some_and(|hint| hint.contains("max_locks_per_transaction")) =>
            {
                Err((*error)())
            }
            _ => caught.rethrow(),
        })
        .execute()
}

impl Report {
    #[cold]
    fn new(error: Error) -> Self {
        Self {
            sqlstate: error.sqlstate() as c_int,
            message: text::to_server(&error.to_string()),
            hint: text::to_server(error.hint()),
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
