//! What has to happen before a query runs, and before an expression makes certain calls.

use std::cell::Cell;

use super::distributed;
use crate::catalog::{Extension, Table};
use crate::counter::{Counter, truncation, volatile};
use crate::error::Result;
use crate::neighbours::citus;
use crate::pg::Oid;
use crate::pg::catalog::relation::Relation;
use crate::pg::executor::execution::Execution;
use crate::pg::executor::nesting::{self, Asker, Compiling};
use crate::pg::hooks::Callee;
use crate::pg::nodes::expression::SequenceFunction;
use crate::pg::nodes::query::Command;
use crate::pg::utils::local::BackendLocal;
use crate::statement::{copy, frames, insert_id, lastval};

/// A statement's number, and how many more of its calls are known to name their sequence.
static NAMED_CALLS: BackendLocal<Cell<(u64, usize)>> = BackendLocal::new(Cell::new((0, 0)));

#[inline]
pub fn start(execution: Execution<'_>, will_run: bool) -> Result<()> {
    copy::lift_mask();
    distributed::forget_fixed_ids();
    if will_run && execution.may_store() {
        let inserts = execution.command() == Some(Command::Insert);
        frames::begin(execution.key(), inserts, execution.is_as_sent());
    }
    Ok(())
}

#[inline]
pub fn started(execution: Execution<'_>) -> Result<()> {
    let mut is_managed = false;
    for (relation, is_sequence) in execution.targets_and_sequences() {
        if is_sequence {
            before_use(relation)?;
        } else if let Some(table) = Table::find(relation) {
            volatile::before_write(&table)?;
            is_managed = true;
        }
    }
    if !execution.may_store() {
        return Ok(());
    }
    frames::note_inserts(execution, is_managed)?;
    if is_managed {
        frames::listen(execution);
    }
    if citus::is_loaded() { distributed::started(execution) } else { Ok(()) }
}

#[inline]
pub fn compiling(callee: Callee) -> Result<()> {
    match callee {
        Callee::Sequence(function) => {
            if !volatile::are_all_derived() || truncation::is_any_pending() {
                before_sequence_call()?;
            }
            if function == SequenceFunction::Nextval {
                insert_id::forget_returned(Asker::Expression);
                lastval::before_draw()?;
            }
        }
        Callee::Lastval => {
            insert_id::forget_returned(Asker::Expression);
            lastval::before_read(insert_id::for_driver)?;
        }
        Callee::Added(function) => before_added_call(function),
    }
    Ok(())
}

#[inline(never)]
fn before_added_call(function: Oid) {
    Extension::with(|extension| {
        if function == extension.copied_row {
            copy::lift_mask();
        } else if function == extension.set_last_insert_id {
            frames::note_argument(None);
        }
    });
}

/// No hook shows a call's argument. But most calls are a column's default or a query's result, and
/// name their sequence there. Only a call beyond those can be of any.
#[inline(never)]
fn before_sequence_call() -> Result<()> {
    let is_named = nesting::with_compiling(|number, statement| -> Result<bool> {
        let left = match (NAMED_CALLS.get(), statement) {
            ((known, left), _) if known == number => left,
            (_, Compiling::Query(query)) => before_uses(query.sequences_called())?,
            (_, Compiling::Copy(table)) => {
                before_uses(Relation::reopen(table).iter().flat_map(Relation::default_sequences))?
            }
        };
        NAMED_CALLS.set((number, left.saturating_sub(1)));
        Ok(left > 0)
    });
    if is_named.transpose()? == Some(true) {
        volatile::after_named_use();
        return Ok(());
    }
    volatile::before_any_use()
}

/// Returns how many there are.
fn before_uses(mut sequences: impl Iterator<Item = Oid>) -> Result<usize> {
    sequences.try_fold(0, |count, sequence| before_use(sequence).map(|()| count + 1))
}

#[inline(never)]
fn before_use(sequence: Oid) -> Result<()> {
    volatile::before_use(sequence)?;
    truncation::pending_on(sequence)
        .map_or(Ok(()), |table| Counter::settle_truncation(&table, false))
}
