//! Before planning: takes the column's default out of an insert, and notes how many rows it has.

use super::distributed;
use crate::error::Result;
use crate::neighbours::citus;
use crate::pg::hooks::AfterPlanning;
use crate::pg::nodes::query::From;
use crate::pg::{Command, Query, RowCount};

pub fn plan(query: &mut Query) -> Result<Option<AfterPlanning>> {
    if citus::is_loaded() { distributed::plan(query, prepare_all) } else { prepare_all(query) }
}

fn prepare_all(query: &mut Query) -> Result<Option<AfterPlanning>> {
    query.writable_with().try_for_each(|with| prepare(with, false).map(drop))?;
    prepare(query, true)
}

fn prepare(query: &mut Query, is_top: bool) -> Result<Option<AfterPlanning>> {
    let Some((command, target)) = query.write() else { return Ok(None) };
    let Some(table) = distributed::find_target(target)?.filter(|table| table.is_active()) else {
        return Ok(None);
    };
    query.drop_default(table.column, table.sequence);
    let count = if command == Command::Insert { row_count(query) } else { RowCount::Unknown };
    if table.is_distributed {
        return distributed::prepare(query, &table, count, is_top);
    }
    query.note_row_count(count);
    Ok(None)
}

fn row_count(insert: &Query) -> RowCount {
    match insert.from() {
        _ if insert.selects_sets() => RowCount::Unknown,
        From::Nothing => RowCount::Own(1),
        From::Values { rows } => RowCount::Own(rows),
        From::Subquery(select) if !insert.filters_rows() => rows_passed_on(select, &[insert], 0),
        _ => RowCount::Unknown,
    }
}

/// The rows of a `SELECT` that only passes on those of a `VALUES` list or of `unnest`.
/// `outer` are the queries around it, innermost first.
fn rows_passed_on(select: &Query, outer: &[&Query], depth: u32) -> RowCount {
    let levels = [&[select], outer].concat();
    // No ORM goes so deep.
    let is_too_deep = depth > 32;
    match (select.from(), select.selects_sets()) {
        _ if is_too_deep || select.filters_rows() => RowCount::Unknown,
        (From::Nothing, true) if select.selects_only_unnest() => RowCount::Unnested,
        (From::Unnest, false) => RowCount::Unnested,
        (From::Values { rows }, false) => RowCount::PassedOn(rows),
        (From::Subquery(inner), false) => rows_passed_on(inner, &levels, depth + 1),
        (From::With { name, levels_up }, false) => {
            let levels = levels.get(levels_up..).unwrap_or_default();
            let with = levels.first().and_then(|owner| owner.with_select(name));
            with.map_or(RowCount::Unknown, |with| rows_passed_on(with, levels, depth + 1))
        }
        _ => RowCount::Unknown,
    }
}
