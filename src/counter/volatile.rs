//! Volatile counters, which start from `MAX(id) + 1` after every start-up, as in MySQL 5.7.
//!
//! Such a counter is logged only now and then, with a ceiling well above its value. So it comes out of
//! recovery too high, never too low, and any use that we fail to notice leaves a gap. The first write
//! or look after start-up *derives* it: it finds `MAX(id)`, and lowers the counter to that if nothing
//! speaks against it. Statistics of this start-up in the page say that this has been done.
//!
//! Derivation needs no lock of its own. Every write derives first, so the first session to finish has
//! seen the rows as they were at start-up.

use std::rc::Rc;

use autoinc_rules as rules;
use rustc_hash::FxHashSet;

use super::sequence::{Sequence, Statistics};
use super::{Counter, highest};
use crate::catalog::{Table, family};
use crate::error::{Error, Result};
use crate::pg::{AsOf, Kind, Lock, Now, Oid, Persistence, Relation, Rows, catalog, session};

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
            let table = Rc::clone(&self.table);
            let highest = highest::highest_id(table.root, &table.column_name, Rows::Recoverable);
            let hides_rows = hides_rows(&table);
            let is_shared =
                table.is_shared(AsOf::TRANSACTION_START) || table.is_shared(AsOf::Uncommitted);
            let (range, mut page) = self.lock();
            if Statistics::read(&mut page).is_none() {
                // The value of an unlogged one is no bound, and its uses leave no record: see `legacy`.
                let is_legacy = range.sequence.persistence == Persistence::Unlogged;
                if is_legacy && hides_rows {
                    drop(page);
                    return Err(Error::Underived { table: table.name() });
                }
                let may_lower = is_legacy && (!is_shared || page.next() > range.max.unsigned_abs())
                    || !hides_rows && !is_shared && page.was_last_logged_before_start();
                let lowest = if may_lower { 1 } else { page.next() };
                let derived =
                    rules::Counter::new(rules::Counter::above(highest).max(lowest), range.max);
                page.set_next(derived.position(), range.sequence.min);
                Statistics::default().write(&mut page);
            }
        }
        self.table.may_await_derivation.set(false);
        Ok(())
    }
}

/// Whether some transaction's DDL may keep rows from a scan of the family, which a commit or
/// rollback would show.
fn hides_rows(table: &Table) -> bool {
    let members_as_of =
        |as_of| family::reachable(table.root, as_of, catalog::inheritance::children);
    let members = FxHashSet::from_iter(members_as_of(Now));
    let is_hidden = |oid| {
        Relation::visit(oid, Lock::AccessShare).is_none_or(|member| match member.facts().kind {
            Kind::ForeignTable => member.is_locked(Lock::AccessExclusive),
            _ => member.has_new_storage() || catalog::is_another_sessions(oid),
        })
    };
    let earlier = members_as_of(AsOf::TRANSACTION_START);
    let coming = members_as_of(AsOf::Uncommitted);
    earlier.iter().chain(&coming).any(|it| !members.contains(it))
        || earlier.into_iter().any(is_hidden)
}

pub(super) fn is_possible() -> bool {
    !session::is_standby() && !session::is_in_parallel_mode()
}

/// Before a statement changes the rows of a table that it has locked. A `DELETE` must not lower the result.
pub fn before_write(table: &Rc<Table>) -> Result<()> {
    if table.may_await_derivation.get() && is_possible() {
        Counter::inspect(table)?;
    }
    Ok(())
}

/// Before DDL after which the counter could no longer be lowered. That is not worth a wait, or a question to
/// another server.
pub fn derive_if_free(sequence: Oid) -> Result<()> {
    match lock_if_underived(sequence) {
        Due::Free(table, _locks) if !highest::is_remote(table.root) => before_write(&table),
        _ => Ok(()),
    }
}

pub(super) enum Due {
    No,
    /// It may be, and somebody has locked the sequence or a table of the family.
    Locked,
    Free(Rc<Table>, Vec<Relation>),
}

pub(super) fn lock_if_underived(sequence: Oid) -> Due {
    let Some(lock) = Relation::try_visit(sequence, Lock::RowExclusive) else { return Due::Locked };
    let root = Sequence::find(sequence).filter(|it| is_possible() && it.statistics().is_none());
    let root = root.and_then(|_| family::counting_with(sequence)).filter(|it| it.is_volatile);
    let Some(root) = root.map(|it| it.oid) else { return Due::No };
    let members =
        family::members(root).into_iter().map(|oid| Relation::try_visit(oid, Lock::AccessShare));
    let Some(locks) = members.chain([Some(lock)]).collect() else { return Due::Locked };
    Table::find(root).map_or(Due::No, |table| Due::Free(table, locks))
}
