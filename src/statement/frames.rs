//! The stack of running statements that may fire triggers.

use std::cell::{Cell, RefCell};

use autoinc_rules::{Outcome, Source};

use super::copy::Backlog;
use super::insert::{Insert, UNPLANNED};
use super::last_insert_id;
use crate::catalog::Table;
use crate::error::{Error, Result};
use crate::pg::Oid;
use crate::pg::executor::execution::Execution;
use crate::pg::executor::row::TriggerRow;
use crate::pg::hooks::Failure;
use crate::pg::utils::local::BackendLocal;
use crate::pg::utils::session::{self, CallMark};

pub(super) enum Kind {
    /// An `INSERT` in which nothing else writes.
    SoleInsert {
        has_stand_in: bool,
    },
    /// With a backlog if it stores its rows in batches.
    Copy {
        backlog: Option<Backlog>,
    },
    Other,
}

pub(super) struct Frame {
    key: usize,
    pub kind: Kind,
    nest_level: i32,
    trigger_depth: usize,
    started: CallMark,
    /// Its writes into managed tables, the one that made a row most recently last.
    pub inserts: Vec<Insert>,
}

static STACK: BackendLocal<RefCell<Vec<Frame>>> = BackendLocal::new(RefCell::new(Vec::new()));
/// The emptied list of the last frame, which saves the next one an allocation.
static SPARE: BackendLocal<Cell<Vec<Insert>>> = BackendLocal::new(Cell::new(Vec::new()));

impl Frame {
    #[inline]
    pub fn find(&mut self, number: i64) -> Option<&mut Insert> {
        self.inserts.iter_mut().rfind(|insert| insert.number == number)
    }

    /// Finds or starts a write, and makes it the most recent.
    #[inline]
    pub fn insert(&mut self, number: i64, table: Oid, source: Source) -> Result<&mut Insert> {
        match self.inserts.iter().rposition(|insert| insert.number == number) {
            Some(index) if index + 1 == self.inserts.len() => {}
            Some(index) => self.inserts[index..].rotate_left(1),
            None => self.inserts.push(Insert::new(number, &Table::require(table)?, source)?),
        }
        Ok(self.inserts.last_mut().expect("it has just been put there"))
    }

    /// Places a row that arrives in `relation`, if a write has announced one for it.
    #[inline]
    pub fn place_announced(&mut self, relation: Oid, row: &mut TriggerRow<'_>) -> Result<bool> {
        for insert in self.inserts.iter_mut().rev().filter(|insert| insert.awaits_trigger()) {
            if insert.table().oid == relation {
                return insert.place(None, row).map(|()| true);
            }
            let partition = Table::require(relation)?;
            if insert.table().root == partition.root {
                return insert.place(Some(&partition), row).map(|()| true);
            }
        }
        Ok(false)
    }
}

pub(super) fn push(key: usize, kind: Kind) {
    STACK.borrow_mut().push(Frame {
        key,
        kind,
        nest_level: session::nest_level(),
        trigger_depth: session::trigger_depth(),
        started: CallMark::now(),
        inserts: SPARE.take(),
    });
}

/// No user's code may run in `body`, since it might start a statement.
#[inline]
pub(super) fn with_top<T>(body: impl FnOnce(&mut Frame) -> Result<T>) -> Result<T> {
    STACK.borrow_mut().last_mut().map_or_else(|| Err(Error::InternalFunction), body)
}

/// [`with_top`] from within a trigger, if the top statement is the one that fired it.
#[inline]
pub(super) fn with_firing<T>(body: impl FnOnce(&mut Frame) -> T) -> Option<T> {
    let depth = session::trigger_depth();
    STACK.borrow_mut().last_mut().filter(|frame| frame.trigger_depth + 1 == depth).map(body)
}

pub fn start(execution: Execution<'_>) {
    if STACK.borrow().last().is_none_or(|frame| frame.key != execution.key()) {
        let kind = if execution.is_sole_insert() {
            Kind::SoleInsert { has_stand_in: execution.has_stand_in() }
        } else {
            Kind::Other
        };
        push(execution.key(), kind);
    }
}

/// Settles each write's last row, before AFTER triggers can look at the counter.
pub fn rows_done(execution: Execution<'_>) -> Result<()> {
    start(execution);
    with_top(settle_rows)
}

/// An unmarked row that raised no error was stored. A marked one would have said so.
fn settle_rows(frame: &mut Frame) -> Result<()> {
    frame.inserts.iter_mut().try_for_each(|insert| {
        if insert.number == UNPLANNED {
            return insert.store();
        }
        insert.skip();
        Ok(())
    })
}

pub fn end() -> Result<()> {
    // The frame stays on the stack for as long as an error is possible, for `unwind` to find.
    with_top(|frame| {
        settle_rows(frame)?;
        frame.inserts.sort_unstable_by_key(|insert| insert.number);
        // Triggers and the like may have drawn from other sequences since the first row.
        let is_copy = matches!(frame.kind, Kind::Copy { .. });
        let mut exposed = frame.inserts.iter().filter(|it| is_copy || it.number != UNPLANNED);
        exposed.try_for_each(Insert::set_lastval)
    })?;
    let Some(mut frame) = STACK.borrow_mut().pop() else { return Ok(()) };
    let id = frame.inserts.iter().rev().find_map(|insert| insert.rules.first_stored());
    frame.inserts.drain(..).for_each(Insert::close);
    SPARE.set(frame.inserts);
    match id {
        Some(id) => set_last_insert_id(id),
        None => last_insert_id::leave_triggers(frame.trigger_depth),
    }
    Ok(())
}

/// Ends the statements that belong to the aborting (sub)transaction.
pub fn unwind(failure: Failure) {
    // A backend that is terminated gets here from the middle of whatever it was doing.
    let Ok(mut stack) = STACK.try_borrow_mut() else { return };
    let level = session::nest_level();
    while let Some(mut frame) = stack.pop_if(|frame| frame.nest_level >= level) {
        let earlier = match &frame.kind {
            Kind::Copy { backlog: Some(backlog) } => backlog.at(failure.copy_line),
            _ => None,
        };
        let outcome = if failure.is_duplicate_key { Outcome::Duplicate } else { Outcome::Dropped };
        frame.inserts.sort_unstable_by_key(|insert| insert.number);
        for insert in frame.inserts {
            if let Some(id) = insert.close_during_abort(outcome, earlier) {
                last_insert_id::set_at(frame.trigger_depth, id);
            }
        }
    }
    last_insert_id::leave_triggers(session::trigger_depth());
}

/// Sets the last-insert id, and inside a trigger has it undone when the trigger returns.
pub fn set_last_insert_id(id: i64) {
    let depth = session::trigger_depth();
    if last_insert_id::set_at(depth, id) {
        let stack = STACK.borrow();
        let firing = stack.iter().rfind(|frame| frame.trigger_depth + 1 == depth);
        firing.map_or(CallMark::default(), |frame| frame.started).on_return(move || {
            last_insert_id::leave_triggers(depth - 1);
            Ok(())
        });
    }
}
