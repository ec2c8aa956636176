//! `ALTER TABLE` with one of our types, or on a table that is managed or has one below it.

use super::create_table::requested_width;
use crate::catalog::{Extension, Table, family};
use crate::counter::{Counter, volatile};
use crate::error::Result;
use crate::pg::Oid;
use crate::pg::catalog::relation::{Lock, Relation};
use crate::pg::hooks::Epilogue;
use crate::pg::nodes::utility::{AlterTable, Alteration};
use crate::schema::kept::Kept;
use crate::schema::members::{self, Newcomer};
use crate::schema::{self, Index, Options, adoption, triggers};

/// What is left to do once the statement has run.
#[derive(Default)]
struct Sequel {
    /// The managed columns whose type or sequence it may change.
    kept: Vec<Kept>,
    /// Set if it enables triggers: whether ids may have been stored behind the counter's back.
    may_have_missed_ids: Option<bool>,
    newcomer: Option<Newcomer>,
    leaves_parent: bool,
    /// The columns that it gives one of our types.
    declared: Vec<String>,
    /// Set if it may give the table a serial key: the one that it has already.
    serial_key: Option<Option<i16>>,
    /// The sequence that it counts with, which a new default may replace by another of the column's.
    counter: Option<Oid>,
}

/// `is_step` if PostgreSQL has made the statement up, in the middle of another.
pub fn before(
    mut statement: AlterTable<'_>,
    is_step: bool,
    extension: &Extension,
) -> Result<Option<Epilogue>> {
    statement.table().resolve(Lock::Held).map_or(Ok(()), volatile::before_ddl)?;
    if statement.alterations().next().is_none() {
        return Ok(None);
    }
    let Some(oid) = statement.lock_table() else { return Ok(None) };
    let mut columns: Vec<_> =
        Relation::reopen(oid).map_or(Vec::new(), |it| it.columns().map(|it| it.name).collect());

    // PostgreSQL too drops first, wherever that stands in the statement.
    let mut reworked = Vec::new();
    for alteration in statement.alterations() {
        if let Alteration::DropColumn(name) = alteration {
            columns.retain(|column| *column != name);
            reworked.push(name);
        }
    }

    let mut sequel = Sequel::default();
    let mut touches_sequence = false;
    for alteration in statement.alterations() {
        match alteration {
            Alteration::AddColumn(mut column) => {
                if let Some(width) = requested_width(&column, extension) {
                    column.make_serial(width);
                    // With IF NOT EXISTS, an existing column stays as it is.
                    if !columns.contains(&column.column) {
                        sequel.declared.push(column.column);
                    }
                }
            }
            Alteration::ChangeType(mut column) => {
                reworked.push(column.column.clone());
                if let Some(width) = requested_width(&column, extension) {
                    column.make_integer(width);
                    sequel.declared.push(column.column);
                }
            }
            Alteration::TouchSequence => touches_sequence = true,
            Alteration::EnableTriggers => {
                sequel.may_have_missed_ids = triggers::are_any_disabled(oid)
            }
            Alteration::AttachPartition(name) => {
                let partition = name.resolve_as_owner(Lock::AccessExclusive);
                sequel.newcomer = partition.map(|it| Newcomer::partition(oid, it)).transpose()?;
            }
            Alteration::Inherit(parent) => {
                let parent =
                    parent.resolve(Lock::Held).filter(|&it| schema::check_owner(it).is_ok());
                sequel.newcomer = parent.map(|it| Newcomer::child(it, oid)).transpose()?;
            }
            Alteration::NoInherit => sequel.leaves_parent = true,
            Alteration::DropColumn(_) | Alteration::Constrain | Alteration::DisableTriggers => {}
        }
    }
    if !is_step {
        sequel.serial_key = adoption::serial_key_if_wanted(oid);
        sequel.counter = Table::find(oid).filter(|it| it.is_root()).map(|it| it.sequence);
        if touches_sequence || !reworked.is_empty() {
            let reached = if reworked.is_empty() { vec![oid] } else { family::members(oid) };
            for table in reached {
                sequel.kept.extend(Kept::new(table, &reworked, touches_sequence && table == oid)?);
            }
        }
    }
    Ok(Some(Box::new(move || sequel.run(oid))))
}

impl Sequel {
    fn run(self, oid: Oid) -> Result<()> {
        let is_replaced = |&old: &Oid| {
            family::counter_of(oid)
                .is_some_and(|it| it != old && family::counting_with(it) == Some(oid))
        };
        if let Some(old) = self.counter.filter(|_| self.kept.is_empty()).filter(is_replaced) {
            schema::take_new_sequence(oid, Counter::position_of(old).unwrap_or(1))?;
        }
        self.kept.into_iter().try_for_each(Kept::restore)?;
        if let Some(may_have_missed_ids) = self.may_have_missed_ids {
            triggers::fire_always(oid);
            if let Some(table) = Table::find(oid).filter(|it| may_have_missed_ids && it.is_active())
            {
                schema::catch_up(&table)?;
            }
        }
        if self.leaves_parent {
            members::release(oid);
        }
        self.newcomer.map_or(Ok(()), Newcomer::admit)?;
        for column in self.declared {
            schema::attach(oid, &column, Index::ByCommit, Options::default())?;
        }
        if let Some(former) = self.serial_key {
            adoption::consider(oid, former);
        }
        members::reshape(oid);
        Ok(())
    }
}
