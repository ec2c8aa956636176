//! Utility statements: what to do before each, and what once it has succeeded.

use super::{alter_sequence, alter_table, copy, create_table, truncate};
use crate::catalog::{Extension, Table, family};
use crate::counter::{Counter, volatile};
use crate::error::{Error, Result};
use crate::pg::Oid;
use crate::pg::catalog::relation::{Lock, Relation};
use crate::pg::catalog::{self, Class, Kind, inheritance};
use crate::pg::hooks::{Epilogue, Pending};
use crate::pg::nodes::utility::{self, RelationName, Utility};
use crate::pg::utils::session;
use crate::schema::{self, members, triggers};
use crate::statement::{self, insert_id};

pub fn before(Pending { statement, key, is_step }: Pending<'_>) -> Result<Option<Epilogue>> {
    statement::copy::lift_mask();
    if let Utility::DiscardAll = statement {
        return Ok(Some(Box::new(|| {
            insert_id::reset();
            Ok(())
        })));
    }
    // pg_upgrade makes every object itself, exactly as it was.
    let Some(extension) = Extension::get().filter(|_| !session::is_binary_upgrade()) else {
        return Ok(None);
    };
    let (epilogue, may_use_types) = match statement {
        Utility::CopyFrom(statement) => return copy::before(statement, key, &extension).map(Some),
        Utility::Lock(names) => {
            return found(&names).try_for_each(volatile::before_lock).map(|()| None);
        }
        // The statement is about to be refused, and says best why.
        _ if session::is_read_only() => return Ok(None),
        Utility::CreateTable(statement) => (create_table::before(statement, &extension), true),
        Utility::AlterTable(statement) if is_sequence(statement.table()) => {
            (alter_sequence::before(statement.table(), is_step)?, false)
        }
        Utility::AlterTable(statement) => {
            (alter_table::before(statement, is_step, &extension)?, true)
        }
        Utility::AlterSequence(name) => (alter_sequence::before(name, is_step)?, false),
        Utility::CreateTrigger { table, function } => {
            (add_trigger(table, utility::trigger_function(function), &extension), false)
        }
        Utility::RenameTrigger(table) => (add_trigger(table, Oid::INVALID, &extension), false),
        Utility::Truncate => (truncate::before(extension), false),
        Utility::DropTables(names) => {
            let mut members = found(&names).filter(|&oid| !inheritance::parents(oid).is_empty());
            return members.try_for_each(volatile::before_ddl).map(|()| None);
        }
        Utility::DropCascade => return volatile::before_any_use().map(|()| None),
        Utility::DropExtensions(names) => (drop_extension(&names)?, false),
        Utility::UseOfTypes | Utility::DiscardAll => (None, true),
    };
    Ok((epilogue.is_some() || may_use_types).then(|| -> Epilogue {
        Box::new(move || {
            catalog::see_changes();
            if may_use_types {
                check_types_unused(&extension)?;
            }
            epilogue.map_or(Ok(()), |epilogue| epilogue())
        })
    }))
}

fn found(names: &[RelationName<'_>]) -> impl Iterator<Item = Oid> {
    names.iter().filter_map(|name| name.resolve(Lock::Held))
}

fn is_sequence(name: RelationName<'_>) -> bool {
    name.resolve(Lock::Held).and_then(catalog::relation).is_some_and(|it| it.kind == Kind::Sequence)
}

/// Wherever our types mean something they have been replaced by now, so any use is a mistake.
fn check_types_unused(extension: &Extension) -> Result<()> {
    let arrays = extension.types.into_iter().filter_map(catalog::array_type);
    let misuse = arrays
        .chain(extension.types)
        .flat_map(|type_oid| catalog::dependents(Class::Type, type_oid))
        .find(|it| it.is_new && !it.is_owned && matches!(it.class, Class::Relation | Class::Type));
    misuse.map_or(Ok(()), |it| {
        Err(Error::MisplacedType { object: catalog::describe(it.class, it.oid, it.column) })
    })
}

/// `function` is that of a new trigger, or invalid for one that gets a new name.
fn add_trigger(table: RelationName<'_>, function: Oid, extension: &Extension) -> Option<Epilogue> {
    let (table, role) = (table.resolve(Lock::Held)?, extension.role_of(function));
    Some(Box::new(move || {
        role.map_or(Ok(()), |role| triggers::accept(table, role))?;
        members::reshape(table);
        triggers::keep_last(table)
    }))
}

/// `CASCADE` takes the triggers. Volatile counters must become sequences that survive a crash.
fn drop_extension(names: &[String]) -> Result<Option<Epilogue>> {
    let is_named = names.iter().any(|name| name.as_bytes() == Extension::NAME.to_bytes());
    if !is_named || !catalog::extension(Extension::NAME).is_some_and(catalog::owns_extension) {
        return Ok(None);
    }
    let mut counters = Vec::new();
    for root in catalog::unlogged_sequences().into_iter().filter_map(family::counting_with) {
        let Some(relation) = Relation::visit(root, Lock::AccessShare) else { continue };
        let Some(table) = Table::find(root) else { continue };
        Counter::settle_truncation(&table, true)?;
        let ledger = Counter::inspect(&table)?.ledger();
        if schema::has_volatile_counter_but_durable_rows(&table) {
            counters.push((table, ledger, relation.facts().owner));
        }
    }
    Ok(Some(Box::new(move || {
        counters.into_iter().try_for_each(|(table, ledger, owner)| {
            session::as_user(owner, || schema::set_logged(table.sequence, true));
            Counter::restore_ledger(&table, ledger)
        })
    })))
}
