//! Before planning: takes the column's default out of an insert, and notes how many rows it has.

use super::distributed;
use crate::error::Result;
use crate::neighbours::citus;
use crate::pg::Query;
use crate::pg::hooks::AfterPlanning;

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
    if table.is_distributed {
        return distributed::prepare(query, command, &table, is_top);
    }
    query.note_row_count();
    Ok(None)
}
