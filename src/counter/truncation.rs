//! A counter that `TRUNCATE` has restarted, until the transaction ends.
//!
//! New storage would let a rollback undo the restart, but needs a lock that conflicts with every
//! reader of `pg_sequences` and caller of `lastval()`, and a `TRUNCATE` of a serial takes none. So
//! the transaction, which has the table to itself, counts on a private counter. The page stays at
//! least as high, which is right after a rollback, and is lowered once the commit is certain.
//!
//! The page is *sealed* meanwhile, by a flag that `nextval` and `setval` overwrite. If they do, the
//! restart is given up, and leaves a gap.

use std::rc::Rc;

use autoinc_rules as rules;

use super::sequence::Sequence;
use crate::catalog::Table;
use crate::pg::{LocalRefCell, Oid, Page, session};

struct Restart {
    table: Rc<Table>,
    sequence: Rc<Sequence>,
    subtransaction: u32,
    counter: rules::Counter,
}

/// Of several for one counter, the last is in force.
static RESTARTS: LocalRefCell<Vec<Restart>> = LocalRefCell::new(Vec::new());

pub(super) fn begin(
    table: &Rc<Table>,
    sequence: &Rc<Sequence>,
    page: &mut Page<'_>,
    counter: rules::Counter,
) {
    if !page.is_sealed() {
        give_up(sequence.oid);
    }
    page.seal();
    let (table, sequence) = (Rc::clone(table), Rc::clone(sequence));
    let subtransaction = session::subtransaction();
    RESTARTS.borrow_mut().push(Restart { table, sequence, subtransaction, counter });
}

/// The transaction's private counter, if it has one.
#[inline]
pub(super) fn counter(sequence: Oid, page: &Page<'_>) -> Option<rules::Counter> {
    let counter = RESTARTS.borrow().iter().rfind(|it| it.sequence.oid == sequence)?.counter;
    if !page.is_sealed() {
        give_up(sequence);
        return None;
    }
    Some(counter)
}

#[cold]
pub(super) fn set_counter(sequence: Oid, counter: rules::Counter) {
    if let Some(restart) = RESTARTS.borrow_mut().iter_mut().rfind(|it| it.sequence.oid == sequence)
    {
        restart.counter = counter;
    }
}

#[cold]
pub(super) fn give_up(sequence: Oid) {
    RESTARTS.borrow_mut().retain(|restart| restart.sequence.oid != sequence);
}

#[inline]
pub fn is_any_pending() -> bool {
    !RESTARTS.borrow().is_empty()
}

#[inline]
pub fn pending_on(sequence: Oid) -> Option<Rc<Table>> {
    RESTARTS.borrow().iter().find(|it| it.sequence.oid == sequence).map(|it| Rc::clone(&it.table))
}

pub fn pending_tables() -> Vec<Rc<Table>> {
    RESTARTS.borrow().iter().map(|restart| Rc::clone(&restart.table)).collect()
}

/// Brings each page into the buffers, from where the commit can change it.
pub fn prepare_commit() {
    let sequences: Vec<_> = RESTARTS.borrow().iter().map(|it| it.sequence.oid).collect();
    for oid in sequences {
        let Some(sequence) = Sequence::find(oid) else {
            give_up(oid);
            continue;
        };
        sequence.file.pin();
        for restart in RESTARTS.borrow_mut().iter_mut().filter(|it| it.sequence.oid == oid) {
            restart.sequence = Rc::clone(&sequence);
        }
    }
}

/// The table is still locked. A crash before this leaves a gap; one after an earlier change would
/// have brought the rows back under a low counter.
#[inline]
pub fn commit() {
    if is_any_pending() {
        lower_pages();
    }
}

#[cold]
fn lower_pages() {
    let latest = || RESTARTS.borrow_mut().pop();
    while let Some(Restart { sequence, counter, .. }) = latest() {
        give_up(sequence.oid);
        sequence.file.change_after_commit(|page| {
            if page.is_sealed() {
                page.set_next(counter.position(), sequence.min);
                if page.is_ahead_of_wal() {
                    page.log();
                }
            }
        });
    }
}

pub fn abort() {
    let aborted = session::subtransaction();
    RESTARTS.borrow_mut().retain(|restart| restart.subtransaction < aborted);
}

#[inline]
pub fn forget() {
    RESTARTS.borrow_mut().clear();
}
