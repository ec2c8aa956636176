//! `import`: a plan for the whole manifest, and then a transaction for each few tables.
//!
//! Only the whole manifest shows which names are ambiguous, and only short transactions fit in the
//! server's lock table. Importing lowers nothing, so after an interruption it is simply run again.

use anyhow::{Context, Result, ensure};
use autoinc_mysql_dump::{Entry, Manifest};
use postgres::error::SqlState;
use serde::Serialize;

use crate::Outcome;
use crate::arguments::ImportArguments;
use crate::output::{self, cell};
use crate::settings::Setting;
use crate::target::{self, Line, Target};

const TABLES_PER_TRANSACTION: usize = 200;

#[derive(Serialize)]
struct Report {
    schema: String,
    dry_run: bool,
    mysql_version: Option<String>,
    settings: Vec<String>,
    settings_applied: bool,
    warnings: Vec<String>,
    tables: Vec<Line>,
}

pub fn run(arguments: &ImportArguments) -> Result<Outcome> {
    let (source, mut target) = target::open(&arguments.transfer)?;
    ensure!(
        source.settings.is_some() || !arguments.apply_settings,
        "--apply-settings needs a mysql:// source: a file does not tell the server's settings"
    );
    let settings = source.settings.as_ref().map_or(Ok(Vec::new()), |it| target.needed(it))?;
    let mut report = Report {
        schema: target.schema.clone(),
        dry_run: arguments.dry_run,
        mysql_version: source.settings.as_ref().map(|it| it.version.clone()),
        settings: target.alter_database(&settings)?,
        settings_applied: arguments.apply_settings && !arguments.dry_run,
        warnings: source.warnings(),
        tables: target.plan(&source.manifest)?,
    };
    if report.settings_applied {
        target.execute(&report.settings).context("cannot apply the settings")?;
    }
    if !arguments.dry_run {
        // ALTER DATABASE does not reach a session that is already open.
        let in_force = if report.settings_applied { &settings[..] } else { &[] };
        carry_out(&mut target, &source.manifest, &mut report.tables, in_force)?;
    }
    if arguments.transfer.json { output::json(&report) } else { report.print() }?;
    let is_whole = !source.lacks_counters() && !report.tables.iter().any(Line::is_skipped);
    Ok(if is_whole { Outcome::AllWell } else { Outcome::NeedsAttention })
}

/// Replaces each line of the plan with what came of it.
fn carry_out(
    target: &mut Target,
    manifest: &Manifest,
    plan: &mut [Line],
    settings: &[Setting],
) -> Result<()> {
    let mut work: Vec<_> =
        manifest.tables.iter().zip(plan).filter(|(_, line)| !line.is_skipped()).collect();
    let total = work.len();
    let bar = output::table_progress("importing", total);
    let (mut done, mut size) = (0, TABLES_PER_TRANSACTION);
    while done < total {
        let batch = &mut work[done..total.min(done + size)];
        let tables = batch.iter().map(|(entry, line)| as_matched(entry, line)).collect();
        match target.import(&Manifest { tables }, settings) {
            Ok(lines) => {
                batch.iter_mut().zip(lines).for_each(|((_, planned), line)| **planned = line);
                done += batch.len();
                bar.set_position(done as u64);
            }
            Err(error) if batch.len() > 1 && took_too_many_locks(&error) => size = batch.len() / 2,
            Err(error) => {
                let stopped = format!("stopped after {done} of {total} tables (safe to run again)");
                return Err(error.context(stopped));
            }
        }
    }
    Ok(())
}

/// The entry under PostgreSQL's names, which match in any batch as they did in the plan.
fn as_matched(entry: &Entry, line: &Line) -> Entry {
    let (table, column) = (line.table_name.clone(), line.column_name.clone());
    Entry { database: None, table, column, ..*entry }
}

/// Partitions can fill the lock table, and an application at work can deadlock with a batch.
fn took_too_many_locks(error: &anyhow::Error) -> bool {
    let code = error.downcast_ref().and_then(postgres::Error::code);
    code.is_some_and(|it| [SqlState::OUT_OF_MEMORY, SqlState::T_R_DEADLOCK_DETECTED].contains(it))
}

impl Report {
    fn print(&self) -> Result<()> {
        let head = ["table", "column", "action", "next before", "next after", "maximum", "reason"];
        let rows = self.tables.iter().map(|line| {
            [
                line.table_name.clone(),
                line.column_name.clone(),
                line.action.clone(),
                cell(line.next_before),
                cell(line.next_after),
                cell(line.max_after),
                line.reason.clone().unwrap_or_default(),
            ]
        });
        output::table(head, rows)?;
        let tally = output::tally(self.tables.iter().map(|line| &line.action[..]));
        let caveat = if self.dry_run { " This was a dry run: nothing has changed." } else { "" };
        output::text(&format!("\nSchema {}: {tally}.{caveat}", self.schema))?;
        let Some(version) = &self.mysql_version else { return Ok(()) };
        let state = if self.settings_applied {
            "They have been applied, and hold for new sessions"
        } else {
            "--apply-settings runs them"
        };
        let statements = self.settings.join("\n");
        output::text(&format!("\nThese settings match version {version}. {state}:\n{statements}"))
    }
}
