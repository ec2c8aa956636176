//! What `verify` has found, and its verdict.

use anyhow::Result;
use serde::Serialize;

use crate::Outcome;
use crate::output::{self, Heading, cell, printable};

/// The worst comes last.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(into = "&str")]
pub enum Status {
    #[default]
    Ok,
    Narrow,
    Exhausted,
    Behind,
    Unmanaged,
    Differs,
    Missing,
}

impl From<Status> for &str {
    fn from(status: Status) -> Self {
        match status {
            Status::Ok => "ok",
            Status::Narrow => "narrow",
            Status::Exhausted => "exhausted",
            Status::Behind => "behind",
            Status::Unmanaged => "unmanaged",
            Status::Differs => "differs",
            Status::Missing => "missing",
        }
    }
}

/// One of MySQL's tables. What concerns the id is `None` for a table without one.
#[derive(Default, Serialize)]
pub struct Finding {
    pub table_name: String,
    pub column_name: Option<String>,
    pub status: Status,
    pub mysql_next: Option<u64>,
    pub postgres_next: Option<u64>,
    pub max_id: Option<i64>,
    pub reason: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mysql_rows: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub postgres_rows: Option<u64>,
    #[serde(skip)]
    pub mysql_table: String,
    /// `None` also if PostgreSQL's column is unfit, and so its ids cannot be compared.
    #[serde(skip)]
    pub mysql_column: Option<String>,
    /// Its place among the target's tables.
    #[serde(skip)]
    pub place: Option<usize>,
}

impl Finding {
    pub fn worsen(&mut self, status: Status) {
        self.status = self.status.max(status);
    }
}

#[derive(Serialize)]
struct Problem {
    reason: String,
    remedy: String,
}

#[derive(Serialize)]
pub struct Report {
    #[serde(flatten)]
    heading: Heading,
    pub cut_over: bool,
    ok: bool,
    problems: Vec<Problem>,
    warnings: Vec<String>,
    tables: Vec<Finding>,
    /// So many of the warnings are the source's, which have been printed.
    #[serde(skip)]
    printed: usize,
}

impl Report {
    pub fn new(heading: Heading, cut_over: bool, warnings: Vec<String>) -> Self {
        let (problems, tables, printed) = (Vec::new(), Vec::new(), warnings.len());
        Self { heading, cut_over, ok: true, problems, warnings, tables, printed }
    }

    pub fn fail(&mut self, reason: impl Into<String>, remedy: impl Into<String>) {
        self.ok = false;
        self.problems.push(Problem { reason: reason.into(), remedy: remedy.into() });
    }

    pub fn warn(&mut self, reason: impl Into<String>, remedy: impl Into<String>) {
        let (reason, remedy) = (printable(&reason.into()), printable(&remedy.into()));
        self.warnings.push(format!("{reason}\nhint: {remedy}"));
    }

    /// Fails the cut-over. A check of the counters alone only warns.
    pub fn object(&mut self, reason: impl Into<String>, remedy: impl Into<String>) {
        if self.cut_over { self.fail(reason, remedy) } else { self.warn(reason, remedy) }
    }

    pub fn finish(mut self, mut tables: Vec<Finding>, as_json: bool) -> Result<Outcome> {
        tables.retain(|it| self.cut_over || it.column_name.is_some());
        self.ok &= tables.iter().all(|it| it.status == Status::Ok);
        self.tables = tables;
        if as_json {
            self.print_warnings();
            output::json(&self)?;
        } else {
            self.print()?;
        }
        Ok(if self.ok { Outcome::AllWell } else { Outcome::NeedsAttention })
    }

    fn print_warnings(&self) {
        self.warnings[self.printed..].iter().for_each(output::warning);
    }

    fn print(&self) -> Result<()> {
        let mut head = vec!["table", "column", "status", "MySQL next", "our next", "MAX(id)"];
        head.extend(if self.cut_over { &["MySQL rows", "our rows"][..] } else { &[] });
        head.push("reason");
        let rows = self.tables.iter().map(|it| {
            let status = <&str>::from(it.status).to_owned();
            let mut row = vec![it.table_name.clone(), cell(it.column_name.as_ref()), status];
            row.extend([cell(it.mysql_next), cell(it.postgres_next), cell(it.max_id)]);
            if self.cut_over {
                row.extend([cell(it.mysql_rows), cell(it.postgres_rows)]);
            }
            row.push(it.reason.clone().unwrap_or_default());
            row
        });
        output::table(&head, rows)?;
        output::text("")?;
        self.print_warnings();
        for Problem { reason, remedy } in &self.problems {
            output::text(&format!(
                "problem: {}\nremedy: {}\n",
                printable(reason),
                printable(remedy)
            ))?;
        }

        let has_notes =
            !self.warnings.is_empty() || self.tables.iter().any(|it| it.reason.is_some());
        let verdict = match (self.cut_over, self.ok, has_notes) {
            (true, true, false) => "The database is ready for the cut-over.",
            (true, true, true) => {
                "The database is ready for the cut-over, but read the warnings and reasons first."
            }
            (true, false, _) => "Do not cut over.",
            (false, true, _) => "Compared counters only: verify --cut-over checks the rest.",
            (false, false, _) => "Compared counters only. Do not cut over.",
        };
        let tally = output::tally(self.tables.iter().map(|it| it.status.into()));
        output::text(&format!("Schema {}: {tally}. {verdict}", printable(&self.heading.schema)))
    }
}

/// The names with commas between them, or `None` if there are none.
pub fn list<'a>(names: impl IntoIterator<Item = &'a String>) -> Option<String> {
    let names: Vec<_> = names.into_iter().map(String::as_str).collect();
    (!names.is_empty()).then(|| names.join(", "))
}

/// The names of the tables that `is_wanted` picks.
pub fn tables_where(tables: &[Finding], is_wanted: impl Fn(&Finding) -> bool) -> Option<String> {
    list(tables.iter().filter(|it| is_wanted(it)).map(|it| &it.table_name))
}
