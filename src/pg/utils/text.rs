//! Conversion between Rust's UTF-8 and the database's encoding.

use std::ffi::{CStr, c_char, c_int};

use pgrx::pg_sys::{self, pg_enc};

const UTF8: c_int = pg_enc::PG_UTF8 as c_int;

/// A SQL_ASCII database holds any bytes. Those that are not UTF-8 pass through Rust as these
/// private-use characters, so that a name comes back as it was.
const RAW_BYTES: u32 = 0x10_FF00;

fn is_sql_ascii() -> bool {
    // SAFETY: Reads a global.
    unsafe { pg_sys::GetDatabaseEncoding() == pg_enc::PG_SQL_ASCII as c_int }
}

/// # Safety
/// `text` is a C string in the database's encoding.
pub unsafe fn from_server(text: *const c_char) -> String {
    // SAFETY: The conversion returns its input or another C string.
    let bytes = unsafe {
        let bytes = CStr::from_ptr(text).to_bytes();
        if bytes.is_ascii() || is_sql_ascii() {
            bytes
        } else {
            CStr::from_ptr(pg_sys::pg_server_to_any(text, bytes.len() as c_int, UTF8)).to_bytes()
        }
    };
    let mut string = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        string.push_str(chunk.valid());
        let invalid = chunk.invalid().iter();
        string.extend(invalid.filter_map(|&byte| char::from_u32(RAW_BYTES + u32::from(byte))));
    }
    string
}

/// A C string in the database's encoding, allocated in the current memory context.
pub fn to_server(text: &str) -> *mut c_char {
    let raw = is_sql_ascii();
    let mut bytes = Vec::with_capacity(text.len());
    for character in text.chars().filter(|&character| character != '\0') {
        match u32::from(character).checked_sub(RAW_BYTES) {
            Some(byte) if raw => bytes.push(byte as u8),
            _ => bytes.extend(character.encode_utf8(&mut [0; 4]).as_bytes()),
        }
    }
    // SAFETY: The lengths are those of the buffer, and the copy ends in a NUL.
    unsafe {
        let copy = pg_sys::pnstrdup(bytes.as_ptr().cast(), bytes.len());
        if raw { copy } else { pg_sys::pg_any_to_server(copy, bytes.len() as c_int, UTF8) }
    }
}
