//! A table's counter, which is the page of its sequence. The invariants are in docs/internals.md.

mod highest;
pub mod journal;
pub mod lock;
pub mod volatile;

use std::rc::Rc;

use autoinc_rules::{self as rules, SharedCounter};

pub use self::highest::highest_id;
use self::lock::Holder;
use crate::catalog::Table;
use crate::error::{Error, Result};
use crate::pg::Oid;
use crate::pg::catalog::relation::{Lock, Persistence, Relation};
use crate::pg::storage::sequence::{Ledger, Page, Sequence};
use crate::pg::storage::shmem::{self, Shared};
use crate::pg::utils::{lastval, session};

fn shared() -> &'static Shared {
    shmem::shared().expect("hooks and functions run only if the library was preloaded")
}

/// The lowest and highest value of a counter.
#[derive(Clone, Copy)]
struct Range {
    min: i64,
    max: i64,
}

impl Range {
    fn read(self, page: &Page<'_>) -> rules::Counter {
        rules::Counter::new(page.next(), self.max)
    }

    /// Dirties the page even if the counter stays, so that an abort finds it ready for a change.
    #[inline]
    fn update<T>(self, page: &mut Page<'_>, change: impl FnOnce(&mut rules::Counter) -> T) -> T {
        let before = self.read(page);
        let mut counter = before;
        let result = change(&mut counter);
        if counter == before {
            page.mark_dirty();
        } else {
            page.set_next(counter.position(), self.min);
        }
        result
    }
}

/// The page's ledger, or an empty one if that dates from an earlier start-up.
fn current_ledger(page: &Page<'_>) -> Ledger {
    let (ledger, epoch) = (page.ledger(), shared().epoch);
    if ledger.epoch == epoch { ledger } else { Ledger { epoch, ..Ledger::default() } }
}

fn add_to_ledger(page: &mut Page<'_>, unused_ids: u64, lock_waits: u64) {
    if unused_ids != 0 || lock_waits != 0 {
        let mut ledger = current_ledger(page);
        ledger.unused_ids = ledger.unused_ids.saturating_add(unused_ids);
        ledger.lock_waits += lock_waits;
        page.set_ledger(ledger);
    }
}

/// One statement's handle on a counter.
pub struct Counter {
    table: Rc<Table>,
    sequence: Sequence,
    range: Range,
    holder: Option<Holder>,
    lock_waits: u64,
}

impl Counter {
    /// For a transaction that stores ids or moves the counter. Its commit will make that durable.
    pub fn open(table: &Rc<Table>) -> Result<Self> {
        journal::enlist(table.sequence);
        Self::new(table, Relation::reopen(table.sequence)).map(Self::derived)
    }

    /// For a look, which leaves no lock behind.
    pub fn inspect(table: &Rc<Table>) -> Result<Self> {
        Self::new(table, Relation::visit(table.sequence, Lock::RowExclusive)).map(Self::derived)
    }

    /// Keeps everybody else from the counter until the transaction ends.
    pub fn lock_out_others(sequence: Oid) {
        Relation::open(sequence, Lock::ShareRowExclusive);
    }

    /// Puts the counter at `position`, in a way that a rollback undoes.
    pub fn restart(table: &Rc<Table>, position: u64) -> Result<()> {
        Self::lock_out_others(table.sequence);
        journal::enlist(table.sequence);
        let mut counter = Self::new(table, Relation::reopen(table.sequence))?;
        let ledger = counter.ledger();
        let position = rules::Counter::new(position, counter.range.max).position();
        if counter.read().position() != position || counter.awaits_derivation() {
            Sequence::replace_storage(table.sequence);
        }
        let mut page = counter.sequence.lock();
        page.set_next(position, counter.range.min);
        page.set_ledger(ledger);
        Ok(())
    }

    /// Hands a ledger on to the new page that DDL has given a sequence.
    pub fn restore_ledger(table: &Rc<Table>, ledger: Ledger) -> Result<()> {
        let sequence = Relation::visit(table.sequence, Lock::RowExclusive);
        Self::new(table, sequence)?.sequence.lock().set_ledger(ledger);
        Ok(())
    }

