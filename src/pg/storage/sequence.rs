//! A sequence's page in its shared buffer. The WAL rules are in docs/internals.md.

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::ptr;

use pgrx::pg_sys;
use pgrx::pg_sys::ForkNumber::{INIT_FORKNUM, MAIN_FORKNUM};

use crate::pg::compat::Storage;
use crate::pg::{
    Kind, Lock, Oid, Persistence, Relation, ResourceOwner, bare, compat, ffi, session, shmem,
    wrap_unsafe,
};

// Flags in `log_cnt`, which holds them negated. To `nextval`, anything below 1 says "log before you
// go on". Both it and `setval` overwrite the field.
const AHEAD_OF_WAL: i64 = 1;
pub const SEALED: i64 = 2;
/// Neither has been there since, not even to leave the value as it was.
pub const MOVED_BY_US: i64 = 4;

/// `FormData_pg_sequence_data`.
#[derive(Clone, Copy)]
#[repr(C, packed)]
struct Data {
    last_value: i64,
    log_cnt: i64,
    is_called: bool,
}

/// What we keep in the unused middle of the page. It is never logged, and is all 0 in a new page.
#[repr(C)]
pub struct Spare {
    /// The start-up for which the next two hold.
    pub epoch: u64,
    pub unused_ids: u64,
    pub lock_waits: u64,
    _reserved: u64,
    pub ceiling_lsn: u64,
    /// The value in the record at `ceiling_lsn`.
    pub ceiling: u64,
    pub generation: u64,
    pub floor: u64,
}

/// Clear of the page header and the line pointer at one end, and of the tuple at the other.
const SPARE_OFFSET: usize = 64;

// SAFETY: The lock manager accepts any OID, and `ResetSequence` checks that it has a sequence.
wrap_unsafe! {
    /// Takes the lock that `nextval` takes, for the whole top-level transaction.
    pub fn lock_for_transaction(sequence: Oid) =
        ResourceOwner::transaction().run(|| pg_sys::LockRelationOid(sequence, Lock::RowExclusive as i32));
    /// Gives a sequence new storage, which a rollback takes away again.
    pub fn replace_storage(sequence: Oid) = ffi::ResetSequence(sequence);
    /// How many pages a transaction may [keep](File::keep) pinned, so that all backends together
    /// take an eighth of the buffers at most.
    pub fn pins_to_keep() -> usize = (pg_sys::NBuffers / pg_sys::MaxBackends / 8).min(4) as usize;
}

/// Waits until the WAL is as safe up to `lsn` as a commit's would be.
pub fn make_durable(lsn: pg_sys::XLogRecPtr) {
    // SAFETY: The wait for standbys wants interrupts held. An error would reset the count.
    unsafe {
        pg_sys::XLogFlush(lsn);
        pg_sys::InterruptHoldoffCount += 1;
        ffi::SyncRepWaitForLSN(lsn, false);
        pg_sys::InterruptHoldoffCount -= 1;
    }
}

/// Where a sequence's page is. It holds for as long as the sequence's cache entry does.
pub struct File {
    sequence: Oid,
    storage: Storage,
    pub needs_wal: bool,
    /// Where the page was last found. A wrong guess is noticed.
    buffer: Cell<pg_sys::Buffer>,
    /// How many more times the page may be pinned by that guess.
    guesses: Cell<u8>,
    /// Who holds a pin on that buffer for the transaction, if anybody.
    keeper: Cell<Option<ResourceOwner>>,
}

impl File {
    pub fn of(sequence: &Relation) -> Self {
        assert!(sequence.facts().kind == Kind::Sequence, "not a sequence");
        // SAFETY: Reads a global.
        let is_minimal = unsafe { pg_sys::wal_level == pg_sys::WalLevel::WAL_LEVEL_MINIMAL as i32 };
        let needs_wal = sequence.facts().persistence == Persistence::Logged
            && !(is_minimal && sequence.has_new_storage());
        let (buffer, guesses, keeper) = Default::default();
        let storage = compat::storage(sequence.data());
        Self { sequence: sequence.oid(), storage, needs_wal, buffer, guesses, keeper }
    }

    /// The caller holds a lock on the sequence.
    pub fn pin(&self) -> Pinned {
        if self.keeper.get().is_none() {
            self.take_pin(ResourceOwner::subtransaction(), ResourceOwner::subtransaction());
        }
        self.pinned()
    }

