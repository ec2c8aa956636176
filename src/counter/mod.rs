//! A table's counter, which is the page of its sequence. The invariants are in docs/internals.md.

mod highest;
pub mod journal;
pub mod legacy;
pub mod lock;
pub mod sequence;
pub mod truncation;
pub mod volatile;

use std::rc::Rc;

use autoinc_rules::{self as rules, SharedCounter};

pub use self::highest::{highest_id, is_remote};
use self::lock::Holder;
use self::sequence::{Sequence, Statistics};
use crate::catalog::{Table, family};
use crate::error::{Error, Result};
use crate::pg::storage::sequence::{Pinned, make_durable, replace_storage};
use crate::pg::{AsOf, Lock, Oid, Page, Persistence, Relation, session};

/// One statement's handle on a counter.
pub struct Counter {
    pinned: Pinned,
    range: Range,
    table: Rc<Table>,
    holder: Option<Holder>,
    lock_waits: u64,
    /// The lock on the sequence, if that does not last for the transaction.
    _visit: Option<Relation>,
}

/// A sequence, and the highest id that both it and the column allow.
struct Range {
    sequence: Rc<Sequence>,
    max: i64,
}

impl Range {
    fn new(sequence: Rc<Sequence>, table: &Table) -> Self {
        Self { max: sequence.max.min(table.column.width.max_value()), sequence }
    }

    #[inline(always)]
    fn update<T>(&self, page: &mut Page<'_>, change: impl FnOnce(&mut rules::Counter) -> T) -> T {
        let mut private = truncation::counter(self.sequence.oid, page);
        let before =
            rules::Counter::new(page.next(), self.max).with_custody(sequence::custody(page));
        let mut counter = before;
        let result = counter.change(private.as_mut(), change);
        if let Some(private) = private {
            truncation::set_counter(self.sequence.oid, private);
        }
        rules::Custody { generation: page.spare().generation, floor: page.spare().floor } =
            counter.custody();
        if counter.position() != before.position() {
            page.set_next(counter.position(), self.sequence.min);
        } else if counter.custody() != before.custody() {
            page.mark_dirty();
        }
        result
    }
}

impl Counter {
    /// For a transaction that stores ids or moves the counter. Its commit will make that durable.
    #[inline(always)]
    pub fn open(table: &Rc<Table>) -> Result<Self> {
        let mut counter = Self::enlist(table)?;
        counter.derive_if_due()?;
        Ok(counter)
    }

    /// [`open`](Self::open) for a sequence that has just become a counter, or volatile. It keeps its
    /// value until the next start-up.
    pub fn open_as_it_is(table: &Rc<Table>) -> Result<Self> {
        let mut counter = Self::enlist(table)?;
        Statistics::default().add_to(&mut counter.lock().1);
        Ok(counter)
    }

    /// For a look, which leaves no lock behind.
    pub fn inspect(table: &Rc<Table>) -> Result<Self> {
        let mut counter = Self::visit(table)?;
        counter.derive_if_due().map(|()| counter)
    }

    #[inline(always)]
    fn enlist(table: &Rc<Table>) -> Result<Self> {
        Self::new(table, journal::enlist(table.sequence, table.is_volatile)?, None)
    }

    fn visit(table: &Rc<Table>) -> Result<Self> {
        let (sequence, lock) = Sequence::visit(table.sequence).unzip();
        Self::new(table, sequence, lock)
    }

    #[inline(always)]
    fn new(table: &Rc<Table>, it: Option<Rc<Sequence>>, _visit: Option<Relation>) -> Result<Self> {
        let sequence = it.ok_or_else(|| Error::Incomplete { table: table.name() })?;
        if sequence.persistence == Persistence::Unlogged && session::is_standby() {
            return Err(Error::VolatileOnStandby { table: table.name() });
        }
        let (pinned, range) = (sequence.file.pin(), Range::new(sequence, table));
        Ok(Self { pinned, range, table: Rc::clone(table), holder: None, lock_waits: 0, _visit })
    }

    /// Keeps everybody else from the counter until the transaction ends.
    pub fn lock_out_others(sequence: Oid) {
        Relation::lock(sequence, Lock::ShareRowExclusive);
    }

    /// Puts the counter at `position`, in a way that a rollback undoes.
    pub fn restart(table: &Rc<Table>, position: u64) -> Result<()> {
        Self::lock_out_others(table.sequence);
        truncation::give_up(table.sequence);
        let mut counter = Self::enlist(table)?;
        let statistics = counter.statistics();
        let position = rules::Counter::new(position, counter.max()).position();
        if counter.read().position() != position || counter.awaits_derivation() {
            replace_storage(table.sequence);
        }
        let (range, mut page) = counter.lock();
        page.set_next(position, range.sequence.min);
        statistics.write(&mut page);
        Ok(())
    }

