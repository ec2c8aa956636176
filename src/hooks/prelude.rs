//! What cannot wait until a DDL statement has run: replacing our types, getting our triggers out of its way,
//! and noting what the catalog will not tell. All else is left to [`ddl::end`].
//!
//! Nothing here locks a table that is not managed, except as the statement itself first would.

use super::ddl;
use crate::catalog::{Extension, Role, Table, family};
use crate::counter::{Counter, volatile};
use crate::error::Result;
use crate::pg::catalog::inheritance;
use crate::pg::hooks::Epilogue;
use crate::pg::nodes::utility::{
    AlterSequence, AlterTable, Alteration, ColumnType, CreateTable, CreateTrigger, RelationName,
};
use crate::pg::{Class, Column, Lock, Now, Oid, Relation, Width, catalog};
use crate::schema::{check_owner, locking, triggers};
use crate::settings;

/// The integer type that a column asks for, if it is declared with one of our types.
fn requested_width(column: &ColumnType<'_>, extension: &Extension) -> Option<Width> {
    extension.width_of(column.resolve(Extension::is_type_name)?)
}

pub fn create_table(
    statement: &mut CreateTable,
    extension: &Extension,
) -> Result<Option<Epilogue>> {
    let mut declared = Vec::new();
    for mut column in statement.column_types() {
        if let Some(width) = requested_width(&column, extension) {
            column.rename(&[width.serial_name()]);
            declared.push(column.column);
        }
    }
    let models = statement.models();
    if declared.is_empty() && models.is_empty() {
        return Ok(None);
    }
    // `CREATE SCHEMA` may have just made a model.
    if !models.is_empty() {
        ddl::catch_up(*extension)?;
    }
    let Some((schema, name)) = statement.destination() else { return Ok(None) };
    // With IF NOT EXISTS the statement succeeds, and the table is not ours to change.
    Ok(catalog::relation_in(schema, &name).is_none().then(|| -> Epilogue {
        Box::new(move || {
            catalog::see_changes();
            if let Some(table) = catalog::relation_in(schema, &name) {
                ddl::note(table, |notes| (notes.declared, notes.models) = (declared, models));
            }
            Ok(())
        })
    }))
}

pub fn alter_table(statement: &mut AlterTable, extension: &Extension) -> Result<()> {
    let named = statement.table().filter(|&it| check_owner(it).is_ok());
    if let Some(root) = named.and_then(family::root_of) {
        volatile::derive_if_free(root.sequence)?;
        let is_key = |it: &ColumnType<'_>| it.column == root.column;
        let reaches_sequence = |alteration| match alteration {
            // Its type will follow the column's.
            Alteration::ChangeType(column) => is_key(&column),
            // The table may give it up for its parent's.
            Alteration::Inherit(parent) => parent.find().and_then(family::counter_of).is_some(),
            _ => false,
        };
        if named == Some(root.oid) && statement.alterations().any(reaches_sequence) {
            locking::lock_with_sequence(root.oid, root.sequence);
        }
    }
    if statement.alterations().next().is_none() {
        return Ok(());
    }
    let Some(table) = statement.lock_table() else { return Ok(()) };
    let mut columns: Vec<_> = Column::all(table, Now).into_iter().map(|it| it.name).collect();

    // PostgreSQL too drops first, wherever that stands in the statement.
    let mut reworked = Vec::new();
    for alteration in statement.alterations() {
        if let Alteration::DropColumn(name) = alteration {
            columns.retain(|column| *column != name);
            reworked.push(name);
        }
    }
    let is_table = statement.is_of_table();
    let declare = |column: String| ddl::note(table, |notes| notes.declared.push(column));
    for alteration in statement.alterations() {
        match alteration {
            Alteration::AddColumn(mut column) => {
                if let Some(width) = requested_width(&column, extension).filter(|_| is_table) {
                    column.rename(&[width.serial_name()]);
                    // With IF NOT EXISTS, an existing column stays as it is.
                    if !columns.contains(&column.column) {
                        declare(column.column);
                    }
                }
            }
            Alteration::ChangeType(mut column) => {
                reworked.push(column.column.clone());
                if let Some(width) = requested_width(&column, extension).filter(|_| is_table) {
                    column.rename(&["pg_catalog", width.type_name()]);
                    declare(column.column);
                }
            }
            Alteration::TouchSequence => save_statistics(table)?,
            Alteration::AttachPartition(name) => clear_newcomer(table, name)?,
            Alteration::DropColumn(_) | Alteration::Inherit(_) => {}
        }
    }
    let reached = match reworked.is_empty() {
        true => Vec::new(),
        false if is_table => family::members(table),
        false if settings::emulates() && statement.cascades() => typed_tables(table),
        false => Vec::new(),
    };
    reached.into_iter().try_for_each(|member| lift_trigger(member, &reworked))
}

