//! `import`: a plan for the whole manifest, and then a transaction for each few tables.
//!
//! Only the whole manifest shows which names are ambiguous, and only short transactions fit in the
//! server's lock table. Importing lowers nothing, so after an interruption it is simply run again.

use std::collections::VecDeque;
use std::ops::Range;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use autoinc_mysql_dump::{Entry, Manifest};
use serde::Serialize;

use crate::arguments::ImportArguments;
use crate::output::{self, Heading, cell};
use crate::settings::Setting;
use crate::target::{self, Line, Target, libpq};
use crate::{Outcome, source};

const TABLES_PER_TRANSACTION: usize = 200;

/// How long a transaction waits for one table while it keeps the writers of others out.
const WAIT_IN_COMPANY: Duration = Duration::from_millis(500);
/// And for its only table. Autovacuum gives way after `deadlock_timeout`, which is usually 1 s.
const WAIT_ALONE: Duration = Duration::from_secs(2);
/// Lets through the writers who have queued behind us.
const PAUSE: Duration = Duration::from_secs(1);

const LOCK_TABLE_FULL: &str = "53200";
const LOCK_NOT_AVAILABLE: &str = "55P03";
const DEADLOCK: &str = "40P01";

#[derive(Serialize)]
struct Report {
    #[serde(flatten)]
    heading: Heading,
    dry_run: bool,
    mysql_version: Option<String>,
    settings: Vec<String>,
    settings_applied: bool,
    warnings: Vec<String>,
    tables: Vec<Line>,
}

pub fn run(arguments: &ImportArguments) -> Result<Outcome> {
    ensure!(
        !arguments.apply_settings || source::url(&arguments.transfer.from)?.is_some(),
        "--apply-settings needs a mysql:// source: a file does not tell the server's settings"
    );
    let (source, mut target, heading) = target::open(&arguments.transfer)?;
    let mysql = source.server().map(|server| &server.settings);
    let settings = match mysql {
        Some(mysql) if target.has_extension() => target.needed(mysql)?,
        _ => Vec::new(),
    };
    let mut report = Report {
        heading,
        dry_run: arguments.dry_run,
        mysql_version: mysql.map(|it| it.version.clone()),
        settings: settings.iter().map(|it| target.alter_database(&it.assignment())).collect(),
        settings_applied: arguments.apply_settings && !arguments.dry_run,
        warnings: source.warnings(),
        tables: target.plan(source.manifest())?,
    };
    if report.settings_applied {
        target.execute(&report.settings).context("cannot apply the settings")?;
    }
    if !arguments.dry_run {
        // ALTER DATABASE does not reach a session that is already open.
        let in_force = if report.settings_applied { &settings[..] } else { &[] };
        carry_out(&mut target, source.manifest(), &mut report.tables, in_force)?;
    }
    if arguments.transfer.json { output::json(&report) } else { report.print() }?;
    let is_whole = !source.lacks_counters() && !report.tables.iter().any(Line::is_skipped);
    Ok(if is_whole { Outcome::AllWell } else { Outcome::NeedsAttention })
}

/// Replaces each line of the plan with what came of it.
///
/// A batch that cannot have its locks is halved. A table that is busy thus comes to be alone, and is
/// then tried again after all others, for as long as the session's own `lock_timeout` allows.
fn carry_out(
    target: &mut Target,
    manifest: &Manifest,
    plan: &mut [Line],
    settings: &[Setting],
) -> Result<()> {
    let mut work: Vec<_> =
        manifest.tables.iter().zip(plan).filter(|(_, line)| !line.is_skipped()).collect();
    let (total, patience) = (work.len(), target.patience()?.unwrap_or(Duration::MAX));
    let bar = output::table_progress("importing", total);
    // Parts of `work`. One that is a busy table has the time when we began to wait for it.
    let mut queue: VecDeque<(Range<usize>, Option<Instant>)> = [(0..total, None)].into();
    let (mut done, mut size) = (0, TABLES_PER_TRANSACTION);
    while let Some((range, waits_since)) = queue.pop_front() {
        if range.is_empty() {
            continue;
        }
        let Range { start, end } = range;
        let end = end.min(start + size);
        queue.push_front((end..range.end, None));
        if waits_since.is_some() {
            thread::sleep(PAUSE);
        }

        let (batch, since) = (&mut work[start..end], waits_since.unwrap_or_else(Instant::now));
        let tables = batch.iter().map(|(entry, line)| as_matched(entry, line)).collect();
        let wait = if batch.len() == 1 { WAIT_ALONE } else { WAIT_IN_COMPANY };
        let error = match target.import(&Manifest { tables }, settings, wait.min(patience)) {
            Ok(lines) => {
                batch.iter_mut().zip(lines).for_each(|((_, planned), line)| **planned = line);
                done += batch.len();
                bar.set_position(done as u64);
                continue;
            }
            Err(error) => error,
        };
        let code = error.downcast_ref().map_or("", |it: &libpq::Error| &it.code);
        match (code, &*batch) {
            // Partitions can fill the lock table.
            (LOCK_TABLE_FULL, [_, _, ..]) => {
                size = batch.len() / 2;
                queue.push_front((start..end, None));
            }
            (LOCK_NOT_AVAILABLE | DEADLOCK, [_, _, ..]) => {
                let middle = start.midpoint(end);
                queue.push_front((middle..end, None));
                queue.push_front((start..middle, None));
            }
            (LOCK_NOT_AVAILABLE | DEADLOCK, [(_, line)]) if since.elapsed() < patience => {
                if waits_since.is_none() {
                    bar.suspend(|| warn_of_wait(&line.table_name));
                }
                queue.push_back((start..end, Some(since)));
            }
            _ => {
                let stopped = format!("stopped after {done} of {total} tables (safe to run again)");
                return Err(error.context(stopped));
            }
        }
    }
    Ok(())
}

fn warn_of_wait(table: &str) {
    output::warning(format_args!(
        "table \"{}\" is busy, and will be tried again until it is free\n\
         hint: pg_locks shows the transaction that holds it. The import is safe to interrupt.",
        output::printable(table)
    ));
}

/// The entry under PostgreSQL's names, which match in any batch as they did in the plan.
fn as_matched(entry: &Entry, line: &Line) -> Entry {
    let (table, column) = (line.table_name.clone(), line.column_name.clone());
    Entry { database: None, table, column, ..*entry }
}

impl Report {
    fn print(&self) -> Result<()> {
        let head = ["table", "column", "action", "next before", "next after", "maximum", "reason"];
        let rows = self.tables.iter().map(|line| {
            vec![
                line.table_name.clone(),
                line.column_name.clone(),
                line.action.clone(),
                cell(line.next_before),
                cell(line.next_after),
                cell(line.max_after),
                line.reason.clone().unwrap_or_default(),
            ]
        });
        output::table(&head, rows)?;
        let tally = output::tally(self.tables.iter().map(|line| &line.action[..]));
        let caveat = if self.dry_run { " This was a dry run: nothing has changed." } else { "" };
        output::text(&format!("\nSchema {}: {tally}.{caveat}", self.heading.schema))?;
        let version = self.mysql_version.as_ref().filter(|_| !self.settings.is_empty());
        let Some(version) = version else { return Ok(()) };
        let state = if self.settings_applied {
            "They have been applied, and hold for new sessions"
        } else {
            "--apply-settings runs them"
        };
        let statements = self.settings.join("\n");
        output::text(&format!("\nThese settings match version {version}. {state}:\n{statements}"))
    }
}
