//! The counters that a transaction has used, and their WAL records at its commit.
//!
//! A statement moves a counter without logging it. Instead it *enlists* the counter in its transaction's
//! *journal*, a list from which the commit writes one record for each, however many ids were drawn.

use std::rc::Rc;

use super::sequence::{Sequence, cover, covering_record};
use crate::error::{Error, Result};
use crate::pg::storage::sequence;
use crate::pg::{LocalRefCell, Oid, hooks, session};

static USED: LocalRefCell<Vec<Rc<Sequence>>> = LocalRefCell::new(Vec::new());

/// Locks a sequence for the rest of the transaction, and has the commit log it.
#[inline(always)]
pub(super) fn enlist(oid: Oid, is_volatile: bool) -> Result<Option<Rc<Sequence>>> {
    match Sequence::cached(oid) {
        Some(known) if known.enlisted_in.get() == session::transaction() => {
            known.is_volatile.set(known.is_volatile.get() && is_volatile);
            Ok(Some(known))
        }
        // Another extension may allow writes on a standby, where a WAL record would be a PANIC.
        _ if session::is_standby() => Err(Error::InRecovery),
        cached => Ok(add(oid, cached).inspect(|it| it.is_volatile.set(is_volatile))),
    }
}

#[inline(never)]
fn add(oid: Oid, cached: Option<Rc<Sequence>>) -> Option<Rc<Sequence>> {
    sequence::lock_for_transaction(oid);
    let sequence = cached.filter(|it| it.is_current()).or_else(|| Sequence::find(oid))?;
    sequence.enlisted_in.set(session::transaction());
    USED.borrow_mut().push(Rc::clone(&sequence));
    hooks::watch_commit();
    if USED.borrow().len() <= sequence::pins_to_keep() && sequence.made_in.is_none() {
        sequence.file.keep();
    }
    Some(sequence)
}

/// The sequence as the transaction has last enlisted it. Unlike the cache, this outlasts an invalidation.
pub(super) fn find(oid: Oid) -> Option<Rc<Sequence>> {
    USED.try_borrow().ok()?.iter().rfind(|it| it.oid == oid).cloned()
}

/// Logs each counter that is ahead of the WAL, whoever moved it: an explicit id of ours may lie
/// below the counter only thanks to a transaction that never commits.
pub fn log_counters() {
    for used in (0..).map_while(|index| USED.borrow().get(index).cloned()) {
        let is_volatile = used.is_volatile.get();
        let sequence = if used.is_current() { Some(used) } else { Sequence::find(used.oid) };
        let Some(sequence) = sequence.filter(|it| it.file.needs_wal) else { continue };
        let mut pinned = sequence.file.pin();
        let mut page = pinned.lock();
        if is_volatile {
            // The commit of any row comes later in the WAL, and flushes this too.
            cover(&mut page, sequence.max);
        } else if let Some(lsn) = covering_record(&mut page) {
            drop(page);
            sequence::make_durable(lsn);
        } else {
            // A commit with no record of its own does not wait for anybody else's to be flushed.
            if page.is_ahead_of_wal() || !session::has_written_wal() {
                page.log();
            }
            drop(page);
            session::make_commit_durable();
        }
    }
}

pub fn forget() {
    while let Some(sequence) = USED.borrow_mut().pop() {
        sequence.file.let_go();
    }
}
