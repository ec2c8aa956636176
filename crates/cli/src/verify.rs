//! `verify`: whether PostgreSQL would give out an id that MySQL or a row has used.

use anyhow::Result;
use serde::Serialize;

use crate::Outcome;
use crate::arguments::TransferArguments;
use crate::output::{self, cell};
use crate::target::{self, Line};

const OK: &str = "ok";

#[derive(Serialize)]
struct Report {
    schema: String,
    ok: bool,
    warnings: Vec<String>,
    tables: Vec<Finding>,
}

#[derive(Serialize)]
struct Finding {
    table_name: String,
    column_name: String,
    status: &'static str,
    mysql_next: u64,
    postgres_next: Option<u64>,
    max_id: Option<i64>,
    reason: Option<String>,
}

pub fn run(arguments: &TransferArguments) -> Result<Outcome> {
    let (source, mut target) = target::open(arguments)?;
    // The counters are read last, or rows that arrive meanwhile would seem to be ahead of them.
    let earlier = target.plan(&source.manifest)?;
    let found: Vec<_> = earlier.iter().filter(|line| !line.is_skipped()).collect();
    let mut highest_ids = target.highest_ids(&found)?.into_iter();
    let later = target.plan(&source.manifest)?;

    let mut tables = Vec::new();
    for ((entry, earlier), later) in source.manifest.tables.iter().zip(&earlier).zip(later) {
        let max_id = if earlier.is_skipped() { None } else { highest_ids.next().flatten() };
        let postgres_next = match &later.action[..] {
            "skipped" | "attached" => later.next_before.map(i64::unsigned_abs),
            _ => Some(position(later.next_before)),
        };
        tables.push(Finding {
            status: status(earlier, &later),
            table_name: later.table_name,
            column_name: later.column_name,
            mysql_next: entry.next_value,
            postgres_next,
            max_id,
            reason: later.reason,
        });
    }
    let ok = !source.lacks_counters() && tables.iter().all(|it| it.status == OK);
    let report = Report { schema: target.schema, ok, warnings: source.warnings(), tables };
    if arguments.json { output::json(&report) } else { report.print() }?;
    Ok(if ok { Outcome::AllWell } else { Outcome::NeedsAttention })
}

/// A table is behind if an import would have raised its counter to more than it is now.
fn status(earlier: &Line, later: &Line) -> &'static str {
    let reason = later.reason.as_deref().unwrap_or_default();
    let has_no_match = reason.starts_with("no such ") || reason.starts_with("ambiguous:");
    match &later.action[..] {
        "skipped" if has_no_match => "missing",
        "skipped" | "attached" => "unmanaged",
        _ if reason.starts_with("disabled:") => "unmanaged",
        _ if position(later.next_before) < position(earlier.next_after) => "behind",
        _ => OK,
    }
}

/// A counter that has run out of bigints is reported as NULL.
fn position(next_value: Option<i64>) -> u64 {
    next_value.unwrap_or(i64::MIN).unsigned_abs()
}

impl Report {
    fn print(&self) -> Result<()> {
        let head = ["table", "column", "status", "MySQL next", "our next", "MAX(id)", "reason"];
        let rows = self.tables.iter().map(|finding| {
            [
                finding.table_name.clone(),
                finding.column_name.clone(),
                finding.status.to_owned(),
                finding.mysql_next.to_string(),
                cell(finding.postgres_next),
                cell(finding.max_id),
                finding.reason.clone().unwrap_or_default(),
            ]
        });
        output::table(head, rows)?;
        let verdict = if !self.ok && self.tables.iter().all(|it| it.status == OK) {
            "Do not cut over: the source lacks counters to compare with."
        } else if !self.ok {
            "Do not cut over."
        } else if self.tables.iter().any(|it| it.reason.is_some()) {
            "No counter is behind, but read the reasons before you cut over."
        } else {
            "The counters are ready for the cut-over."
        };
        let tally = output::tally(self.tables.iter().map(|it| it.status));
        output::text(&format!("\nSchema {}: {tally}. {verdict}", self.schema))
    }
}
