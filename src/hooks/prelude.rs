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
    AlterSequence, AlterTable, Alteration, ColumnType, CreateTable, CreateTrigger, DropTrigger,
    RelationName,
};
use crate::pg::{Class, Lock, Oid, Relation, Trigger, Width, catalog};
use crate::schema::{check_owner, locking, triggers};
use crate::settings;

/// The integer type that a column asks for, if it is declared with one of our types.
fn requested_width(column: &ColumnType<'_>, extension: &Extension) -> Option<Width> {
    extension.width_of(column.resolve(Extension::is_type_name)?)
}

pub fn create_table(
    mut statement: CreateTable<'_>,
    extension: &Extension,
) -> Result<Option<Epilogue>> {
    if statement.is_foreign() {
        return Ok(None);
    }
    let mut declared = Vec::new();
    for mut column in statement.column_types() {
        if let Some(width) = requested_width(&column, extension) {
            column.make_serial(width);
            declared.push(column.column);
        }
    }
    let models: Vec<_> = statement.models().filter_map(|name| name.resolve(Lock::Held)).collect();
    if declared.is_empty() && models.is_empty() {
        return Ok(None);
    }
    // `CREATE SCHEMA` may have just made a model.
    if !models.is_empty() {
        ddl::catch_up(*extension)?;
    }
    let (schema, name) = statement.destination();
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

pub fn alter_table(mut statement: AlterTable<'_>, extension: &Extension) -> Result<()> {
    let named = statement.table().resolve(Lock::Held).filter(|&it| check_owner(it).is_ok());
    if let Some((table, sequence)) = named.and_then(|it| Some((it, family::counter_of(it)?))) {
        volatile::derive_if_free(sequence)?;
        let is_key = |it: &ColumnType<'_>| family::column_of(table).as_ref() == Some(&it.column);
        let reaches_sequence = |alteration| match alteration {
            // Its type will follow the column's.
            Alteration::ChangeType(column) => is_key(&column),
            // The table may give it up for its parent's.
            Alteration::Inherit(parent) => {
                parent.resolve(Lock::Held).and_then(family::counter_of).is_some()
            }
            _ => false,
        };
        if family::is_root(table) && statement.alterations().any(reaches_sequence) {
            locking::lock_with_sequence(table, sequence);
        }
    }
    if statement.alterations().next().is_none() {
        return Ok(());
    }
    let Some(table) = statement.lock_table() else { return Ok(()) };
    let mut columns: Vec<_> =
        Relation::reopen(table).map_or(Vec::new(), |it| it.columns().map(|it| it.name).collect());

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
                    column.make_serial(width);
                    // With IF NOT EXISTS, an existing column stays as it is.
                    if !columns.contains(&column.column) {
                        declare(column.column);
                    }
                }
            }
            Alteration::ChangeType(mut column) => {
                reworked.push(column.column.clone());
                if let Some(width) = requested_width(&column, extension).filter(|_| is_table) {
                    column.make_integer(width);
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
    let users = catalog::dependents(Class::Type, catalog::row_type(composite)).into_iter();
    let tables =
        users.filter(|it| it.class == Class::Relation && it.column == 0 && it.oid != composite);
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
        Relation::open(table, Lock::AccessExclusive);
        save_statistics(table)?;
        triggers::drop(table, &trigger);
        ddl::note(table, |notes| notes.lifted = Some(trigger));
    }
    Ok(())
}

/// A managed table's triggers would clash with those that it is about to get as a partition.
fn clear_newcomer(parent: Oid, name: RelationName<'_>) -> Result<()> {
    let is_managed = |&oid: &Oid| oid != parent && family::is_root(oid) && check_owner(oid).is_ok();
    let Some(newcomer) = name.resolve(Lock::Held).filter(is_managed) else { return Ok(()) };
    // In the statement's own order.
    inheritance::default_partition(parent).and_then(|it| Relation::open(it, Lock::AccessExclusive));
    if let Some(sequence) = family::counter_of(parent).and(family::counter_of(newcomer)) {
        locking::lock_with_sequence(newcomer, sequence);
    }
    if let Some(table) =
        name.resolve_as_owner(Lock::AccessExclusive).filter(is_managed).and_then(Table::find)
    {
        Counter::settle_truncation(&table, true)?;
        Counter::inspect(&table)?;
        triggers::drop_all(table.oid);
    }
    Ok(())
}

fn save_statistics(table: Oid) -> Result<()> {
    if let Some(sequence) = family::counter_of(table).filter(|_| family::is_root(table)) {
        let statistics = Counter::save_statistics(sequence)?;
        ddl::note(table, |notes| notes.statistics = statistics.or(notes.statistics));
    }
    Ok(())
}

pub fn alter_sequence(statement: &AlterSequence<'_>) -> Result<()> {
    // The statement itself refuses any other.
    let is_own = |&oid: &Oid| {
        catalog::relation(oid).is_some_and(|it| !it.belongs_to_other_session())
            && catalog::owns_relation(oid)
    };
    let sequence = statement.name.resolve(Lock::Held).filter(is_own);
    let Some((sequence, table)) = sequence.and_then(|it| Some((it, family::counting_with(it)?)))
    else {
        return Ok(());
    };
    let owner = [catalog::relation_name(table), family::column_of(table).unwrap_or_default()];
    let changes_owner = statement.owned_by.as_ref().is_some_and(|name| !name.ends_with(&owner));
    // Otherwise the table is not locked, as it would not be for a serial.
    if statement.logged.is_some() || settings::emulates() && (statement.may_unfit || changes_owner)
    {
        locking::lock_with_sequence(table, sequence);
    }
    ddl::note(table, |notes| notes.persistent = statement.logged);
    save_statistics(table)
}

/// A tool that makes a table anew repeats its triggers, which the table may have by then.
fn repeated(statement: &CreateTrigger<'_>, extension: &Extension) -> Option<(Oid, Trigger)> {
    let (table, function, name) =
        (statement.table().resolve(Lock::Held)?, statement.function(), statement.name());
    let mut ours = extension.triggers_on(table).into_iter().map(|(_, it)| it);
    Some((table, ours.find(|it| it.function == function && it.name == name)?))
}

/// A partition's copy cannot be replaced, so there is nothing to do.
pub fn repeats_inherited_trigger(statement: &CreateTrigger<'_>, extension: &Extension) -> bool {
    repeated(statement, extension)
        .is_some_and(|(table, it)| it.is_clone && check_owner(table).is_ok())
}

pub fn create_trigger(mut statement: CreateTrigger<'_>, extension: &Extension) {
    if repeated(&statement, extension).is_some() {
        statement.allow_replacing();
    }
}

/// The first of ours to be dropped takes the others with it, and a tool will go on to name those.
pub fn drop_trigger(mut statement: DropTrigger<'_>) {
    if statement.name().is_some_and(|name| triggers::is_own_name(&name)) {
        statement.allow_missing();
    }
}
