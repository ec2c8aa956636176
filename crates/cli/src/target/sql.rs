//! Queries and transactions, and quoting for both.
//!
//! Nothing outlasts a transaction, neither a setting nor a prepared statement, so a pooler will do.

use anyhow::{Context, Result};
use serde::de::DeserializeOwned;

use super::libpq::Connection;

/// With this, our own SQL needs no qualified names, and the server prints every other name in full.
pub const PLAIN_NAMES: &str = "SET LOCAL search_path = pg_catalog, pg_temp;
    SET LOCAL standard_conforming_strings = on;";

/// Whether a transaction may change anything.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
}

impl Connection {
    /// Each row as a `T`, whose fields have the names of the columns.
    pub fn select<T: DeserializeOwned>(&mut self, query: &str, values: &[&str]) -> Result<Vec<T>> {
        let rows =
            self.query(&format!("SELECT pg_catalog.to_json(q) FROM ({query}) AS q"), values)?;
        rows.iter().map(|row| Ok(serde_json::from_slice(row)?)).collect()
    }

    /// What an expression gives.
    pub fn value<T: DeserializeOwned>(&mut self, expression: &str, values: &[&str]) -> Result<T> {
        let query = format!("SELECT coalesce(pg_catalog.to_json(({expression})), 'null')");
        let rows = self.query(&query, values)?;
        Ok(serde_json::from_slice(rows.iter().next().context("the server gave no answer")?)?)
    }

    /// Runs `prelude` and `work`, and commits unless one of them fails.
    pub fn transaction<T>(
        &mut self,
        access: Access,
        prelude: &str,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let access = if access == Access::Read { "ONLY" } else { "WRITE" };
        let begin = format!(
            "BEGIN ISOLATION LEVEL READ COMMITTED, READ {access};
            SET LOCAL client_min_messages = warning; {prelude}"
        );
        let outcome = self.execute(&begin).and_then(|_| work(self));
        let end = self.execute(if outcome.is_ok() { "COMMIT" } else { "ROLLBACK" });
        outcome.and_then(|value| end.map(|_| value))
    }

    /// [`select`](Self::select) in a read-only transaction of its own, with [`PLAIN_NAMES`].
    pub fn look_up<T: DeserializeOwned>(&mut self, query: &str, values: &[&str]) -> Result<Vec<T>> {
        self.transaction(Access::Read, PLAIN_NAMES, |it| it.select(query, values))
    }
}

pub fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

pub fn qualified(schema: &str, name: &str) -> String {
    format!("{}.{}", identifier(schema), identifier(name))
}