    /// [`restart`](Self::restart) for a transaction that has locked every table of the family
    /// exclusively. It makes nobody wait who uses only the sequence.
    ///
    /// Whether another column draws from the sequence is asked only when a draw can no longer go unnoticed.
    pub fn restart_truncated(table: &Rc<Table>, position: u64) -> Result<()> {
        let is_shared = || table.is_shared(AsOf::Uncommitted);
        let mut counter = Self::enlist(table)?;
        let is_ours =
            Relation::reopen(table.sequence).is_some_and(|it| it.is_locked(Lock::AccessExclusive));
        if is_ours || counter.awaits_derivation() {
            Self::lock_out_others(table.sequence);
            let lowest = if is_shared() { counter.read().position() } else { 1 };
            return Self::restart(table, position.max(lowest));
        }
        let (range, mut page) = counter.lock();
        let private = rules::Counter::restarted(position, range.max);
        if private.position() > page.next() {
            page.set_next(private.position(), range.sequence.min);
        }
        truncation::begin(table, &range.sequence, &mut page, private);
        drop(page);
        if is_shared() {
            truncation::give_up(table.sequence);
        }
        Ok(())
    }

    /// Makes the page tell of a `TRUNCATE` now, for a transaction that goes on to use the sequence
    /// itself, or cannot wait for its commit. Unless it `may_wait`, that may not be possible.
    pub fn settle_truncation(table: &Rc<Table>, may_wait: bool) -> Result<()> {
        let restart = || {
            truncation::pending_on(table.sequence)?;
            let mut counter = Self::visit(table).ok()?;
            truncation::counter(table.sequence, &counter.lock().1)?;
            let lock = if may_wait { Relation::visit } else { Relation::try_visit };
            let _alone = lock(table.sequence, Lock::ShareRowExclusive)?;
            let private = truncation::counter(table.sequence, &counter.lock().1)?;
            Some(Self::restart(table, private.position()))
        };
        restart().unwrap_or(Ok(()))
    }

    /// For DDL that is about to give a sequence a new page. The table need not be locked.
    ///
    /// Only a counter that awaits its derivation has none. Any other keeps its value, also if the
    /// DDL makes it volatile.
    pub fn save_statistics(sequence: Oid) -> Result<Option<Statistics>> {
        volatile::derive_if_free(sequence)?;
        truncation::pending_on(sequence).map_or(Ok(()), |it| Self::settle_truncation(&it, true))?;
        let statistics = Sequence::visit(sequence).and_then(|(it, _lock)| it.statistics());
        let is_volatile = family::counting_with(sequence).is_some_and(|it| it.is_volatile);
        Ok(statistics.or((!is_volatile).then(Statistics::default)))
    }

    /// Hands the statistics on to the new page. That may have come with `nextval`'s count of values logged
    /// in advance, but without their record.
    pub fn restore_statistics(sequence: Oid, statistics: Option<Statistics>) -> Result<()> {
        let Some(sequence) = journal::enlist(sequence, false)? else { return Ok(()) };
        let mut pinned = sequence.file.pin();
        let mut page = pinned.lock();
        page.distrust_wal();
        statistics.inspect(|it| it.write(&mut page));
        Ok(())
    }

    /// Where a sequence stands, taken as it is.
    pub fn position_of(sequence: Oid) -> Option<u64> {
        Sequence::visit(sequence).map(|(it, _lock)| it.file.pin().lock().next().max(1))
    }

    fn lock(&mut self) -> (&Range, Page<'_>) {
        if !self.range.sequence.is_current() {
            self.follow_new_storage();
        }
        (&self.range, self.pinned.lock())
    }

    /// The sequence may have been altered since the handle was made, by a trigger for instance.
    #[cold]
    fn follow_new_storage(&mut self) {
        if let Some(sequence) = Sequence::find(self.table.sequence) {
            self.pinned = sequence.file.pin();
            self.range = Range::new(sequence, &self.table);
        }
    }

    pub fn max(&self) -> i64 {
        self.range.max
    }

    pub fn is_persistent(&self) -> bool {
        self.range.sequence.persistence == Persistence::Logged && !self.table.is_volatile
    }

    pub fn read(&mut self) -> rules::Counter {
        self.update_out_of_turn(|counter| *counter)
    }

    pub fn statistics(&mut self) -> Statistics {
        Statistics::read(&mut self.lock().1).unwrap_or_default()
    }

