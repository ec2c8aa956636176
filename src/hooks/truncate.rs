//! `TRUNCATE`, which restarts the counter of a family that it empties.

use std::rc::Rc;

use crate::catalog::{Extension, Role, Table, family};
use crate::counter::{Counter, volatile};
use crate::error::Result;
use crate::pg::hooks::Epilogue;
use crate::pg::{LocalRefCell, Lock, Now, Oid, Relation, catalog, hooks};
use crate::{neighbours, schema, settings};

/// The tables of the running `TRUNCATE`s, those that `CASCADE` has added too.
static TRUNCATED: LocalRefCell<Vec<Oid>> = LocalRefCell::new(Vec::new());

#[inline(never)]
pub fn before_table(table: Oid) -> Result<()> {
    let Some(sequence) = family::counter_of(table) else { return Ok(()) };
    hooks::watch_commit();
    TRUNCATED.borrow_mut().push(table);
    volatile::derive_if_free(sequence)
}

pub fn forget() {
    TRUNCATED.borrow_mut().clear();
}

/// From the trigger. Rows that another extension keeps are still there, until the statement's end.
pub fn fired(table: &Rc<Table>) -> Result<()> {
    if neighbours::routes_rows_of(table.oid) { Ok(()) } else { restart(table) }
}

/// Restarts the counters that the trigger has left. MySQL cannot disable triggers, so there that
/// happens whatever a test suite has done to them.
pub fn before(extension: Extension) -> Epilogue {
    let earlier = TRUNCATED.borrow().len();
    Box::new(move || {
        let tables: Vec<_> = TRUNCATED.borrow().iter().skip(earlier).copied().collect();
        TRUNCATED.borrow_mut().truncate(earlier);
        let is_left = |&oid: &Oid| {
            let triggers = extension.triggers_on(oid, Now);
            match triggers.iter().find(|(role, _)| *role == Role::Reset) {
                Some((_, it)) if it.enabled.fires_now() => neighbours::routes_rows_of(oid),
                Some(_) => settings::emulates(),
                None => true,
            }
        };
        let tables = tables.into_iter().filter(|&oid| is_locked(oid)).filter(is_left);
        tables.filter_map(Table::find).filter(|it| it.is_root()).try_for_each(|it| restart(&it))
    })
}

/// After `TRUNCATE ONLY` the children have their rows, and their writers. The counter then stays,
/// unless `RESTART IDENTITY` has moved it, and waited for those writers.
fn restart(table: &Rc<Table>) -> Result<()> {
    let start = restarted_at(table);
    if start.is_none() && !family::members(table.root).into_iter().all(is_locked) {
        return Ok(());
    }
    // A trigger may have inserted rows since.
    let floor = schema::counter::floor(table.root, &table.column_name);
    Counter::restart_truncated(table, start.unwrap_or(1).max(floor))
}

fn is_locked(relation: Oid) -> bool {
    Relation::try_visit(relation, Lock::AccessShare)
        .is_some_and(|it| it.is_locked(Lock::AccessExclusive))
}

/// The sequence's `START`, if `RESTART IDENTITY` has just put it there.
fn restarted_at(table: &Table) -> Option<u64> {
    let start = u64::try_from(catalog::sequence_options(table.sequence)?.start).ok();
    start.filter(|_| is_locked(table.sequence) && Counter::position_of(table.sequence) == start)
}
