//! `MAX(id)`.

use crate::pg::catalog::relation::{Lock, Relation};
use crate::pg::executor::row::IdColumn;
use crate::pg::storage::scan::{self, Rows};
use crate::pg::{Oid, catalog};

/// The highest id in a table and its partitions, foreign ones aside.
pub fn highest_id(table: Oid, column: &str, rows: Rows) -> Option<i64> {
    let family = Relation::visit(table, Lock::AccessShare)?.family();
    let highest_in = |oid| {
        let member = Relation::visit(oid, Lock::AccessShare).filter(Relation::stores_rows)?;
        let column = IdColumn::new(&member, catalog::column_number(oid, column))?;
        scan::highest_id(&member, column, rows)
    };
    family.into_iter().filter_map(highest_in).max()
}
