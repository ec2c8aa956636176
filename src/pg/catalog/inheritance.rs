//! Partitions and inheritance children. Nothing here locks a table.

use std::ptr;

use pgrx::pg_sys::SysCacheIdentifier::PARTRELID;
use pgrx::pg_sys::{self, Oid};

use crate::pg::{catalog, ffi, nodes};

/// The tables directly above `table`, also one that it is being detached from.
pub fn parents(table: Oid) -> Vec<Oid> {
    const INHRELID: i16 = 1;
    let (mut keys, mut parents) = ([catalog::key(INHRELID, table)], Vec::new());
    let (inherits, index) = (ffi::PG_INHERITS, ffi::PG_INHERITS_RELID_INDEX);
    // SAFETY: The key is the index's first column, and the rows are those of pg_inherits.
    unsafe {
        catalog::scan(inherits, index, &mut keys, |_, row: &ffi::FormData_pg_inherits| {
            parents.push(row.inhparent);
        });
    }
    parents
}

/// The tables directly below `table`, also those that are being detached, in the order of their OIDs.
pub fn children(table: Oid) -> Vec<Oid> {
    if !catalog::relation(table).is_some_and(|facts| facts.may_have_children) {
        return Vec::new();
    }
    let (lock, unwanted) = (pg_sys::NoLock as i32, ptr::null_mut());
    // SAFETY: Returns a list of OIDs, and fills in only what it is given a place for.
    unsafe {
        nodes::oids(ffi::find_inheritance_children_extended(
            table,
            false,
            lock,
            unwanted,
            ptr::null_mut(),
        ))
    }
}

/// Whether `table` is partitioned by `column`, or by an expression of it.
pub fn is_partitioned_by(table: Oid, column: i16) -> bool {
    const PARTATTRS: i16 = 5;
    const PARTEXPRS: i16 = 8;
    // SAFETY: This is the cache of pg_partitioned_table by OID. The first field is an int2vector,
    // and the second null or a list of expressions over the range table's first entry.
    let found = unsafe {
        catalog::with_cached(PARTRELID, table, |tuple| {
            let field = |number| {
                let mut is_null = false;
                let value = pg_sys::SysCacheGetAttr(PARTRELID as i32, tuple, number, &mut is_null);
                (!is_null).then_some(value)
            };
            let is_key = field(PARTATTRS).is_some_and(|keys| {
                let keys = &*keys.cast_mut_ptr::<pg_sys::int2vector>();
                keys.values.as_slice(keys.dim1 as usize).contains(&column)
            });
            is_key
                || field(PARTEXPRS).is_some_and(|text| {
                    let list = pg_sys::stringToNode(pg_sys::text_to_cstring(text.cast_mut_ptr()));
                    nodes::expression::mentions_column(list.cast(), 1, column)
                })
        })
    };
    found == Some(true)
}
