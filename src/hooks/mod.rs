//! Where PostgreSQL calls us: its hooks, and the trigger functions.

mod alter_sequence;
mod alter_table;
mod copy;
mod create_table;
mod executor;
mod planner;
mod triggers;
mod truncate;
mod utility;

use crate::catalog;
use crate::counter::{Counter, journal, lock, sequence, truncation, volatile};
use crate::error::Result;
use crate::pg::Oid;
use crate::pg::hooks::{self, Hooks};
use crate::schema::index;
use crate::statement::{self, frames};

pub fn install() {
    hooks::install(Hooks {
        plan: planner::plan,
        start: executor::start,
        started: frames::listen,
        end: frames::end,
        failing: frames::note_failure,
        compiling: executor::compiling,
        utility: utility::before,
        truncating: truncate::before_table,
        dropping_database: volatile::forget_database,
        before_commit,
        committed: truncation::commit,
        abort,
        after_transaction,
        relation_changed,
        functions_changed: catalog::forget_functions,
    });
}

fn before_commit(is_final: bool) -> Result<()> {
    index::check_promised()?;
    if truncation::is_any_pending() {
        // Another backend may commit a prepared transaction.
        for table in truncation::pending_tables().iter().filter(|_| !is_final) {
            Counter::settle_truncation(table, true)?;
        }
        truncation::prepare_commit();
    }
    journal::log_counters();
    Ok(())
}

fn abort() {
    statement::copy::lift_mask();
    frames::unwind();
    truncation::abort();
}

fn after_transaction() {
    journal::forget();
    truncation::forget();
    truncate::forget();
    index::forget_promised();
    lock::withdraw_claims();
}

fn relation_changed(relation: Option<Oid>) {
    statement::copy::renew_mask();
    catalog::forget_relation(relation);
    sequence::forget(relation);
}
