//! Foreign keys that are checked at commit, long after InnoDB would have refused the row.
//!
//! The error names only the table, so it counts against the transaction's last write to that. All of
//! the transaction's rows are gone then, so it is safe to blame the wrong one.

use std::ffi::CStr;
use std::rc::Rc;

use super::insert_id::{self, Ids};
use super::write::Write;
use crate::pg::{LocalRefCell, session};

struct Unchecked {
    write: Rc<Write>,
    /// The session's insert ids before it.
    before: Ids,
    has_failed: bool,
}

static UNCHECKED: LocalRefCell<Vec<Unchecked>> = LocalRefCell::new(Vec::new());

/// A write has ended, and is about to set the insert ids.
#[inline(never)]
pub(super) fn note(write: Rc<Write>) {
    let mut unchecked = UNCHECKED.borrow_mut();
    unchecked.retain(|other| other.write.table.oid != write.table.oid);
    unchecked.push(Unchecked { write, before: insert_id::of_session(), has_failed: false });
}

/// A row of this table refers to one that does not exist, and no statement of ours is to blame.
pub(super) fn blame(table: &CStr) {
    let Ok(mut unchecked) = UNCHECKED.try_borrow_mut() else { return };
    let may_hold_row = |it: &&mut Unchecked| {
        it.write.table.is_partitioned || it.write.table.own_name.as_c_str() == table
    };
    if let Some(latest) = unchecked.iter_mut().rfind(may_hold_row) {
        latest.has_failed = true;
    }
}

/// The transaction, or only a subtransaction, is aborting.
pub fn abort() {
    let Ok(mut unchecked) = UNCHECKED.try_borrow_mut() else { return };
    for it in unchecked.iter_mut() {
        if std::mem::take(&mut it.has_failed) && session::subtransaction() == 1 {
            it.write.retract();
            insert_id::restore(it.before.last, it.before.driver);
        }
    }
}

pub fn forget() {
    UNCHECKED.borrow_mut().clear();
}
