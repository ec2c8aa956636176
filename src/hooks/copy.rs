//! `COPY FROM` into a managed table.

use autoinc_rules::LockMode;

use crate::catalog::{Extension, Table};
use crate::error::Result;
use crate::pg::catalog;
use crate::pg::catalog::relation::{Lock, Relation};
use crate::pg::executor::copy::{CopiedRow, Mask};
use crate::pg::hooks::Epilogue;
use crate::pg::nodes::utility::CopyFrom;
use crate::pg::utils::call::{Call, sql_functions};
use crate::settings;
use crate::statement::{copy, frames};

sql_functions!(copied_row);

pub fn before(mut statement: CopyFrom<'_>, extension: &Extension) -> Option<Epilogue> {
    let oid = statement.table().resolve(Lock::RowExclusive)?;
    let table = Table::find(oid).filter(|table| table.is_active())?;

    // Where nothing could tell the difference, or routing demands it, ids are given before the
    // trigger's turn, by a call in the WHERE clause. The user has to be allowed that call.
    let is_early = (table.has_rows_to_itself() || table.is_routed_by_id())
        && catalog::may_call(extension.copied_row);
    // The trigger then has nothing to do but to stop COPY from batching. Batches move the counter
    // ahead of the rows, which only a holder of the AUTO-INC lock can take back.
    let is_batched = is_early
        && table.has_rows_to_itself()
        && !table.user_triggers.before_insert_statement
        && settings::lock_mode() != LockMode::Interleaved;

    if is_early {
        statement.call_for_each_row(&["autoinc", "copied_row"]);
    }
    let default = statement.omits(&table.column_name).then_some(table.column);
    Mask::apply(
        Relation::reopen(oid)?,
        default,
        is_batched,
        is_early.then_some(extension.copied_row),
    );
    copy::start(is_batched);
    Some(Box::new(|| {
        Mask::lift();
        frames::end()
    }))
}

fn copied_row(call: &Call) -> Result<bool> {
    copy::number(&mut CopiedRow::current(call)?)?;
    Ok(true)
}
