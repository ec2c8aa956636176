//! TimescaleDB. A hypertable's chunks are its inheritance children, and get copies of its triggers.

use crate::pg::catalog::inheritance;
use crate::pg::{Lock, Now, Oid, Relation, catalog, guc, sql};

/// The routines that change the family of their first argument, with no statement for us to see.
pub const CONVERSIONS: [&str; 3] = ["attach_chunk", "create_hypertable", "detach_chunk"];

pub fn is_preloaded() -> bool {
    super::is_preloaded("timescaledb")
}

/// Only a loader is preloaded. It loads the rest, hooks and all, at a session's first statement.
pub fn is_loaded() -> bool {
    guc::is_defined(c"timescaledb.restoring")
}

pub fn is_hypertable(table: Oid) -> bool {
    count_dimensions(table, "true") > 0
}

pub fn is_chunk(table: Oid) -> bool {
    is_loaded() && inheritance::parents(table, Now).into_iter().any(is_hypertable)
}

/// Whoever has made a chunk keeps all others from making one, until the transaction ends.
pub fn bars_new_chunks(table: Oid) -> bool {
    let is_held = |it: Relation| it.is_locked(Lock::ShareUpdateExclusive);
    is_loaded() && Relation::visit(table, Lock::AccessShare).is_some_and(is_held)
}

pub fn is_partitioned_by(table: Oid, column: &str) -> bool {
    count_dimensions(table, &equals("column_name", column)) > 0
}

fn count_dimensions(table: Oid, condition: &str) -> i64 {
    if !is_loaded() || catalog::extension(c"timescaledb").is_none() {
        return 0;
    }
    let (schema, name) = catalog::place(table, Now).unwrap_or_default();
    let schema = equals("hypertable_schema", &catalog::schema_name(schema).unwrap_or_default());
    let condition = format!("{schema} AND {} AND {condition}", equals("hypertable_name", &name));
    let view = "timescaledb_information.dimensions";
    sql::bigint(&format!("SELECT pg_catalog.count(*) FROM {view} WHERE {condition}")).unwrap_or(0)
}

fn equals(column: &str, name: &str) -> String {
    format!("{column} OPERATOR(pg_catalog.=) {}::pg_catalog.name", sql::literal(name))
}
