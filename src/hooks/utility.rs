//! Utility statements: what to do before each, and what once it has succeeded.

use super::{copy, ddl, prelude, truncate};
use crate::catalog::{Extension, Table, family};
use crate::error::Result;
use crate::neighbours::{citus, pglogical};
use crate::pg::hooks::{Epilogue, Object, Verdict};
use crate::pg::{Lock, Utility, catalog, session};
use crate::schema::{counter, locking, triggers};
use crate::statement::{self, insert_id};

pub fn before(statement: Utility<'_>, is_step: bool) -> Result<Verdict> {
    statement::copy::lift_masks();
    if let Utility::DiscardAll = statement {
        return Ok(Verdict::Run(Some(Box::new(|| {
            insert_id::restore(0, 0);
            Ok(())
        }))));
    }
    let Some(extension) = Extension::get() else {
        let may_be_ours = matches!(statement, Utility::Install) && pglogical::is_installed();
        return Ok(Verdict::Run(may_be_ours.then(|| Box::new(after_install) as _)));
    };
    // pg_upgrade makes every object itself, exactly as it was. So does a coordinator on its workers. In a
    // read-only transaction the statement is about to be refused, and says best why.
    let is_left_alone =
        session::is_binary_upgrade() || citus::is_internal_session() || session::is_read_only();
    match statement {
        Utility::CopyFrom(statement) => copy::before(statement, &extension),
        _ if is_left_alone => Ok(Verdict::Run(None)),
        Utility::Truncate => Ok(Verdict::Run(Some(truncate::before(extension)))),
        statement => before_ddl(statement, is_step, extension),
    }
}

fn before_ddl(statement: Utility<'_>, is_step: bool, extension: Extension) -> Result<Verdict> {
    let is_whole = ddl::begin(extension, is_step);
    let end = move || if is_whole { ddl::end() } else { Ok(()) };
    let (mut epilogue, mut is_due) = (None::<Epilogue>, true);
    match statement {
        Utility::CreateTable(statement) => epilogue = prelude::create_table(statement, &extension)?,
        Utility::AlterTable(statement) => prelude::alter_table(statement, &extension)?,
        Utility::AlterSequence(statement) if !is_step => prelude::alter_sequence(&statement)?,
        Utility::CreateTrigger(statement) => {
            is_due = prelude::create_trigger(statement, &extension)
        }
        // Attaching a partition's index may make its parent's valid, and no hook tells of that.
        Utility::AlterIndex(index) => ddl::touch(Object::Relation(index)),
        // The first of ours to be dropped takes the others with it, and a tool will go on to name those.
        Utility::DropTrigger(name, if_exists) => *if_exists |= triggers::is_own_name(&name),
        Utility::Install => epilogue = Some(Box::new(after_install)),
        _ => {}
    }
    if !is_due {
        return end().map(|()| Verdict::Done(None));
    }
    Ok(Verdict::Run(Some(Box::new(move || {
        epilogue.map_or(Ok(()), |epilogue| epilogue())?;
        end()
    }))))
}

/// Another extension may need a trigger more, and an update of ours converts the unlogged counters.
fn after_install() -> Result<()> {
    catalog::see_changes();
    triggers::complete_all();
    if let Some(function) = Extension::get().and_then(|it| it.divert_setval) {
        pglogical::watch_queue(function);
    }
    if Extension::is_outdated() {
        return Ok(());
    }
    for root in catalog::unlogged_sequences().into_iter().filter_map(family::counting_with) {
        if locking::check_owner(root.oid).is_ok() {
            locking::lock_own_table(root.oid, Lock::ShareRowExclusive)?;
            let table = Table::require(root.oid)?;
            counter::set_persistent(&table, table.is_distributed)?;
        }
    }
    Ok(())
}
