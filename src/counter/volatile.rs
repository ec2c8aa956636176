//! Volatile counters, which start from `MAX(id) + 1` after every start-up, as in MySQL 5.7.
//!
//! Such a counter is logged only now and then, with a ceiling well above its value. So it comes out of
//! recovery too high, never too low, and any use that we fail to notice leaves a gap. The first write
//! or look after start-up *derives* it: it finds `MAX(id)`, and lowers the counter to that if nothing
//! speaks against it. Statistics of this start-up in the page say that this has been done.
//!
//! Derivation needs no lock of its own. Every write derives first, so the first session to finish has
//! seen the rows as they were at start-up.

use std::cell::Cell;
use std::rc::Rc;

use autoinc_rules as rules;

use super::sequence::{Sequence, Statistics};
use super::{Counter, highest};
use crate::catalog::{Extension, Table, family};
use crate::error::Result;
use crate::pg::Oid;
use crate::pg::catalog::relation::{Lock, Relation};
use crate::pg::catalog::{self, AsOf, Kind, Persistence};
use crate::pg::storage::scan::Rows;
use crate::pg::utils::local::BackendLocal;
use crate::pg::utils::session;

impl Counter {
    pub(super) fn awaits_derivation(&mut self) -> bool {
        self.table.is_volatile && Statistics::read(&mut self.lock().1).is_none()
    }

    #[inline(always)]
    pub(super) fn derive_if_due(&mut self) -> Result<()> {
        if self.table.may_await_derivation.get() { self.derive() } else { Ok(()) }
    }

    #[cold]
    fn derive(&mut self) -> Result<()> {
        if !is_possible() {
            return Ok(());
        }
        if self.awaits_derivation() {
            let table = &self.table;
            let highest = highest::highest_id(table.root, &table.column_name, Rows::Recoverable);
            let has_seen_all = has_seen_every_id(table);
            let (range, mut page) = self.lock();
            if Statistics::read(&mut page).is_none() {
                // An unlogged sequence has no record to tell by, so `derive_unlogged` comes before its use.
                let is_unused = range.sequence.persistence == Persistence::Unlogged
                    || page.was_last_logged_before_start();
                let lowest = if has_seen_all && is_unused { 1 } else { page.next() };
                let position = rules::Counter::above(highest).max(lowest);
                page.set_next(
                    rules::Counter::new(position, range.max).position(),
                    range.sequence.min,
                );
                Statistics::default().write(&mut page);
            }
        }
        self.table.may_await_derivation.set(false);
        Ok(())
    }
}

/// Whether no id from this counter can be in a row that a scan of the family has missed: one in another
/// table, or one that some transaction's DDL hides for now.
fn has_seen_every_id(table: &Table) -> bool {
    let members = family::members(table.root);
    let is_settled = |as_of| {
        family::members_as_of(table.root, as_of) == members
            && family::other_user(table.root, &table.column_name, table.sequence, as_of).is_none()
    };
    let shows_all_rows = |member: Relation| match member.kind() {
        Kind::ForeignTable => !member.is_locked_exclusively(),
        _ => !member.has_new_storage() && !member.facts().belongs_to_other_session(),
    };
    [AsOf::TRANSACTION_START, AsOf::Uncommitted].into_iter().all(is_settled)
        && members
            .iter()
            .all(|&oid| Relation::visit(oid, Lock::AccessShare).is_some_and(shows_all_rows))
}

fn is_possible() -> bool {
    !session::is_standby() && !session::is_in_parallel_mode()
}

/// Before a statement changes the rows of a table that it has locked. A `DELETE` must not lower the result.
#[inline]
pub fn before_write(table: &Rc<Table>) -> Result<()> {
    if table.may_await_derivation.get() && is_possible() {
        Counter::inspect(table).map(drop)
    } else {
        Ok(())
    }
}

/// Before DDL after which the counter could no longer be lowered. That is not worth a wait, or a question to
/// another server. Returns false if it has given up.
pub fn derive_if_free(sequence: Oid) -> Result<bool> {
    let Some(_lock) = Relation::try_visit(sequence, Lock::RowExclusive) else { return Ok(false) };
    let has_statistics = |it: Rc<Sequence>| Statistics::read(&mut it.file.pin().lock()).is_some();
    if !is_possible() || Sequence::find(sequence).is_none_or(has_statistics) {
        return Ok(true);
    }
    let Some(root) =
        family::counting_with(sequence).filter(|&it| family::is_volatile(it, sequence))
    else {
        return Ok(true);
    };
    let members = family::members(root).into_iter();
    let locks: Option<Vec<_>> =
        members.map(|oid| Relation::try_visit(oid, Lock::AccessShare)).collect();
    if locks.is_none() || highest::is_remote(root) {
        return Ok(false);
    }
    Table::find(root).map_or(Ok(()), |table| before_write(&table)).map(|()| true)
}

/// Up to 0.2.0 a volatile counter was an unlogged sequence, which a crash puts back at its start. Until
/// `ALTER EXTENSION ... UPDATE` has converted them, all are derived before a backend's first call of a
/// sequence function, and before its first DDL.
#[inline]
pub fn derive_unlogged() -> Result<()> {
    static IS_DONE: BackendLocal<Cell<bool>> = BackendLocal::new(Cell::new(false));
    #[cold]
    fn derive_all() -> Result<bool> {
        let sequences =
            if Extension::is_outdated() { catalog::unlogged_sequences() } else { Vec::new() };
        sequences.into_iter().try_fold(true, |is_done, it| Ok(derive_if_free(it)? && is_done))
    }
    if !IS_DONE.get() && is_possible() {
        IS_DONE.set(derive_all()?);
    }
    Ok(())
}
