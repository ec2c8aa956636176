//! `MAX(id)`.

use crate::catalog::family;
use crate::neighbours::{self, citus};
use crate::pg::storage::scan;
use crate::pg::{IdColumn, Kind, Lock, Oid, Relation, Rows, catalog, session, sql};

/// The highest id in a table and in those below it.
pub fn highest_id(table: Oid, column: &str, rows: Rows) -> Option<i64> {
    let routed =
        Relation::visit(table, Lock::AccessShare).filter(|_| neighbours::routes_rows_of(table));
    let elsewhere = routed.and_then(|table| citus::unanalyzed(|| ask(&table, "", column)));
    // What is left in a distributed table's own files is no longer part of it.
    if citus::is_distributed(table) {
        return elsewhere;
    }
    let highest_in = |oid| {
        let member = Relation::visit(oid, Lock::AccessShare)?;
        let id = IdColumn::new(&member, catalog::column_number(oid, column));
        match member.facts().kind {
            Kind::ForeignTable => ask(&member, "ONLY", column),
            Kind::Table if !catalog::is_another_sessions(oid) => {
                scan::highest_id(&member, id?, rows)
            }
            _ => None,
        }
    };
    family::members(table).into_iter().filter_map(highest_in).max().max(elsewhere)
}

/// Whether finding it involves another server, which may not answer.
pub fn is_remote(table: Oid) -> bool {
    citus::is_distributed(table)
        || family::members(table).iter().any(|&it| catalog::is(it, Kind::ForeignTable))
}

/// For a table whose rows only a query can get at. Its error is ours.
fn ask(table: &Relation, only: &str, column: &str) -> Option<i64> {
    let (name, column) = (sql::relation(table.oid()), sql::identifier(column));
    let query = format!("SELECT pg_catalog.max({column})::pg_catalog.int8 FROM {only} {name}");
    session::as_owner(table.facts().owner, || sql::bigint(&query))
}
