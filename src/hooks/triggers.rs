//! The trigger functions. Each works on the table that fired it, and takes no arguments, so none
//! can be aimed at another table's counter.

use crate::catalog::{Role, Table};
use crate::counter::Counter;
use crate::error::Result;
use crate::pg::catalog;
use crate::pg::catalog::relation::{Lock, Relation};
use crate::pg::catalog::trigger::TriggerCall;
use crate::pg::executor::row::NewRow;
use crate::pg::utils::call::{Call, Value, sql_functions};
use crate::{schema, statement};

sql_functions!(assign_id, follow_update, reset_counter);

#[inline]
fn fired_as(call: &Call, role: Role) -> Result<TriggerCall<'_>> {
    call.trigger(role.firing()).ok_or_else(|| role.misuse())
}

fn assign_id(call: &Call) -> Result<Value> {
    let trigger = fired_as(call, Role::Assign)?;
    let mut row = trigger.row();
    statement::place(trigger.table(), &mut row)?;
    Ok(row.into())
}

fn follow_update(call: &Call) -> Result<()> {
    let trigger = fired_as(call, Role::Follow)?;
    let table = Table::require(trigger.table())?;
    match trigger.updated_row().id(table.column) {
        Some(id) if trigger.row().id(table.column) != Some(id) => statement::id_changed(&table, id),
        _ => Ok(()),
    }
}

fn reset_counter(call: &Call) -> Result<()> {
    let table = Table::require(fired_as(call, Role::Reset)?.table())?;
    schema::restart(&table, restarted_at(&table).unwrap_or(1))
}

/// The sequence's `START`, if `RESTART IDENTITY` has just put it there.
fn restarted_at(table: &Table) -> Option<u64> {
    let is_locked = Relation::visit(table.sequence, Lock::AccessShare)?.is_locked_exclusively();
    let start = u64::try_from(catalog::sequence_options(table.sequence)?.start).ok();
    start.filter(|_| is_locked && Counter::position_of(table.sequence) == start)
}
