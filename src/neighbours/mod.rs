//! What we know about other extensions, in one module for each.

pub mod citus;
pub mod partman;
pub mod pglogical;
pub mod timescale;

use crate::pg::{Oid, guc};

/// Whether another extension stores the table's rows where only a query can get at them, and reads
/// its `COPY` itself.
pub fn routes_rows_of(table: Oid) -> bool {
    citus::is_distributed(table) || timescale::is_hypertable(table) || timescale::is_chunk(table)
}

fn is_preloaded(library: &str) -> bool {
    let libraries = guc::value(c"shared_preload_libraries").unwrap_or_default();
    let stem = |path: &str| {
        let name = path.trim().trim_matches('"').rsplit('/').next().unwrap_or_default();
        name.split('.').next() == Some(library)
    };
    libraries.split(',').any(stem)
}
