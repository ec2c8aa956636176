//! Setting what `lastval()` and `currval()` return.
//!
//! PostgreSQL sets these only by moving the sequence, and a counter must not move back even for a
//! moment. But `nextval` serves a session's cached values without touching the page. So we put the
//! id into that cache, and draw it.
//!
//! The cache is private to `sequence.c`. We find it through its memory context, and check both of
//! its layouts against values that we know before we write anything.

use std::cell::Cell;
use std::ffi::{c_char, c_int, c_long, c_void};
use std::ptr;

use pgrx::pg_sys::{self, Oid};

use crate::error::{Error, Result};
use crate::pg::catalog::relation::Relation;
use crate::pg::utils::local::BackendLocal;
use crate::pg::utils::{memory, session};
use crate::pg::{compat, ffi};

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

/// Makes `id`, which is positive, the session's last value from `sequence`. The transaction holds
/// the lock that `nextval` would take, so that is told not to take it again.
pub fn set(sequence: &Relation, id: i64) -> Result<()> {
    let entry = entry(sequence)?;
    // SAFETY: The entry is live and has been checked. Its file number is current, so `nextval`
    // trusts the cache.
    let drawn = unsafe {
        (*entry).locked_in = compat::local_transaction();
        (*entry).is_defined = true;
        (*entry).last = id - 1;
        (*entry).cached = id;
        (*entry).increment = 1;
        ffi::nextval_internal(sequence.oid(), false)
    };
    if drawn == id { Ok(()) } else { Err(unknown_layout()) }
}

fn entry(sequence: &Relation) -> Result<*mut Entry> {
    let is_current = |entry: *mut Entry| {
        // SAFETY: Not null means live: both pointers are cleared when the table goes.
        unsafe { entry.as_ref() }.is_some_and(|entry| {
            entry.sequence == sequence.oid() && entry.file_number == sequence.file_number()
        })
    };
    if !is_current(RECENT.get()) {
        RECENT.set(look_up(sequence.oid()));
    }
    if !is_current(RECENT.get()) {
        have_entry_made(sequence.oid())?;
        RECENT.set(look_up(sequence.oid()));
    }
    if is_current(RECENT.get()) { Ok(RECENT.get()) } else { Err(unknown_layout()) }
}

/// Any sequence function makes the entry or brings it up to date. This one changes nothing else.
fn have_entry_made(sequence: Oid) -> Result<()> {
    session::as_user(pg_sys::BOOTSTRAP_SUPERUSERID.into(), || {
        let arguments = [Some(sequence.into())];
        // SAFETY: The function takes one regclass.
        unsafe { pgrx::direct_function_call_as_datum(pg_sys::pg_sequence_last_value, &arguments) };
        Ok(())
    })
}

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
