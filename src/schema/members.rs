//! Tables that join a family, and so give up any counter of their own, and tables that leave one.

use std::rc::Rc;

use super::{attach, floor, triggers};
use crate::catalog::{Table, family};
use crate::counter::Counter;
use crate::error::{Error, Result};
use crate::pg::catalog::relation::{ColumnDefault, Generation, Lock, Relation};
use crate::pg::utils::{session, sql};
use crate::pg::{Oid, catalog};

pub struct Newcomer {
    oid: Oid,
    /// Its own sequence and that one's position, if it was managed.
    counter: Option<(Oid, u64)>,
}

impl Newcomer {
    /// A table that has no counter to give up.
    pub fn plain(oid: Oid) -> Self {
        Self { oid, counter: None }
    }

    /// Before `ATTACH PARTITION`, which would fail on triggers named like the parent's.
    pub fn partition(parent: Oid, oid: Oid) -> Result<Self> {
        match Table::find(oid).filter(|own| own.is_root() && oid != parent) {
            Some(own) if !shares_column(parent, &own) => Err(Error::ManagedPartition {
                table: catalog::relation_name(parent),
                partition: own.name(),
            }),
            _ => Self::child(parent, oid),
        }
    }

    /// Before `INHERIT`. A managed table keeps its counter under a parent that has none for it.
    pub fn child(parent: Oid, oid: Oid) -> Result<Self> {
        match Table::find(oid).filter(|own| own.is_root() && oid != parent) {
            Some(own) if shares_column(parent, &own) => Self::giving_up(&own),
            _ => Ok(Self::plain(oid)),
        }
    }

    pub(super) fn giving_up(own: &Rc<Table>) -> Result<Self> {
        let position = Counter::inspect(own)?.read().position();
        triggers::drop_all(own.oid);
        Ok(Self { oid: own.oid, counter: Some((own.sequence, position)) })
    }

    /// Once the table is below its parent.
    pub fn admit(self) -> Result<()> {
        catalog::invalidate(self.oid);
        catalog::see_changes();
        check_one_family(self.oid)?;
        let Some(table) = Table::find(self.oid).filter(|table| !table.is_root()) else {
            return Ok(());
        };
        self.draw_from_family(&table);
        // A dump brings the triggers itself.
        if !table.is_in_partitions && !session::is_restoring_dump() {
            triggers::create_below(self.oid, &table.column_name);
        }
        // This holds locks that make readers wait, so it must not itself wait for a bulk insert.
        let own = self.counter.map_or(1, |(_, position)| position);
        let position = floor(self.oid, &table.column_name).max(own);
        if position > 1 {
            Counter::open(&table)?.update_out_of_turn(|counter| counter.raise(position));
        }
        reshape(self.oid);
        triggers::keep_last(self.oid)
    }

    /// Takes away whatever would give its rows ids from another sequence.
    fn draw_from_family(&self, table: &Table) {
        let look_at = |oid| {
            let relation = Relation::visit(oid, Lock::AccessShare)?;
            let column = relation.column_named(&table.column_name)?;
            Some((column.generation == Generation::Plain).then(|| relation.default_of(&column)))
        };
        let (Some(roots), Some(own)) = (look_at(table.root), look_at(self.oid)) else { return };
        let (name, column) = (sql::relation(self.oid), sql::identifier(&table.column_name));
        let alter =
            |action: &str| sql::execute(&format!("ALTER TABLE {name} ALTER {column} {action}"));
        let sequences = || {
            catalog::owned_sequences(self.oid, table.column.number, catalog::AsOf::Now).into_iter()
        };
        if own.is_none() && sequences().next().is_some() {
            alter("DROP IDENTITY");
        }
        match (roots, own) {
            (_, Some(ColumnDefault::Nextval(drawn))) if drawn == table.sequence => {}
            (_, Some(ColumnDefault::Other)) if !table.is_in_partitions => {}
            (Some(_), _) => attach::set_default(self.oid, &table.column_name, table.sequence),
            (None, Some(ColumnDefault::Nextval(_))) => drop(alter("DROP DEFAULT")),
            (None, _) => {}
        }
        for sequence in sequences() {
            let name = sql::relation(sequence);
            if self.counter.is_some_and(|(own, _)| own == sequence) {
                sql::execute(&format!("DROP SEQUENCE {name}"));
            } else if !table.is_in_partitions {
                // With a sequence and our triggers, it would be the root of a family of its own.
                sql::execute(&format!("ALTER SEQUENCE {name} OWNED BY NONE"));
            }
        }
    }
}

/// Refuses inheritance that would have a table draw from two counters.
pub(super) fn check_one_family(table: Oid) -> Result<()> {
    let children = family::members(table).into_iter();
    for child in children.filter(|&it| catalog::relation(it).is_some_and(|it| !it.is_partition)) {
        if let [first, second, ..] = family::roots_above(child)[..] {
            let [table, first, second] = [child, first, second].map(catalog::relation_name);
            return Err(Error::TwoFamilies { table, first, second });
        }
    }
    Ok(())
}

fn shares_column(parent: Oid, own: &Table) -> bool {
    let lock = Relation::visit(parent, Lock::AccessShare);
    lock.and_then(|it| Table::find(it.oid())).is_some_and(|it| it.column_name == own.column_name)
}

/// After `NO INHERIT`: takes our triggers from the tables that are in no family now.
pub fn release(table: Oid) {
    if family::counter_of(table).is_none() {
        triggers::drop_all(table);
    }
    family::members(table).into_iter().for_each(catalog::invalidate);
}

/// Has the tables above a member find their [shape](family::Shape) anew.
pub fn reshape(table: Oid) {
    let above = family::lineage(table).split_off(1);
    if !above.is_empty() && family::counter_of(table).is_some() {
        above.into_iter().for_each(catalog::invalidate);
    }
}
