//! The volatile counters of 0.1.0 and 0.2.0, until `ALTER EXTENSION ... UPDATE` has converted them.
//!
//! They are unlogged sequences, which a crash puts back at their start. So in a database that has not been
//! updated, a backend derives them all before its first query, DDL or call of a sequence function.
//! One that cannot be derived then is put at its maximum, so that `nextval` gives an error rather
//! than a used id.

use autoinc_rules as rules;

use super::sequence::{Sequence, Statistics};
use super::volatile::Due;
use super::{highest, volatile};
use crate::catalog::{Extension, family};
use crate::pg::{LocalCell, Lock, Oid, Relation, catalog, entry};

static IS_DUE: LocalCell<bool> = LocalCell::new(true);

pub fn is_due() -> bool {
    IS_DUE.get()
}

pub fn derive_all() {
    if IS_DUE.get() {
        try_all();
    }
}

/// It is tried again for as long as a lock is in the way, but not for a server that does not answer.
#[cold]
fn try_all() {
    // Asking another server is a query too.
    IS_DUE.set(false);
    let mut is_due = scopeguard::guard(true, |is_due| IS_DUE.set(is_due));
    let is_outdated = Extension::is_outdated();
    if !is_outdated || !volatile::is_possible() {
        *is_due = is_outdated;
        return;
    }
    let mut is_any_locked = false;
    for sequence in catalog::unlogged_sequences() {
        match volatile::lock_if_underived(sequence) {
            Due::No => continue,
            Due::Locked => is_any_locked = true,
            Due::Free(table, _locks) if highest::is_remote(table.root) => {
                entry::attempt(|| volatile::before_write(&table)).unwrap_or(())
            }
            Due::Free(table, _locks) => volatile::before_write(&table).unwrap_or(()),
        }
        stop_unless_derived(sequence);
    }
    *is_due = is_any_locked;
}

fn stop_unless_derived(sequence: Oid) {
    let Some(_lock) = Relation::try_visit(sequence, Lock::RowExclusive) else { return };
    let counter = family::counting_with(sequence).and_then(|_| Sequence::find(sequence));
    let Some(sequence) = counter else { return };
    let mut pinned = sequence.file.pin();
    let mut page = pinned.lock();
    if Statistics::read(&mut page).is_none() {
        page.set_next(rules::Counter::above(Some(sequence.max)), sequence.min);
    }
}
