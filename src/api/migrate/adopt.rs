//! `attach_all`: choosing each table's column.

use super::report::{self, Line};
use crate::catalog::Table;
use crate::error::Result;
use crate::pg::{Column, ColumnDefault, Generation, Oid, Relation, catalog};
use crate::schema::{Candidate, Index, Options};

const NO_COLUMN: &str = "no serial or identity column";

pub fn adopt(oid: Oid, is_dry_run: bool) -> Result<Line> {
    if !catalog::owns_relation(oid) && !catalog::owns_any_sequence(oid) {
        return Ok(Line::skipped(&catalog::relation_name(oid), None, NO_COLUMN));
    }
    let table = report::visit(oid)?;
    let column = Table::find(oid).map_or_else(|| choose(&table), |it| Ok(it.column_name.clone()));
    match column {
        Ok(column) => report::attach_or_skip(table, &column, Options::default(), is_dry_run),
        Err(reason) => Ok(Line::skipped(&table.name(), None, reason)),
    }
}

/// Of several serial columns, the one that qualifies, or else the one that leads the primary key.
fn choose(table: &Relation) -> Result<String, &'static str> {
    let serials: Vec<_> = table.columns().filter(|column| is_serial(table, column)).collect();
    let qualified: Vec<_> = serials
        .iter()
        .filter(|column| Candidate::examine(table, &column.name, Index::Required).is_ok())
        .collect();
    let leads_primary_key = |column: &&Column| table.leads_primary_key(column);
    let chosen = match qualified[..] {
        // Attaching it will say why it does not qualify.
        [] => serials.first().ok_or(NO_COLUMN)?,
        [only] => only,
        _ => qualified.into_iter().find(leads_primary_key).ok_or("several columns qualify")?,
    };
    Ok(chosen.name.clone())
}

fn is_serial(table: &Relation, column: &Column) -> bool {
    match column.generation {
        Generation::Plain => matches!(
            table.default_of(column),
            ColumnDefault::Nextval(_) | ColumnDefault::NextvalByName(_)
        ),
        _ => catalog::owned_sequence(table.oid(), column.number).is_some(),
    }
}
