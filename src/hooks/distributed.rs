//! Statements on a table whose rows Citus stores on other nodes. There is no node to tap here, so this
//! is the one place where calls are planted.

use std::rc::Rc;

use autoinc_rules::Source;

use crate::catalog::{Extension, Table};
use crate::error::{Error, Result};
use crate::neighbours::citus;
use crate::pg::hooks::PlanChanges;
use crate::pg::nodes::plant::{Constant, Plan, Planted};
use crate::pg::{
    Call, Command, Execution, IdColumn, Lock, Oid, Query, Relation, RowCount, TriggerCall, catalog,
    lastval, sql_functions,
};
use crate::settings;
use crate::statement::write::{SharedWrite, Write};
use crate::statement::{frames, insert_id};

sql_functions!(routed_row, routed_result);

/// [`Table::find`] for a statement that is about to write. No trigger fires for a distributed table, so
/// none would refuse a row while the counter is missing, as it may be on a worker.
pub fn find_target(oid: Oid) -> Result<Option<Rc<Table>>> {
    match Table::unless_plain(oid) {
        Err(_) if !citus::is_distributed(oid) => Ok(None),
        Err(_) if !citus::is_coordinator() => {
            Err(Error::OnWorker { table: catalog::relation_name(oid) })
        }
        found => found,
    }
}

/// For any query, on a server that has Citus. `prepare` is for one that may write.
pub fn plan(
    query: &mut Query,
    prepare: fn(&mut Query) -> Result<PlanChanges>,
) -> Result<PlanChanges> {
    let Some(extension) = Extension::get() else { return Ok(Vec::new()) };
    // Citus itself evaluates a VALUES list on the coordinator.
    let is_values = query.inserts() && query.own_rows().is_some();
    let ids = if is_values { Vec::new() } else { insert_ids_in(query, &extension)? };
    let remember = (!ids.is_empty()).then(|| query.fix_calls(&ids));
    let mut changes = prepare(query)?;
    if let Some(call) = extension.routing.and_then(|it| query.take_offset_call(it.row)) {
        let position = query.result_position(&Table::require(call.table)?.column_name);
        let position = position.ok_or(Error::UnknownLayout { what: "Citus's query" })?;
        changes.push(Box::new(move |plan| plan.pass_through(position, call)));
    }
    changes.extend(remember);
    // Citus runs a `WITH` query as a statement of its own, which then has to tell the driver's id.
    if query.is_with_query() && query.inserts() {
        changes.push(Box::new(Plan::mark_as_sent));
    }
    Ok(changes)
}

/// `is_top` unless the query is in a `WITH` list.
pub fn prepare(query: &mut Query, table: &Table, is_top: bool) -> Result<PlanChanges> {
    // A trigger on the shard may give the row another id, as an upsert may drop it.
    let meets_trigger = query.inserts() && table.shape().has_users_before_trigger;
    let changes_id = query.changes(table.column) || meets_trigger;
    let is_upsert = query.has_on_conflict() || meets_trigger;
    if !changes_id && !query.inserts() {
        return Ok(Vec::new());
    }
    table.check_node()?;
    let refuse = |what| Err(Error::NotOnDistributed { table: table.name(), what });
    let routing = Extension::get().and_then(|it| it.routing).ok_or(Error::NeedsUpdate)?;
    match query.write().map(|it| it.0) {
        Some(Command::Merge) => return refuse("a MERGE that inserts rows or changes ids"),
        _ if changes_id && !is_top => return refuse("a WITH query that may change ids"),
        Some(Command::Insert) => {
            let count = Constant::Bigint(query.row_count().encode());
            let arguments = [Constant::Table(table.oid), count, Constant::Boolean(is_upsert)];
            query.pass_through(table.column, Planted(routing.row, &arguments));
        }
        _ => {}
    }
    let arguments = [Constant::Table(table.oid), Constant::Boolean(changes_id)];
    let divert = || query.divert_ids(table.column, routing.result, arguments);
    Ok((is_top && (changes_id || is_upsert)).then(divert).into_iter().collect())
}

