//! Partitions and inheritance children. Nothing here locks a table.

use pgrx::pg_sys;
use pgrx::pg_sys::SysCacheIdentifier::PARTRELID;

use super::tables::{INHERITS, INHERITS_BY_PARENT};
use crate::pg::{AsOf, Link, Oid, catalog, ffi};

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

pub fn default_partition(table: Oid) -> Option<Oid> {
    // SAFETY: Accepts any OID.
    Some(unsafe { ffi::get_default_partition_oid(table) }).filter(|&it| it != Oid::INVALID)
}

/// Whether `table` is partitioned by `column`, or by an expression of it.
pub fn is_partitioned_by(table: Oid, column: i16) -> bool {
    const PARTATTRS: i16 = 5;
    const PARTEXPRS: i16 = 8;
    // SAFETY: This is the cache of pg_partitioned_table by OID. The first attribute is an int2vector,
    // and the second null or a list of expressions over the range table's first entry.
    let found = unsafe {
        catalog::with_cached(PARTRELID, table, |tuple| {
            let attribute = |number| {
                let mut is_null = false;
                let value = pg_sys::SysCacheGetAttr(PARTRELID as i32, tuple, number, &mut is_null);
                (!is_null).then_some(value)
            };
            let is_key = attribute(PARTATTRS).is_some_and(|keys| {
                let keys = &*keys.cast_mut_ptr::<pg_sys::int2vector>();
                keys.values.as_slice(keys.dim1 as usize).contains(&column)
            });
            is_key
                || attribute(PARTEXPRS).is_some_and(|text| {
                    Link(pg_sys::text_to_cstring(text.cast_mut_ptr()))
                        .to_tree()
                        .mentions_column(1, column)
                })
        })
    };
    found == Some(true)
}
