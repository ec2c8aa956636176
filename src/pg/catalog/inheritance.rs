//! Partitions and inheritance children. Nothing here locks a table.

use super::tables::{INHERITS, INHERITS_BY_PARENT, PARTEXPRS, PARTITIONED};
use crate::pg::{AsOf, Now, Oid, catalog};

/// The tables directly above `table`, also one that it is being detached from.
pub fn parents(table: Oid, as_of: AsOf) -> Vec<Oid> {
    INHERITS.scan(as_of, &[(1, table)], |row| Some(row.inhparent))
}

/// The tables directly below `table`, also those that are being detached, in the order of their OIDs.
pub fn children(table: Oid, as_of: AsOf) -> Vec<Oid> {
    let mut children = INHERITS_BY_PARENT.scan(as_of, &[(2, table)], |row| Some(row.inhrelid));
    children.sort_unstable_by_key(|oid| oid.to_u32());
    children
}

/// The partitions that a lock on `table` keeps from being dropped. It does not keep their own
/// partitions, nor one whose concurrent detach has begun.
pub fn attached_partitions(table: Oid) -> Vec<Oid> {
    INHERITS_BY_PARENT
        .scan(Now, &[(2, table)], |row| (!row.inhdetachpending).then_some(row.inhrelid))
}

pub fn default_partition(table: Oid) -> Option<Oid> {
    PARTITIONED.get(Now, table, |row| catalog::valid(row.partdefid))?
}

/// Whether `table` is partitioned by `column`, or by an expression of it.
pub fn is_partitioned_by(table: Oid, column: i16) -> bool {
    let found = PARTITIONED.get(Now, table, |row| {
        // SAFETY: The first field of variable length is never null or packed, and has every key.
        let keys = unsafe { row.partattrs.values.as_slice(row.partnatts as usize) };
        keys.contains(&column) || row.text(PARTEXPRS).to_tree().mentions_column(1, column)
    });
    found == Some(true)
}