/// A cascade changes a shard's rows without a word to the coordinator, so it must not change ids.
pub fn check_shard_update(trigger: &TriggerCall<'_>) -> Result<()> {
    let shard = trigger.table();
    if !citus::may_be_shard(shard) {
        return Ok(());
    }
    let column = trigger.column().and_then(|it| IdColumn::new(&Relation::reopen(shard)?, it));
    let is_changed = |&it: &IdColumn| trigger.id(it) != trigger.updated_id(it);
    if column.filter(is_changed).is_some_and(|it| citus::follows_other_table(shard, it.number)) {
        let what = "changing an id that has an ON UPDATE action";
        return Err(Error::NotOnDistributed { table: catalog::relation_name(shard), what });
    }
    Ok(())
}

/// The functions that a worker would answer from its own session, with this session's values. On a worker
/// they are left to fail.
fn insert_ids_in(query: &Query, extension: &Extension) -> Result<Vec<(Oid, i64)>> {
    let (tables, mut functions) = query.survey();
    let lastval = settings::emulates().then_some(lastval::FUNCTION);
    let ours = [Some(extension.last_insert_id), extension.mysql_insert_id, lastval];
    functions.retain(|&function| ours.contains(&Some(function)));
    let is_sent = !functions.is_empty() && tables.into_iter().any(citus::is_distributed);
    if !is_sent || citus::is_internal_session() {
        return Ok(Vec::new());
    }
    let value = |function| match function {
        lastval::FUNCTION => insert_id::define_lastval().map(|()| lastval::call()),
        _ if function == extension.last_insert_id => Ok(insert_id::get().last),
        _ => Ok(insert_id::get().driver),
    };
    functions.into_iter().map(|function| Ok((function, value(function)?))).collect()
}

/// The ids may have changed since the statement was planned: it may be a prepared one, or follow an insert
/// in a SQL function.
pub fn renew_insert_ids(execution: Execution<'_>) -> Result<()> {
    if let Some((query, planned)) = execution.plan().original()
        && let Some(extension) = Extension::get()
        && !insert_ids_in(query, &extension)?.into_iter().map(|(_, id)| id).eq(planned)
    {
        execution.plan_anew(query);
    }
    Ok(())
}

/// The statement has been set up, and is about to be sent. Or it is an insert's `SELECT`, which Citus runs
/// under the insert's frame.
pub fn started(execution: Execution<'_>) -> Result<()> {
    execution.adopt_own_plan();
    let Some(routing) = Extension::get().and_then(|it| it.routing) else { return Ok(()) };
    if let Some((table, count)) = execution.plan().planted(routing.row) {
        let source = || frames::source(RowCount::decode(count), || execution.unnested_rows());
        write_to(table, true, source)?;
    }
    if let Some((table, 1..)) = execution.plan().planted(routing.result) {
        citus::coordinate_transaction()?;
        write_to(table, false, || Source::Load)?.borrow_mut().exclude_others()?;
    }
    if execution.may_store() {
        frames::secure_writes();
    }
    Ok(())
}

fn write_to(table: Oid, inserts: bool, source: impl FnOnce() -> Source) -> Result<SharedWrite> {
    let add = || Ok(frames::add(Write::routed(Table::require(table)?, source(), inserts)));
    frames::innermost_write(|write| write.table.oid == table)?.map_or_else(add, Ok)
}

fn routed_row(call: &Call) -> Result<i64> {
    // Citus may turn the call into text and back. It then looks like a user's, and does no more than
    // the user's own insert could.
    let is_allowed = |&table: &Oid| {
        call.is_planted() || citus::is_distributed(table) && catalog::may_insert(table)
    };
    let table = call.oid(1).filter(is_allowed).ok_or(Error::InternalFunction)?;
    if !call.is_planted() {
        Relation::lock(table, Lock::RowExclusive);
    }
    // Citus evaluates the calls to find the shards, also for EXPLAIN.
    if frames::is_explaining() {
        return Ok(call.integer(0, Table::require(table)?.column.width).unwrap_or(0));
    }
    let source = || frames::source(RowCount::decode(call.bigint(2).unwrap_or(0)), || None);
    let write = write_to(table, true, source)?;
    let given = call.integer(0, write.borrow().table.column.width);
    write.borrow_mut().route(given, call.boolean(3) == Some(true))
}

fn routed_result(call: &Call) -> Result<bool> {
    let table = call.oid(1).filter(|_| call.is_planted()).ok_or(Error::InternalFunction)?;
    let write = write_to(table, false, || Source::Load)?;
    let id = call.integer(0, write.borrow().table.column.width);
    id.map_or(Ok(()), |id| write.borrow_mut().confirm(id)).map(|()| true)
}
