//! A sequence's page in its shared buffer. The WAL rules are in docs/internals.md.

use std::cell::Cell;
use std::marker::PhantomData;
use std::ptr;

use pgrx::pg_sys::ForkNumber::{INIT_FORKNUM, MAIN_FORKNUM};
use pgrx::pg_sys::{self, Oid};

use crate::pg::catalog::relation::{Lock, Persistence, Relation};
use crate::pg::compat::{self, Storage};
use crate::pg::ffi::{self, bare};
use crate::pg::utils::local::BackendLocal;
use crate::pg::utils::session;

/// In `log_cnt`: the page is ahead of the WAL. To `nextval`, like 0, it says "log before you go on".
const AHEAD_OF_WAL: i64 = -1;

/// What is known of a counter since start-up. It is kept in the unused middle of the page, so it
/// takes no memory of its own and goes when the sequence goes. It is never logged.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Ledger {
    /// The start-up that wrote it.
    pub epoch: u64,
    pub unused_ids: u64,
    pub lock_waits: u64,
}

/// Clear of the page header and the line pointer at one end, and of the tuple at the other.
const LEDGER_OFFSET: usize = 64;

/// Whether it is `nextval`, `setval` or the function behind `pg_sequences`.
pub fn is_sequence_function(function: Oid) -> bool {
    matches!(
        function.to_u32(),
        pg_sys::F_NEXTVAL
            | pg_sys::F_SETVAL_REGCLASS_INT8
            | pg_sys::F_SETVAL_REGCLASS_INT8_BOOL
            | pg_sys::F_PG_SEQUENCE_LAST_VALUE
    )
}

/// Where pages were last found, by a hash of the sequence. A wrong guess is noticed.
static RECENT_BUFFERS: BackendLocal<[Cell<pg_sys::Buffer>; 61]> =
    BackendLocal::new([const { Cell::new(0) }; 61]);

/// A sequence with its page pinned.
pub struct Sequence {
    relation: Relation,
    storage: Storage,
    buffer: pg_sys::Buffer,
    needs_wal: bool,
}

impl Sequence {
    /// Takes the lock that `nextval` takes, for the whole top-level transaction.
    pub fn lock_for_transaction(oid: Oid) {
        // SAFETY: The lock manager accepts any OID. After an error, the abort resets the owner.
        unsafe {
            let owner = pg_sys::CurrentResourceOwner;
            pg_sys::CurrentResourceOwner = pg_sys::TopTransactionResourceOwner;
            pg_sys::LockRelationOid(oid, Lock::RowExclusive as i32);
            pg_sys::CurrentResourceOwner = owner;
        }
    }

    /// Gives a sequence new storage, which a rollback takes away again.
    pub fn replace_storage(oid: Oid) {
        // SAFETY: Checks that the relation is a sequence.
        unsafe { ffi::ResetSequence(oid) }
    }

    pub fn pin(relation: Relation) -> Self {
        let data = relation.data();
        // SAFETY: The relation is open, and a sequence has a block 0.
        unsafe {
            assert!((*data.rd_rel).relkind as u8 == pg_sys::RELKIND_SEQUENCE, "not a sequence");
            let needs_wal = relation.persistence() == Persistence::Logged
                && (pg_sys::wal_level > pg_sys::WalLevel::WAL_LEVEL_MINIMAL as i32
                    || !compat::has_new_storage(data));
            let storage = compat::storage(data);
            let recent = &RECENT_BUFFERS[relation.oid().to_u32() as usize % RECENT_BUFFERS.len()];
            if recent.get() == 0
                || !pg_sys::ReadRecentBuffer(storage, MAIN_FORKNUM, 0, recent.get())
            {
                recent.set(pg_sys::ReadBuffer(relation.as_ptr(), 0));
            }
            let sequence = Self { relation, storage, buffer: recent.get(), needs_wal };
            if sequence.relation.persistence() == Persistence::Unlogged && sequence.is_blank() {
                sequence.reset_from_init_fork();
            }
            sequence
        }
    }

    /// Without the buffer's lock, only a "no" can be trusted.
    fn is_blank(&self) -> bool {
        // SAFETY: The buffer is pinned.
        unsafe { pg_sys::PageIsNew(pg_sys::BufferGetPage(self.buffer)) }
    }

