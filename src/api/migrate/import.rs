//! `import_counters`: from a manifest's entries to columns and counters.

use std::collections::HashMap;

use autoinc_mysql_dump::names::{self, Likeness, Match, Names};
use autoinc_mysql_dump::{Entry, Manifest};

use super::range;
use super::report::{self, Line};
use crate::error::Result;
use crate::pg::Oid;
use crate::pg::catalog::{self, Class};
use crate::schema::{Options, Start};

/// An entry's table, or why it has none.
pub type Target = Result<Oid, String>;

pub fn match_tables(
    manifest: &Manifest,
    schema: Oid,
    tables: Vec<(String, Oid)>,
) -> Vec<(&Entry, Target)> {
    let database = database_of(schema, manifest);
    let tables: Names<_> = tables.into_iter().collect();
    let matches: Vec<_> = (manifest.tables.iter())
        .map(|entry| match (database, entry.database.as_deref()) {
            (Some(ours), Some(its)) if ours != its => Err("belongs to another database".to_owned()),
            _ => match tables.find(&entry.table) {
                Match::Found(&oid, likeness) => Ok((oid, likeness)),
                Match::Ambiguous(likeness) => Err(ambiguity("tables", likeness)),
                Match::Missing => Err("no such table".to_owned()),
            },
        })
        .collect();

    // For each table the best claim on it, and how many entries have one as good.
    let mut best = HashMap::new();
    for &(oid, likeness) in matches.iter().flatten() {
        let (closest, count) = best.entry(oid).or_insert((likeness, 0));
        if likeness < *closest {
            (*closest, *count) = (likeness, 0);
        }
        *count += usize::from(likeness == *closest);
    }
    let uncontested = |(oid, likeness): (Oid, Likeness)| {
        if best[&oid] != (likeness, 1) {
            return Err("ambiguous: another entry matches the same table".to_owned());
        }
        Ok(oid)
    };
    manifest.tables.iter().zip(matches.into_iter().map(|it| it.and_then(uncontested))).collect()
}

/// The manifest's database that has the schema's name, as pgloader arranges.
fn database_of(schema: Oid, manifest: &Manifest) -> Option<&str> {
    let databases = manifest.tables.iter().filter_map(|it| it.database.as_deref());
    names::original(&catalog::name(Class::Schema, schema)?, databases)
}

/// Why one of several `things` cannot be chosen.
fn ambiguity(things: &str, likeness: Likeness) -> String {
    let how = if likeness == Likeness::SnakeCase { "in snake_case" } else { "ignoring case" };
    format!("ambiguous: several {things} have this name, {how}")
}

pub fn import(entry: &Entry, target: &Target, is_dry_run: bool) -> Result<Line> {
    let skip = |reason: &str| Ok(Line::skipped(&entry.table, Some(&entry.column), reason));
    let oid = match target {
        Ok(oid) => *oid,
        Err(reason) => return skip(reason),
    };
    if i64::try_from(entry.next_value).is_err() {
        return skip(&format!("counter {} is above 2^63-1", entry.next_value));
    }
    let table = report::visit(oid)?;
    let columns: Names<_> =
        table.columns().map(|column| (column.name.clone(), column.name)).collect();
    let column = match columns.find(&entry.column) {
        Match::Found(column, _) => column,
        Match::Ambiguous(likeness) => return skip(&ambiguity("columns", likeness)),
        Match::Missing => return skip("no such column"),
    };
    let options = Options { start: Start::AtLeast(entry.next_value), ..Options::default() };
    let max_value = range::maximum(entry, &table, column, options);
    let min_value = max_value.and(entry.column_type).map(|it| it.min_value());
    let options = Options { min_value, max_value, ..options };
    let line = report::attach_or_skip(table, column, options, is_dry_run)?;
    if entry.column_type.is_some() && !is_dry_run && !line.is_skipped() {
        range::settle(oid);
    }
    Ok(line)
}
