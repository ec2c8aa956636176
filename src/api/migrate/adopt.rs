//! `attach_all`: choosing each table's column.

use super::report::{self, Line};
use crate::catalog::Table;
use crate::error::Result;
use crate::pg::{Column, Generation, Now, Oid, Place, catalog};
use crate::schema::{Candidate, Index, Options};

const NO_COLUMN: &str = "no serial or identity column";

pub fn adopt(oid: Oid, is_dry_run: bool) -> Result<Line> {
    let skip = |reason| Ok(Line::skipped(&catalog::relation_name(oid), None, reason));
    if !catalog::owns_relation(oid) && catalog::owned_sequences(oid, Now).is_empty() {
        return skip(NO_COLUMN);
    }
    let table = report::visit(oid)?;
    let column = Table::find(oid).map_or_else(|| choose(oid), |it| Ok(it.column_name.clone()));
    column
        .map_or_else(skip, |it| report::attach_or_skip(table, &it, Options::default(), is_dry_run))
}

/// Of several serial columns, the one that qualifies, or else the one that leads the primary key.
fn choose(table: Oid) -> Result<String, &'static str> {
    let mut serials = Column::all(table, Now);
    serials.retain(|it| match it.generation {
        Generation::Plain => it.default().sequence().is_some(),
        _ => it.sequence().is_some(),
    });
    let qualifies = |it: &&Column| Candidate::examine(table, &it.name, Index::Required).is_ok();
    let leads_primary_key = |it: &&&Column| it.place() == Place::LeadsPrimaryKey;
    let chosen = match &serials.iter().filter(qualifies).collect::<Vec<_>>()[..] {
        // Attaching it will say why it does not qualify.
        [] => serials.first().ok_or(NO_COLUMN)?,
        [only] => only,
        several => several.iter().find(leads_primary_key).ok_or("several columns qualify")?,
    };
    Ok(chosen.name.clone())
}