    /// Pins the page until [`let_go`](Self::let_go), which must come at the transaction's end. Every
    /// [`pin`](Self::pin) until then is free. The storage must be older than the transaction: a
    /// rollback to a savepoint could not drop it.
    pub fn keep(&self) {
        if self.keeper.get().is_none() {
            // A transaction's owner would first have to make room for a pin. But it has to cover a
            // read, which may fail.
            let keeper = self.take_pin(ResourceOwner::session(), ResourceOwner::transaction());
            self.keeper.set(Some(keeper));
        }
    }

    /// No statement is running, so nothing that [`pin`](Self::pin) has returned is still in use.
    pub fn let_go(&self) {
        if let Some(keeper) = self.keeper.take() {
            // SAFETY: That owner has pinned it.
            keeper.run(|| unsafe { bare::ReleaseBuffer(self.buffer.get()) });
        }
    }

    /// Returns which of the two holds the pin.
    #[inline(never)]
    fn take_pin(&self, guesser: ResourceOwner, reader: ResourceOwner) -> ResourceOwner {
        let guesses = self.guesses.replace(self.guesses.get().saturating_sub(1));
        if guesses != 0 && guesser.run(|| self.guess()) {
            return guesser;
        }
        reader.run(|| self.read());
        reader
    }

    /// Pins the buffer that the page was last found in, if it is still there.
    fn guess(&self) -> bool {
        let buffer = self.buffer.get();
        // SAFETY: It succeeds only if the buffer holds this page. The guess is a buffer that this
        // sequence has had, so a temporary one is never taken for a shared one.
        buffer != 0 && unsafe { pg_sys::ReadRecentBuffer(self.storage, MAIN_FORKNUM, 0, buffer) }
    }

    /// Unlike a guess, this counts as a use when PostgreSQL looks for a buffer to evict.
    #[cold]
    fn read(&self) {
        let relation = Relation::reopen(self.sequence).expect("a locked sequence exists");
        let (mode, none) = (pg_sys::ReadBufferMode::RBM_NORMAL, ptr::null_mut());
        // SAFETY: The relation is open. A sequence has a block 0, and an unlogged one has it in its
        // init fork too, where nobody changes it. The page that is written is locked.
        unsafe {
            let read = |fork| pg_sys::ReadBufferExtended(relation.as_ptr(), fork, 0, mode, none);
            let buffer = read(MAIN_FORKNUM);
            let page = pg_sys::BufferGetPage(buffer);
            // Promotion resets an unlogged sequence by copying its init fork's file. Older minor
            // releases, 15.18 among them, may not have written that yet, and leave a page of zeroes.
            if relation.facts().persistence == Persistence::Unlogged && pg_sys::PageIsNew(page) {
                let source = read(INIT_FORKNUM);
                bare::LockBuffer(buffer, pg_sys::BUFFER_LOCK_EXCLUSIVE as i32);
                if pg_sys::PageIsNew(page) {
                    page.copy_from(pg_sys::BufferGetPage(source), pg_sys::BLCKSZ as usize);
                    bare::MarkBufferDirty(buffer);
                }
                bare::LockBuffer(buffer, pg_sys::BUFFER_LOCK_UNLOCK as i32);
                bare::ReleaseBuffer(source);
            }
            self.buffer.set(buffer);
        }
        self.guesses.set(63);
    }

    /// For a pin that is kept, or has just been taken.
    fn pinned(&self) -> Pinned {
        let (storage, needs_wal, is_kept) =
            (self.storage, self.needs_wal, self.keeper.get().is_some());
        Pinned { buffer: self.buffer.get(), storage, needs_wal, is_kept }
    }

