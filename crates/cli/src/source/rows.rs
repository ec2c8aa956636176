//! Reading the rows of MySQL's tables.

use anyhow::{Context, Result, bail};
use mysql::prelude::Queryable;
use mysql::{Row, Value};

use super::connect::plain;
use super::server::{Server, identifier, select};
use crate::ids::{Glance, Id};

const GLANCES_PER_QUERY: usize = 25;

impl Server {
    pub fn glance(&mut self, glances: &[Glance<'_>]) -> Result<Vec<Option<Id>>> {
        let mut ids = Vec::new();
        for batch in glances.chunks(GLANCES_PER_QUERY) {
            let list: Vec<_> =
                batch.iter().map(|it| it.expression(&identifier(it.table), identifier)).collect();
            for row in select::<Row>(&mut self.connection, &format!("SELECT {}", list.join(", ")))?
            {
                ids.extend((0..row.len()).map(|index| id(&row, index).ok()));
            }
        }
        Ok(ids)
    }

    /// The rows of all tables together, by the statistics.
    pub fn estimate(&mut self) -> Option<u64> {
        let query = "SELECT CAST(SUM(table_rows) AS UNSIGNED) FROM information_schema.tables
            WHERE table_schema = DATABASE()";
        select(&mut self.connection, query).ok()?.pop()
    }

    pub fn count(&mut self, table: &str) -> Result<u64> {
        let query = format!("SELECT COUNT(*) FROM {}", identifier(table));
        select(&mut self.connection, &query)?.pop().context("MySQL gave no answer")
    }

    /// A column's ids in ascending order, as they arrive.
    pub fn ids(&mut self, table: &str, column: &str) -> Result<impl Iterator<Item = Result<Id>>> {
        let query = format!("SELECT {} FROM {} ORDER BY 1", identifier(column), identifier(table));
        let rows = self.connection.query_iter(query).map_err(plain)?;
        Ok(rows.map(|row| id(&row.map_err(plain)?, 0)))
    }
}

fn id(row: &Row, index: usize) -> Result<Id> {
    match row.as_ref(index) {
        Some(Value::Bytes(text)) => Id::parse(text),
        _ => bail!("MySQL gave NULL for an id"),
    }
}
