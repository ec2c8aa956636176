//! The counters and settings of a live MySQL or MariaDB.
//!
//! The counters come from `SHOW CREATE TABLE`, which opens the table and asks its engine.
//! `information_schema` answers from statistics that MySQL 8 keeps for a day.

use anyhow::{Context, Result, ensure};
use autoinc_mysql_dump::{Entry, Manifest};
use mysql::prelude::Queryable;
use mysql::{Conn, ServerError, from_row_opt};

use super::Source;
use super::connect::{connect, has_code, plain};
use crate::output;
use crate::settings::{Flavour, Settings};
use crate::url::Url;

/// Tables to ask about in one round trip.
const BATCH: usize = 100;

pub fn read(mut url: Url, database: Option<&str>) -> Result<Source> {
    let database = database.unwrap_or(&url.database).to_owned();
    ensure!(!database.is_empty(), "the MySQL URL names no database");
    url.database.clone_from(&database);
    let mut server = connect(url)?;
    read_database(&mut server, &database).context("cannot read MySQL's counters")
}

fn read_database(server: &mut Conn, database: &str) -> Result<Source> {
    // Some modes make SHOW CREATE TABLE leave the counter out.
    let prepare = "SET NAMES utf8mb4; SET SESSION sql_mode = '', sql_quote_show_create = 1";
    server.query_drop(prepare).map_err(plain)?;
    let listing: Vec<(String, String)> = server.query("SHOW FULL TABLES").map_err(plain)?;
    let mut tables: Vec<_> = (listing.into_iter())
        .filter(|(_, kind)| matches!(&kind[..], "BASE TABLE" | "SYSTEM VERSIONED"))
        .map(|(name, _)| name)
        .collect();
    tables.sort_unstable();

    let bar = output::table_progress("reading", tables.len());
    let mut entries = Vec::new();
    for batch in tables.chunks(BATCH) {
        for (table, definition) in batch.iter().zip(definitions(server, batch)?) {
            let dump = autoinc_mysql_dump::read(&definition[..])
                .with_context(|| format!("table \"{table}\""))?;
            let database = || Some(database.to_owned());
            let found = dump.manifest.tables.into_iter();
            entries.extend(found.map(|entry| Entry { database: database(), ..entry }));
        }
        bar.inc(batch.len() as u64);
    }
    Ok(Source {
        settings: Some(settings(server)?),
        origin: Some(database.to_owned()),
        is_manifest: false,
        is_partial_view: is_partial_view(server),
        ..Manifest { tables: entries }.into()
    })
}

fn definitions(server: &mut Conn, tables: &[String]) -> Result<Vec<Vec<u8>>> {
    let show = |table: &String| format!("SHOW CREATE TABLE `{}`", table.replace('`', "``"));
    let statements: Vec<_> = tables.iter().map(show).collect();
    let mut results = server.query_iter(statements.join(";")).map_err(plain)?;
    let mut definitions = Vec::new();
    while let Some(rows) = results.iter() {
        for row in rows {
            let (_, definition): (Vec<u8>, Vec<u8>) = from_row_opt(row.map_err(plain)?)?;
            definitions.push([definition, b";".into()].concat());
        }
    }
    ensure!(definitions.len() == tables.len(), "the server did not describe every table");
    Ok(definitions)
}

/// Only an account with a privilege on the whole database is told that a table does not exist.
fn is_partial_view(server: &mut Conn) -> bool {
    let answer = server.query_drop("SHOW CREATE TABLE `innodb_autoinc: no such table`");
    answer.is_err_and(|error| has_code(&error, ServerError::ER_TABLEACCESS_DENIED_ERROR))
}

fn settings(server: &mut Conn) -> Result<Settings> {
    let query = "SELECT VERSION(), @@GLOBAL.innodb_autoinc_lock_mode, \
        @@GLOBAL.auto_increment_increment, @@GLOBAL.auto_increment_offset, @@GLOBAL.sql_mode";
    let row = server.query_first(query).map_err(plain)?.context("the server has no settings")?;
    let (version, lock_mode, increment, offset, sql_mode): (String, _, _, _, String) =
        from_row_opt(row)?;
    Ok(Settings {
        flavour: Flavour::of(&version),
        version,
        lock_mode,
        increment,
        offset,
        no_auto_value_on_zero: sql_mode.split(',').any(|mode| mode == "NO_AUTO_VALUE_ON_ZERO"),
    })
}
