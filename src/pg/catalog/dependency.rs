//! What depends on what: `pg_depend`.

use pgrx::pg_sys::{self, Oid};

use super::lookup::{key, scan};
use super::{Class, Kind, column_of_default, relation};
use crate::pg::{ffi, nodes};

/// An object that depends on another: a row of `pg_depend`.
#[derive(Clone, Copy)]
pub struct Dependent {
    pub class: Class,
    pub oid: Oid,
    /// The dependent column, or 0.
    pub column: i32,
    /// The column that it depends on, or 0.
    pub on_column: i32,
    /// It is dropped along with the other object, as an owned sequence or an array type is.
    pub is_owned: bool,
    /// The current transaction made the dependency.
    pub is_new: bool,
}

/// What depends on an object, as far as it is of a [`Class`].
pub fn dependents(class: Class, oid: Oid) -> Vec<Dependent> {
    const REFCLASSID: i16 = 4;
    const REFOBJID: i16 = 5;
    let mut keys = [key(REFCLASSID, class.oid()), key(REFOBJID, oid)];
    let mut found = Vec::new();
    // SAFETY: The keys are the index's first columns, and the rows are those of pg_depend.
    unsafe {
        let index = ffi::PG_DEPEND_REFERENCE_INDEX;
        scan(ffi::PG_DEPEND, index, &mut keys, |tuple, row: &ffi::FormData_pg_depend| {
            let class = Class::ALL.into_iter().find(|class| class.oid() == { row.classid });
            found.extend(class.map(|class| Dependent {
                class,
                oid: row.objid,
                column: row.objsubid,
                on_column: row.refobjsubid,
                is_owned: u32::from(row.deptype) != pg_sys::DependencyType::DEPENDENCY_NORMAL,
                is_new: pg_sys::TransactionIdIsCurrentTransactionId(
                    (*tuple.t_data).t_choice.t_heap.t_xmin,
                ),
            }));
        });
    }
    found
}

/// Whether an object is part of some extension.
pub fn is_extension_member(class: Class, oid: Oid) -> bool {
    // SAFETY: Accepts any OID.
    unsafe { pg_sys::getExtensionOfObject(class.oid(), oid) != Oid::INVALID }
}

/// The sequence that a serial or identity column owns. Of several, the one that its default draws
/// from, or else the oldest.
pub fn owned_sequence(table: Oid, column: i16) -> Option<Oid> {
    let sequences: Vec<_> = owned_sequences(table, column).collect();
    let is_drawn = |sequence| {
        let mut defaults = dependents(Class::Relation, sequence)
            .into_iter()
            .filter(|it| it.class == Class::ColumnDefault);
        defaults.any(|default| column_of_default(default.oid) == (table, column))
    };
    sequences
        .iter()
        .copied()
        .min_by_key(|&oid| (sequences.len() > 1 && !is_drawn(oid), oid.to_u32()))
}

pub fn owned_sequences(table: Oid, column: i16) -> impl Iterator<Item = Oid> {
    dependents(Class::Relation, table)
        .into_iter()
        .filter(move |it| {
            it.class == Class::Relation && it.is_owned && it.on_column == i32::from(column)
        })
        .map(|dependent| dependent.oid)
        .filter(|&oid| relation(oid).is_some_and(|facts| facts.kind == Kind::Sequence))
}

pub fn owns_any_sequence(table: Oid) -> bool {
    // SAFETY: Returns a list of OIDs.
    unsafe { !nodes::oids(pg_sys::getOwnedSequences(table)).is_empty() }
}

/// The table and column that own a sequence.
pub fn sequence_owner(sequence: Oid) -> Option<(Oid, i16)> {
    use pg_sys::DependencyType::{DEPENDENCY_AUTO, DEPENDENCY_INTERNAL};
    let (mut table, mut column) = (Oid::INVALID, 0);
    [DEPENDENCY_AUTO, DEPENDENCY_INTERNAL]
        .into_iter()
        // SAFETY: Accepts any OID.
        .any(|kind| unsafe {
            pg_sys::sequenceIsOwned(sequence, kind as _, &mut table, &mut column)
        })
        .then_some((table, column as i16))
}
