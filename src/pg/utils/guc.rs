//! An enum setting whose values have second spellings, which pgrx cannot express.

use std::ffi::CStr;

use pgrx::{GucSetting, pg_sys};

/// The setting holds an index into `spellings`, and shows the first spelling found there.
pub fn define(
    name: &'static CStr,
    summary: &'static CStr,
    detail: &'static CStr,
    setting: &'static GucSetting<i32>,
    spellings: &[[&'static CStr; 2]],
) {
    let entry =
        |name: &CStr, val, hidden| pg_sys::config_enum_entry { name: name.as_ptr(), val, hidden };
    let options: Vec<_> = (0..)
        .zip(spellings)
        .flat_map(|(value, [shown, hidden])| {
            [entry(shown, value, false), entry(hidden, value, true)]
        })
        .chain([pg_sys::config_enum_entry::default()])
        .collect();
    // SAFETY: Everything that is passed lives for ever, and the options end in a null name.
    unsafe {
        pg_sys::DefineCustomEnumVariable(
            name.as_ptr(),
            summary.as_ptr(),
            detail.as_ptr(),
            setting.as_ptr(),
            setting.get(),
            options.leak().as_ptr(),
            pg_sys::GucContext::PGC_USERSET,
            0,
            None,
            None,
            None,
        );
    }
}