    #[cold]
    pub fn exhausted(&self) -> Error {
        Error::Exhausted { table: self.table.name(), max: self.range.max }
    }

    /// Refuses an id that the column's MySQL type could not hold. A replica takes what it gets.
    pub fn check_fits(&self, id: i64) -> Result<()> {
        match (self.range.sequence.lowest_id, self.range.max) {
            (min, max) if (min..=max).contains(&id) || session::is_replica() => Ok(()),
            (min, _) if id < min => Err(Error::BelowMinimum { table: self.table.name(), id, min }),
            (_, max) => Err(Error::AboveMaximum { table: self.table.name(), id: id.into(), max }),
        }
    }

    /// Takes the AUTO-INC lock, until this handle is dropped.
    pub fn hold_lock(&mut self) {
        if self.holder.is_none() {
            self.holder = Holder::acquire(self.table.root, &mut self.lock_waits);
        }
    }

    pub fn release_lock(&mut self) {
        self.holder = None;
    }

    /// Waits until no other statement holds the AUTO-INC lock.
    pub fn await_turn(&mut self) {
        if self.holder.is_none() && lock::is_claimed(self.table.root) {
            lock::take_turn(self.table.root, &mut self.lock_waits);
        }
    }

    #[cold]
    fn update_in_turn<T>(&mut self, change: impl FnOnce(&mut rules::Counter) -> T) -> T {
        let _turn = lock::take_turn(self.table.root, &mut self.lock_waits);
        self.update_out_of_turn(change)
    }

    /// [`update`](SharedCounter::update) as `nextval` would, whoever holds the AUTO-INC lock.
    pub fn update_out_of_turn<T>(&mut self, change: impl FnOnce(&mut rules::Counter) -> T) -> T {
        let (range, mut page) = self.lock();
        range.update(&mut page, change)
    }

    /// Moves it up to `position`, if it is below.
    pub fn raise(&mut self, position: u64) {
        self.update_out_of_turn(|counter| counter.raise(position));
    }

    /// Makes the counter outlast a crash now, for rows that another server may commit before we do.
    /// Unless it `is_exact`, the record is a ceiling, which serves later statements too.
    #[inline(never)]
    pub fn secure(&mut self, is_exact: bool) {
        let is_exact = is_exact && !self.table.is_volatile;
        let (range, mut page) = self.lock();
        if range.sequence.file.needs_wal {
            let lsn = sequence::cover(&mut page, if is_exact { 0 } else { range.max });
            drop(page);
            make_durable(lsn);
        }
    }

    /// Takes the place of a ceiling in the WAL, for a counter that is no longer volatile.
    pub fn log_exactly(&mut self) {
        let (range, mut page) = self.lock();
        if range.sequence.file.needs_wal {
            page.log();
        }
    }

    /// Enters a statement's figures in the statistics.
    pub fn close(mut self, unused_ids: u64) {
        let lock_waits = self.lock_waits;
        if unused_ids != 0 || lock_waits != 0 {
            Statistics { unused_ids, lock_waits }.add_to(&mut self.lock().1);
        }
    }

    /// [`close`](Self::close) during an abort, which can neither wait nor fail. So `settle`, which
    /// returns the unused ids, may get a counter whose moves are lost. That is safe: it only gives
    /// ids back.
    pub fn close_during_abort(self, mut settle: impl FnMut(&mut rules::Counter) -> u64) {
        let is_settled = self.range.sequence.file.change_during_abort(|page| {
            let unused_ids = self.range.update(page, &mut settle);
            Statistics { unused_ids, lock_waits: self.lock_waits }.add_to(page);
        });
        if is_settled.is_none() {
            settle(&mut rules::Counter::new(1, self.range.max));
        }
    }

    /// The same for a statement that has closed its handle. `give_back` may not be called at all.
    pub fn change_during_abort(table: &Table, give_back: impl FnOnce(&mut rules::Counter)) {
        if let Some(range) = journal::find(table.sequence).map(|it| Range::new(it, table)) {
            range.sequence.file.change_during_abort(|page| range.update(page, give_back));
        }
    }
}

impl SharedCounter for Counter {
    fn update<T>(&mut self, change: impl FnOnce(&mut rules::Counter) -> T) -> T {
        let (is_holder, root) = (self.holder.is_some(), self.table.root);
        let (range, mut page) = self.lock();
        // A holder claims the lock before it first locks the page. So with no claim in sight from
        // here, this change cannot fall between two of a holder's.
        if is_holder || !lock::is_claimed(root) {
            return range.update(&mut page, change);
        }
        drop(page);
        self.update_in_turn(change)
    }
}
