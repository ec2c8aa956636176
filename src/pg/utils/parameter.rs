//! A parameter that mirrors some state of the session, as a pooler needs it.
//!
//! `SET` changes the state, and `SHOW` reads it. Unlike a setting's, its value is not PostgreSQL's to keep: a
//! rollback or `RESET` leaves it alone, and we tell the client of a change ourselves.

use std::ffi::{CStr, c_char, c_void};
use std::ptr;

use pgrx::pg_sys::{self, GucSource};

use crate::error::Result;
use crate::pg::utils::guc::Label;
use crate::pg::{bare, compat, guarded, text};

pub trait Parameter {
    type Value: Copy + std::fmt::Display + std::str::FromStr;
    const LABEL: Label;
    /// The hint for a value that does not parse.
    const FORM: &CStr;

    fn get() -> Self::Value;
    /// Does what may fail, before [`set`](Self::set). It must have no effect that shows.
    fn prepare() -> Result<()>;
    fn set(value: Self::Value);
}

pub fn define<P: Parameter>() {
    let flags = pg_sys::GUC_NO_RESET_ALL | pg_sys::GUC_NOT_IN_SAMPLE | pg_sys::GUC_DISALLOW_IN_FILE;
    // SAFETY: Everything that is passed lives for ever.
    unsafe {
        pg_sys::DefineCustomStringVariable(
            P::LABEL.name.as_ptr(),
            P::LABEL.summary.as_ptr(),
            P::LABEL.detail.as_ptr(),
            Box::into_raw(Box::new(ptr::null_mut())),
            c"".as_ptr(),
            pg_sys::GucContext::PGC_USERSET,
            flags.cast_signed(),
            Some(check::<P>),
            Some(assign::<P>),
            Some(show::<P>),
        );
    }
}

/// Leaves the value in the "extra", for its first assignment to take. PostgreSQL assigns an old one again to
/// undo a `SET`.
unsafe extern "C-unwind" fn check<P: Parameter>(
    value: *mut *mut c_char,
    extra: *mut *mut c_void,
    source: GucSource::Type,
) -> bool {
    // SAFETY: The value is null or a C string. `extra` is for the hook to fill, with memory from that
    // allocator. The hint is only read. This frame has nothing to drop.
    unsafe {
        if source == GucSource::PGC_S_DEFAULT {
            return true;
        }
        let text = (*value).as_ref().and_then(|it| CStr::from_ptr(it).to_str().ok());
        let Some(parsed) = text.and_then(|it| it.parse::<P::Value>().ok()) else {
            pg_sys::GUC_check_errhint_string = P::FORM.as_ptr().cast_mut();
            return false;
        };
        if !matches!(source, GucSource::PGC_S_SESSION | GucSource::PGC_S_CLIENT) || !has_client() {
            return true;
        }
        if source == GucSource::PGC_S_SESSION && bare::IsTransactionState() {
            guarded(P::prepare);
        }
        *extra = compat::allocate_setting_extra(size_of::<Option<P::Value>>());
        if !(*extra).is_null() {
            (*extra).cast::<Option<P::Value>>().write(Some(parsed));
        }
        !(*extra).is_null()
    }
}

unsafe extern "C-unwind" fn assign<P: Parameter>(_: *const c_char, extra: *mut c_void) {
    // SAFETY: It is null, or as `check` has left it.
    if let Some(value) = unsafe { extra.cast::<Option<P::Value>>().as_mut() }.and_then(Option::take)
    {
        P::set(value);
    }
}

unsafe extern "C-unwind" fn show<P: Parameter>() -> *const c_char {
    // SAFETY: This frame has nothing to drop.
    unsafe { guarded(|| Ok(text::to_server(&P::get().to_string()))) }
}

/// False in the postmaster, in a worker, and before the client has logged in.
fn has_client() -> bool {
    // SAFETY: Reads globals.
    unsafe {
        !pg_sys::MyProcPort.is_null()
            && pg_sys::whereToSendOutput == pg_sys::CommandDest::DestRemote
            && !pg_sys::ClientAuthInProgress
    }
}

/// Sends the client a `ParameterStatus` message, which the protocol allows at any time. This raises no error.
/// Returns false if there is no client.
pub fn report<P: Parameter>() -> bool {
    let value = P::get().to_string();
    let message = [P::LABEL.name.to_bytes_with_nul(), value.as_bytes(), &[0]].concat();
    // SAFETY: The length is the buffer's, and the message's two strings are complete.
    has_client()
        && unsafe { bare::autoinc_send_parameter_status(message.as_ptr().cast(), message.len()) }
}
