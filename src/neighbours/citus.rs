//! Citus. The counter is the coordinator's. Our triggers go along to each worker's copy of a table,
//! where they show that it is managed, and to the shards, where they do nothing.

use crate::error::{Error, Result};
use crate::pg::{LocalCell, Oid, catalog, guc, sql};

/// The functions that make tables anew or into Citus's. The first argument is one, or their schema.
pub const CONVERSIONS: [&str; 9] = [
    "alter_distributed_table",
    "alter_table_set_access_method",
    "citus_add_local_table_to_metadata",
    "citus_schema_distribute",
    "citus_schema_undistribute",
    "create_distributed_table",
    "create_distributed_table_concurrently",
    "create_reference_table",
    "undistribute_table",
];

static IS_LOADED: LocalCell<bool> = LocalCell::new(false);

pub fn detect() {
    IS_LOADED.set(super::is_preloaded("citus"));
}

pub fn is_loaded() -> bool {
    IS_LOADED.get()
}

pub fn is_installed() -> bool {
    is_loaded() && catalog::extension(c"citus").is_some()
}

/// Whether it is a distributed or reference table, or a local one in Citus's metadata.
pub fn is_distributed(table: Oid) -> bool {
    let index = Some("pg_dist_partition_logical_relid_index");
    is_loaded() && catalog::has_row("pg_dist_partition", index, table)
}

/// The coordinator is group 0.
pub fn is_coordinator() -> bool {
    catalog::has_row("pg_dist_local_group", None, Oid::INVALID)
}

/// For a table that has our triggers but no sequence. A shard's name ends in its number.
pub fn may_be_shard(table: Oid) -> bool {
    let is_numbered = |name: &str| {
        name.rsplit('_').next().is_some_and(|it| it != name && it.parse::<u64>().is_ok())
    };
    is_installed() && is_numbered(&catalog::relation_name(table)) && !is_distributed(table)
}

/// Waits for the transactions that have begun on a worker and write to the table, and keeps out further ones.
pub fn lock_out_workers(table: Oid) {
    if is_distributed(table) {
        sql::step!("LOCK TABLE {} IN SHARE ROW EXCLUSIVE MODE", sql::relation(table));
    }
}

/// The id for a counter to go above, given the highest in the table.
///
/// A worker's copy of a `bigint` sequence has a range of its own, with the worker's group in the top 16 bits.
/// The worker goes on there once the table is detached. So a counter that has to enter such a range
/// leaves its lower half alone.
pub fn clear_of_workers(table: Oid, highest: i64) -> i64 {
    const BITS: u32 = 48;
    let group = highest >> BITS;
    let count_nodes = || {
        sql::bigint(&format!(
            "SELECT pg_catalog.count(*) FROM pg_catalog.pg_dist_node \
             WHERE groupid OPERATOR(pg_catalog.=) {group}"
        ))
    };
    if group > 0 && is_distributed(table) && count_nodes() > Some(0) {
        highest.max(group << BITS | 1 << (BITS - 1))
    } else {
        highest
    }
}

/// Whether a foreign key sets this column of a shard when the row that it refers to is updated.
pub fn follows_other_table(shard: Oid, column: i16) -> bool {
    let equals = "OPERATOR(pg_catalog.=)";
    let query = format!(
        "SELECT pg_catalog.count(*) FROM pg_catalog.pg_constraint \
         WHERE conrelid {equals} {}::pg_catalog.oid AND {column} {equals} ANY (conkey) \
         AND confupdtype {equals} ANY ('{{c,d}}')",
        shard.to_u32()
    );
    sql::bigint(&query) != Some(0)
}

/// Whether another node has opened this session, to have its own work done.
pub fn is_internal_session() -> bool {
    is_loaded()
        && guc::value(c"application_name").is_some_and(|it| it.starts_with("citus_internal"))
}

/// Citus refuses triggers on distributed tables, since it cannot know what they do.
pub fn allowing_triggers<T>(body: impl FnOnce() -> T) -> T {
    if is_loaded() { guc::with(c"citus.enable_unsafe_triggers", c"on", body) } else { body() }
}

/// Citus refuses to alter a sequence that the workers have a copy of. Ours do not use their copies.
pub fn on_this_node<T>(body: impl FnOnce() -> T) -> T {
    if is_loaded() { guc::with(c"citus.enable_ddl_propagation", c"off", body) } else { body() }
}

/// For a query of our own. If auto_explain asked for its figures, Citus would send it over a connection
/// whatever the transaction has done locally, and refuse to explain an `INSERT ... SELECT`.
pub fn unanalyzed<T>(body: impl FnOnce() -> T) -> T {
    let setting = c"auto_explain.log_analyze";
    if is_loaded() && guc::is_defined(setting) { guc::with(setting, c"off", body) } else { body() }
}

/// Keeps a worker from committing the running statement before the coordinator does.
pub fn coordinate_transaction() -> Result<()> {
    let is_done = crate::pg::call_by_name(c"$libdir/citus", c"UseCoordinatedTransaction");
    is_done.then_some(()).ok_or(Error::UnknownLayout { what: "Citus's library" })
}
