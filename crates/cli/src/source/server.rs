//! The counters and settings of a live MySQL or MariaDB.
//!
//! The counters come from `SHOW CREATE TABLE`, which opens the table and asks its engine.
//! `information_schema` answers from statistics that MySQL 8 keeps for a day.

use anyhow::{Context, Result, ensure};
use autoinc_mysql_dump::{Dump, Entry, Manifest};
use mysql::prelude::{FromRow, Queryable};
use mysql::{Conn, OptsBuilder, ServerError, from_row_opt};

use super::connect::{connect, has_code, plain};
use crate::output;
use crate::settings::{Flavour, Settings};
use crate::url::Url;

/// Tables to ask about in one round trip.
const BATCH: usize = 100;

/// Undoes what a server's defaults could do to the answers. Some modes make `SHOW CREATE TABLE`
/// leave the counter out, and `sql_select_limit` cuts even `SHOW TABLES` short.
const PREPARE: &str = "SET NAMES utf8mb4;
    SET SESSION sql_mode = '', sql_quote_show_create = 1, sql_select_limit = 18446744073709551615,
        sql_big_selects = 1, autocommit = 1, wait_timeout = 604800, net_write_timeout = 86400";

pub struct Server {
    pub(super) connection: Conn,
    /// What it took to log in.
    options: OptsBuilder,
    pub place: String,
    pub database: String,
    pub settings: Settings,
    /// The account may not see every table.
    pub hides_tables: bool,
}

impl Server {
    pub fn open(mut url: Url, database: Option<&str>) -> Result<Self> {
        let database = database.unwrap_or(&url.database).to_owned();
        ensure!(!database.is_empty(), "the MySQL URL names no database");
        url.database.clone_from(&database);
        let (mut connection, options, place) = connect(url)?;
        let settings = (connection.query_drop(PREPARE).map_err(plain))
            .and_then(|()| settings(&mut connection))
            .context("cannot read MySQL's settings")?;
        let hides_tables = hides_tables(&mut connection);
        Ok(Self { connection, options, place, database, settings, hides_tables })
    }

    /// Logs in again for reading whole tables, which takes what it takes.
    ///
    /// Rows that are not committed yet are read too. A transaction that is still open has moved the
    /// counter long ago, so nothing else would tell of the row that it is about to add.
    pub fn prepare_to_read_rows(&mut self) -> Result<()> {
        let options = self.options.clone().read_timeout(None).tcp_keepalive_time_ms(Some(60_000));
        self.connection = Conn::new(options).map_err(plain)?;
        let isolation = "SET SESSION TRANSACTION ISOLATION LEVEL READ UNCOMMITTED";
        self.connection.query_drop(format!("{PREPARE}; {isolation}")).map_err(plain)?;
        // MariaDB has the one limit and MySQL the other.
        for limit in ["max_statement_time", "max_execution_time"] {
            self.connection.query_drop(format!("SET SESSION {limit} = 0")).ok();
        }
        Ok(())
    }

    /// The tables and their counters as they are now.
    pub fn tables(&mut self) -> Result<Dump> {
        self.read_tables().context("cannot read MySQL's counters")
    }

    fn read_tables(&mut self) -> Result<Dump> {
        let listing: Vec<(String, String)> = select(&mut self.connection, "SHOW FULL TABLES")?;
        let mut tables: Vec<_> = (listing.into_iter())
            .filter(|(_, kind)| matches!(&kind[..], "BASE TABLE" | "SYSTEM VERSIONED"))
            .map(|(name, _)| name)
            .collect();
        tables.sort_unstable();

        let bar = output::table_progress("reading", tables.len());
        let (mut entries, mut plain_tables) = (Vec::new(), Vec::new());
        for batch in tables.chunks(BATCH) {
            for (table, definition) in batch.iter().zip(definitions(&mut self.connection, batch)?) {
                let mut dump = autoinc_mysql_dump::read(&definition[..])
                    .with_context(|| format!("table \"{table}\""))?;
                let database = Some(self.database.clone());
                match dump.manifest.tables.pop() {
                    Some(entry) => entries.push(Entry { database, ..entry }),
                    None => plain_tables.push((database, table.clone())),
                }
            }
            bar.inc(batch.len() as u64);
        }
        let origin = Some(self.database.clone());
        Ok(Dump { origin, plain_tables, ..Manifest { tables: entries }.into() })
    }
}

/// Unlike the driver's `query`, it does not panic over a value of another type.
pub(super) fn select<T: FromRow>(connection: &mut Conn, query: &str) -> Result<Vec<T>> {
    let rows = connection.query_iter(query).map_err(plain)?;
    rows.map(|row| Ok(from_row_opt(row.map_err(plain)?)?)).collect()
}

pub fn identifier(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
}

fn definitions(connection: &mut Conn, tables: &[String]) -> Result<Vec<Vec<u8>>> {
    let statements: Vec<_> =
        tables.iter().map(|table| format!("SHOW CREATE TABLE {}", identifier(table))).collect();
    let mut results = connection.query_iter(statements.join(";")).map_err(plain)?;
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
fn hides_tables(connection: &mut Conn) -> bool {
    let answer = connection.query_drop("SHOW CREATE TABLE `innodb_autoinc: no such table`");
    answer.is_err_and(|error| has_code(&error, ServerError::ER_TABLEACCESS_DENIED_ERROR))
}

fn settings(connection: &mut Conn) -> Result<Settings> {
    let query = "SELECT VERSION(), @@GLOBAL.innodb_autoinc_lock_mode, \
        @@GLOBAL.auto_increment_increment, @@GLOBAL.auto_increment_offset, @@GLOBAL.sql_mode";
    let (version, lock_mode, increment, offset, sql_mode): (String, _, _, _, String) =
        select(connection, query)?.pop().context("the server gave no answer")?;
    Ok(Settings {
        flavour: Flavour::of(&version),
        version,
        lock_mode,
        increment,
        offset,
        no_auto_value_on_zero: sql_mode.split(',').any(|mode| mode == "NO_AUTO_VALUE_ON_ZERO"),
    })
}
