//! Setting what `currval()` and `lastval()` return.
//!
//! PostgreSQL sets these only by moving the sequence, and a counter must not move back even for a
//! moment. But `currval()` reads the session's cache of sequence values, and `nextval` serves what
//! it finds there without touching the page. So we write to the cache, and draw from it.
//!
//! The cache is private to `sequence.c`. We find it through its memory context, and check both of
//! its layouts against values that we know before we write anything.

use std::cell::{Cell, OnceCell};
use std::ffi::{c_char, c_int, c_long, c_void};
use std::mem::MaybeUninit;
use std::ptr::{self, NonNull};

use pgrx::PgSqlErrorCode::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE;
use pgrx::pg_sys;

use crate::error::{Error, Result};
use crate::pg::{
    BackendLocal, LocalCell, LocalRefCell, Lock, Oid, Relation, bare, entry, ffi, guc, memory,
    session,
};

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
#[derive(Clone, Copy)]
#[repr(C)]
struct Entry {
    sequence: Oid,
    file_number: Oid,
    locked_in: u32,
    is_defined: bool,
    last: i64,
    cached: i64,
    /// Set by the first draw.
    increment: MaybeUninit<i64>,
}

// Entries stay where they are until the whole table is discarded, which clears all of these.
static TABLE: LocalCell<*mut pg_sys::HTAB> = LocalCell::new(ptr::null_mut());
/// The two used last: a table's, and our own.
static RECENT: BackendLocal<Cell<[Option<NonNull<Entry>>; 2]>> =
    BackendLocal::of(Cell::new([None; 2]));
static ALL: LocalRefCell<Vec<NonNull<Entry>>> = LocalRefCell::new(Vec::new());
/// The sequence whose entry has its present file number, if no invalidation has come since that was seen.
static KNOWN_FILE: LocalCell<Oid> = LocalCell::new(Oid::INVALID);

/// An entry that is changed for one call into `sequence.c`, and put back also after an error.
struct Disguise(NonNull<Entry>, Entry);

impl Disguise {
    /// With the transaction's number in it, `sequence.c` takes no lock for it.
    ///
    /// # Safety
    /// The entry is live, and stays so until the result is dropped.
    #[inline]
    unsafe fn new(entry: NonNull<Entry>, change: impl FnOnce(&mut Entry)) -> Self {
        // SAFETY: As the caller promises.
        unsafe {
            let original = entry.read();
            let mut changed = Entry { locked_in: session::transaction(), ..original };
            change(&mut changed);
            entry.write(changed);
            Self(entry, original)
        }
    }
}

impl Drop for Disguise {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: It is live.
        unsafe { self.0.write(self.1) }
    }
}

/// Makes `value` the session's current value of `sequence`.
#[inline]
pub fn set_currval(sequence: Oid, value: i64) -> Result<()> {
    if !change_currval(sequence, value) {
        make(sequence)?;
        change_currval(sequence, value);
    }
    Ok(())
}

/// [`set_currval`], if the session has used the sequence before. It reads no catalog.
#[inline]
pub fn change_currval(sequence: Oid, value: i64) -> bool {
    let Some(entry) = find(sequence).map(NonNull::as_ptr) else { return false };
    // SAFETY: The entry is live, and its layout has been checked.
    unsafe { ((*entry).is_defined, (*entry).last, (*entry).cached) = (true, value, value) };
    true
}

/// Makes `lastval()` return the value that [`set_currval`] has just set.
#[inline]
pub fn point_at(sequence: Oid) -> Result<()> {
    let Some(entry) = find(sequence) else { return Ok(()) };
    let _open = match KNOWN_FILE.get() {
        known if known == sequence => None,
        // SAFETY: The entry is live.
        _ => match unsafe { note_file(entry, sequence) } {
            None => return Ok(()),
            relation => relation,
        },
    };
    // SAFETY: The entry is live. With its file number current, `nextval` serves the cached value and leaves
    // the page alone. So a read-only transaction can allow it. After an error, the abort sets that flag back.
    let is_drawn = unsafe {
        let disguise = Disguise::new(entry, |it| {
            (it.last, it.cached, it.increment) =
                (it.last.wrapping_sub(1), it.last, MaybeUninit::new(1))
        });
        let is_read_only = (&raw mut pg_sys::XactReadOnly).replace(false);
        let drawn = ffi::nextval_internal(sequence, false);
        pg_sys::XactReadOnly = is_read_only;
        drawn == disguise.1.last
    };
    if is_drawn { Ok(()) } else { Err(unknown_layout()) }
}

/// Brings the file number in a sequence's entry up to date, as `sequence.c` would.
///
/// # Safety
/// The entry is live, and is that sequence's.
#[inline(never)]
unsafe fn note_file(entry: NonNull<Entry>, sequence: Oid) -> Option<Relation> {
    let relation = open(sequence)?;
    // SAFETY: As the caller promises.
    unsafe { (*entry.as_ptr()).file_number = relation.file_number() };
    KNOWN_FILE.set(if has_assertions() { Oid::INVALID } else { sequence });
    Some(relation)
}

/// Some relation has changed, and may have another file.
pub(in crate::pg) fn forget_file() {
    KNOWN_FILE.set(Oid::INVALID);
}