    /// Promotion resets an unlogged sequence by copying its init fork's file. Older minor releases,
    /// 15.18 among them, may not have written that yet, and leave a page of zeroes.
    #[cold]
    fn reset_from_init_fork(&self) {
        let (relation, mode) = (self.relation.as_ptr(), pg_sys::ReadBufferMode::RBM_NORMAL);
        // SAFETY: An unlogged sequence's init fork has a block 0, which nobody changes. Both pages
        // are pinned, and the one that is written is locked.
        unsafe {
            let source =
                pg_sys::ReadBufferExtended(relation, INIT_FORKNUM, 0, mode, ptr::null_mut());
            bare::LockBuffer(self.buffer, pg_sys::BUFFER_LOCK_EXCLUSIVE as i32);
            if self.is_blank() {
                pg_sys::BufferGetPage(self.buffer).copy_from_nonoverlapping(
                    pg_sys::BufferGetPage(source),
                    pg_sys::BLCKSZ as usize,
                );
                bare::MarkBufferDirty(self.buffer);
            }
            bare::LockBuffer(self.buffer, pg_sys::BUFFER_LOCK_UNLOCK as i32);
            bare::ReleaseBuffer(source);
        }
    }

    pub fn relation(&self) -> &Relation {
        &self.relation
    }

    pub fn needs_wal(&self) -> bool {
        self.needs_wal
    }

    #[inline]
    pub fn lock(&mut self) -> Page<'_> {
        if self.relation.file_number() != compat::file_number(self.storage) {
            self.follow_new_storage();
        }
        // SAFETY: We hold a pin, and the borrow rules out a second lock.
        unsafe { Page::lock(self) }
    }

    /// A trigger has altered the sequence under a running statement.
    #[cold]
    fn follow_new_storage(&mut self) {
        if let Some(relation) = Relation::reopen(self.relation.oid()) {
            *self = Self::pin(relation);
        }
    }

    /// Runs `change` while the transaction aborts, unless that would take I/O or a WAL record.
    pub fn change_during_abort(&mut self, change: impl FnOnce(&mut Page<'_>)) {
        // SAFETY: Our own pin may be gone, so we take a new one, which succeeds only if the buffer
        // still holds this page.
        unsafe {
            if pg_sys::ReadRecentBuffer(self.storage, MAIN_FORKNUM, 0, self.buffer) {
                let mut page = Page::lock(self);
                if !page.owes_record() {
                    page.needs_wal = false;
                    change(&mut page);
                }
                drop(page);
                bare::ReleaseBuffer(self.buffer);
            }
        }
    }
}

impl Drop for Sequence {
    fn drop(&mut self) {
        if !session::is_aborting() {
            // SAFETY: We pinned it, under the resource owner that is still current.
            unsafe { bare::ReleaseBuffer(self.buffer) }
        }
    }
}

/// A sequence's page, under its buffer's LWLock in exclusive mode.
pub struct Page<'a> {
    buffer: pg_sys::Buffer,
    storage: Storage,
    /// Whether changes reach the WAL at all, and whether this lock may write a record.
    is_logged: bool,
    needs_wal: bool,
    header: *mut pg_sys::PageHeaderData,
    tuple: *mut pg_sys::HeapTupleHeaderData,
    tuple_length: u32,
    data: *mut ffi::FormData_pg_sequence_data,
    sequence: PhantomData<&'a mut Sequence>,
}

