//! Statements on a table whose rows Citus stores on other nodes. There is no node to tap here, so this
//! is the one place where calls are planted.

use std::rc::Rc;

use autoinc_rules::Source;

use crate::catalog::{Extension, Table};
use crate::error::{Error, Result};
use crate::neighbours::citus;
use crate::pg::hooks::AfterPlanning;
use crate::pg::nodes::plant::{Constant, Planted};
use crate::pg::{
    Call, Command, Execution, IdColumn, Lock, Oid, Query, Relation, RowCount, TriggerCall, catalog,
    lastval, sql_functions,
};
use crate::settings;
use crate::statement::write::Write;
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
    prepare: fn(&mut Query) -> Result<Option<AfterPlanning>>,
) -> Result<Option<AfterPlanning>> {
    let Some(extension) = Extension::get() else { return Ok(None) };
    // Citus itself evaluates a VALUES list on the coordinator.
    let is_values = query.inserts() && query.own_rows().is_some();
    let ids = if is_values { Vec::new() } else { insert_ids_in(query, &extension)? };
    let original = (!ids.is_empty()).then(|| query.fix_calls(&ids));
    let prepared = prepare(query)?;
    let mut numbering = None;
    if let Some(call) = extension.routing.and_then(|it| query.take_offset_call(it.row)) {
        let position = query.result_position(&Table::require(call.table)?.column_name);
        numbering = Some((position.ok_or(Error::UnknownLayout { what: "Citus's query" })?, call));
    }
    // Citus runs a `WITH` query as a statement of its own, which then has to tell the driver's id.
    let is_with_insert = query.is_with_query() && query.inserts();
    if prepared.is_none() && numbering.is_none() && original.is_none() && !is_with_insert {
        return Ok(None);
    }
    Ok(Some(Box::new(move |plan| {
        if let Some(finish) = prepared {
            finish(plan);
        }
        if let Some((position, call)) = numbering {
            plan.pass_through(position, call);
        }
        if let Some(original) = original {
            plan.remember(original);
        }
        if is_with_insert {
            plan.mark_as_sent();
        }
    })))
}

/// `is_top` unless the query is in a `WITH` list.
pub fn prepare(
    query: &mut Query,
    command: Command,
    table: &Table,
    is_top: bool,
) -> Result<Option<AfterPlanning>> {
    // A trigger on the shard may give the row another id, as an upsert may drop it.
    let meets_trigger = query.inserts() && table.shape().has_users_before_trigger;
    let changes_id = query.changes(table.column) || meets_trigger;
    let is_upsert = query.has_on_conflict() || meets_trigger;
    if !changes_id && !query.inserts() {
        return Ok(None);
    }
    table.check_node()?;
    let refuse = |what| Err(Error::NotOnDistributed { table: table.name(), what });
    let routing = Extension::get().and_then(|it| it.routing).ok_or(Error::NeedsUpdate)?;
    match command {
        Command::Merge => return refuse("a MERGE that inserts rows or changes ids"),
        _ if changes_id && !is_top => return refuse("a WITH query that may change ids"),
        Command::Insert => {
            let count = Constant::Bigint(query.row_count().encode());
            let arguments = [Constant::Table(table.oid), count, Constant::Boolean(is_upsert)];
            query.pass_through(table.column, Planted(routing.row, &arguments));
        }
        Command::Update => {}
    }
    if !is_top || !(changes_id || is_upsert) {
        return Ok(None);
    }
    let extra = query.return_also(table.column);
    let arguments = [Constant::Table(table.oid), Constant::Boolean(changes_id)];
    Ok(Some(Box::new(move |plan| plan.divert_result(extra, Planted(routing.result, &arguments)))))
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
    if functions.is_empty()
        || !tables.into_iter().any(citus::is_distributed)
        || citus::is_internal_session()
    {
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
        write_to(table, Command::Insert, source)?;
    }
    if let Some((table, 1..)) = execution.plan().planted(routing.result) {
        citus::coordinate_transaction()?;
        write_to(table, Command::Update, || Source::Load)?.exclude_others()?;
    }
    if execution.may_store() {
        frames::secure_writes();
    }
    Ok(())
}

fn write_to(table: Oid, command: Command, source: impl FnOnce() -> Source) -> Result<Rc<Write>> {
    match frames::innermost_write(|write| write.table.oid == table)? {
        Some(write) => Ok(write),
        None => Ok(frames::add(Write::routed(
            Table::require(table)?,
            source(),
            command == Command::Insert,
        ))),
    }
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
    let write = write_to(table, Command::Insert, source)?;
    write.route(call.integer(0, write.table.column.width), call.boolean(3) == Some(true))
}

fn routed_result(call: &Call) -> Result<bool> {
    let table = call.oid(1).filter(|_| call.is_planted()).ok_or(Error::InternalFunction)?;
    let write = write_to(table, Command::Update, || Source::Load)?;
    call.integer(0, write.table.column.width).map_or(Ok(()), |id| write.confirm(id))?;
    Ok(true)
}
