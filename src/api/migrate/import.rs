//! `import_counters`: from a manifest's entries to columns, counters and limits.

use std::collections::{BTreeSet, HashMap};

use autoinc_mysql_dump::{Entry, Manifest};

use super::names::{Match, Names};
use super::report::{self, Line};
use crate::error::Result;
use crate::pg::Oid;
use crate::pg::catalog::relation::Relation;
use crate::pg::catalog::{self, Class};
use crate::schema::{Options, Start};

/// An entry's table, or why it has none.
pub type Target = Result<Oid, &'static str>;

pub fn match_tables(
    manifest: &Manifest,
    schema: Oid,
    tables: Vec<(String, Oid)>,
) -> Vec<(&Entry, Target)> {
    let database = database_of(schema, manifest);
    let tables: Names<_> = tables.into_iter().collect();
    let matches: Vec<_> = (manifest.tables.iter())
        .map(|entry| match (database, entry.database.as_deref()) {
            (Some(ours), Some(its)) if ours != its => Err("belongs to another database"),
            _ => match tables.find(&entry.table) {
                Match::Exact(&oid) => Ok((oid, true)),
                Match::Folded(&oid) => Ok((oid, false)),
                Match::Ambiguous => Err("ambiguous: several tables have this name, ignoring case"),
                Match::Missing => Err("no such table"),
            },
        })
        .collect();

    let mut claims = HashMap::new();
    for &claim in matches.iter().flatten() {
        *claims.entry(claim).or_insert(0) += 1;
    }
    let uncontested = |(oid, is_exact): (Oid, bool)| {
        let is_outranked = !is_exact && claims.contains_key(&(oid, true));
        if is_outranked || claims[&(oid, is_exact)] > 1 {
            return Err("ambiguous: another entry matches the same table");
        }
        Ok(oid)
    };
    manifest.tables.iter().zip(matches.into_iter().map(|it| it.and_then(uncontested))).collect()
}

/// The manifest's database that has the schema's name, as pgloader arranges.
fn database_of(schema: Oid, manifest: &Manifest) -> Option<&str> {
    let databases: BTreeSet<_> =
        manifest.tables.iter().filter_map(|it| it.database.as_deref()).collect();
    let databases: Names<_> = databases.into_iter().map(|name| (name.to_owned(), name)).collect();
    match databases.find(&catalog::name(Class::Schema, schema)?) {
        Match::Exact(name) | Match::Folded(name) => Some(name),
        Match::Ambiguous | Match::Missing => None,
    }
}

pub fn import(entry: &Entry, target: &Target, is_dry_run: bool) -> Result<Line> {
    let skip = |reason: &str| Ok(Line::skipped(&entry.table, Some(&entry.column), reason));
    let table = match *target {
        Ok(oid) => report::visit(oid)?,
        Err(reason) => return skip(reason),
    };
    if i64::try_from(entry.next_value).is_err() {
        return skip(&format!("counter {} is above 2^63-1", entry.next_value));
    }
    let columns: Names<_> =
        table.columns().map(|column| (column.name.clone(), column.name)).collect();
    match columns.find(&entry.column) {
        Match::Exact(column) | Match::Folded(column) => {
            let options = options(entry, &table, column);
            report::attach_or_skip(table, column, options, is_dry_run)
        }
        Match::Ambiguous => skip("ambiguous: several columns have this name, ignoring case"),
        Match::Missing => skip("no such column"),
    }
}

/// MySQL's range applies as far as the column can hold it, unless the ids have outgrown it since.
fn options(entry: &Entry, table: &Relation, column: &str) -> Options {
    let width = table.column_named(column).and_then(|column| column.width);
    let max_value = entry.column_type.zip(width).map(|(column_type, width)| {
        i64::try_from(column_type.max_value()).unwrap_or(i64::MAX).min(width.max_value())
    });
    let options = Options { start: Start::AtLeast(entry.next_value), max_value, persistent: None };
    let fits = report::plan(table, column, options).is_ok();
    Options { max_value: max_value.filter(|_| fits), ..options }
}
