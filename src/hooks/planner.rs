//! Before planning: takes the column's default out of an insert, and notes how many rows it has.

use super::distributed;
use crate::error::Result;
use crate::neighbours::citus;
use crate::pg::Query;
use crate::pg::hooks::PlanChanges;

pub fn plan(query: &mut Query) -> Result<PlanChanges> {
    if citus::is_loaded() { distributed::plan(query, prepare_all) } else { prepare_all(query) }
}

fn prepare_all(query: &mut Query) -> Result<PlanChanges> {
    query.writable_with().try_for_each(|with| prepare(with, false).map(drop))?;
    prepare(query, true)
}

fn prepare(query: &mut Query, is_top: bool) -> Result<PlanChanges> {
    let table = query.write().map(|it| distributed::find_target(it.1)).transpose()?;
    if let Some(table) = table.flatten().filter(|table| table.is_active()) {
        query.drop_default(table.column, table.sequence);
        if table.is_distributed {
            return distributed::prepare(query, &table, is_top);
        }
        query.note_row_count();
    }
    Ok(Vec::new())
}
