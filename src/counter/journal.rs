//! The counters that a transaction has used, and their WAL records at its commit.

use std::cell::RefCell;

use rustc_hash::{FxBuildHasher, FxHashSet};

use crate::pg::catalog::relation::Relation;
use crate::pg::storage::sequence::Sequence;
use crate::pg::utils::local::BackendLocal;
use crate::pg::utils::session;
use crate::pg::{Oid, hooks};

static USED: BackendLocal<RefCell<FxHashSet<Oid>>> =
    BackendLocal::new(RefCell::new(FxHashSet::with_hasher(FxBuildHasher)));

/// Locks a sequence for the rest of the transaction, and has the commit log it.
pub(super) fn enlist(sequence: Oid) {
    if !USED.borrow().contains(&sequence) {
        Sequence::lock_for_transaction(sequence);
        USED.borrow_mut().insert(sequence);
        hooks::watch_commit();
    }
}

/// Logs each counter that is ahead of the WAL, whoever moved it: an explicit id of ours may lie
/// below the counter only thanks to a transaction that never commits.
pub fn log_counters() {
    let mut used = USED.take();
    for oid in used.drain() {
        let Some(relation) = Relation::reopen(oid) else { continue };
        let mut sequence = Sequence::pin(relation);
        if sequence.needs_wal() {
            session::make_commit_durable();
            let mut page = sequence.lock();
            // A commit with no record of its own does not wait for anybody else's to be flushed.
            if page.is_ahead_of_wal() || !session::has_written_wal() {
                page.log();
            }
        }
    }
    // The next transaction gets the set's memory.
    USED.replace(used);
}

pub fn forget() {
    USED.borrow_mut().clear();
}
