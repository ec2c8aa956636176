//! `ALTER TABLE` with one of our types, or on a managed table.

use std::rc::Rc;

use super::create_table::requested_width;
use crate::catalog::{Extension, Role, Table};
use crate::counter::Counter;
use crate::error::{Error, Result};
use crate::pg::Oid;
use crate::pg::catalog::relation::{Column, Generation, Lock, Relation};
use crate::pg::catalog::trigger::{Enabled, Trigger};
use crate::pg::hooks::Epilogue;
use crate::pg::nodes::utility::{AlterTable, Alteration};
use crate::pg::storage::sequence::Ledger;
use crate::schema::partition::Newcomer;
use crate::schema::{self, Index, Options, triggers};

/// What is left to do once the statement has run.
#[derive(Default)]
struct Sequel {
    /// The managed column, if the statement may change its type or its sequence.
    kept: Option<Kept>,
    /// Set if it enables triggers: whether ids may have been stored behind the counter's back.
    may_have_missed_ids: Option<bool>,
    newcomer: Option<Newcomer>,
    /// The columns that it gives one of our types.
    declared: Vec<String>,
}

/// A managed column as it was before the statement.
struct Kept {
    table: Rc<Table>,
    max_value: i64,
    is_persistent: bool,
    ledger: Ledger,
    /// PostgreSQL changes no type that a trigger names, so ours is dropped for the time being.
    lifted: Option<Trigger>,
}

pub fn before(mut statement: AlterTable<'_>, extension: &Extension) -> Result<Option<Epilogue>> {
    if statement.alterations().next().is_none() {
        return Ok(None);
    }
    let Some(oid) = statement.lock_table() else { return Ok(None) };
    let mut columns: Vec<_> = Relation::reopen(oid).map_or(Vec::new(), |it| it.columns().collect());
    let mut managed = Table::find(oid).filter(|table| table.root == oid);

    // PostgreSQL too drops first, wherever that stands in the statement.
    for alteration in statement.alterations() {
        let Alteration::DropCounter { column, only_identity } = alteration else { continue };
        let Some(index) = columns.iter().position(|it| it.name == column) else { continue };
        if only_identity && columns[index].generation == Generation::Plain {
            continue;
        }
        if managed.take_if(|table| table.column_name == column).is_some() {
            triggers::drop_all(oid);
        }
        if !only_identity {
            columns.remove(index);
        }
    }

    let mut sequel = Sequel::default();
    let (mut touches_sequence, mut changes_type) = (false, false);
    for alteration in statement.alterations() {
        match alteration {
            Alteration::AddColumn(mut column) => {
                if let Some(width) = requested_width(&column, extension) {
                    column.make_serial(width);
                    // With IF NOT EXISTS, an existing column stays as it is.
                    if columns.iter().all(|existing| existing.name != column.column) {
                        sequel.declared.push(column.column);
                    }
                }
            }
            Alteration::ChangeType(mut column) => {
                changes_type |= managed.as_ref().is_some_and(|it| it.column_name == column.column);
                if let Some(width) = requested_width(&column, extension) {
                    column.make_integer(width);
                    sequel.declared.push(column.column);
                }
            }
            Alteration::TouchSequence => touches_sequence = true,
            Alteration::EnableTriggers => sequel.may_have_missed_ids = may_have_missed_ids(oid),
            Alteration::AttachPartition(name) => {
                let partition = name.resolve_as_owner(Lock::AccessExclusive);
                sequel.newcomer = partition.map(|it| Newcomer::prepare(oid, it)).transpose()?;
            }
            Alteration::DropCounter { .. } => {}
        }
    }
    if let Some(table) = managed.filter(|_| touches_sequence || changes_type) {
        sequel.kept = Some(Kept::new(table, changes_type)?);
    }
    Ok(Some(Box::new(move || sequel.run(oid))))
}

/// `None` for a table that has none of our triggers.
fn may_have_missed_ids(oid: Oid) -> Option<bool> {
    let ours = triggers::ours(oid);
    let is_partitioned = Table::find(oid).is_some_and(|table| table.is_partitioned);
    let is_disabled = ours.iter().any(|(_, trigger)| trigger.enabled == Enabled::Never);
    (!ours.is_empty()).then_some(is_disabled || is_partitioned)
}

impl Sequel {
    fn run(self, oid: Oid) -> Result<()> {
        self.kept.map_or(Ok(()), Kept::restore)?;
        if let Some(may_have_missed_ids) = self.may_have_missed_ids {
            triggers::fire_always(oid);
            if let Some(table) = Table::find(oid).filter(|it| may_have_missed_ids && it.is_active())
            {
                schema::catch_up(&table)?;
            }
        }
        self.newcomer.map_or(Ok(()), Newcomer::admit)?;
        for column in self.declared {
            schema::attach(oid, &column, Index::Required, Options::default())?;
        }
        Ok(())
    }
}

impl Kept {
    fn new(table: Rc<Table>, changes_type: bool) -> Result<Self> {
        let mut counter = Counter::inspect(&table)?;
        let lifted = triggers::ours(table.oid)
            .into_iter()
            .find_map(|(role, trigger)| (changes_type && role == Role::Follow).then_some(trigger));
        if let Some(trigger) = &lifted {
            triggers::drop(table.oid, trigger);
        }
        let (max_value, is_persistent) = (counter.max(), counter.is_persistent());
        Ok(Self { table, max_value, is_persistent, ledger: counter.ledger(), lifted })
    }

    fn restore(self) -> Result<()> {
        let (oid, name) = (self.table.oid, &self.table.column_name);
        let found = Relation::reopen(oid).and_then(|relation| relation.column_named(name));
        let (table, column) = (self.table.name(), name.clone());
        let width = match found {
            Some(Column { generation: Generation::Always, .. }) => {
                return Err(Error::GeneratedAlways { table, column });
            }
            Some(Column { width: Some(width), .. }) => width,
            _ => return Err(Error::NotInteger { table, column }),
        };
        if let Some(trigger) = &self.lifted {
            triggers::create(oid, Role::Follow, &trigger.name, name);
            if trigger.enabled == Enabled::Never {
                triggers::disable(oid, &trigger.name);
            }
            triggers::fire_always(oid);
        }
        let table = Table::require(oid)?;
        Counter::restore_ledger(&table, self.ledger)?;
        schema::set_persistent(&table, self.is_persistent)?;
        if self.lifted.is_some() {
            let is_wider = width > self.table.column.width;
            let max_value = width.max_value().min(if is_wider { i64::MAX } else { self.max_value });
            let options = Options { max_value: Some(max_value), ..Options::default() };
            schema::attach(oid, name, Index::Optional, options)?;
        }
        Ok(())
    }
}
