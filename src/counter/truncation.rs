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

use super::Counter;
use super::sequence::Sequence;
use crate::catalog::Table;
use crate::error::Result;
use crate::pg::storage::sequence::{MOVED_BY_US, SEALED};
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
    if !page.has(SEALED) {
        give_up(sequence.oid);
    }
    page.set_flags(SEALED | MOVED_BY_US);
    let (table, sequence) = (Rc::clone(table), Rc::clone(sequence));
    let subtransaction = session::subtransaction();
    RESTARTS.borrow_mut().push(Restart { table, sequence, subtransaction, counter });
}

/// The transaction's private counter, if it has one.
pub(super) fn counter(sequence: Oid, page: &Page<'_>) -> Option<rules::Counter> {
    let counter = RESTARTS.borrow().iter().rfind(|it| it.sequence.oid == sequence)?.counter;
    if !page.has(SEALED) {
        give_up(sequence);
        return None;
    }
    Some(counter)
}

#[cold]
pub(super) fn set_counter(sequence: Oid, counter: rules::Counter) {
    let mut restarts = RESTARTS.borrow_mut();
    if let Some(restart) = restarts.iter_mut().rfind(|it| it.sequence.oid == sequence) {
        restart.counter = counter;
    }
}

#[cold]
pub(super) fn give_up(sequence: Oid) {
    RESTARTS.borrow_mut().retain(|restart| restart.sequence.oid != sequence);
}

pub fn is_any_pending() -> bool {
    !RESTARTS.borrow().is_empty()
}

pub fn pending_on(sequence: Oid) -> Option<Rc<Table>> {
    RESTARTS.borrow().iter().find(|it| it.sequence.oid == sequence).map(|it| Rc::clone(&it.table))
}

/// Brings each page into the buffers, from where the commit can change it. Unless that `is_final`,
/// another backend may make it, so the page has to tell of the restart now.
#[cold]
pub fn prepare_commit(is_final: bool) -> Result<()> {
    let tables: Vec<_> = RESTARTS.borrow().iter().map(|it| Rc::clone(&it.table)).collect();
    for table in tables {
        if !is_final {
            Counter::settle_truncation(&table, false)?;
        }
        let found = pending_on(table.sequence).and_then(|it| Sequence::find(it.sequence));
        found.as_ref().inspect(|it| drop(it.file.pin()));
        RESTARTS.borrow_mut().retain_mut(|it| {
            it.sequence.oid != table.sequence
                || found.clone().map(|new| it.sequence = new).is_some()
        });
    }
    Ok(())
}

/// The table is still locked. A crash before this leaves a gap; one after an earlier change would
/// have brought the rows back under a low counter.
pub fn commit() {
    let latest = || RESTARTS.borrow_mut().pop();
    while let Some(Restart { sequence, counter, .. }) = latest() {
        give_up(sequence.oid);
        sequence.file.change_after_commit(|page| {
            if page.has(SEALED) {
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

pub fn forget() {
    RESTARTS.borrow_mut().clear();
}