/// What `lastval()` returns to somebody with every privilege, unless that is an error. Like that function, this
/// locks the sequence.
pub fn read() -> Option<i64> {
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

/// [`read`] without the lock, and with the sequence. For one call, every entry that has been drawn from poses
/// as `stand_in`'s, with its own position for a value.
pub fn peek(stand_in: Oid) -> Result<Option<(Oid, i64)>> {
    if find(stand_in).is_none() {
        make(stand_in)?;
    }
    let Some(_open) = open(stand_in).filter(|_| !TABLE.get().is_null()) else { return Ok(None) };
    let pose = |position| move |it: &mut Entry| (it.sequence, it.last) = (stand_in, position);
    // SAFETY: The entries are live, and nothing but that call reads them meanwhile. A draw sets the file number.
    let disguises: Vec<_> = with_all(|entries| unsafe {
        let drawn = entries
            .iter()
            .filter(|it| it.as_ref().is_defined && it.as_ref().file_number != Oid::INVALID);
        (0..).zip(drawn).map(|(at, &entry)| Disguise::new(entry, pose(at))).collect()
    });
    let found =
        read().and_then(|it| disguises.get(it as usize)).map(|it| (it.1.sequence, it.1.last));
    drop(disguises);
    Ok(found)
}

fn has_assertions() -> bool {
    static HAS_THEM: BackendLocal<OnceCell<bool>> = BackendLocal::of(OnceCell::new());
    *HAS_THEM.get_or_init(|| guc::value(c"debug_assertions").is_none_or(|it| it != "off"))
}

/// Nothing but a sequence's cache entry is read, so it needs no lock. A server with assertions demands one
/// all the same, and gets it if it is free.
#[inline]
fn open(sequence: Oid) -> Option<Relation> {
    if has_assertions() {
        Relation::try_visit(sequence, Lock::AccessShare)
    } else {
        Relation::reopen(sequence)
    }
}

#[inline(always)]
fn find(sequence: Oid) -> Option<NonNull<Entry>> {
    // SAFETY: The entries are live.
    let is_its = |entry: &NonNull<Entry>| unsafe { entry.as_ref() }.sequence == sequence;
    let [first, second] = RECENT.get();
    first.filter(is_its).or_else(|| second.filter(is_its)).or_else(|| look_up(sequence))
}

/// The session's first entry is left to a sequence function, which shows us the table and its layout. That
/// takes a lock.
#[cold]
fn make(sequence: Oid) -> Result<()> {
    if !TABLE.get().is_null() {
        let (key, mut is_there) = (ptr::from_ref(&sequence).cast(), false);
        // SAFETY: The table is live and keyed by OID. All zeroes is how `sequence.c` begins an entry.
        unsafe {
            let entry = pg_sys::hash_search(
                TABLE.get(),
                key,
                pg_sys::HASHACTION::HASH_ENTER,
                &mut is_there,
            );
            if !is_there {
                entry.cast::<Entry>().write(Entry { sequence, ..std::mem::zeroed() });
            }
        }
        return Ok(());
    }
    // Whoever has the sequence locked so is about to drop it or to start it anew.
    let Some(relation) = Relation::try_visit(sequence, Lock::RowExclusive) else { return Ok(()) };
    session::as_user(ffi::PG_READ_ALL_DATA, || {
        let arguments = [Some(sequence.into())];
        // SAFETY: The function takes one regclass.
        unsafe { pgrx::direct_function_call_as_datum(pg_sys::pg_sequence_last_value, &arguments) }
    });
    if TABLE.get().is_null() {
        TABLE.set(find_table().ok_or_else(unknown_layout)?);
    }
    // SAFETY: The entry is live.
    let made = find(sequence).map(|it| unsafe { (it.as_ref().file_number, it.as_ref().locked_in) });
    if made != Some((relation.file_number(), session::transaction())) {
        TABLE.set(ptr::null_mut());
        RECENT.set([None; 2]);
        return Err(unknown_layout());
    }
    Ok(())
}

#[inline(never)]
fn look_up(sequence: Oid) -> Option<NonNull<Entry>> {
    if TABLE.get().is_null() {
        return None;
    }
    let (key, find) = (ptr::from_ref(&sequence).cast(), pg_sys::HASHACTION::HASH_FIND);
    // SAFETY: The table is live and keyed by OID.
    let entry =
        NonNull::new(unsafe { bare::hash_search(TABLE.get(), key, find, ptr::null_mut()) }.cast())?;
    RECENT.set([Some(entry), RECENT.get()[0]]);
    Some(entry)
}

/// No entry is ever removed, so their number tells whether the list is complete.
fn with_all<T>(visit: impl FnOnce(&[NonNull<Entry>]) -> T) -> T {
    let (table, mut all) = (TABLE.get(), ALL.take());
    // SAFETY: The table is live, and the scan runs to its end.
    unsafe {
        if !table.is_null() && pg_sys::hash_get_num_entries(table) as usize != all.len() {
            let mut scan = pg_sys::HASH_SEQ_STATUS::default();
            pg_sys::hash_seq_init(&mut scan, table);
            all = std::iter::from_fn(|| NonNull::new(pg_sys::hash_seq_search(&mut scan).cast()))
                .collect();
        }
    }
    let result = visit(&all);
    ALL.replace(all);
    result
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
            RECENT.set([None; 2]);
            ALL.take();
            forget_file();
            Ok(())
        });
        Some(table.cast())
    }
}

fn unknown_layout() -> Error {
    Error::UnknownLayout { what: "the session's sequence cache" }
}