    /// Where a sequence stands, taken as it is.
    pub fn position_of(sequence: Oid) -> Option<u64> {
        let mut sequence = Sequence::pin(Relation::visit(sequence, Lock::RowExclusive)?);
        Some(sequence.lock().next().max(1))
    }

    fn new(table: &Rc<Table>, sequence: Option<Relation>) -> Result<Self> {
        let ((min, max), sequence) = sequence
            .and_then(|sequence| Some((table.bounds(&sequence)?, sequence)))
            .ok_or_else(|| Error::Incomplete { table: table.name() })?;
        if sequence.persistence() == Persistence::Unlogged && session::is_standby() {
            return Err(Error::VolatileOnStandby { table: table.name() });
        }
        Ok(Self {
            table: Rc::clone(table),
            sequence: Sequence::pin(sequence),
            range: Range { min, max },
            holder: None,
            lock_waits: 0,
        })
    }

    pub fn table(&self) -> &Rc<Table> {
        &self.table
    }

    pub fn max(&self) -> i64 {
        self.range.max
    }

    pub fn is_persistent(&self) -> bool {
        self.sequence.relation().persistence() == Persistence::Logged
    }

    pub fn read(&mut self) -> rules::Counter {
        self.range.read(&self.sequence.lock())
    }

    pub fn ledger(&mut self) -> Ledger {
        current_ledger(&self.sequence.lock())
    }

    pub fn exhausted(&self) -> Error {
        Error::Exhausted { table: self.table.name(), max: self.range.max }
    }

    /// Refuses an id that the column's MySQL type could not hold. A replica takes what it gets.
    #[inline]
    pub fn check_fits(&self, id: i64) -> Result<()> {
        let max = self.range.max;
        if id > max && !session::is_replica() {
            return Err(Error::AboveMaximum { table: self.table.name(), id: id.into(), max });
        }
        Ok(())
    }

    /// Takes the AUTO-INC lock, until this handle is dropped.
    #[inline]
    pub fn hold_lock(&mut self) {
        if self.holder.is_none() {
            self.holder = Some(Holder::acquire(self.table.root, &mut self.lock_waits));
        }
    }

    /// Waits until no other statement holds the AUTO-INC lock.
    #[inline]
    pub fn await_turn(&mut self) {
        if self.holder.is_none() && lock::is_claimed(self.table.root) {
            lock::take_turn(self.table.root, &mut self.lock_waits);
        }
    }

    pub fn set_lastval(&self, id: i64) -> Result<()> {
        lastval::set(self.sequence.relation(), id)
    }

    /// Enters a statement's figures in the ledger.
    pub fn close(mut self, unused_ids: u64) {
        if unused_ids != 0 || self.lock_waits != 0 {
            add_to_ledger(&mut self.sequence.lock(), unused_ids, self.lock_waits);
        }
    }

    /// [`close`](Self::close) during an abort, which can neither wait nor fail. So `settle`, which
    /// returns the unused ids, may get a counter whose moves are lost. That is safe: it moves the
    /// counter only for rows that were not stored.
    pub fn close_during_abort(mut self, mut settle: impl FnMut(&mut rules::Counter) -> u64) {
        let mut is_settled = false;
        self.sequence.change_during_abort(|page| {
            let unused_ids = if self.holder.is_some() || !lock::is_claimed(self.table.root) {
                self.range.update(page, &mut settle)
            } else {
                settle(&mut self.range.read(page))
            };
            add_to_ledger(page, unused_ids, self.lock_waits);
            is_settled = true;
        });
        if !is_settled {
            settle(&mut rules::Counter::new(1, self.range.max));
        }
    }
}

impl SharedCounter for Counter {
    #[inline]
    fn update<T>(&mut self, change: impl FnOnce(&mut rules::Counter) -> T) -> T {
        let mut page = self.sequence.lock();
        // A holder claims the lock before it first locks the page. So with no claim in sight from
        // here, this change cannot fall between two of a holder's.
        if self.holder.is_some() || !lock::is_claimed(self.table.root) {
            return self.range.update(&mut page, change);
        }
        drop(page);
        let _turn = lock::take_turn(self.table.root, &mut self.lock_waits);
        self.range.update(&mut self.sequence.lock(), change)
    }
}
