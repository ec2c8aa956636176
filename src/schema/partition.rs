//! A table that becomes a partition, and so gives up any counter of its own.

use super::{attach, catch_up, raise, triggers};
use crate::catalog::Table;
use crate::counter::Counter;
use crate::error::{Error, Result};
use crate::pg::catalog::relation::{Generation, Lock, Relation};
use crate::pg::utils::sql;
use crate::pg::{Oid, catalog};

pub struct Newcomer {
    oid: Oid,
    /// Its own sequence and that one's position, if it was managed.
    counter: Option<(Oid, u64)>,
}

impl Newcomer {
    /// Before `ATTACH PARTITION`, which would fail on triggers named like the parent's.
    pub fn prepare(parent: Oid, oid: Oid) -> Result<Self> {
        let Some(own) = Table::find(oid).filter(|table| table.root == oid && oid != parent) else {
            return Ok(Self { oid, counter: None });
        };
        if Table::find(parent).is_none_or(|parent| parent.column_name != own.column_name) {
            let table = catalog::relation_name(parent);
            return Err(Error::ManagedPartition { table, partition: own.name() });
        }
        let position = Counter::inspect(&own)?.read().position();
        triggers::drop_all(oid);
        Ok(Self { oid, counter: Some((own.sequence, position)) })
    }

    /// After `ATTACH PARTITION`.
    pub fn admit(self) -> Result<()> {
        let Some(table) = Table::find(self.oid) else { return Ok(()) };
        let is_plain = |oid| {
            Relation::visit(oid, Lock::AccessShare)
                .and_then(|relation| relation.column_named(&table.column_name))
                .is_some_and(|column| column.generation == Generation::Plain)
        };
        if is_plain(table.root) && is_plain(self.oid) {
            attach::set_default(self.oid, &table.column_name, table.sequence);
            if let Some((sequence, _)) = self.counter {
                sql::execute(&format!("DROP SEQUENCE {}", sql::relation(sequence)));
            }
        }
        if let Some((_, position)) = self.counter {
            raise(&table, position)?;
        }
        catch_up(&table)?;
        replan_ancestors(self.oid);
        triggers::keep_last(self.oid)
    }
}

/// A partition that is itself partitioned by the id changes how the tables above it must be written
/// to. PostgreSQL replans only for the direct parent.
pub fn replan_ancestors(partition: Oid) {
    if let Some(relation) = Relation::reopen(partition).filter(Relation::is_partitioned)
        && Table::find(partition).is_some()
    {
        relation.ancestors().into_iter().for_each(catalog::invalidate);
    }
}
