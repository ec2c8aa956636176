//! `import_counters`: from a manifest's entries to columns and counters.

use autoinc_mysql_dump::names::Names;
use autoinc_mysql_dump::{Entry, Manifest, names};

use super::report::Line;
use super::{namesake, range, report};
use crate::catalog::{Mark, family};
use crate::error::Result;
use crate::pg::{Column, Now, Oid, catalog};
use crate::schema::{Options, Start};

/// An entry's table, or why it has none.
pub type Target = Result<Oid, String>;

pub fn match_tables(
    manifest: &Manifest,
    schema: Oid,
    tables: Vec<(String, Oid)>,
) -> Vec<(&Entry, Target)> {
    let database = database_of(schema, manifest);
    let belongs = |entry: &Entry| {
        database.zip(entry.database.as_deref()).is_none_or(|(ours, its)| ours == its)
    };
    let names = manifest.tables.iter().filter(|it| belongs(it)).map(|it| &it.table[..]);
    let mut targets = Names::from_iter(tables).assign(names).into_iter();
    let target = |entry| {
        let found = belongs(entry).then(|| targets.next()).flatten();
        (entry, found.unwrap_or_else(|| Err("belongs to another database".to_owned())))
    };
    manifest.tables.iter().map(target).collect()
}

/// The manifest's database that has the schema's name, as pgloader arranges.
fn database_of(schema: Oid, manifest: &Manifest) -> Option<&str> {
    let databases = manifest.tables.iter().filter_map(|it| it.database.as_deref());
    names::original(&catalog::schema_name(schema)?, databases)
}

pub fn import(entry: &Entry, target: &Target, is_dry_run: bool) -> Result<Line> {
    let skip = |reason: &str| Ok(Line::skipped(&entry.table, Some(&entry.column), reason));
    let oid = match target {
        Ok(oid) => *oid,
        Err(reason) => return skip(reason),
    };
    if let Some(reason) = entry.obstacle() {
        return skip(&reason);
    }
    let table = report::visit(oid)?;
    let names = Column::all(oid, Now).into_iter().map(|it| it.name);
    let columns: Names<_> = names.map(|it| (it.clone(), it)).collect();
    let column = match columns.find(&entry.column).or_reason("column") {
        Ok((column, _)) => column,
        Err(reason) => return skip(&reason),
    };
    let options = Options { start: Start::AtLeast(entry.next_value), ..Options::default() };
    let options = range::options(entry, oid, column, options).unwrap_or(options);
    let mut line = report::attach_or_skip(table, column, options, is_dry_run)?;
    let Some((counter, position)) = line.counter() else { return Ok(line) };
    if entry.column_type.is_some() && !is_dry_run {
        family::counter_of(oid).inspect(|&it| Mark::Imported.set(it, true));
    }
    let (notes, was_behind) = namesake::raise(oid, column, counter, position, is_dry_run);
    line.add_notes(notes, was_behind);
    Ok(line)
}
