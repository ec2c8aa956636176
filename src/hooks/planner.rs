//! Tells a running statement what its trigger cannot see, by planting two calls in its plan.

use autoinc_rules::Source;

use crate::catalog::{Extension, Table};
use crate::error::{Error, Result};
use crate::pg::nodes::query::{Command, Expression, Query};
use crate::pg::utils::call::{Call, sql_functions};
use crate::statement::{self, Node};

sql_functions!(begin_row, row_written);

/// A [`Source`] in a plan is a row count, or one of these.
const SELECT: i64 = 0;
const LOAD: i64 = -1;

pub fn plan(mut query: Query<'_>) -> Result<()> {
    let mut number = 1;
    for with in query.writable_with() {
        prepare(with, number, true);
        number += 1;
    }
    prepare(query, number, false);
    Ok(())
}

fn prepare(mut query: Query<'_>, number: i64, is_in_with: bool) {
    let Some((command, target)) = query.write() else { return };
    let Some(table) = Table::find(target).filter(|table| table.is_active()) else { return };
    query.drop_default(table.column, table.sequence);
    if is_in_with || !needs_no_calls(&query, &table) {
        plant_calls(query, command, &table, number);
    } else if table.has_rows_to_itself() {
        query.stand_in_for_null(table.column);
    }
}

/// The commonest insert would spend more on compiling the calls than on its row. It is what the
/// trigger assumes when it has not been told, and its end shows that the row was stored.
fn needs_no_calls(query: &Query<'_>, table: &Table) -> bool {
    query.values_rows() == Some(1)
        && query.ends_with_storing()
        && !table.is_partitioned
        && !table.user_triggers.after_insert
}

fn plant_calls(mut query: Query<'_>, command: Command, table: &Table, number: i64) {
    let Some(extension) = Extension::get() else { return };
    let node = [Expression::regclass(table.oid), Expression::bigint(number)];
    let may_change_id =
        query.updates(table.column).any(|sets_id| sets_id || table.user_triggers.before_update_row);

    if command != Command::Update {
        let bulk = if command == Command::Insert { SELECT } else { LOAD };
        let source = Expression::bigint(query.values_rows().map_or(bulk, i64::from));
        let is_early = Expression::boolean(table.is_routed_by_id());
        query.wrap_inserted(
            table.column,
            extension.begin_row,
            &[node[0], node[1], source, is_early],
        );
    } else if !may_change_id {
        return;
    }
    let id = query.written_id(table.column);
    let ctid =
        if query.updates_on_conflict() { query.written_ctid() } else { Expression::null_tid() };
    let arguments = [id, node[0], node[1], ctid, Expression::boolean(may_change_id)];
    query.call_when_written(extension.row_written, &arguments);
}

#[inline]
fn node(call: &Call) -> Result<Node> {
    call.require_planted()?;
    match (call.oid(1), call.bigint(2)) {
        (Some(table), Some(number)) => Ok(Node { table, number }),
        _ => Err(Error::InternalFunction),
    }
}

fn begin_row(call: &Call) -> Result<Option<i64>> {
    let node = node(call)?;
    let source = match call.bigint(3) {
        Some(SELECT) => Source::Select,
        Some(LOAD) | None => Source::Load,
        Some(rows) => Source::Values { rows: rows as u32 },
    };
    statement::announce(node, source, call.boolean(4) == Some(true), |width| call.integer(0, width))
}

fn row_written(call: &Call) -> Result<bool> {
    let may_change_id = call.boolean(4) == Some(true);
    statement::written(node(call)?, call.slot(3), may_change_id, |width| call.integer(0, width))?;
    Ok(true)
}
