//! A sequence's page in its shared buffer. The WAL rules are in docs/internals.md.

use std::cell::Cell;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ptr;

use pgrx::pg_sys;
use pgrx::pg_sys::ForkNumber::{INIT_FORKNUM, MAIN_FORKNUM};

use crate::pg::compat::Storage;
use crate::pg::utils::session::Owner;
use crate::pg::{Kind, Lock, Oid, Persistence, Relation, bare, compat, ffi, session, shmem};

// Flags in `log_cnt`, which holds them negated. To `nextval`, anything below 1 says "log before you
// go on". Both it and `setval` overwrite the field.
const AHEAD_OF_WAL: i64 = 1;
const SEALED: i64 = 2;
const MOVED_BY_US: i64 = 4;

/// Words in the unused middle of the page. They are never logged, and are 0 in a new page.
pub type Spare = [u64; 8];

/// Clear of the page header and the line pointer at one end, and of the tuple at the other.
const SPARE_OFFSET: usize = 64;

/// Takes the lock that `nextval` takes, for the whole top-level transaction.
pub fn lock_for_transaction(sequence: Oid) {
    // SAFETY: The lock manager accepts any OID.
    session::for_whole_transaction(|| unsafe {
        pg_sys::LockRelationOid(sequence, Lock::RowExclusive as i32);
    });
}

