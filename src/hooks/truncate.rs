//! `TRUNCATE`, which restarts the counter of a family that it empties.

use std::cell::RefCell;
use std::rc::Rc;

use crate::catalog::{Extension, Role, Table, family};
use crate::counter::{Counter, volatile};
use crate::error::Result;
use crate::pg::catalog::relation::{Lock, Relation};
use crate::pg::hooks::{self, Epilogue};
use crate::pg::utils::local::BackendLocal;
use crate::pg::{Oid, catalog};
use crate::{schema, settings};

/// The tables of the running `TRUNCATE`s, those that `CASCADE` has added too.
static TRUNCATED: BackendLocal<RefCell<Vec<Oid>>> = BackendLocal::new(RefCell::new(Vec::new()));

pub fn before_table(table: Oid) -> Result<()> {
    if settings::emulates() {
        hooks::watch_commit();
        TRUNCATED.borrow_mut().push(table);
    }
    volatile::before_ddl(table)
}

pub fn forget() {
    TRUNCATED.take();
}

/// MySQL cannot disable triggers, so there it restarts the counter whatever a test suite has done.
pub fn before(extension: Extension) -> Option<Epilogue> {
    let earlier = TRUNCATED.borrow().len();
    let restart_all = move || {
        let tables: Vec<_> = TRUNCATED.borrow_mut().iter().skip(earlier).copied().collect();
        TRUNCATED.borrow_mut().truncate(earlier);
        let has_fired = |&oid: &Oid| {
            let triggers = extension.triggers_on(oid);
            triggers.iter().any(|(role, it)| *role == Role::Reset && it.enabled.fires_now())
        };
        let tables = tables.into_iter().filter(|oid| is_locked(*oid) && !has_fired(oid));
        tables.filter_map(Table::find).filter(|it| it.is_root()).try_for_each(|it| restart(&it))
    };
    settings::emulates().then(|| Box::new(restart_all) as Epilogue)
}

/// After `TRUNCATE ONLY` the children have their rows, and their writers. The counter then stays.
pub fn restart(table: &Rc<Table>) -> Result<()> {
    if !family::members(table.root).into_iter().all(is_locked) {
        return Ok(());
    }
    // A trigger may have inserted rows since.
    let floor = schema::floor(table.root, &table.column_name);
    Counter::restart_truncated(table, restarted_at(table).unwrap_or(1).max(floor))
}

fn is_locked(relation: Oid) -> bool {
    Relation::try_visit(relation, Lock::AccessShare).is_some_and(|it| it.is_locked_exclusively())
}

/// The sequence's `START`, if `RESTART IDENTITY` has just put it there.
fn restarted_at(table: &Table) -> Option<u64> {
    let start = u64::try_from(catalog::sequence_options(table.sequence)?.start).ok();
    start.filter(|_| is_locked(table.sequence) && Counter::position_of(table.sequence) == start)
}
