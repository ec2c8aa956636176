//! The trigger functions. Each works on the table that fired it, and takes no arguments, so none
//! can be aimed at another table's counter.
//!
//! A statement turns them off where it can do their work itself. What is left for them is to come
//! after the user's BEFORE triggers, and rows that no statement writes, as in replication.

use std::rc::Rc;

use autoinc_rules::Source;

use self::begin_row as row_written;
use super::{distributed, truncate};
use crate::catalog::{Role, Table};
use crate::error::{Error, Result};
use crate::pg::executor::tap::Listener;
use crate::pg::{Call, TriggerCall, Value, sql_functions, tap};
use crate::statement::write::Write;
use crate::statement::{copy, frames};

sql_functions!(assign_id, follow_update, reset_counter, begin_row, row_written);

/// The table is `None` for a shard, whose rows got their ids on the coordinator, and for one that
/// has only some of what makes it managed, as during a restore.
fn fired_as(call: &Call, role: Role) -> Result<(TriggerCall<'_>, Option<Rc<Table>>)> {
    let trigger = call.trigger(role.firing()).ok_or_else(|| role.misuse())?;
    let table = Table::find(trigger.table());
    Ok((trigger, table))
}

fn assign_id(call: &Call) -> Result<Value> {
    if tap::follow_late_start(call) {
        return Ok(().into());
    }
    let (trigger, table) = fired_as(call, Role::Assign)?;
    let Some(table) = table else { return Ok(trigger.row()) };
    let given = trigger.id(table.column);
    let assigned = tap::pass_on(&trigger, given).unwrap_or_else(|| {
        copy::lift_masks();
        match frames::find_write(|it| it.table.root == table.root && it.expects_row()) {
            Some(write) => write.borrow_mut().reaches_trigger(given),
            None => on_its_own(&table, |write| write.reaches_trigger(given)),
        }
    })?;
    Ok(assigned.map_or_else(|| trigger.row(), |id| trigger.row_with(table.column, id)))
}

fn follow_update(call: &Call) -> Result<()> {
    let (trigger, table) = fired_as(call, Role::Follow)?;
    let Some(table) = table else { return distributed::check_shard_update(&trigger) };
    let (old, new) = (trigger.id(table.column), trigger.updated_id(table.column));
    match new {
        Some(id) if old != new => on_its_own(&table, |write| write.updates(old, id)),
        _ => Ok(()),
    }
}

/// Treats one row as a statement.
fn on_its_own<T>(table: &Rc<Table>, row: impl FnOnce(&mut Write) -> Result<T>) -> Result<T> {
    let mut write = Write::new(Rc::clone(table), Source::Values { rows: 1 }, false);
    let result = row(&mut write)?;
    write.end().map(|_| result)
}

fn reset_counter(call: &Call) -> Result<()> {
    fired_as(call, Role::Reset)?.1.map_or(Ok(()), |table| truncate::fired(&table))
}

/// 0.1.0's script declares this function under two names, so their symbols have to stay.
fn begin_row(_: &Call) -> Result<()> {
    Err(Error::InternalFunction)
}
