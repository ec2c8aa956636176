//! What has to happen before a query runs, and before an expression makes certain calls.

use super::distributed;
use crate::catalog::{Extension, Table};
use crate::counter::{Counter, legacy, truncation, volatile};
use crate::error::Result;
use crate::neighbours::citus;
use crate::pg::hooks::Callee;
use crate::pg::{Command, Execution};
use crate::statement::frames::Origin;
use crate::statement::{copy, frames, insert_id};

pub fn start(execution: Execution<'_>, will_run: bool) -> Result<()> {
    copy::lift_masks();
    legacy::derive_all();
    if citus::is_loaded() {
        distributed::renew_insert_ids(execution)?;
    }
    if execution.may_store() {
        let origin = match (will_run, execution.is_as_sent()) {
            (false, _) => Origin::Explained,
            (_, false) => Origin::AddedByRule,
            _ => Origin::Sent,
        };
        frames::begin(origin, execution.command() == Some(Command::Insert));
    }
    Ok(())
}

pub fn end() -> Result<()> {
    copy::lift_masks();
    frames::end()
}

pub fn started(execution: Execution<'_>) -> Result<()> {
    if truncation::is_any_pending() {
        settle_truncations(execution)?;
    }
    let mut is_managed = false;
    for table in execution.targets().filter_map(Table::find) {
        volatile::before_write(&table)?;
        is_managed = true;
    }
    if execution.may_store() {
        let inserts = execution.command() == Some(Command::Insert);
        if !inserts && execution.writers().any(|it| it.may_insert()) {
            frames::note_insert_id(None);
        }
        if is_managed {
            frames::listen(execution);
        }
    }
    if citus::is_loaded() { distributed::started(execution) } else { Ok(()) }
}

pub fn compiling(callee: Callee) -> Result<()> {
    match callee {
        Callee::Sequence => legacy::derive_all(),
        Callee::Lastval if citus::is_internal_session() => {}
        Callee::Lastval => insert_id::define_lastval()?,
        Callee::Added(function) => match Extension::get() {
            Some(ours) if function == ours.copied_row => copy::lift(false),
            Some(ours) if function == ours.set_last_insert_id => frames::note_insert_id(None),
            _ => {}
        },
    }
    Ok(())
}

/// A plain use of a sequence would give its restart up, so the page is made to tell of that first.
#[cold]
fn settle_truncations(execution: Execution<'_>) -> Result<()> {
    let mut tables = execution.sequences_named().filter_map(truncation::pending_on);
    tables.try_for_each(|table| Counter::settle_truncation(&table, false))
}
