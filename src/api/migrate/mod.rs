//! Adopting a migrated schema, with or without MySQL's counters.

mod adopt;
mod import;
mod namesake;
mod range;
mod remedy;
mod report;
mod rival;

use std::ffi::CStr;
use std::io::{self, Read};

use autoinc_mysql_dump::Manifest;

use self::report::Line;
use super::required;
use crate::error::{Error, Result};
use crate::pg::{Call, Oid, Value, catalog, entry, session, sql_functions};

sql_functions!(attach_all, import_counters, read_dump_bytes, read_dump_text);

fn attach_all(call: &Call) -> Result<Value> {
    let tables = tables_in(required(call.oid(0), "schema")?)?;
    let is_dry_run = is_dry_run(call, 1, c"autoinc.attach_all()")?;
    for_each(call, &tables, |&(_, table)| adopt::adopt(table, is_dry_run))
}

fn import_counters(call: &Call) -> Result<Value> {
    let manifest = serde_json::from_str(&required(call.jsonb(0), "manifest")?);
    let manifest: Manifest = manifest.map_err(|error| Error::Manifest { error })?;
    let schema = required(call.oid(1), "schema")?;
    let targets = import::match_tables(&manifest, schema, tables_in(schema)?);
    let is_dry_run = is_dry_run(call, 2, c"autoinc.import_counters()")?;
    for_each(call, &targets, |(entry, target)| import::import(entry, target, is_dry_run))
}

fn read_dump_bytes(call: &Call) -> Result<Value> {
    read_dump(required(call.bytea(0), "dump")?)
}

fn read_dump_text(call: &Call) -> Result<Value> {
    read_dump(required(call.text(0), "dump")?.as_bytes())
}

fn read_dump(dump: &[u8]) -> Result<Value> {
    let dump =
        autoinc_mysql_dump::read(Interruptible(dump)).map_err(|error| Error::Dump { error })?;
    for gap in &dump.gaps {
        entry::warn(&gap.to_string(), gap.hint());
    }
    Ok(Value::jsonb(&serde_json::json!(dump.manifest).to_string()))
}

/// Bytes whose reading can be cancelled.
struct Interruptible<'a>(&'a [u8]);

impl Read for Interruptible<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        session::check_for_interrupts();
        self.0.read(buffer)
    }
}

fn is_dry_run(call: &Call, index: usize, function: &CStr) -> Result<bool> {
    let is_dry_run = required(call.boolean(index), "dry_run")?;
    if !is_dry_run {
        session::prevent_if_read_only(function);
    }
    Ok(is_dry_run)
}

/// The schema's tables by name, without their partitions.
fn tables_in(schema: Oid) -> Result<Vec<(String, Oid)>> {
    catalog::schema_name(schema).ok_or(Error::NoSuchSchema { oid: schema.to_u32() })?;
    let is_root = |&it: &Oid| catalog::relation(it).is_some_and(|facts| facts.is_root_table);
    let tables = catalog::relations_in(schema).into_iter().filter(is_root);
    let mut tables: Vec<_> = tables.map(|it| (catalog::relation_name(it), it)).collect();
    tables.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    Ok(tables)
}

/// Returns a line of the report for each item.
fn for_each<T>(call: &Call, items: &[T], work: impl Fn(&T) -> Result<Line>) -> Result<Value> {
    let mut lines = Vec::with_capacity(items.len());
    for item in items {
        session::check_for_interrupts();
        let full = || Error::LockTableFull { done: lines.len(), total: items.len() };
        let is_full = |hint: &str| hint.contains("max_locks_per_transaction");
        lines.push(entry::catching(|| work(item), |it| is_full(it.hint()?).then(|| Err(full())))?);
    }
    Ok(call.return_rows(lines.iter().map(Line::values)))
}
