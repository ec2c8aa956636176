//! Where PostgreSQL calls us: its hooks, and the trigger functions.

mod conversion;
mod copy;
mod ddl;
mod distributed;
mod executor;
mod planner;
mod prelude;
mod triggers;
mod truncate;
mod utility;

use crate::counter::{journal, legacy, lock, sequence, truncation};
use crate::error::Result;
use crate::neighbours::{citus, timescale};
use crate::pg::hooks::{Hooked, Hooks};
use crate::pg::{Oid, hooks};
use crate::schema::index;
use crate::statement::{deferred, frames, insert_id, pooler};
use crate::{catalog, statement};

pub fn install() {
    citus::detect();
    if timescale::is_preloaded() {
        hooks::stay_in_front::<Engine>();
    }
    hooks::install::<Engine>();
}

struct Engine;

impl Hooked for Engine {
    const HOOKS: Hooks = Hooks {
        plan: planner::plan,
        sees_every_query: || citus::is_loaded() || truncation::is_any_pending() || legacy::is_due(),
        start: executor::start,
        started: executor::started,
        end: executor::end,
        innermost: frames::innermost,
        failing: frames::note_failure,
        unreferenced: frames::note_unreferenced,
        compiling: executor::compiling,
        utility: utility::before,
        is_behind_another: timescale::is_loaded,
        touched: ddl::touch,
        truncating: truncate::before_table,
        before_commit,
        committed: truncation::commit,
        abort,
        after_transaction,
        relation_changed,
        functions_changed: catalog::forget_functions,
        interest_in: |function| catalog::routines::judge(function).1,
        convert: conversion::around,
        routine_starts: insert_id::routine_starts,
        routine_ends: insert_id::routine_ends,
    };
}

fn before_commit(is_final: bool) -> Result<()> {
    index::check_promised()?;
    if truncation::is_any_pending() {
        truncation::prepare_commit(is_final)?;
    }
    journal::log_counters();
    Ok(())
}

#[cold]
fn abort() {
    statement::copy::lift_masks();
    frames::unwind();
    deferred::abort();
    truncation::abort();
    ddl::abort();
}

fn after_transaction() {
    journal::forget();
    deferred::forget();
    truncation::forget();
    truncate::forget();
    index::forget_promised();
    lock::withdraw_claims();
    pooler::report();
}

fn relation_changed(relation: Option<Oid>) {
    statement::copy::renew_mask();
    catalog::forget_relation(relation);
    sequence::forget(relation);
}
