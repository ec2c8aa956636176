//! Settings that know whether anybody has set them, and the settings of others.

use std::cell::Cell;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr::NonNull;

use pgrx::pg_sys::{self, GucContext, GucSource};

use crate::pg::{compat, hooks, wrap_unsafe};

/// A setting's name, and its short and long description.
pub type Label = [&'static CStr; 3];

/// One type for each setting, since PostgreSQL's hooks are not told which they are called for.
pub trait Setting {
    type Value: Copy + 'static;
    const LABEL: Label;

    /// `None` unless it has been set, at whatever level.
    fn chosen() -> &'static Cell<Option<Self::Value>>;
    fn in_force() -> Self::Value;
}

/// A setting whose value is an index into its choices.
pub trait Choice: Setting<Value = c_int> {
    /// Of each choice's spellings, only the first is listed.
    const SPELLINGS: &[&[&CStr]];
}

/// Gives an "extra" to each value but the built-in one. PostgreSQL keeps it with the value, through
/// `RESET` and rollbacks.
unsafe extern "C-unwind" fn check<T>(_: *mut T, extra: *mut *mut c_void, by: u32) -> bool {
    // SAFETY: `extra` is for the hook to fill.
    by == GucSource::PGC_S_DEFAULT || unsafe { set_extra(extra, 0u8) }
}

/// Returns false if there is no memory for it.
///
/// # Safety
/// `extra` is the argument of a check hook.
pub(super) unsafe fn set_extra<T: Copy>(extra: *mut *mut c_void, value: T) -> bool {
    let place = compat::allocate_setting_extra(size_of::<T>());
    // SAFETY: As the caller promises. The place has room for the value.
    unsafe {
        *extra = place;
        NonNull::new(place.cast::<T>()).map(|it| it.write(value)).is_some()
    }
}

/// The transaction's end reports the insert ids, if a setting now asks for that. In a new session,
/// that is before its first statement.
extern "C-unwind" fn assign<S: Setting>(value: S::Value, extra: *mut c_void) {
    S::chosen().set((!extra.is_null()).then_some(value));
    hooks::watch_commit();
}

/// Its value in force becomes the built-in one.
pub fn define_boolean<S: Setting<Value = bool>>() {
    extern "C-unwind" fn show<S: Setting<Value = bool>>() -> *const c_char {
        if S::in_force() { c"on" } else { c"off" }.as_ptr()
    }
    let ([name, summary, detail], default) = (S::LABEL.map(CStr::as_ptr), S::in_force());
    // SAFETY: Everything that is passed lives for ever.
    unsafe {
        pg_sys::DefineCustomBoolVariable(
            name,
            summary,
            detail,
            Box::leak(Box::new(default)),
            default,
            GucContext::PGC_USERSET,
            0,
            Some(check),
            Some(assign::<S>),
            Some(show::<S>),
        );
    }
}

/// As [`define_boolean`].
pub fn define_choice<S: Choice>() {
    extern "C-unwind" fn show<S: Choice>() -> *const c_char {
        S::SPELLINGS[S::in_force() as usize][0].as_ptr()
    }
    let ([name, summary, detail], default) = (S::LABEL.map(CStr::as_ptr), S::in_force());
    let mut options = Vec::new();
    for (val, names) in (0..).zip(S::SPELLINGS) {
        for (name, hidden) in names.iter().map(|it| (it.as_ptr(), *it != names[0])) {
            options.push(pg_sys::config_enum_entry { name, val, hidden });
        }
    }
    options.push(Default::default());
    // SAFETY: Everything that is passed lives for ever, and the options end in a null name.
    unsafe {
        pg_sys::DefineCustomEnumVariable(
            name,
            summary,
            detail,
            Box::leak(Box::new(default)),
            default,
            options.leak().as_ptr(),
            GucContext::PGC_USERSET,
            0,
            Some(check),
            Some(assign::<S>),
            Some(show::<S>),
        );
    }
}

// SAFETY: These take C strings. A setting's value is null or another.
wrap_unsafe! {
    pub fn reserve_prefix(prefix: &CStr) = pg_sys::MarkGUCPrefixReserved(prefix.as_ptr());
    pub fn value(name: &CStr) -> Option<String> = pg_sys::GetConfigOption(name.as_ptr(), true, false)
        .as_ref()
        .map(|value| CStr::from_ptr(value).to_string_lossy().into_owned());
    /// Whether a library has defined the setting. Anybody can set one that is not.
    pub fn is_defined(name: &CStr) -> bool = value(name).is_some()
        && pg_sys::GetConfigOptionFlags(name.as_ptr(), true) & pg_sys::GUC_CUSTOM_PLACEHOLDER as c_int == 0;
}

/// Runs `body` as a function with a `SET` clause would be. After an error, the abort sets it back.
pub fn with<T>(name: &CStr, value: &CStr, body: impl FnOnce() -> T) -> T {
    let (name, value, action) = (name.as_ptr(), value.as_ptr(), pg_sys::GucAction::GUC_ACTION_SAVE);
    let (context, source) = (GucContext::PGC_SUSET, GucSource::PGC_S_SESSION);
    // SAFETY: Takes C strings.
    unsafe {
        let level = pg_sys::NewGUCNestLevel();
        pg_sys::set_config_option(name, value, context, source, action, true, 0, false);
        let result = body();
        pg_sys::AtEOXact_GUC(true, level);
        result
    }
}
