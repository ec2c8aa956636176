//! Utility statements: what to do before each, and what once it has succeeded.

use super::{alter_table, copy, create_table};
use crate::catalog::{Extension, Table};
use crate::counter::Counter;
use crate::error::{Error, Result};
use crate::pg::Oid;
use crate::pg::catalog::relation::{Lock, Relation};
use crate::pg::catalog::{self, Class};
use crate::pg::hooks::Epilogue;
use crate::pg::nodes::utility::{self, RelationName, Utility};
use crate::pg::utils::session;
use crate::schema::{self, triggers};
use crate::statement::last_insert_id;

pub fn before(statement: Utility<'_>) -> Result<Option<Epilogue>> {
    if let Utility::DiscardAll = statement {
        return Ok(Some(Box::new(|| {
            last_insert_id::reset();
            Ok(())
        })));
    }
    // pg_upgrade makes every object itself, exactly as it was.
    let Some(extension) = Extension::get().filter(|_| !session::is_binary_upgrade()) else {
        return Ok(None);
    };
    let (epilogue, may_use_types) = match statement {
        Utility::CopyFrom(statement) => return Ok(copy::before(statement, &extension)),
        // The statement is about to be refused, and says best why.
        _ if session::is_read_only() => return Ok(None),
        Utility::CreateTable(statement) => (create_table::before(statement, &extension), true),
        Utility::AlterTable(statement) => (alter_table::before(statement, &extension)?, true),
        Utility::AlterSequence(name) => (alter_sequence(name)?, false),
        Utility::CreateTrigger { table, function } => {
            (add_trigger(table, utility::trigger_function(function), &extension), false)
        }
        Utility::RenameTrigger(table) => (add_trigger(table, Oid::INVALID, &extension), false),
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

/// The managed table that counts with a sequence, and the lock that keeps it so.
fn table_of(sequence: Oid) -> Option<(std::rc::Rc<Table>, Relation)> {
    let owner = Relation::visit(catalog::sequence_owner(sequence)?.0, Lock::AccessShare)?;
    let table = Table::counting_with(sequence, owner.oid())?;
    (!owner.belongs_to_other_session()).then_some((table, owner))
}

fn alter_sequence(name: RelationName<'_>) -> Result<Option<Epilogue>> {
    let Some((table, _lock)) = name.resolve(Lock::Held).and_then(table_of) else { return Ok(None) };
    let owner = catalog::sequence_owner(table.sequence);
    let ledger = Counter::inspect(&table)?.ledger();
    Ok(Some(Box::new(move || {
        if catalog::sequence_owner(table.sequence) != owner {
            let sequence = catalog::relation_name(table.sequence);
            return Err(Error::SequenceInUse { table: table.name(), sequence });
        }
        schema::check_sequence(table.sequence)?;
        Counter::restore_ledger(&table, ledger)
    })))
}

/// `function` is that of a new trigger, or invalid for one that gets a new name.
fn add_trigger(table: RelationName<'_>, function: Oid, extension: &Extension) -> Option<Epilogue> {
    let (table, role) = (table.resolve(Lock::Held)?, extension.role_of(function));
    Some(Box::new(move || {
        role.map_or(Ok(()), |role| triggers::accept(table, role))?;
        triggers::keep_last(table)
    }))
}

/// `CASCADE` takes the triggers. Volatile counters must become sequences that survive a crash.
fn drop_extension(names: &[String]) -> Result<Option<Epilogue>> {
    if !names.iter().any(|name| name.as_bytes() == Extension::NAME.to_bytes()) {
        return Ok(None);
    }
    let mut sequences = Vec::new();
    for (table, owner) in catalog::unlogged_sequences().into_iter().filter_map(table_of) {
        Counter::inspect(&table)?;
        if schema::has_volatile_counter_but_durable_rows(&table) {
            sequences.push((table.sequence, owner.owner()));
        }
    }
    Ok(Some(Box::new(move || {
        sequences.into_iter().try_for_each(|(sequence, owner)| {
            session::as_user(owner, || {
                schema::set_logged(sequence, true);
                Ok(())
            })
        })
    })))
}