    /// Takes no I/O and cannot wait, so it may be called after a commit or during an abort. `None`
    /// if the page has left the buffers.
    fn change_if_cached<T>(&self, change: impl FnOnce(&mut Page<'_>) -> T) -> Option<T> {
        let is_pinned =
            self.keeper.get().is_some() || ResourceOwner::subtransaction().run(|| self.guess());
        // Dropping it now would leave the pin to PostgreSQL.
        let mut pinned = is_pinned.then(|| ManuallyDrop::new(self.pinned()))?;
        let result = change(&mut pinned.lock());
        pinned.unpin();
        Some(result)
    }

    /// Runs `change` once the transaction has committed, unless the page has left the buffers.
    pub fn change_after_commit(&self, change: impl FnOnce(&mut Page<'_>)) {
        use pg_sys::SyncCommitLevel::SYNCHRONOUS_COMMIT_OFF;
        let Some(((), lsn)) = self.change_if_cached(|it| (change(it), it.lsn())) else { return };
        // SAFETY: The page's last record has been inserted.
        unsafe {
            match pg_sys::synchronous_commit == SYNCHRONOUS_COMMIT_OFF as i32 {
                _ if !self.needs_wal => {}
                true => pg_sys::XLogSetAsyncXactLSN(lsn),
                false => pg_sys::XLogFlush(lsn),
            }
        }
    }

    /// Runs `change` while the transaction aborts, unless that would take I/O or a WAL record.
    pub fn change_during_abort<T>(&self, change: impl FnOnce(&mut Page<'_>) -> T) -> Option<T> {
        self.change_if_cached(|page| {
            let owes_record = page.dirty_and_owes_record();
            page.may_log = false;
            (!owes_record).then(|| change(page))
        })?
    }
}

/// A sequence's page, pinned.
pub struct Pinned {
    buffer: pg_sys::Buffer,
    storage: Storage,
    needs_wal: bool,
    /// The pin is the transaction's.
    is_kept: bool,
}

impl Pinned {
    fn unpin(&self) {
        if !self.is_kept {
            // SAFETY: It has been pinned in this subtransaction.
            ResourceOwner::subtransaction().run(|| unsafe { bare::ReleaseBuffer(self.buffer) });
        }
    }

    pub fn lock(&mut self) -> Page<'_> {
        // SAFETY: We hold a pin, and the borrow rules out a second lock. A sequence's page holds
        // one tuple, as item 1.
        unsafe {
            bare::LockBuffer(self.buffer, pg_sys::BUFFER_LOCK_EXCLUSIVE as i32);
            let header = pg_sys::BufferGetPage(self.buffer).cast::<pg_sys::PageHeaderData>();
            let item = (&raw const (*header).pd_linp).cast::<pg_sys::ItemIdData>().read();
            let (offset, length) = (item.lp_off() as usize, item.lp_len());
            assert!(offset >= SPARE_OFFSET + size_of::<Spare>(), "the sequence's page is damaged");
            let tuple = header.byte_add(offset).cast::<pg_sys::HeapTupleHeaderData>();
            let data = tuple.byte_add((*tuple).t_hoff.into()).cast();
            Page { may_log: self.needs_wal, pinned: self, header, tuple, length, data }
        }
    }
}

impl Drop for Pinned {
    fn drop(&mut self) {
        if !self.is_kept && !session::is_aborting() {
            self.unpin();
        }
    }
}

/// A sequence's page, under its buffer's LWLock in exclusive mode.
pub struct Page<'a> {
    pinned: &'a Pinned,
    /// Whether this lock may write a record.
    may_log: bool,
    header: *mut pg_sys::PageHeaderData,
    tuple: *mut pg_sys::HeapTupleHeaderData,
    length: u32,
    data: *mut Data,
}

impl Page<'_> {
    // SAFETY: The page is pinned and locked. Nothing else uses the spare bytes, which are aligned.
    wrap_unsafe! {
        fn data(&self) -> Data = *self.data;
        fn data_mut(&mut self) -> &mut Data = &mut *self.data;
        /// A change to it lasts while the page is pinned, and for longer if that is marked dirty.
        pub fn spare(&mut self) -> &mut Spare = &mut *self.header.byte_add(SPARE_OFFSET).cast();
        pub fn lsn(&self) -> pg_sys::XLogRecPtr =
            u64::from((*self.header).pd_lsn.xlogid) << 32 | u64::from((*self.header).pd_lsn.xrecoff);
    }

    /// What `nextval` would return, were it not for the sequence's bounds; 0 if that is negative.
    pub fn next(&self) -> u64 {
        let Data { last_value, is_called, .. } = self.data();
        u64::try_from(last_value).map_or(0, |last| last + u64::from(is_called))
    }

    /// Moves the sequence, whose lowest value is `min`, without logging the new value.
    pub fn set_next(&mut self, next: u64, min: i64) {
        let (last, data) = ((next - 1).cast_signed(), self.data_mut());
        // pg_dump could not restore a `last_value` below the minimum.
        (data.last_value, data.is_called) = (last.max(min), last >= min);
        self.set_flags(MOVED_BY_US | if self.pinned.needs_wal { AHEAD_OF_WAL } else { 0 });
    }

