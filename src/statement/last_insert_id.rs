//! The session's `LAST_INSERT_ID()`. A trigger has a value of its own, which ends with it.

use std::cell::{Cell, RefCell};

use crate::pg::hooks;
use crate::pg::utils::local::BackendLocal;
use crate::pg::utils::session;

static SESSION: BackendLocal<Cell<i64>> = BackendLocal::new(Cell::new(0));
/// Trigger depths, in rising order, and the values set at them.
static IN_TRIGGERS: BackendLocal<RefCell<Vec<(usize, i64)>>> =
    BackendLocal::new(RefCell::new(Vec::new()));

pub fn get() -> i64 {
    leave_triggers(session::trigger_depth());
    IN_TRIGGERS.borrow().last().map_or(SESSION.get(), |&(_, id)| id)
}

pub fn reset() {
    set_at(0, 0);
}

/// Returns whether this is the first value that the trigger at `depth` sets.
pub(super) fn set_at(depth: usize, id: i64) -> bool {
    leave_triggers(depth);
    if depth == 0 {
        SESSION.set(id);
        return false;
    }
    let mut values = IN_TRIGGERS.borrow_mut();
    let earlier = values.pop_if(|(at, _)| *at == depth);
    values.push((depth, id));
    hooks::watch_commit();
    earlier.is_none()
}

/// Forgets what triggers deeper than `depth` have set.
pub fn leave_triggers(depth: usize) {
    let mut values = IN_TRIGGERS.borrow_mut();
    while values.pop_if(|(at, _)| *at > depth).is_some() {}
}