/// Those of a composite type, with all below them.
fn typed_tables(composite: Oid) -> Vec<Oid> {
    let users = catalog::dependents(Class::TYPE, catalog::row_type(composite), Now).into_iter();
    let tables =
        users.filter(|it| it.class == Class::RELATION && it.column == 0 && it.oid != composite);
    tables.flat_map(|it| family::members(it.oid)).collect()
}

fn lift_trigger(table: Oid, columns: &[String]) -> Result<()> {
    let is_named =
        |&number: &i16| catalog::column_name(table, number).is_some_and(|it| columns.contains(&it));
    let in_the_way = triggers::ours(table).into_iter().find(|(role, it)| {
        *role == Role::Follow && role.fits(it) && !it.is_clone && it.columns.iter().any(is_named)
    });
    if let Some((_, trigger)) = in_the_way {
        // The statement is about to take the same lock.
        Relation::lock(table, Lock::AccessExclusive);
        save_statistics(table)?;
        triggers::drop(table, &trigger);
        ddl::note(table, |notes| notes.lifted = Some(trigger));
    }
    Ok(())
}

/// A managed table's triggers would clash with those that it is about to get as a partition.
fn clear_newcomer(parent: Oid, name: &RelationName) -> Result<()> {
    let is_managed = |&oid: &Oid| oid != parent && family::is_root(oid) && check_owner(oid).is_ok();
    let Some(newcomer) = name.find().filter(is_managed) else { return Ok(()) };
    // In the statement's own order.
    inheritance::default_partition(parent).map(|it| Relation::lock(it, Lock::AccessExclusive));
    if let Some(sequence) = family::counter_of(parent).and(family::counter_of(newcomer)) {
        locking::lock_with_sequence(newcomer, sequence);
    }
    if let Some(table) =
        name.lock_as_owner(Lock::AccessExclusive).filter(is_managed).and_then(Table::find)
    {
        Counter::settle_truncation(&table, true)?;
        Counter::inspect(&table)?;
        triggers::drop_all(table.oid);
    }
    Ok(())
}

fn save_statistics(table: Oid) -> Result<()> {
    if let Some(root) = family::as_root(table) {
        let statistics = Counter::save_statistics(root.sequence)?;
        ddl::note(table, |notes| notes.statistics = statistics.or(notes.statistics));
    }
    Ok(())
}

pub fn alter_sequence(statement: &AlterSequence) -> Result<()> {
    let sequence = statement.sequence;
    // The statement itself refuses any other.
    let is_own = || !catalog::is_another_sessions(sequence) && catalog::owns_relation(sequence);
    let Some(root) = family::counting_with(sequence).filter(|_| is_own()) else { return Ok(()) };
    let (table, owner) = (root.oid, [catalog::relation_name(root.oid), root.column]);
    let changes_owner = statement.owned_by.as_ref().is_some_and(|name| !name.ends_with(&owner));
    // Otherwise the table is not locked, as it would not be for a serial.
    if statement.logged.is_some() || settings::emulates() && (statement.may_unfit || changes_owner)
    {
        locking::lock_with_sequence(table, sequence);
    }
    ddl::note(table, |notes| notes.persistent = statement.logged);
    save_statistics(table)
}

/// A tool that makes a table anew repeats its triggers, which the table may have by then. Returns
/// false if there is nothing to do: a partition's copy cannot be replaced.
pub fn create_trigger(statement: &mut CreateTrigger, extension: &Extension) -> bool {
    let Some((table, name, function)) = statement.identity() else { return true };
    let mut ours = extension.triggers_on(table, Now).into_iter().map(|(_, it)| it);
    let Some(repeated) = ours.find(|it| it.function == function && it.name == name) else {
        return true;
    };
    statement.allow_replacing();
    !repeated.is_clone || check_owner(table).is_err()
}