    /// Has the value logged again before anything relies on it.
    pub fn distrust_wal(&mut self) {
        self.set_flags(if self.pinned.needs_wal { AHEAD_OF_WAL } else { 0 });
    }

    pub fn is_ahead_of_wal(&self) -> bool {
        self.pinned.needs_wal && self.has(AHEAD_OF_WAL)
    }

    pub fn has(&self, flag: i64) -> bool {
        self.flags() & flag != 0
    }

    fn flags(&self) -> i64 {
        -self.data().log_cnt.min(0)
    }

    /// Adds them to those that it has.
    pub fn set_flags(&mut self, flags: i64) {
        self.data_mut().log_cnt = -(self.flags() | flags);
        self.mark_dirty();
    }

    /// Marks the page as changed, and logs it if that is its first change since a checkpoint began.
    pub fn mark_dirty(&mut self) {
        if self.dirty_and_owes_record() {
            self.log();
        }
    }

    /// Whether recovery would find no record from which to rebuild the page, were it torn. It is
    /// marked dirty first: a checkpoint that begins after the test then writes the page itself.
    fn dirty_and_owes_record(&mut self) -> bool {
        // SAFETY: The buffer is pinned and locked.
        unsafe { bare::MarkBufferDirty(self.pinned.buffer) };
        self.may_log && self.lsn() <= bare::GetRedoRecPtr()
    }

    pub fn file_number(&self) -> Oid {
        compat::file_number(self.pinned.storage)
    }

    /// Whether nobody has moved the sequence since start-up. The first to do so always writes a
    /// record. A page that has never had one does not tell.
    pub fn was_last_logged_before_start(&self) -> bool {
        // SAFETY: It needs no place for the timeline, and gives 0 if there has been no recovery.
        let start = match unsafe { bare::GetXLogReplayRecPtr(ptr::null_mut()) } {
            0 => shmem::shared().last_checkpoint,
            end_of_recovery => end_of_recovery,
        };
        (1..=start).contains(&self.lsn())
    }

    /// Writes a record from which recovery would go on at `next`, and leaves the value as it is.
    pub fn log_ahead(&mut self, next: u64) {
        let value = self.data();
        if next > self.next() {
            *self.data_mut() = Data { last_value: (next - 1) as i64, is_called: true, ..value };
        }
        self.log();
        *self.data_mut() = Data { log_cnt: self.data().log_cnt, ..value };
    }

    /// Writes the exact value to the WAL, in the record that `nextval` and `setval` use.
    #[inline(never)]
    pub fn log(&mut self) {
        const XLOG_SEQ_LOG: u8 = 0;
        assert!(self.may_log, "this page must not be logged");
        let Pinned { buffer, storage, .. } = self.pinned;
        // SAFETY: The page is locked, and the record's data is in it or in `self`. Any failure in
        // the critical section is a PANIC, so it is always left.
        unsafe {
            pg_sys::CritSectionCount += 1;
            (*self.data).log_cnt = -(self.flags() & !AHEAD_OF_WAL);
            bare::MarkBufferDirty(*buffer);
            bare::XLogBeginInsert();
            bare::XLogRegisterBuffer(0, *buffer, pg_sys::REGBUF_WILL_INIT as u8);
            bare::XLogRegisterData(ptr::from_ref(storage).cast(), size_of::<Storage>() as u32);
            bare::XLogRegisterData(self.tuple.cast(), self.length);
            let lsn = bare::XLogInsert(pg_sys::RmgrIds::RM_SEQ_ID as u8, XLOG_SEQ_LOG);
            (*self.header).pd_lsn.xlogid = (lsn >> 32) as u32;
            (*self.header).pd_lsn.xrecoff = lsn as u32;
            pg_sys::CritSectionCount -= 1;
        }
    }
}

impl Drop for Page<'_> {
    fn drop(&mut self) {
        // After an error, the abort releases every LWLock.
        if !std::thread::panicking() {
            // SAFETY: We locked it.
            unsafe { bare::LockBuffer(self.pinned.buffer, pg_sys::BUFFER_LOCK_UNLOCK as i32) }
        }
    }
}
