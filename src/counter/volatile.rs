//! Volatile counters: unlogged sequences, which start from `MAX(id) + 1` after every start-up.
//!
//! A ledger of the current epoch in the page says that this has been done.

use std::sync::atomic::Ordering::Relaxed;

use autoinc_rules as rules;

use super::{Counter, current_ledger, highest_id, shared};
use crate::catalog::{Extension, Table};
use crate::error::Result;
use crate::pg::catalog;
use crate::pg::catalog::relation::{Lock, Persistence, Relation};
use crate::pg::storage::lock::{Aspect, Mode, TableLock};
use crate::pg::storage::scan::Rows;
use crate::pg::utils::session;

impl Counter {
    pub(super) fn awaits_derivation(&mut self) -> bool {
        self.sequence.relation().persistence() == Persistence::Unlogged
            && self.sequence.lock().ledger().epoch != shared().epoch
    }

    #[inline]
    pub(super) fn derived(mut self) -> Self {
        if self.awaits_derivation() {
            self.derive();
        }
        self
    }

    #[cold]
    fn derive(&mut self) {
        let root = self.table.root;
        let _alone = TableLock::acquire(root, Aspect::Derivation, Mode::Exclusive, || ());
        if !self.awaits_derivation() {
            return;
        }
        // The result outlives our transaction, so rows that it has deleted count too.
        let highest = [Rows::Current, Rows::Committed]
            .map(|rows| highest_id(root, &self.table.column_name, rows));
        let position = rules::Counter::above(highest[0].max(highest[1]));
        let mut page = self.sequence.lock();
        page.set_next(rules::Counter::new(position, self.range.max).position(), self.range.min);
        page.set_ledger(current_ledger(&page));
    }
}

/// Derives all volatile counters of this database, once per start-up.
///
/// This is for `nextval` and `setval`, which no hook shows us the argument of. Without it, they
/// would use a value that the first insert then throws away.
pub fn derive_all() -> Result<()> {
    let database = session::database().to_u32();
    let done = &shared().derived_databases;
    let done = &done[database as usize % done.len()];
    if done.load(Relaxed) == database || Extension::get().is_none() || session::is_standby() {
        return Ok(());
    }
    let mut is_complete = true;
    for sequence in catalog::unlogged_sequences() {
        let Some((owner, _)) = catalog::sequence_owner(sequence) else { continue };
        // The caller may have nothing to do with this table, so it must not wait for its DDL.
        let locks = [(owner, Lock::AccessShare), (sequence, Lock::RowExclusive)]
            .map(|(oid, lock)| Relation::try_visit(oid, lock));
        let [Some(relation), Some(_)] = &locks else {
            is_complete = false;
            continue;
        };
        match Table::counting_with(sequence, owner) {
            // Our own DDL may be half way through it.
            Some(_) if relation.is_locked_exclusively() => is_complete = false,
            Some(table) => drop(Counter::inspect(&table)?),
            None => {}
        }
    }
    if is_complete {
        done.store(database, Relaxed);
    }
    Ok(())
}
