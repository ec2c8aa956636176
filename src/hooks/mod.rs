//! Where PostgreSQL calls us: its hooks, and the trigger functions.

mod alter_table;
mod copy;
mod create_table;
mod planner;
mod triggers;
mod utility;

use crate::catalog;
use crate::counter::{journal, lock, volatile};
use crate::error::Result;
use crate::pg::Oid;
use crate::pg::executor::copy::Mask;
use crate::pg::hooks::{self, Failure, Hooks};
use crate::pg::storage::sequence;
use crate::statement::{frames, last_insert_id};

pub fn install() {
    hooks::install(Hooks {
        plan: planner::plan,
        start: frames::start,
        rows_done: frames::rows_done,
        end: frames::end,
        utility: utility::before,
        prepare_call,
        before_commit: journal::log_counters,
        abort,
        after_transaction,
        relation_changed: catalog::forget_relation,
        functions_changed: catalog::forget_functions,
    });
}

fn prepare_call(function: Oid) -> Result<()> {
    if sequence::is_sequence_function(function) {
        return volatile::derive_all();
    }
    Mask::lift_for(function);
    Ok(())
}

fn abort(failure: Failure) {
    Mask::lift_for_abort();
    frames::unwind(failure);
}

fn after_transaction() {
    journal::forget();
    lock::withdraw_claims();
    last_insert_id::leave_triggers(0);
}
