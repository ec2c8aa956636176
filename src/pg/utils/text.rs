//! Conversion between Rust's UTF-8 and the database's encoding.
//!
//! Any name makes the round trip. A SQL_ASCII database holds any bytes, and most other encodings
//! have characters that Unicode lacks. Those pass through Rust as private-use characters.

use std::ffi::{CStr, c_char, c_int};

use pgrx::pg_sys::{self, pg_enc};

use crate::pg::{catalog, wrap_unsafe};

const UTF8: c_int = pg_enc::PG_UTF8 as c_int;
const SQL_ASCII: c_int = pg_enc::PG_SQL_ASCII as c_int;

/// The private-use character that stands for a byte of 0.
const RAW_BYTES: u32 = 0x10_FF00;

// SAFETY: The first reads a global. A name ends in a NUL.
wrap_unsafe! {
    fn server_encoding() -> c_int = pg_sys::GetDatabaseEncoding();
    pub fn from_name(name: &pg_sys::NameData) -> String = from_server(name.data.as_ptr());
}

fn escape(byte: u8) -> Option<char> {
    char::from_u32(u32::from(byte) + if byte.is_ascii() { 0 } else { RAW_BYTES })
}

fn unescape(character: char) -> Option<u8> {
    u32::from(character).checked_sub(RAW_BYTES).map(|byte| byte as u8)
}

/// `None` if some character has no equivalent.
fn convert(text: &[u8], from: c_int, to: c_int) -> Option<Vec<u8>> {
    let mut converted = vec![0; text.len() * pg_sys::MAX_CONVERSION_GROWTH as usize + 1];
    let (source, length) = (text.as_ptr().cast_mut(), text.len() as c_int);
    let (place, room) = (converted.as_mut_ptr(), converted.len() as c_int);
    // SAFETY: The lengths are those of the buffers, and the source is only read.
    let length_read = unsafe {
        let function = catalog::valid(pg_sys::FindDefaultConversionProc(from, to))?;
        pg_sys::pg_do_encoding_conversion_buf(function, from, to, source, length, place, room, true)
    };
    converted.truncate(converted.iter().position(|&byte| byte == 0)?);
    (length_read == length).then_some(converted)
}

/// # Safety
/// `text` is a C string in the database's encoding.
pub unsafe fn from_server(text: *const c_char) -> String {
    // SAFETY: As the caller promises. It is copied before any catalog access.
    let bytes = unsafe { CStr::from_ptr(text) }.to_bytes().to_vec();
    let encoding = if bytes.is_ascii() { UTF8 } else { server_encoding() };
    if encoding == UTF8 || encoding == SQL_ASCII {
        let mut string = String::with_capacity(bytes.len());
        for chunk in bytes.utf8_chunks() {
            string.push_str(chunk.valid());
            string.extend(chunk.invalid().iter().copied().filter_map(escape));
        }
        return string;
    }
    convert(&bytes, encoding, UTF8)
        .filter(|utf8| convert(utf8, UTF8, encoding).as_ref() == Some(&bytes))
        .and_then(|utf8| String::from_utf8(utf8).ok())
        .unwrap_or_else(|| bytes.into_iter().filter_map(escape).collect())
}

/// # Safety
/// `field` is null or a C string, which lasts as long as the field's owner.
pub unsafe fn borrow(field: &*const c_char) -> Option<&CStr> {
    // SAFETY: As the caller promises.
    (!field.is_null()).then(|| unsafe { CStr::from_ptr(*field) })
}

/// A C string in the database's encoding, allocated in the current memory context.
pub fn to_server(text: &str) -> *mut c_char {
    let text = text.replace('\0', "");
    let mut bytes = Vec::with_capacity(text.len());
    if text.is_ascii() || server_encoding() == UTF8 {
        bytes = text.into_bytes();
    } else {
        for piece in text.split_inclusive(|character| unescape(character).is_some()) {
            let raw = piece.chars().next_back().and_then(unescape);
            let plain = piece.trim_end_matches(|character| unescape(character).is_some());
            append_converted(&mut bytes, plain);
            bytes.extend(raw);
        }
    }
    // SAFETY: The length is the buffer's, and the copy ends in a NUL.
    unsafe { pg_sys::pnstrdup(bytes.as_ptr().cast(), bytes.len()) }
}

fn append_converted(bytes: &mut Vec<u8>, text: &str) {
    if text.is_ascii() {
        return bytes.extend(text.bytes());
    }
    // SAFETY: The conversion returns its input, which is a C string, or another.
    unsafe {
        let copy = pg_sys::pnstrdup(text.as_ptr().cast(), text.len());
        let converted = pg_sys::pg_any_to_server(copy, text.len() as c_int, UTF8);
        bytes.extend(CStr::from_ptr(converted).to_bytes());
    }
}
