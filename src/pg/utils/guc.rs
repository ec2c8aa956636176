//! Settings of kinds that pgrx cannot express.

use std::cell::Cell;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr;

use pgrx::pg_sys::GucContext::PGC_USERSET;
use pgrx::pg_sys::{self, GucSource};

use crate::pg::{BackendLocal, compat};

/// A setting's name and descriptions.
#[derive(Clone, Copy)]
pub struct Label {
    pub name: &'static CStr,
    pub summary: &'static CStr,
    pub detail: &'static CStr,
}

/// A setting that knows whether anybody has set it.
pub struct Setting<T> {
    value: BackendLocal<Cell<T>>,
    is_set: BackendLocal<Cell<bool>>,
}

/// Ties a [`Setting`] to PostgreSQL's hooks, which are not told which setting they are called for.
pub trait Definition {
    type Value: Copy + 'static;
    const LABEL: Label;

    fn setting() -> &'static Setting<Self::Value>;

    /// What `SHOW` tells.
    fn shown() -> &'static CStr;

    /// It is about to be given a value, perhaps in the postmaster.
    fn changes() {}
}

impl<T: Copy> Setting<T> {
    pub const fn new(default: T) -> Self {
        Self {
            value: BackendLocal::of(Cell::new(default)),
            is_set: BackendLocal::of(Cell::new(false)),
        }
    }

    pub fn get(&self) -> T {
        self.value.get()
    }

    /// `None` unless it has been set, at whatever level.
    pub fn chosen(&self) -> Option<T> {
        self.is_set.get().then(|| self.get())
    }
}

/// Gives an "extra" to each value but the built-in one. PostgreSQL keeps it with the value, through
/// `RESET` and rollbacks.
unsafe extern "C-unwind" fn check<T>(
    _: *mut T,
    extra: *mut *mut c_void,
    source: GucSource::Type,
) -> bool {
    // SAFETY: `extra` is for the hook to fill, with memory from that allocator.
    source == GucSource::PGC_S_DEFAULT
        || unsafe {
            *extra = compat::allocate_setting_extra(1);
            !(*extra).is_null()
        }
}

extern "C-unwind" fn assign<D: Definition>(_: D::Value, extra: *mut c_void) {
    D::setting().is_set.set(!extra.is_null());
    D::changes();
}

extern "C-unwind" fn show<D: Definition>() -> *const c_char {
    D::shown().as_ptr()
}

pub fn define_boolean<D: Definition<Value = bool>>() {
    // SAFETY: Everything that is passed lives for ever.
    unsafe {
        pg_sys::DefineCustomBoolVariable(
            D::LABEL.name.as_ptr(),
            D::LABEL.summary.as_ptr(),
            D::LABEL.detail.as_ptr(),
            D::setting().value.as_ptr(),
            D::setting().get(),
            PGC_USERSET,
            0,
            Some(check),
            Some(assign::<D>),
            Some(show::<D>),
        );
    }
}

/// The setting holds an index into `spellings`. Of each value's, only the first is listed.
pub fn define_choice<D: Definition<Value = c_int>>(spellings: &[&[&'static CStr]]) {
    let options: Vec<_> = (0..)
        .zip(spellings)
        .flat_map(|(val, names)| {
            names.iter().enumerate().map(move |(index, name)| pg_sys::config_enum_entry {
                name: name.as_ptr(),
                val,
                hidden: index > 0,
            })
        })
        .chain([pg_sys::config_enum_entry { name: ptr::null(), val: 0, hidden: false }])
        .collect();
    // SAFETY: Everything that is passed lives for ever, and the options end in a null name.
    unsafe {
        pg_sys::DefineCustomEnumVariable(
            D::LABEL.name.as_ptr(),
            D::LABEL.summary.as_ptr(),
            D::LABEL.detail.as_ptr(),
            D::setting().value.as_ptr(),
            D::setting().get(),
            options.leak().as_ptr(),
            PGC_USERSET,
            0,
            Some(check),
            Some(assign::<D>),
            Some(show::<D>),
        );
    }
}

pub fn reserve_prefix(prefix: &'static CStr) {
    // SAFETY: Takes a C string.
    unsafe { pg_sys::MarkGUCPrefixReserved(prefix.as_ptr()) }
}

pub fn value(name: &'static CStr) -> Option<String> {
    // SAFETY: Takes a C string, and returns null or another.
    unsafe {
        let value = pg_sys::GetConfigOption(name.as_ptr(), true, false);
        (!value.is_null()).then(|| CStr::from_ptr(value).to_string_lossy().into_owned())
    }
}

/// Whether a library has defined the setting. Anybody can set one that is not.
pub fn is_defined(name: &'static CStr) -> bool {
    // SAFETY: Takes a C string.
    let flags = unsafe { pg_sys::GetConfigOptionFlags(name.as_ptr(), true) };
    value(name).is_some() && flags & pg_sys::GUC_CUSTOM_PLACEHOLDER as c_int == 0
}

/// Runs `body` as a function with a `SET` clause would be. After an error, the abort sets it back.
pub fn with<T>(name: &'static CStr, value: &'static CStr, body: impl FnOnce() -> T) -> T {
    let (context, source) = (pg_sys::GucContext::PGC_SUSET, GucSource::PGC_S_SESSION);
    // SAFETY: Takes C strings.
    unsafe {
        let (level, action) = (pg_sys::NewGUCNestLevel(), pg_sys::GucAction::GUC_ACTION_SAVE);
        pg_sys::set_config_option(
            name.as_ptr(),
            value.as_ptr(),
            context,
            source,
            action,
            true,
            0,
            false,
        );
        let result = body();
        pg_sys::AtEOXact_GUC(true, level);
        result
    }
}
