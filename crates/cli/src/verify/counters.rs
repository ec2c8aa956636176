//! Finding MySQL's tables in the schema, and judging their counters.

use std::collections::{HashMap, HashSet};

use anyhow::Result;

use super::report::{Finding, Report, Status, list, tables_where};
use crate::ids::Glance;
use crate::source::Source;
use crate::target::{Counter, Line, Target, identifier, qualified};

/// Returns a finding for each of the source's tables, first those that have an id.
pub fn check(source: &Source, target: &mut Target, report: &mut Report) -> Result<Vec<Finding>> {
    let (manifest, plain_tables) = (source.manifest(), &source.dump.plain_tables);
    // The counters are read last, or rows that arrive meanwhile would seem to be ahead of them.
    let earlier = target.plan(manifest)?;
    let glances: Vec<_> = (earlier.iter().filter(|line| !line.is_skipped()))
        .map(|line| Glance { table: &line.table_name, column: Some(&line.column_name) })
        .collect();
    let mut highest_ids = target.glance(&glances)?.into_iter();
    let later = target.plan(manifest)?;

    let names =
        manifest.tables.iter().map(|it| &it.table).chain(plain_tables.iter().map(|it| &it.1));
    let mut tables: Vec<_> = (names.clone().zip(target.assign(names.map(String::as_str))))
        .map(|(name, place)| Finding {
            table_name: place.as_ref().map_or(name, |&it| &target.tables[it].name).clone(),
            status: if place.is_ok() { Status::Ok } else { Status::Missing },
            mysql_table: name.clone(),
            place: place.as_ref().ok().copied(),
            reason: place.err(),
            ..Finding::default()
        })
        .collect();
    for (((table, entry), earlier), later) in
        tables.iter_mut().zip(&manifest.tables).zip(&earlier).zip(&later)
    {
        let is_fit = !earlier.is_skipped();
        let max_id = if is_fit { highest_ids.next().flatten() } else { None };
        table.max_id = max_id.and_then(|it| it.get().try_into().ok());
        table.mysql_column = is_fit.then(|| entry.column.clone());
        table.column_name = Some(later.column_name.clone());
        table.mysql_next = Some(entry.next_value);
        table.postgres_next = match &later.action[..] {
            "skipped" | "attached" => later.next_before.map(i64::unsigned_abs),
            _ => Some(position(later.next_before)),
        };
        // The import does not know of the tables without an id, one of which may be the real match.
        if table.place.is_none() && !report.cut_over && !later.has_no_match() {
            (table.table_name, table.status, table.reason) =
                (later.table_name.clone(), Status::Ok, None);
        }
        table.worsen(status(earlier, later));
        table.reason = table.reason.take().or_else(|| later.reason.clone());
    }

    explain(&tables, target, report);
    let counters: HashMap<_, _> =
        target.counters()?.into_iter().map(|it| (it.table.clone(), it)).collect();
    check_room(&mut tables, &later, &counters, target, report)?;
    warn_of_volatile(&tables, &counters, report);
    if !manifest.tables.is_empty() {
        warn_of_unmentioned(&later, target, report);
    }
    Ok(tables)
}

/// A table is behind if an import would have raised its counter to more than it is now.
fn status(earlier: &Line, later: &Line) -> Status {
    let is_behind = position(later.next_before) < position(earlier.next_after);
    match &later.action[..] {
        _ if later.has_no_match() => Status::Missing,
        "skipped" | "attached" => Status::Unmanaged,
        _ if later.has_reason("disabled:") => Status::Unmanaged,
        _ if is_behind || later.has_reason("behind:") => Status::Behind,
        _ => Status::Ok,
    }
}

/// A counter that has run out of bigints is reported as NULL.
fn position(next_value: Option<i64>) -> u64 {
    next_value.unwrap_or(i64::MIN).unsigned_abs()
}

