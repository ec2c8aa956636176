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
use std::ops::Deref;
use std::ptr::NonNull;
use std::{iter, mem, ptr};

use pgrx::PgMemoryContexts;
use pgrx::PgSqlErrorCode::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE;
use pgrx::pg_sys::HASHACTION::{HASH_ENTER, HASH_FIND};
use pgrx::pg_sys::{self, HASHACTION};

use crate::error::{Error, Result};
use crate::pg::{
    BackendLocal, LocalCell, Lock, Oid, Relation, entry, ffi, guc, memory, session, text,
    wrap_unsafe,
};

pub const FUNCTION: Oid = Oid::from_u32(pg_sys::F_LASTVAL);
const UNKNOWN_LAYOUT: Error = Error::UnknownLayout { what: "the session's sequence cache" };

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
struct Data {
    sequence: Oid,
    file_number: Oid,
    locked_in: u32,
    is_defined: bool,
    last: i64,
    cached: i64,
    /// Set by the first draw.
    increment: MaybeUninit<i64>,
}

/// An entry stays where it is until `DISCARD` drops the whole table, and none is kept beyond that.
type Entry = &'static Cell<Data>;

static TABLE: LocalCell<Option<NonNull<pg_sys::HTAB>>> = LocalCell::new(None);
/// The two used last: a table's, and our own.
static RECENT: LocalCell<[Option<Entry>; 2]> = LocalCell::new([None; 2]);
/// The sequence whose entry has its present file number, unless an invalidation has come since.
static KNOWN_FILE: LocalCell<Oid> = LocalCell::new(Oid::INVALID);

/// Makes `value` the session's current value of `sequence`.
pub fn set_currval(sequence: Oid, value: i64) -> Result<()> {
    if !change_currval(sequence, value) {
        make(sequence)?;
        change_currval(sequence, value);
    }
    Ok(())
}

/// [`set_currval`], if the session has used the sequence before. It reads no catalog.
pub fn change_currval(sequence: Oid, last: i64) -> bool {
    let set = |it| Data { is_defined: true, last, cached: last, ..it };
    find(sequence).map(|entry| entry.update(set)).is_some()
}

/// Makes `lastval()` return the value that [`set_currval`] has just set.
pub fn point_at(sequence: Oid) -> Result<()> {
    let Some(entry) = find(sequence) else { return Ok(()) };
    let _relation;
    if KNOWN_FILE.get() != sequence {
        let Some(relation) = open(sequence) else { return Ok(()) };
        entry.update(|it| Data { file_number: relation.file_number(), ..it });
        KNOWN_FILE.set(if has_assertions() { Oid::INVALID } else { sequence });
        _relation = relation;
    }
    let (last, increment) = (entry.get().last, MaybeUninit::new(1));
    let _disguise = disguise(
        entry,
        Data { last: last.wrapping_sub(1), cached: last, increment, ..entry.get() },
    );
    // SAFETY: With its file number current, `nextval` serves the cached value and leaves the page
    // alone. So a read-only transaction can allow it. After an error, the abort sets the flag back.
    let drawn = unsafe {
        let draw = || ffi::nextval_internal(sequence, false);
        memory::with_global(&raw mut pg_sys::XactReadOnly, false, draw)
    };
    if drawn == last { Ok(()) } else { Err(UNKNOWN_LAYOUT) }
}

/// Changes an entry for one call into `sequence.c`, until the result is dropped. With the
/// transaction's number in it, that call takes no lock.
fn disguise(entry: Entry, data: Data) -> impl Deref<Target = Data> {
    let original = entry.replace(Data { locked_in: session::transaction(), ..data });
    scopeguard::guard(original, |original| entry.set(original))
}

/// Some relation has changed, and may have another file.
pub(in crate::pg) fn forget_file() {
    KNOWN_FILE.set(Oid::INVALID);
}

// SAFETY: The function takes no arguments, and returns a bigint.
wrap_unsafe! {
    pub fn call() -> i64 = pgrx::direct_function_call(pg_sys::lastval, &[]).unwrap_or(0);
}

/// What [`call`] returns to somebody with every privilege. That locks the sequence, but says "not
/// yet defined" before it opens anything.
pub fn read() -> Option<i64> {
    let code = ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE;
    session::as_user(ffi::PG_READ_ALL_DATA, || entry::unless(code, call))
}

