//! Setting what `currval()` and `lastval()` return.
//!
//! PostgreSQL sets these only by moving the sequence, and a counter must not move back even for a
//! moment. But `currval()` reads the session's cache of sequence values, and `nextval` serves what
//! it finds there without touching the page. So we write to the cache, and draw from it.
//!
//! The cache is private to `sequence.c`. We find it through its memory context, and check both of
//! its layouts against values that we know before we write anything.

use std::cell::Cell;
use std::ffi::{c_char, c_int, c_long, c_void};
use std::ptr;

use pgrx::PgSqlErrorCode::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE;
use pgrx::pg_sys::{self, Oid};

use crate::error::{Error, Result};
use crate::pg::catalog::relation::Relation;
use crate::pg::ffi;
use crate::pg::utils::local::BackendLocal;
use crate::pg::utils::{entry, memory, session};

/// `HTAB`. The table's name follows it directly, and is also its memory context's identifier.
#[repr(C)]
struct HashTable {
    methods: [*mut c_void; 6],
    context: pg_sys::MemoryContext,
    name: *const c_char,
    flags: [bool; 3],
    key_size: usize,
    segment_size: c_long,
    segment_shift: c_int,
}

/// `SeqTableData`.
#[repr(C)]
struct Entry {
    sequence: Oid,
    file_number: Oid,
    locked_in: u32,
    is_defined: bool,
    last: i64,
    cached: i64,
    increment: i64,
}

/// The entry used last. Entries stay where they are until the whole table is discarded.
static RECENT: BackendLocal<Cell<*mut Entry>> = BackendLocal::new(Cell::new(ptr::null_mut()));
static TABLE: BackendLocal<Cell<*mut pg_sys::HTAB>> = BackendLocal::new(Cell::new(ptr::null_mut()));

/// Makes `value` the session's current value of `sequence`, which the caller has locked.
#[inline]
pub fn set_currval(sequence: Oid, value: i64) -> Result<()> {
    let entry = find(sequence).map_or_else(|| make(sequence), Ok)?;
    // SAFETY: The entry is live, and its layout has been checked.
    unsafe { ((*entry).is_defined, (*entry).last, (*entry).cached) = (true, value, value) };
    Ok(())
}

/// Makes `lastval()` return the session's current value of `sequence`, if there is one.
pub fn point_at(sequence: &Relation) -> Result<()> {
    let Some(entry) = find(sequence.oid()) else { return Ok(()) };
    // SAFETY: The entry is live. With its file number current `nextval` trusts the cache, and with
    // the transaction's number there it takes no lock. It changes nothing but the entry, so a
    // read-only transaction can allow it.
    let is_drawn = unsafe {
        if !(*entry).is_defined {
            return Ok(());
        }
        let (value, locked_in, is_read_only) =
            ((*entry).last, (*entry).locked_in, pg_sys::XactReadOnly);
        (*entry).file_number = sequence.file_number();
        (*entry).locked_in = session::transaction();
        ((*entry).last, (*entry).cached, (*entry).increment) = (value.wrapping_sub(1), value, 1);
        pg_sys::XactReadOnly = false;
        let drawn = ffi::nextval_internal(sequence.oid(), false);
        (pg_sys::XactReadOnly, (*entry).locked_in) = (is_read_only, locked_in);
        drawn == value
    };
    if is_drawn { Ok(()) } else { Err(unknown_layout()) }
}

/// What `lastval()` would return to somebody with every privilege, unless that is an error.
pub fn peek() -> Option<i64> {
    session::as_user(ffi::PG_READ_ALL_DATA, || {
        entry::catching(
            // SAFETY: The function takes no arguments, and returns a bigint.
            || unsafe { pgrx::direct_function_call::<i64>(pg_sys::lastval, &[]) },
            // It says "not yet defined" before it opens anything.
            |error| {
                (error.sql_error_code() == ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE).then_some(None)
            },
        )
    })
}

#[inline(always)]
fn find(sequence: Oid) -> Option<*mut Entry> {
    // SAFETY: Not null means live: both pointers are cleared when the table goes.
    if unsafe { RECENT.get().as_ref() }.is_none_or(|entry| entry.sequence != sequence) {
        RECENT.set(look_up(sequence));
    }
    Some(RECENT.get()).filter(|entry| !entry.is_null())
}

/// Any sequence function makes the entry. This one changes nothing else.
#[cold]
fn make(sequence: Oid) -> Result<*mut Entry> {
    session::as_user(ffi::PG_READ_ALL_DATA, || {
        let arguments = [Some(sequence.into())];
        // SAFETY: The function takes one regclass.
        unsafe { pgrx::direct_function_call_as_datum(pg_sys::pg_sequence_last_value, &arguments) }
    });
    let file_number = Relation::reopen(sequence).map(|relation| relation.file_number());
    // SAFETY: The entry is live.
    let is_as_made = |&entry: &*mut Entry| unsafe {
        Some((*entry).file_number) == file_number && (*entry).locked_in == session::transaction()
    };
    find(sequence).filter(is_as_made).ok_or_else(unknown_layout)
}

#[inline(never)]
fn look_up(sequence: Oid) -> *mut Entry {
    if TABLE.get().is_null() {
        let Some(table) = find_table() else { return ptr::null_mut() };
        TABLE.set(table);
    }
    let (key, find) = (ptr::from_ref(&sequence).cast(), pg_sys::HASHACTION::HASH_FIND);
    // SAFETY: The table is live and keyed by OID.
    unsafe { pg_sys::hash_search(TABLE.get(), key, find, ptr::null_mut()).cast() }
}

fn find_table() -> Option<*mut pg_sys::HTAB> {
    // SAFETY: The identifier lies in the context's first block, behind the context's own header,
    // which is larger than a `HashTable`. So the bytes before it can be read, whatever they are.
    unsafe {
        let context = memory::children(pg_sys::TopMemoryContext)
            .find(|&context| memory::is_labelled((*context).ident, c"Sequence values"))?;
        let table = (*context).ident.cast::<HashTable>().sub(1).cast_mut();
        if !table.is_aligned() || (*table).context != context || (*table).name != (*context).ident {
            return None;
        }
        memory::on_reset(context, || {
            TABLE.set(ptr::null_mut());
            RECENT.set(ptr::null_mut());
            Ok(())
        });
        Some(table.cast())
    }
}

fn unknown_layout() -> Error {
    Error::UnknownLayout { what: "the session's sequence cache" }
}