/// Gives a sequence new storage, which a rollback takes away again.
pub fn replace_storage(sequence: Oid) {
    // SAFETY: Checks that the relation is a sequence.
    unsafe { ffi::ResetSequence(sequence) }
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

/// How many pages a transaction may [keep](File::keep) pinned, so that all backends together take an
/// eighth of the buffers at most.
#[inline]
pub fn pins_to_keep() -> usize {
    // SAFETY: Reads globals.
    unsafe { pg_sys::NBuffers / pg_sys::MaxBackends / 8 }.min(4) as usize
}

/// Where a sequence's page is. It holds for as long as the sequence's cache entry does.
pub struct File {
    sequence: Oid,
    storage: Storage,
    needs_wal: bool,
    /// Where the page was last found. A wrong guess is noticed.
    buffer: Cell<pg_sys::Buffer>,
    /// How many more times the page may be pinned by that guess.
    guesses: Cell<u8>,
    /// Who holds a pin on that buffer for the transaction, if anybody.
    keeper: Cell<Option<Owner>>,
}

impl File {
    pub fn of(sequence: &Relation) -> Self {
        assert!(sequence.kind() == Kind::Sequence, "not a sequence");
        // SAFETY: Reads a global.
        let is_minimal = unsafe { pg_sys::wal_level == pg_sys::WalLevel::WAL_LEVEL_MINIMAL as i32 };
        Self {
            sequence: sequence.oid(),
            storage: compat::storage(sequence.data()),
            needs_wal: sequence.facts().persistence == Persistence::Logged
                && !(is_minimal && sequence.has_new_storage()),
            buffer: Cell::new(0),
            guesses: Cell::new(0),
            keeper: Cell::new(None),
        }
    }

    pub fn needs_wal(&self) -> bool {
        self.needs_wal
    }

    /// The caller holds a lock on the sequence.
    #[inline]
    pub fn pin(&self) -> Pinned {
        self.kept().unwrap_or_else(|| self.pinned(session::for_subtransaction(|| self.take_pin())))
    }

    /// Pins the page until [`let_go`](Self::let_go), which must come at the transaction's end. Every
    /// [`pin`](Self::pin) until then is free. The storage must be older than the transaction: a
    /// rollback to a savepoint could not drop it.
    #[inline]
    pub fn keep(&self) {
        if self.keeper.get().is_none() {
            // A transaction's own would first have to make room for a pin. But it has to cover a read, which may fail.
            let keeper = if Owner::session().run(|| self.guess_in_turn()) {
                Owner::session()
            } else {
                Owner::transaction().run(|| self.read());
                Owner::transaction()
            };
            self.keeper.set(Some(keeper));
        }
    }

    /// No statement is running, so nothing that [`pin`](Self::pin) has returned is still in use.
    #[inline]
    pub fn let_go(&self) {
        if let Some(keeper) = self.keeper.take() {
            // SAFETY: That owner has pinned it.
            keeper.run(|| unsafe { bare::ReleaseBuffer(self.buffer.get()) });
        }
    }

    #[inline]
    fn kept(&self) -> Option<Pinned> {
        let Self { storage, needs_wal, .. } = *self;
        self.keeper.get().map(|_| Pinned {
            buffer: self.buffer.get(),
            storage,
            needs_wal,
            is_own: false,
        })
    }

    #[inline(never)]
    fn take_pin(&self) -> pg_sys::Buffer {
        if !self.guess_in_turn() {
            self.read();
        }
        self.buffer.get()
    }

    #[inline]
    fn guess_in_turn(&self) -> bool {
        self.guesses.replace(self.guesses.get().saturating_sub(1)) != 0 && self.guess()
    }

    /// Takes no I/O and cannot wait, so it may be called after a commit or during an abort.
    fn pin_if_cached(&self) -> Option<Pinned> {
        let pin = || session::for_subtransaction(|| self.guess());
        self.kept().or_else(|| pin().then(|| self.pinned(self.buffer.get())))
    }

    /// Pins the buffer that the page was last found in, if it is still there.
    #[inline]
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
        // SAFETY: The relation is open, and a sequence has a block 0.
        let buffer = unsafe { pg_sys::ReadBuffer(relation.as_ptr(), 0) };
        let pinned = ManuallyDrop::new(self.pinned(buffer));
        if relation.facts().persistence == Persistence::Unlogged && pinned.is_blank() {
            pinned.reset_from_init_fork(&relation);
        }
        self.buffer.set(buffer);
        self.guesses.set(63);
    }

    fn pinned(&self, buffer: pg_sys::Buffer) -> Pinned {
        Pinned { buffer, storage: self.storage, needs_wal: self.needs_wal, is_own: true }
    }

    /// Runs `change` once the transaction has committed, unless the page has left the buffers.
    pub fn change_after_commit(&self, change: impl FnOnce(&mut Page<'_>)) {
        let Some(mut pinned) = self.pin_if_cached() else { return };
        let lsn = {
            let mut page = pinned.lock();
            change(&mut page);
            page.lsn()
        };
        pinned.release();
        // SAFETY: The page's last record has been inserted.
        unsafe {
            let is_async = pg_sys::synchronous_commit
                == pg_sys::SyncCommitLevel::SYNCHRONOUS_COMMIT_OFF as i32;
            match (self.needs_wal, is_async) {
                (true, true) => pg_sys::XLogSetAsyncXactLSN(lsn),
                (true, false) => pg_sys::XLogFlush(lsn),
                (false, _) => {}
            }
        }
    }

    /// Runs `change` while the transaction aborts, unless that would take I/O or a WAL record.
    pub fn change_during_abort(&self, change: impl FnOnce(&mut Page<'_>)) {
        let Some(mut pinned) = self.pin_if_cached() else { return };
        let mut page = pinned.lock();
        // Dirty first, as in `mark_dirty`.
        // SAFETY: The buffer is pinned and locked.
        unsafe { bare::MarkBufferDirty(page.buffer) };
        if !page.owes_record() {
            page.may_log = false;
            change(&mut page);
        }
        drop(page);
        pinned.release();
    }
}

/// A sequence's page, pinned.
pub struct Pinned {
    buffer: pg_sys::Buffer,
    storage: Storage,
    needs_wal: bool,
    /// False if the pin is the transaction's.
    is_own: bool,
}

impl Pinned {
    /// For the end of a transaction, when dropping it would leave the pin to PostgreSQL.
    fn release(self) {
        ManuallyDrop::new(self).unpin();
    }

    fn unpin(&self) {
        if self.is_own {
            // SAFETY: It has been pinned in this subtransaction.
            session::for_subtransaction(|| unsafe { bare::ReleaseBuffer(self.buffer) });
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
    fn reset_from_init_fork(&self, sequence: &Relation) {
        let (relation, mode) = (sequence.as_ptr(), pg_sys::ReadBufferMode::RBM_NORMAL);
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

    #[inline]
    pub fn lock(&mut self) -> Page<'_> {
        // SAFETY: We hold a pin, and the borrow rules out a second lock. A sequence's page holds
        // one tuple, as item 1.
        unsafe {
            bare::LockBuffer(self.buffer, pg_sys::BUFFER_LOCK_EXCLUSIVE as i32);
            let page = pg_sys::BufferGetPage(self.buffer);
            let header = page.cast::<pg_sys::PageHeaderData>();
            let item = (&raw const (*header).pd_linp).cast::<pg_sys::ItemIdData>().read();
            let tuple = page.add(item.lp_off() as usize).cast::<pg_sys::HeapTupleHeaderData>();
            let locked = Page {
                buffer: self.buffer,
                storage: self.storage,
                is_logged: self.needs_wal,
                may_log: self.needs_wal,
                header,
                tuple,
                tuple_length: item.lp_len(),
                data: tuple.byte_add((*tuple).t_hoff.into()).cast(),
                pinned: PhantomData,
            };
            let has_tuple = item.lp_off() as usize >= SPARE_OFFSET + size_of::<Spare>();
            assert!(has_tuple, "the sequence's page is damaged");
            locked
        }
    }
}

impl Drop for Pinned {
    #[inline]
    fn drop(&mut self) {
        if self.is_own && !session::is_aborting() {
            self.unpin();
        }
    }
}

/// A sequence's page, under its buffer's LWLock in exclusive mode.
pub struct Page<'a> {
    buffer: pg_sys::Buffer,
    storage: Storage,
    /// Whether changes reach the WAL at all, and whether this lock may write a record.
    is_logged: bool,
    may_log: bool,
    header: *mut pg_sys::PageHeaderData,
    tuple: *mut pg_sys::HeapTupleHeaderData,
    tuple_length: u32,
    data: *mut ffi::FormData_pg_sequence_data,
    pinned: PhantomData<&'a mut Pinned>,
}

impl Page<'_> {
    /// What `nextval` would return, were it not for the sequence's bounds; 0 if that is negative.
    #[inline]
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
        }
        self.set_flags(self.flags() | MOVED_BY_US);
        self.distrust_wal();
    }

    /// False if `nextval` or `setval` has been there since, even if it left the value as it was.
    #[inline]
    pub fn was_last_moved_by_us(&self) -> bool {
        self.flags() & MOVED_BY_US != 0
    }

    /// Has the value logged again before anything relies on it.
    #[inline]
    pub fn distrust_wal(&mut self) {
        self.set_flags(self.flags() | if self.is_logged { AHEAD_OF_WAL } else { 0 });
        self.mark_dirty();
    }

    pub fn is_ahead_of_wal(&self) -> bool {
        self.is_logged && self.flags() & AHEAD_OF_WAL != 0
    }

    /// Puts a seal on the value, which the next `nextval` or `setval` breaks.
    pub fn seal(&mut self) {
        self.set_flags(self.flags() | SEALED | MOVED_BY_US);
        self.mark_dirty();
    }

    pub fn is_sealed(&self) -> bool {
        self.flags() & SEALED != 0
    }

    fn flags(&self) -> i64 {
        // SAFETY: The page is locked.
        -unsafe { (*self.data).log_cnt }.min(0)
    }

    fn set_flags(&mut self, flags: i64) {
        // SAFETY: The page is locked.
        unsafe { (*self.data).log_cnt = -flags };
    }

    /// A change to these lasts while the page is pinned, and for longer if it is marked dirty.
    #[inline]
    pub fn spare(&mut self) -> &mut Spare {
        // SAFETY: The page is locked, and nothing else uses these bytes, which are aligned.
        unsafe { &mut *self.header.byte_add(SPARE_OFFSET).cast() }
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

    pub fn file_number(&self) -> Oid {
        compat::file_number(self.storage)
    }

    pub fn lsn(&self) -> pg_sys::XLogRecPtr {
        // SAFETY: The page is locked.
        let lsn = unsafe { (*self.header).pd_lsn };
        u64::from(lsn.xlogid) << 32 | u64::from(lsn.xrecoff)
    }

    /// Whether nobody has moved the sequence since start-up. The first to do so always writes a record.
    /// A page that has never had one does not tell.
    pub fn was_last_logged_before_start(&self) -> bool {
        // SAFETY: It needs no place for the timeline, and gives 0 if there has been no recovery.
        let start = match unsafe { bare::GetXLogReplayRecPtr(ptr::null_mut()) } {
            0 => shmem::shared().map_or(0, |it| it.last_checkpoint),
            end_of_recovery => end_of_recovery,
        };
        (1..=start).contains(&self.lsn())
    }

    /// Whether recovery would find no record from which to rebuild the page, were it torn.
    fn owes_record(&self) -> bool {
        // SAFETY: Has no precondition.
        self.may_log && self.lsn() <= unsafe { bare::GetRedoRecPtr() }
    }

    /// Writes a record from which recovery would go on at `next`, and leaves the value as it is.
    pub fn log_ahead(&mut self, next: u64) {
        // SAFETY: The page is locked until the value is back. Nothing in between can fail.
        unsafe {
            let value = ((*self.data).last_value, (*self.data).is_called);
            if next > self.next() {
                ((*self.data).last_value, (*self.data).is_called) =
                    ((next - 1).cast_signed(), true);
            }
            self.log();
            ((*self.data).last_value, (*self.data).is_called) = value;
        }
    }

    /// Writes the exact value to the WAL, in the record that `nextval` and `setval` use.
    #[inline(never)]
    pub fn log(&mut self) {
        assert!(self.may_log, "this page must not be logged");
        // SAFETY: The page is locked, and the record's data is in it or in `self`. Any failure in
        // the critical section is a PANIC, so it is always left.
        unsafe {
            pg_sys::CritSectionCount += 1;
            self.set_flags(self.flags() & !AHEAD_OF_WAL);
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
