//! Before planning: takes the column's default out of an insert, and notes how many rows it has.

use crate::catalog::Table;
use crate::error::Result;
use crate::pg::nodes::query::{Command, From, Query, RowCount};

pub fn plan(mut query: Query<'_>) -> Result<()> {
    query.writable_with().for_each(prepare);
    prepare(query);
    Ok(())
}

fn prepare(mut query: Query<'_>) {
    let Some((command @ (Command::Insert | Command::Merge), target)) = query.write() else {
        return;
    };
    let Some(table) = Table::find(target).filter(|table| table.is_active()) else { return };
    query.drop_default(table.column, table.sequence);
    if command == Command::Insert {
        query.note_row_count(row_count(&query));
    }
}

fn row_count(insert: &Query<'_>) -> RowCount {
    match insert.from() {
        _ if insert.selects_sets() => RowCount::Unknown,
        From::Nothing => RowCount::Own(1),
        From::Values { rows } => RowCount::Own(rows),
        From::Subquery(select) if !insert.filters_rows() => rows_passed_on(&select),
        _ => RowCount::Unknown,
    }
}

/// The rows of a `SELECT` that only passes on those of a `VALUES` list or of `unnest`.
fn rows_passed_on(select: &Query<'_>) -> RowCount {
    match (select.from(), select.selects_sets()) {
        _ if select.filters_rows() => RowCount::Unknown,
        (From::Nothing, true) if select.selects_only_unnest() => RowCount::Unnested,
        (From::Unnest, false) => RowCount::Unnested,
        (From::Values { rows }, false) => RowCount::PassedOn(rows),
        (From::Subquery(inner), false) => rows_passed_on(&inner),
        _ => RowCount::Unknown,
    }
}
