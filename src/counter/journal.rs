//! The counters that a transaction has used, and their WAL records at its commit.

use std::cell::RefCell;
use std::rc::Rc;

use super::sequence::{Sequence, covering_record};
use crate::pg::storage::sequence;
use crate::pg::utils::local::BackendLocal;
use crate::pg::utils::session;
use crate::pg::{Oid, hooks};

static USED: BackendLocal<RefCell<Vec<Rc<Sequence>>>> = BackendLocal::new(RefCell::new(Vec::new()));

/// Locks a sequence for the rest of the transaction, and has the commit log it.
#[inline]
pub(super) fn enlist(oid: Oid) -> Option<Rc<Sequence>> {
    let (cached, transaction) = (Sequence::cached(oid), session::transaction());
    if cached.as_ref().is_some_and(|it| it.enlisted_in.get() == transaction) {
        return cached;
    }
    sequence::lock_for_transaction(oid);
    let sequence = cached.filter(|it| it.is_current()).or_else(|| Sequence::find(oid))?;
    sequence.enlisted_in.set(transaction);
    USED.borrow_mut().push(Rc::clone(&sequence));
    hooks::watch_commit();
    Some(sequence)
}

/// Logs each counter that is ahead of the WAL, whoever moved it: an explicit id of ours may lie
/// below the counter only thanks to a transaction that never commits.
pub fn log_counters() {
    let next = || USED.borrow_mut().pop();
    while let Some(used) = next() {
        let sequence = if used.is_current() { Some(used) } else { Sequence::find(used.oid) };
        let Some(sequence) = sequence.filter(|it| it.file.needs_wal()) else { continue };
        let mut pinned = sequence.file.pin();
        let mut page = pinned.lock();
        if let Some(lsn) = covering_record(&mut page) {
            drop(page);
            sequence::make_durable(lsn);
            continue;
        }
        // A commit with no record of its own does not wait for anybody else's to be flushed.
        if page.is_ahead_of_wal() || !session::has_written_wal() {
            page.log();
        }
        drop(page);
        session::make_commit_durable();
    }
}

pub fn forget() {
    USED.borrow_mut().clear();
}
