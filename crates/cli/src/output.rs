//! Reports on standard output; warnings, errors and progress on standard error.

use std::fmt::{self, Display};
use std::io::{self, BufWriter, Write};

use anyhow::Result;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;
use tabwriter::TabWriter;

use crate::password;

/// What every report begins with.
#[derive(Serialize)]
pub struct Heading {
    pub source: Side,
    pub target: Side,
    pub schema: String,
    /// What `--sequences-only` does not give.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub limits: Option<&'static str>,
}

#[derive(Serialize)]
pub struct Side {
    /// Or the file that stands for one.
    pub server: String,
    pub databases: Vec<String>,
}

impl Heading {
    pub fn print(&self) -> Result<()> {
        let Self { source, target, schema, limits } = self;
        let lines = [format!("Source: {source}"), format!("Target: {target}, schema {schema}")];
        lines.iter().try_for_each(|line| text(&printable(line)))?;
        limits.iter().try_for_each(|line| text(line))?;
        text("")
    }
}

impl Display for Side {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.databases[..] {
            [] => write!(f, "{}", self.server),
            [database] => write!(f, "{}, database {database}", self.server),
            several => write!(f, "{}, databases {}", self.server, several.join(", ")),
        }
    }
}

pub fn json(report: &impl Serialize) -> Result<()> {
    text(&serde_json::to_string_pretty(report)?)
}

pub fn text(text: &str) -> Result<()> {
    Ok(writeln!(io::stdout(), "{text}")?)
}

pub fn table(head: &[&str], rows: impl Iterator<Item = Vec<String>>) -> Result<()> {
    let mut aligned = TabWriter::new(Vec::new());
    for row in [head.iter().map(|&it| it.to_owned()).collect()].into_iter().chain(rows) {
        let cells: Vec<_> = row.iter().map(|cell| printable(cell)).collect();
        writeln!(aligned, "{}", cells.join("\t"))?;
    }
    let mut stdout = BufWriter::new(io::stdout().lock());
    for line in String::from_utf8(aligned.into_inner()?)?.lines() {
        writeln!(stdout, "{}", line.trim_end())?;
    }
    Ok(stdout.flush()?)
}

/// A cell for a value that may be absent.
pub fn cell(value: Option<impl Display>) -> String {
    value.map_or_else(|| "-".to_owned(), |value| value.to_string())
}

/// How often each word occurs, as in "5 attached, 1 skipped".
pub fn tally<'a>(words: impl Iterator<Item = &'a str>) -> String {
    let mut words: Vec<_> = words.collect();
    words.sort_unstable();
    let counts = words.chunk_by(PartialEq::eq).map(|same| format!("{} {}", same.len(), same[0]));
    if words.is_empty() { "no tables".to_owned() } else { counts.collect::<Vec<_>>().join(", ") }
}

/// A name may hold anything, also what would break the table or steer the terminal.
pub fn printable(text: &str) -> String {
    let escape =
        |it: char| if it.is_control() { it.escape_default().to_string() } else { it.into() };
    text.chars().map(escape).collect()
}

pub fn warning(message: impl Display) {
    complain("warning", &message.to_string());
}

pub fn error(error: &anyhow::Error) {
    complain("error", &format!("{error:#}"));
}

fn complain(level: &str, message: &str) {
    // There is nowhere left to report a failure of this.
    let _ = writeln!(io::stderr(), "{level}: {}", password::hide(message));
}

/// A bar that shows only on a terminal, and goes when it is dropped.
pub fn progress(length: Option<u64>, template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).expect("the templates are constants");
    let bar = length.map_or_else(ProgressBar::no_length, ProgressBar::new);
    bar.with_style(style).with_finish(ProgressFinish::AndClear)
}

pub fn table_progress(verb: &str, count: usize) -> ProgressBar {
    progress(Some(count as u64), &format!("{verb} {{wide_bar}} {{pos}}/{{len}} tables"))
}
