//! A parameter that mirrors some state of the session, as a pooler needs it.
//!
//! `SET` changes the state, and `SHOW` reads it. Unlike a setting's, its value is not PostgreSQL's
//! to keep: a rollback or `RESET` leaves it alone, and we tell the client of a change ourselves.

use std::ffi::{CStr, c_char, c_void};
use std::ptr;

use pgrx::pg_sys;
use pgrx::pg_sys::GucSource::{PGC_S_CLIENT, PGC_S_DEFAULT, PGC_S_SESSION};

use crate::error::Result;
use crate::pg::{bare, guarded, guc, text, wrap_unsafe};

pub trait Parameter: Copy + std::fmt::Display {
    const LABEL: guc::Label;
    /// The hint for a value that does not parse.
    const FORM: &CStr;

    fn parse(text: &str) -> Option<Self>;
    fn get() -> Self;
    /// Does what may fail, before [`set`](Self::set). It must have no effect that shows.
    fn prepare() -> Result<()>;
    fn set(self);
}

pub fn define<P: Parameter>() {
    let [name, summary, detail] = P::LABEL.map(CStr::as_ptr);
    let flags = pg_sys::GUC_NO_RESET_ALL | pg_sys::GUC_NOT_IN_SAMPLE | pg_sys::GUC_DISALLOW_IN_FILE;
    // SAFETY: Everything that is passed lives for ever.
    unsafe {
        pg_sys::DefineCustomStringVariable(
            name,
            summary,
            detail,
            Box::leak(Box::new(ptr::null_mut())),
            c"".as_ptr(),
            pg_sys::GucContext::PGC_USERSET,
            flags.cast_signed(),
            Some(check::<P>),
            Some(assign::<P>),
            Some(show::<P>),
        );
    }
}

/// Leaves the value in the "extra", for its first assignment to take. PostgreSQL assigns an old one
/// again to undo a `SET`.
unsafe extern "C-unwind" fn check<P: Parameter>(
    value: *mut *mut c_char,
    extra: *mut *mut c_void,
    source: pg_sys::GucSource::Type,
) -> bool {
    // SAFETY: The value is null or a C string, and `extra` is for the hook to fill. The hint is
    // only read. This frame has nothing to drop.
    unsafe {
        let parsed = (*value).as_ref().and_then(|it| P::parse(CStr::from_ptr(it).to_str().ok()?));
        if parsed.is_none() && source != PGC_S_DEFAULT {
            pg_sys::GUC_check_errhint_string = P::FORM.as_ptr().cast_mut();
            return false;
        }
        if !matches!(source, PGC_S_SESSION | PGC_S_CLIENT) || !has_client() {
            return true;
        }
        if source == PGC_S_SESSION && bare::IsTransactionState() {
            guarded(P::prepare);
        }
        guc::set_extra(extra, parsed)
    }
}

unsafe extern "C-unwind" fn assign<P: Parameter>(_: *const c_char, extra: *mut c_void) {
    // SAFETY: It is null, or as `check` has left it.
    if let Some(value) = unsafe { extra.cast::<Option<P>>().as_mut() }.and_then(Option::take) {
        value.set();
    }
}

unsafe extern "C-unwind" fn show<P: Parameter>() -> *const c_char {
    // SAFETY: This frame has nothing to drop.
    unsafe { guarded(|| Ok(text::to_server(&P::get().to_string()))) }
}

// SAFETY: Reads globals.
wrap_unsafe! {
    /// False in the postmaster, in a worker, and before the client has logged in.
    fn has_client() -> bool = !pg_sys::MyProcPort.is_null()
        && pg_sys::whereToSendOutput == pg_sys::CommandDest::DestRemote
        && !pg_sys::ClientAuthInProgress;
}

/// Sends the client a `ParameterStatus` message, which the protocol allows at any time. This raises
/// no error. Returns false if there is no client.
pub fn report<P: Parameter>(value: P) -> bool {
    if !has_client() {
        return false;
    }
    let mut body = [P::LABEL[0].to_bytes_with_nul(), value.to_string().as_bytes(), &[0]].concat();
    let (data, len) = (body.as_mut_ptr().cast(), body.len() as i32);
    // A message has its type in the cursor.
    let mut message = pg_sys::StringInfoData { data, len, maxlen: len, cursor: b'S'.into() };
    // SAFETY: The buffer is only read, and its two strings are complete.
    unsafe { bare::pq_endmessage_reuse(&mut message) };
    true
}
