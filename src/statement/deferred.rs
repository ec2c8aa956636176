//! Foreign keys that are checked at commit, long after InnoDB would have refused the row.
//!
//! The error names only the table, so it counts against the transaction's last write to that. All of
//! the transaction's rows are gone then, so it is safe to blame the wrong one.

use std::ffi::CStr;

use super::insert_id::{self, Ids};
use super::write::SharedWrite;
use crate::catalog::Table;
use crate::pg::{LocalCell, LocalRefCell, session};

/// The writes that have ended, each with the session's insert ids before it.
static UNCHECKED: LocalRefCell<Vec<(SharedWrite, Ids)>> = LocalRefCell::new(Vec::new());
static BLAMED: LocalCell<Option<(SharedWrite, Ids)>> = LocalCell::new(None);

/// A write has ended, and is about to set the insert ids.
#[inline(never)]
pub(super) fn note(write: SharedWrite) {
    let mut unchecked = UNCHECKED.borrow_mut();
    unchecked.retain(|(other, _)| other.borrow().table.oid != write.borrow().table.oid);
    unchecked.push((write, insert_id::of_session()));
}

/// A row of this table refers to one that does not exist, and no statement of ours is to blame.
pub(super) fn blame(name: &CStr) {
    let may_hold_row = |table: &Table| table.is_partitioned || table.own_name.as_c_str() == name;
    if let Ok(unchecked) = UNCHECKED.try_borrow() {
        BLAMED.set(unchecked.iter().rfind(|it| may_hold_row(&it.0.borrow().table)).cloned());
    }
}

/// The transaction, or only a subtransaction, is aborting.
pub fn abort() {
    if let Some((write, before)) = BLAMED.take().filter(|_| session::subtransaction() == 1) {
        write.borrow_mut().retract();
        insert_id::restore(before.last, before.driver);
    }
}

pub fn forget() {
    UNCHECKED.borrow_mut().clear();
}