fn explain(tables: &[Finding], target: &Target, report: &mut Report) {
    let those = |status, has_id| {
        tables_where(tables, |it| it.status == status && it.column_name.is_some() == has_id)
    };
    let schema = &target.schema;
    let load = "Load them, or name the schema that has them with --schema.";
    if let Some(names) = those(Status::Missing, true) {
        report.fail(
            format!("schema {schema} has no match for these tables or their ids: {names}"),
            load,
        );
    }
    if let Some(names) = those(Status::Missing, false) {
        report.object(format!("schema {schema} has no match for these tables: {names}"), load);
    }
    if let Some(names) = those(Status::Unmanaged, true) {
        report.fail(
            format!("these tables do not have MySQL's counters: {names}"),
            "Mend what the table's reason names, if it has one, and import.",
        );
    }
    if let Some(names) = those(Status::Behind, true) {
        report.fail(
            format!("these tables would give out ids that have been used: {names}"),
            "Load the rows that MySQL has gained, if any, and import again. \
             Only verify --cut-over shows that no row is missing.",
        );
    }
}

/// Whether the first insert would find an id, and the rows that refer to it could hold that.
fn check_room(
    tables: &mut [Finding],
    lines: &[Line],
    counters: &HashMap<String, Counter>,
    target: &mut Target,
    report: &mut Report,
) -> Result<()> {
    let mut references: HashMap<_, Vec<_>> = HashMap::new();
    for it in target.references()? {
        references.entry((it.to_table.clone(), it.to_column.clone())).or_default().push(it);
    }
    for (table, line) in tables.iter_mut().zip(lines).filter(|(_, line)| !line.is_skipped()) {
        let (name, column) = (&line.table_name, &line.column_name);
        let highest = line.max_after.unwrap_or(i64::MAX);
        // The increment may put the next id further on than the counter.
        let next_id = match counters.get(name) {
            Some(counter) => counter.next_id.map(|it| it.max(position(line.next_after))),
            None => Some(position(line.next_after)),
        };
        let Some(next_id) = next_id.filter(|&it| it <= highest.unsigned_abs()) else {
            table.worsen(Status::Exhausted);
            let reason = format!("{name}.{column} has no ids left: they end at {highest}");
            report.fail(reason, more_room(line, target));
            continue;
        };
        let referring = references.get(&(name.clone(), column.clone())).into_iter().flatten();
        for it in referring.filter(|it| it.highest < next_id) {
            table.worsen(Status::Narrow);
            report.fail(
                format!(
                    "{}.{} refers to {name}.{column}, and is too narrow for the next id, {next_id}",
                    it.table, it.column
                ),
                format!("ALTER TABLE {} ALTER {} TYPE bigint;", it.table, it.column),
            );
        }
    }
    Ok(())
}

fn more_room(line: &Line, target: &Target) -> String {
    if line.max_after == Some(i64::MAX) {
        return "No type has more. Give the rows lower ids, in MySQL first.".to_owned();
    }
    let (table, column) = (qualified(&target.schema, &line.table_name), &line.column_name);
    let widen = format!("ALTER TABLE {table} ALTER {} TYPE bigint;", identifier(column));
    let literal = |text: &str| format!("'{}'", text.replace('\'', "''"));
    if target.has_extension() {
        let (table, column, max) = (literal(&table), literal(column), i64::MAX);
        format!("{widen} SELECT autoinc.attach({table}, {column}, max_value => {max});")
    } else {
        format!("{widen} Then alter its sequence: AS bigint NO MAXVALUE.")
    }
}

fn warn_of_volatile(tables: &[Finding], counters: &HashMap<String, Counter>, report: &mut Report) {
    let is_volatile = |it: &Finding| counters.get(&it.table_name).is_some_and(|it| !it.persistent);
    if let Some(names) = tables_where(tables, is_volatile) {
        report.warn(
            format!("these counters are volatile, so a restart would undo the import: {names}"),
            "If PostgreSQL restarts before the cut-over, import and verify again. \
             autoinc.set_persistent(table, true) makes a counter last.",
        );
    }
}

fn warn_of_unmentioned(lines: &[Line], target: &Target, report: &mut Report) {
    let mentioned: HashSet<_> = lines.iter().map(|it| &it.table_name).collect();
    let others = target.tables.iter().filter(|it| it.has_serial && !mentioned.contains(&it.name));
    if let Some(names) = list(others.map(|it| &it.name)) {
        report.warn(
            format!("the source does not mention a counter for these serial tables: {names}"),
            "Nothing was checked of their sequences. If MySQL has them, the source is not whole.",
        );
    }
}
