//! Statements on a table whose rows Citus stores on other nodes. There is no node to tap here, so this
//! is the one place where calls are planted.

use std::cell::Cell;
use std::rc::Rc;

use autoinc_rules::Source;

use crate::catalog::{Extension, Table};
use crate::error::{Error, Result};
use crate::neighbours::citus;
use crate::pg::catalog::relation::{Lock, Relation};
use crate::pg::executor::execution::Execution;
use crate::pg::executor::row::IdColumn;
use crate::pg::executor::trigger::TriggerCall;
use crate::pg::hooks::AfterPlanning;
use crate::pg::nodes::plant::{Constant, Planted};
use crate::pg::nodes::query::{Command, From, Query, RowCount};
use crate::pg::utils::call::{Call, sql_functions};
use crate::pg::utils::local::BackendLocal;
use crate::pg::{Oid, catalog};
use crate::settings;
use crate::statement::write::{Way, Write};
use crate::statement::{frames, insert_id};

sql_functions!(routed_row, routed_result);

/// A plan has been made that holds the session's insert ids as constants.
static HAS_FIXED_IDS: BackendLocal<Cell<bool>> = BackendLocal::new(Cell::new(false));

/// [`Table::find`] for a statement that is about to write. No trigger fires for a distributed table, so
/// none would refuse a row while the counter is missing, as it may be on a worker.
#[inline]
pub fn find_target(oid: Oid) -> Result<Option<Rc<Table>>> {
    match Table::unless_plain(oid) {
        Err(_) if !citus::is_distributed(oid) => Ok(None),
        Err(_) if !citus::is_coordinator() => {
            Err(Error::OnWorker { table: catalog::relation_name(oid) })
        }
        found => found,
    }
}

/// `count` is an `INSERT`'s. `is_top` unless the query is in a `WITH` list.
pub fn prepare(
    query: &mut Query,
    table: &Rc<Table>,
    count: RowCount,
    is_top: bool,
) -> Result<Option<AfterPlanning>> {
    let (Some((command, _)), Some(extension)) = (query.write(), Extension::get()) else {
        return Ok(None);
    };
    // A trigger on the shard may give the row another id, as an upsert may drop it.
    let meets_trigger = query.inserts() && table.shape().has_users_before_trigger;
    let changes_id = query.changes(table.column) || meets_trigger;
    let is_upsert = query.has_on_conflict() || meets_trigger;
    if !changes_id && !query.inserts() {
        return Ok(None);
    }
    table.check_node()?;
    let refuse = |what| Err(Error::NotOnDistributed { table: table.name(), what });
    let Some(routing) = extension.routing else { return Err(Error::NeedsUpdate) };
    match command {
        Command::Merge => return refuse("a MERGE that inserts rows or changes ids"),
        _ if changes_id && !is_top => return refuse("a WITH query that may change ids"),
        Command::Insert => {
            let rows = match count {
                RowCount::Own(rows) => rows.into(),
                RowCount::PassedOn(rows) => -i64::from(rows),
                _ => 0,
            };
            let arguments =
                [Constant::Table(table.oid), Constant::Bigint(rows), Constant::Boolean(is_upsert)];
            query.pass_through(table.column, Planted(routing.row, &arguments), table.sequence);
        }
        Command::Update => {}
    }
    if !is_top || !(changes_id || is_upsert) {
        return Ok(None);
    }
    let extra = query.return_also(table.column);
    let table = Rc::clone(table);
    Ok(Some(Box::new(move |mut plan| {
        let arguments = [Constant::Table(table.oid), Constant::Boolean(changes_id)];
        let is_diverted = plan.divert_result(extra, Planted(routing.result, &arguments));
        is_diverted.then_some(()).ok_or(Error::UnknownLayout { what: "Citus's plan" })
    })))
}

/// A cascade changes a shard's rows without a word to the coordinator, so it must not change ids.
pub fn check_shard_update(trigger: &TriggerCall<'_>) -> Result<()> {
    let shard = trigger.table();
    if !citus::may_be_shard(shard) {
        return Ok(());
    }
    let column = trigger.column().and_then(|it| IdColumn::new(&Relation::reopen(shard)?, it));
    let is_changed = |&it: &IdColumn| trigger.row().id(it) != trigger.updated_row().id(it);
    if column.filter(is_changed).is_some_and(|it| citus::follows_other_table(shard, it.number)) {
        let what = "changing an id that has an ON UPDATE action";
        return Err(Error::NotOnDistributed { table: catalog::relation_name(shard), what });
    }
    Ok(())
}

/// A worker would answer these calls from its own session, so they become constants.
pub fn fix_insert_ids(query: &mut Query) {
    // Citus itself evaluates a VALUES list on the coordinator.
    let is_values = query.inserts() && matches!(query.from(), From::Nothing | From::Values { .. });
    let Some(extension) = Extension::get().filter(|_| !is_values) else { return };
    let (tables, mut calls) = query.survey();
    calls.retain(|call| extension.insert_id_functions().any(|it| it == call.function()));
    if calls.is_empty() || !tables.into_iter().any(citus::is_distributed) {
        return;
    }
    for call in calls {
        let is_last = call.function() == extension.last_insert_id;
        call.fix_at(if is_last { insert_id::get().last } else { insert_id::get().driver });
    }
    HAS_FIXED_IDS.set(true);
}

/// The statement has been set up, and is about to be sent.
pub fn started(execution: Execution<'_>) -> Result<()> {
    let result = Extension::get().and_then(|extension| extension.routing).map(|it| it.result);
    if let Some((table, true)) = result.and_then(|function| execution.diverted_to(function)) {
        citus::coordinate_transaction()?;
        write_to(table, Command::Update, || Source::Load)?.exclude_others()?;
    }
    frames::secure_writes();
    Ok(())
}

/// A plan with fixed ids serves only the statement that it was made for, which has just begun.
pub fn forget_fixed_ids() {
    if HAS_FIXED_IDS.replace(false) {
        Extension::with(|it| it.insert_id_functions().for_each(catalog::outdate_plans_calling));
    }
}

/// Citus runs an insert's `SELECT` as a statement of its own, which has no frame.
fn write_to(table: Oid, command: Command, source: impl FnOnce() -> Source) -> Result<Rc<Write>> {
    match frames::innermost_write(|write| write.table().oid == table)? {
        Some(write) => Ok(write),
        None => Ok(frames::add(Write::new(Table::require(table)?, Way::Routed(command), source()))),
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
        Relation::open(table, Lock::RowExclusive);
    }
    // Citus evaluates the calls to find the shards, also for EXPLAIN.
    if frames::is_explaining() {
        return Ok(call.integer(0, Table::require(table)?.column.width).unwrap_or(0));
    }
    let write = write_to(table, Command::Insert, || match call.bigint(2).unwrap_or(0) {
        rows @ 1.. => Source::Values { rows: rows as u32 },
        rows @ ..=-1 if settings::emulates() => Source::Values { rows: -rows as u32 },
        _ => Source::Select,
    })?;
    write.route(call.integer(0, write.table().column.width), call.boolean(3) == Some(true))
}

fn routed_result(call: &Call) -> Result<bool> {
    let table = call.oid(1).filter(|_| call.is_planted()).ok_or(Error::InternalFunction)?;
    let write = write_to(table, Command::Update, || Source::Load)?;
    call.integer(0, write.table().column.width).map_or(Ok(()), |id| write.confirm(id))?;
    Ok(true)
}
