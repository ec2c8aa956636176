//! Reading the rows of PostgreSQL's tables.

use anyhow::Result;

use super::Target;
use super::libpq::{Connection, Rows};
use super::sql::{Access, PLAIN_NAMES, identifier, qualified};
use crate::ids::{Glance, Id};
use crate::output;

/// Tables that are looked at in one query, which locks them and all their indexes.
const GLANCES_PER_QUERY: usize = 25;
const IDS_PER_FETCH: i32 = 50_000;

/// Row security is then an error, where it would hide rows. Reading a table takes what it takes.
const WHOLE_TABLE: &str = "SET LOCAL row_security = off; SET LOCAL statement_timeout = 0;
    SET LOCAL idle_in_transaction_session_timeout = 0;";

impl Target {
    pub fn glance(&mut self, glances: &[Glance<'_>]) -> Result<Vec<Option<Id>>> {
        let expression = |it: &Glance<'_>| {
            it.expression(&qualified(&self.schema, it.table), identifier) + "::text"
        };
        let bar = output::table_progress("verifying", glances.len());
        let mut ids = Vec::new();
        for batch in glances.chunks(GLANCES_PER_QUERY) {
            let list: Vec<_> = batch.iter().map(expression).collect();
            let array = format!("ARRAY[{}]", list.join(", "));
            let texts: Vec<Option<String>> =
                self.connection
                    .transaction(Access::Read, PLAIN_NAMES, |it| it.value(&array, &[]))?;
            ids.extend(texts.into_iter().map(|text| Id::parse(text?.as_bytes()).ok()));
            bar.inc(batch.len() as u64);
        }
        Ok(ids)
    }

    pub fn count(&mut self, table: &str) -> Result<u64> {
        let query = format!("SELECT count(*) FROM {}", qualified(&self.schema, table));
        let prelude = [PLAIN_NAMES, WHOLE_TABLE].concat();
        self.connection.transaction(Access::Read, &prelude, |it| it.value(&query, &[]))
    }

    /// Gives `read` a column's ids in ascending order.
    pub fn with_ids<T>(
        &mut self,
        table: &str,
        column: &str,
        read: impl FnOnce(Ids<'_>) -> Result<T>,
    ) -> Result<T> {
        let (table, column) = (qualified(&self.schema, table), identifier(column));
        let prelude = format!(
            "{PLAIN_NAMES} {WHOLE_TABLE}
            DECLARE ids NO SCROLL CURSOR FOR SELECT {column} FROM {table} ORDER BY 1"
        );
        self.connection.transaction(Access::Read, &prelude, |connection| {
            // A sort is over before MySQL begins to send, and then has to wait for us.
            read(Ids { rows: fetch(connection)?, connection, place: 0 })
        })
    }
}

fn fetch(connection: &mut Connection) -> Result<Rows> {
    connection.execute(&format!("FETCH {IDS_PER_FETCH} FROM ids"))
}

pub struct Ids<'a> {
    connection: &'a mut Connection,
    rows: Rows,
    place: i32,
}

impl Iterator for Ids<'_> {
    type Item = Result<Id>;

    fn next(&mut self) -> Option<Result<Id>> {
        if self.place == IDS_PER_FETCH {
            match fetch(self.connection) {
                Ok(rows) => (self.rows, self.place) = (rows, 0),
                Err(error) => return Some(Err(error)),
            }
        }
        (self.place < self.rows.count()).then(|| {
            self.place += 1;
            Id::parse(self.rows.get(self.place - 1))
        })
    }
}