impl Page<'_> {
    /// # Safety
    /// The sequence's buffer is pinned, and this backend has not locked it.
    #[inline]
    unsafe fn lock(sequence: &Sequence) -> Self {
        // SAFETY: A sequence's page holds one tuple, as item 1.
        unsafe {
            bare::LockBuffer(sequence.buffer, pg_sys::BUFFER_LOCK_EXCLUSIVE as i32);
            let page = pg_sys::BufferGetPage(sequence.buffer);
            let header = page.cast::<pg_sys::PageHeaderData>();
            let item = (&raw const (*header).pd_linp).cast::<pg_sys::ItemIdData>().read();
            let tuple = page.add(item.lp_off() as usize).cast::<pg_sys::HeapTupleHeaderData>();
            let locked = Self {
                buffer: sequence.buffer,
                storage: sequence.storage,
                is_logged: sequence.needs_wal,
                needs_wal: sequence.needs_wal,
                header,
                tuple,
                tuple_length: item.lp_len(),
                data: tuple.byte_add((*tuple).t_hoff.into()).cast(),
                sequence: PhantomData,
            };
            let has_tuple = item.lp_off() as usize >= LEDGER_OFFSET + size_of::<Ledger>();
            assert!(has_tuple, "the sequence's page is damaged");
            locked
        }
    }

    /// What `nextval` would return, were it not for the sequence's bounds; 0 if that is negative.
    pub fn next(&self) -> u64 {
        // SAFETY: The page is locked.
        let (last, is_called) = unsafe { ((*self.data).last_value, (*self.data).is_called) };
        u64::try_from(last).map_or(0, |last| last + u64::from(is_called))
    }

    /// Moves the sequence, whose lowest value is `min`, without logging the new value.
    #[inline]
    pub fn set_next(&mut self, next: u64, min: i64) {
        let last = (next - 1).cast_signed();
        // SAFETY: The page is locked.
        unsafe {
            // pg_dump could not restore a `last_value` below the minimum.
            (*self.data).last_value = last.max(min);
            (*self.data).is_called = last >= min;
            (*self.data).log_cnt = if self.is_logged { AHEAD_OF_WAL } else { 0 };
        }
        self.mark_dirty();
    }

    pub fn ledger(&self) -> Ledger {
        // SAFETY: The page is locked, and any bytes are a valid ledger.
        unsafe { self.header.byte_add(LEDGER_OFFSET).cast::<Ledger>().read() }
    }

    pub fn set_ledger(&mut self, ledger: Ledger) {
        // SAFETY: The page is locked, and nothing else uses these bytes.
        unsafe { self.header.byte_add(LEDGER_OFFSET).cast::<Ledger>().write(ledger) };
        self.mark_dirty();
    }

    pub fn is_ahead_of_wal(&self) -> bool {
        // SAFETY: The page is locked.
        unsafe { (*self.data).log_cnt == AHEAD_OF_WAL }
    }

    /// Marks the page as changed, and logs it if that is its first change since a checkpoint began.
    #[inline]
    pub fn mark_dirty(&mut self) {
        // Dirty first: a checkpoint that begins after the test below then writes the page itself.
        // SAFETY: The buffer is pinned and locked.
        unsafe { bare::MarkBufferDirty(self.buffer) };
        if self.owes_record() {
            self.log();
        }
    }

    /// Whether recovery would find no record from which to rebuild the page, were it torn.
    fn owes_record(&self) -> bool {
        // SAFETY: The page is locked.
        self.needs_wal
            && unsafe {
                let lsn = (*self.header).pd_lsn;
                u64::from(lsn.xlogid) << 32 | u64::from(lsn.xrecoff) <= bare::GetRedoRecPtr()
            }
    }

    /// Writes the exact value to the WAL, in the record that `nextval` and `setval` use.
    pub fn log(&mut self) {
        assert!(self.needs_wal, "this page must not be logged");
        // SAFETY: The page is locked, and the record's data is in it or in `self`. Any failure in
        // the critical section is a PANIC, so it is always left.
        unsafe {
            pg_sys::CritSectionCount += 1;
            (*self.data).log_cnt = 0;
            bare::MarkBufferDirty(self.buffer);
            bare::XLogBeginInsert();
            bare::XLogRegisterBuffer(0, self.buffer, pg_sys::REGBUF_WILL_INIT as u8);
            bare::XLogRegisterData(
                ptr::from_ref(&self.storage).cast(),
                size_of::<Storage>() as u32,
            );
            bare::XLogRegisterData(self.tuple.cast(), self.tuple_length);
            let lsn = bare::XLogInsert(pg_sys::RmgrIds::RM_SEQ_ID as u8, ffi::XLOG_SEQ_LOG);
            (*self.header).pd_lsn.xlogid = (lsn >> 32) as u32;
            (*self.header).pd_lsn.xrecoff = lsn as u32;
            pg_sys::CritSectionCount -= 1;
        }
    }
}

impl Drop for Page<'_> {
    #[inline]
    fn drop(&mut self) {
        // After an error, the abort releases every LWLock.
        if !std::thread::panicking() {
            // SAFETY: We locked it.
            unsafe { bare::LockBuffer(self.buffer, pg_sys::BUFFER_LOCK_UNLOCK as i32) }
        }
    }
}
