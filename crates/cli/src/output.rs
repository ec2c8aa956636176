//! Reports on standard output; warnings, errors and progress on standard error.

use std::fmt::Display;
use std::io::{self, BufWriter, Write};

use anyhow::Result;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;
use tabwriter::TabWriter;

use crate::password;

pub fn json(report: &impl Serialize) -> Result<()> {
    text(&serde_json::to_string_pretty(report)?)
}

pub fn text(text: &str) -> Result<()> {
    Ok(writeln!(io::stdout(), "{text}")?)
}

pub fn table<const N: usize>(
    head: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> Result<()> {
    let mut aligned = TabWriter::new(Vec::new());
    for row in [head.map(str::to_owned)].into_iter().chain(rows) {
        writeln!(aligned, "{}", row.map(|cell| printable(&cell)).join("\t"))?;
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
fn printable(text: &str) -> String {
    let escape =
        |it: char| if it.is_control() { it.escape_default().to_string() } else { it.into() };
    text.chars().map(escape).collect()
}

pub fn warning(message: impl Display) {
    complain("warning", &message.to_string());
}

pub fn error(error: &anyhow::Error) {
    let is_wrapper = |cause: &&(dyn std::error::Error + 'static)| {
        cause.downcast_ref::<postgres::Error>().is_some_and(|it| it.as_db_error().is_some())
    };
    let causes: Vec<_> =
        error.chain().filter(|it| !is_wrapper(it)).map(|it| it.to_string()).collect();
    complain("error", &causes.join(": "));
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
