//! Whether PostgreSQL has MySQL's rows.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{IsTerminal, stderr};
use std::time::Duration;

use anyhow::{Context, Result};
use autoinc_mysql_dump::Dump;
use indicatif::ProgressBar;

use super::report::{Finding, Report, Status, list};
use crate::ids::{self, Glance, Tally};
use crate::output::{self, cell};
use crate::source::Server;
use crate::target::Target;

const TEMPLATE: &str = "comparing {wide_bar} {human_pos} of about {human_len} rows, {elapsed}";
const IDS_PER_TICK: u64 = 1 << 12;

const RELOAD: &str = "Stop all writing to MySQL, load the rows again, and import. \
    To import alone would move the counter and bring no row.";

/// Counts the rows of every table on both sides, and compares the ids of those that have them.
pub fn compare(
    server: &mut Server,
    target: &mut Target,
    tables: &mut [Finding],
    report: &mut Report,
) -> Result<()> {
    server.prepare_to_read_rows().context("cannot connect to MySQL again")?;
    let estimate = stderr().is_terminal().then(|| server.estimate()).flatten();
    let bar = output::progress(Some(estimate.unwrap_or(0)), TEMPLATE);
    bar.tick();
    bar.enable_steady_tick(Duration::from_millis(500));
    for table in tables {
        let Some(place) = table.place else { continue };
        let name = table.table_name.clone();
        if !target.tables[place].is_readable {
            table.worsen(Status::Differs);
            report.fail(
                format!("{name} was not compared: this role may not read all of its rows"),
                "Verify as a role that has SELECT on it, and that row security does not apply to.",
            );
            continue;
        }
        let [theirs, ours] = tally(server, target, table, &bar)
            .with_context(|| format!("cannot compare table \"{}\"", output::printable(&name)))?;
        (table.mysql_rows, table.postgres_rows) = (Some(theirs.rows), Some(ours.rows));

        let counts = format!("{} rows in MySQL and {} in PostgreSQL", theirs.rows, ours.rows);
        let sides = [("MySQL", &theirs), ("PostgreSQL", &ours)];
        let differences: String = (sides.iter().filter(|(_, side)| side.unmatched > 0))
            .map(|(server, side)| format!("; ids only in {server}: {}", side.names()))
            .collect();
        if theirs.rows != ours.rows || !differences.is_empty() {
            table.worsen(Status::Differs);
            report.fail(format!("{name} has {counts}{differences}"), RELOAD);
        }
    }
    Ok(())
}

/// MySQL's side and ours.
fn tally(
    server: &mut Server,
    target: &mut Target,
    table: &Finding,
    bar: &ProgressBar,
) -> Result<[Tally; 2]> {
    let advance = |rows| {
        bar.inc(rows);
        bar.set_length(bar.position().max(bar.length().unwrap_or(0)));
    };
    let Some((theirs, ours)) = table.mysql_column.as_ref().zip(table.column_name.as_ref()) else {
        let counts = [server.count(&table.mysql_table)?, target.count(&table.table_name)?];
        advance(counts[0]);
        return Ok(counts.map(Tally::of));
    };
    let mut seen = 0;
    let tallies = target.with_ids(&table.table_name, ours, |ours| {
        let theirs = server.ids(&table.mysql_table, theirs)?.inspect(|_| {
            seen += 1;
            if seen % IDS_PER_TICK == 0 {
                advance(IDS_PER_TICK);
            }
        });
        ids::compare(theirs, ours)
    })?;
    advance(seen % IDS_PER_TICK);
    Ok(tallies)
}

/// Whether MySQL has the tables and counters after the comparison that it had before.
pub fn check_stillness(before: &Dump, after: &Dump, report: &mut Report) {
    fn counters(dump: &Dump) -> BTreeMap<&String, String> {
        let counted = dump.manifest.tables.iter().map(|it| (&it.table, it.next_value.to_string()));
        counted.chain(dump.plain_tables.iter().map(|it| (&it.1, "no id".to_owned()))).collect()
    }
    let (before, after) = (counters(before), counters(after));
    let names: BTreeSet<_> = before.keys().chain(after.keys()).collect();
    let moves: Vec<_> = (names.into_iter().map(|name| (name, before.get(name), after.get(name))))
        .filter(|(_, before, after)| before != after)
        .map(|(name, before, after)| {
            let [before, after] = [before, after].map(|it| it.map_or("no table", String::as_str));
            format!("{name} from {before} to {after}")
        })
        .collect();
    if let Some(moves) = list(&moves) {
        report.fail(
            format!("MySQL's counters moved while the check ran: {moves}"),
            "Something still writes to MySQL. Stop it, load what it wrote, import, and verify again.",
        );
    }
}

/// Warns of the tables whose highest ids differ, or that have rows on one side only.
pub fn glance(
    server: &mut Server,
    target: &mut Target,
    tables: &[Finding],
    report: &mut Report,
) -> Result<()> {
    let is_readable = |it: &&Finding| it.place.is_some_and(|it| target.tables[it].is_readable);
    let tables: Vec<_> = tables.iter().filter(is_readable).collect();
    let theirs: Vec<_> = (tables.iter())
        .map(|it| Glance { table: &it.mysql_table, column: it.mysql_column.as_deref() })
        .collect();
    let ours: Vec<_> = (tables.iter().zip(&theirs))
        .map(|(it, theirs)| Glance {
            table: &it.table_name,
            column: theirs.column.and(it.column_name.as_deref()),
        })
        .collect();
    // The counters need no right to read rows.
    let Ok(theirs) = server.glance(&theirs) else { return Ok(()) };
    let differences: Vec<_> = (tables.iter().zip(theirs).zip(target.glance(&ours)?))
        .filter(|((_, theirs), ours)| theirs != ours)
        .map(|((table, theirs), ours)| {
            let how = match (theirs, ours) {
                (_, None) => "no rows here".to_owned(),
                (None, _) => "no rows in MySQL".to_owned(),
                _ => format!("MAX(id) is {} in MySQL and {} here", cell(theirs), cell(ours)),
            };
            format!("{} ({how})", table.table_name)
        })
        .collect();
    if let Some(differences) = list(&differences) {
        report.warn(format!("these tables do not have MySQL's rows: {differences}"), RELOAD);
    }
    Ok(())
}

/// A file does not tell which rows there are. One table may have lost all its rows, but hardly each.
pub fn check_not_empty(tables: &[Finding], report: &mut Report) {
    let was_used = |it: &Finding| it.mysql_column.is_some() && it.mysql_next > Some(1);
    if tables.iter().all(|it| it.max_id.is_none()) && tables.iter().any(was_used) {
        report.warn(
            "no table with an id has a row, although MySQL has given out ids",
            "Check that the rows have been loaded: a loader can fail and still exit 0.",
        );
    }
}