/// [`read`] without the lock, and with the sequence. For one call, every entry that has been drawn
/// from poses as `stand_in`'s, with its own position for a value.
pub fn peek(stand_in: Oid) -> Result<Option<(Oid, i64)>> {
    if find(stand_in).is_none() {
        make(stand_in)?;
    }
    let Some((table, _open)) = TABLE.get().zip(open(stand_in)) else { return Ok(None) };
    let mut scan = pg_sys::HASH_SEQ_STATUS::default();
    // SAFETY: The table is live, and holds such entries. The scan runs to its end.
    let entries = unsafe {
        pg_sys::hash_seq_init(&mut scan, table.as_ptr());
        iter::from_fn(|| pg_sys::hash_seq_search(&mut scan).cast::<Cell<Data>>().as_ref())
    };
    // A draw sets the file number.
    let drawn = entries.filter(|it| it.get().is_defined && it.get().file_number != Oid::INVALID);
    let pose = |(it, last): (Entry, _)| disguise(it, Data { sequence: stand_in, last, ..it.get() });
    let originals: Vec<_> = drawn.zip(0..).map(pose).collect();
    Ok(read().and_then(|it| originals.get(it as usize)).map(|it| (it.sequence, it.last)))
}

fn has_assertions() -> bool {
    static HAS_THEM: BackendLocal<OnceCell<bool>> = BackendLocal::of(OnceCell::new());
    *HAS_THEM.get_or_init(|| guc::value(c"debug_assertions").is_none_or(|it| it != "off"))
}

/// Nothing but a sequence's cache entry is read, so it needs no lock. A server with assertions
/// demands one all the same, and gets it if it is free.
#[inline(never)]
fn open(oid: Oid) -> Option<Relation> {
    if has_assertions() {
        Relation::try_visit(oid, Lock::AccessShare)
    } else {
        Relation::reopen(oid)
    }
}

#[inline(always)]
fn find(sequence: Oid) -> Option<Entry> {
    let ([first, second], is_its) = (RECENT.get(), |it: &Entry| it.get().sequence == sequence);
    first.filter(is_its).or(second.filter(is_its)).or_else(|| search(sequence, HASH_FIND))
}

#[inline(never)]
fn search(sequence: Oid, action: HASHACTION::Type) -> Option<Entry> {
    let (table, key, mut found) = (TABLE.get()?.as_ptr(), ptr::from_ref(&sequence).cast(), false);
    // SAFETY: The table is live and keyed by OID. All zeroes is how `sequence.c` begins an entry.
    let entry = unsafe {
        let place = NonNull::new(pg_sys::hash_search(table, key, action, &mut found))?.cast();
        if !found {
            place.write(Cell::new(Data { sequence, ..mem::zeroed() }));
        }
        place.as_ref()
    };
    RECENT.set([Some(entry), RECENT.get()[0]]);
    Some(entry)
}

/// The session's first entry is left to a sequence function, which shows us the table and its
/// layout. That takes a lock.
#[cold]
fn make(sequence: Oid) -> Result<()> {
    if search(sequence, HASH_ENTER).is_some() {
        return Ok(());
    }
    // Whoever has the sequence locked so is about to drop it or to start it anew.
    let Some(relation) = Relation::try_visit(sequence, Lock::RowExclusive) else { return Ok(()) };
    let (function, arguments) = (pg_sys::pg_sequence_last_value, [Some(sequence.into())]);
    // SAFETY: The function takes one regclass.
    let look = || unsafe { pgrx::direct_function_call_as_datum(function, &arguments) };
    session::as_user(ffi::PG_READ_ALL_DATA, look);
    TABLE.set(find_table());
    let made = find(sequence).map(|it| (it.get().file_number, it.get().locked_in));
    if made != Some((relation.file_number(), session::transaction())) {
        forget_table();
        return Err(UNKNOWN_LAYOUT);
    }
    Ok(())
}

fn find_table() -> Option<NonNull<pg_sys::HTAB>> {
    // SAFETY: The identifier lies in the context's first block, behind the context's own header,
    // which is larger than a `HashTable`. So the bytes before it can be read, whatever they are.
    unsafe {
        let mut context = (*pg_sys::TopMemoryContext).firstchild;
        while text::borrow(&context.as_ref()?.ident) != Some(c"Sequence values") {
            context = (*context).nextchild;
        }
        let table = (*context).ident.cast::<HashTable>().sub(1).cast_mut();
        if !table.is_aligned() || (*table).context != context || (*table).name != (*context).ident {
            return None;
        }
        let at_its_end = scopeguard::guard((), |()| forget_table());
        PgMemoryContexts::For(context).leak_and_drop_on_delete(at_its_end);
        NonNull::new(table.cast())
    }
}

fn forget_table() {
    TABLE.set(None);
    RECENT.set([None; 2]);
    forget_file();
}
