//! Utility statements: what to do before each, and what once it has succeeded.

use super::{alter_sequence, alter_table, copy, create_table, truncate};
use crate::catalog::{Extension, family};
use crate::counter::volatile;
use crate::error::{Error, Result};
use crate::neighbours::citus;
use crate::pg::Oid;
use crate::pg::catalog::relation::Lock;
use crate::pg::catalog::{self, Class, Kind, Persistence};
use crate::pg::hooks::{Epilogue, Pending, Verdict};
use crate::pg::nodes::utility::{CreateTrigger, RelationName, Utility};
use crate::pg::utils::session;
use crate::schema::{self, members, triggers};
use crate::statement::{self, insert_id};

pub fn before(Pending { statement, is_step }: Pending<'_>) -> Result<Verdict> {
    statement::copy::lift_mask();
    match (statement, Extension::get()) {
        (Utility::CopyFrom(statement), Some(extension)) => copy::before(statement, &extension),
        (statement, _) => before_other(statement, is_step).map(Verdict::Run),
    }
}

fn before_other(statement: Utility<'_>, is_step: bool) -> Result<Option<Epilogue>> {
    if let Utility::DiscardAll = statement {
        return Ok(Some(Box::new(|| {
            insert_id::restore(0, 0);
            Ok(())
        })));
    }
    // pg_upgrade makes every object itself, exactly as it was. So does a coordinator on its workers.
    let is_dictated = session::is_binary_upgrade() || citus::is_internal_session();
    let Some(extension) = Extension::get().filter(|_| !is_dictated) else { return Ok(None) };
    let (epilogue, may_use_types) = match statement {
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
        Utility::CreateTrigger(statement) => (create_trigger(statement, &extension), false),
        Utility::RenameTrigger(table) => {
            found(&[table]).try_for_each(volatile::before_ddl)?;
            (add_trigger(table, Oid::INVALID, &extension), false)
        }
        Utility::Truncate => (Some(truncate::before(extension)), false),
        Utility::Exclusive(names) => {
            return found(&names).try_for_each(volatile::before_ddl).map(|()| None);
        }
        Utility::DropCascade => return volatile::before_cascade().map(|()| None),
        Utility::DropExtensions(names) => (drop_extension(&names)?, false),
        Utility::Install => (Some(Box::new(triggers::complete_all) as Epilogue), false),
        Utility::UseOfTypes => (None, true),
        Utility::CopyFrom(_) | Utility::DiscardAll => (None, false),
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

/// A tool that makes a table anew repeats its triggers, which the new primary key may have brought.
fn create_trigger(mut statement: CreateTrigger<'_>, extension: &Extension) -> Option<Epilogue> {
    let (function, name) = (statement.function(), statement.name());
    let ours = extension.triggers_on(statement.table().resolve(Lock::Held)?);
    if ours.iter().any(|(_, it)| it.function == function && it.name == name) {
        statement.allow_replacing();
    }
    add_trigger(statement.table(), function, extension)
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
    for sequence in catalog::unlogged_sequences() {
        let root = family::counting_with(sequence).and_then(catalog::relation);
        if let Some(root) = root.filter(|root| root.persistence == Persistence::Logged) {
            session::as_user(root.owner, || volatile::before_use(sequence))?;
            counters.push((sequence, root.owner));
        }
    }
    Ok(Some(Box::new(move || {
        counters.into_iter().try_for_each(|(sequence, owner)| {
            session::as_user(owner, || schema::set_logged(sequence, true))
        })
    })))
}
