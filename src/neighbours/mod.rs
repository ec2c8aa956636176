//! What we know about other extensions, in one module for each.

pub mod citus;
pub mod partman;
pub mod pglogical;
pub mod timescale;

use crate::pg::{Language, Oid, Routine, guc};

/// Whether another extension stores the table's rows where only a query can get at them, and reads
/// its `COPY` itself.
pub fn routes_rows_of(table: Oid) -> bool {
    citus::is_distributed(table) || timescale::is_hypertable(table) || timescale::is_chunk(table)
}

/// Whether it is a routine that changes a table's family or makes it anew, with no statement for us
/// to see.
pub fn is_conversion(routine: &Routine) -> bool {
    let is_named = routine.is_one_of(&citus::CONVERSIONS) && citus::is_loaded()
        || routine.is_one_of(&timescale::CONVERSIONS) && timescale::is_preloaded();
    is_named && routine.language == Language::Compiled && routine.takes_object
}

fn is_preloaded(library: &str) -> bool {
    let libraries = guc::value(c"shared_preload_libraries").unwrap_or_default();
    let stem = |path: &str| {
        let name = path.trim().trim_matches('"').rsplit('/').next().unwrap_or_default();
        name.split('.').next() == Some(library)
    };
    libraries.split(',').any(stem)
}
