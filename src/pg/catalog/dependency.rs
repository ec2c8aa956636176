//! What depends on what: `pg_depend`.

use std::collections::BTreeSet;

use pgrx::pg_sys;

use super::column::default_of;
use super::sequence_options_as_of;
use super::tables::{DEPEND, DEPEND_BY_REFERENCE};
use crate::pg::{AsOf, Class, ColumnDefault, Oid};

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
    dependents_as_of(class, oid, AsOf::Now)
}

pub fn dependents_as_of(class: Class, oid: Oid, as_of: AsOf) -> Vec<Dependent> {
    const REFCLASSID: u32 = 4;
    const REFOBJID: u32 = 5;
    DEPEND_BY_REFERENCE.scan(as_of, &[(REFCLASSID, class.oid()), (REFOBJID, oid)], |row| {
        Some(Dependent {
            class: Class::of(row.classid)?,
            oid: row.objid,
            column: row.objsubid,
            on_column: row.refobjsubid,
            is_owned: u32::from(row.deptype) != pg_sys::DependencyType::DEPENDENCY_NORMAL,
            is_new: row.is_new(),
        })
    })
}

/// Whether an object is part of some extension.
pub fn is_extension_member(class: Class, oid: Oid) -> bool {
    // SAFETY: Accepts any OID.
    unsafe { pg_sys::getExtensionOfObject(class.oid(), oid) != Oid::INVALID }
}

/// The sequence that a serial or identity column owns. Of several, its identity's or the one that its
/// default draws from, or else the oldest.
pub fn owned_sequence(table: Oid, column: i16) -> Option<Oid> {
    owned_sequence_as_of(table, column, AsOf::Now)
}

pub fn owned_sequence_as_of(table: Oid, column: i16, as_of: AsOf) -> Option<Oid> {
    let sequences = owned_sequences(table, column, as_of);
    let is_drawn = |sequence| {
        owner(sequence, as_of).is_some_and(|it| it.is_identity)
            || default_of(table, column, as_of) == ColumnDefault::Nextval(sequence)
    };
    let rank = |&oid: &Oid| (sequences.len() > 1 && !is_drawn(oid), oid.to_u32());
    sequences.iter().copied().min_by_key(rank)
}

pub fn owned_sequences(table: Oid, column: i16, as_of: AsOf) -> Vec<Oid> {
    all_owned(table, as_of)
        .filter(|it| it.on_column == i32::from(column))
        .map(|it| it.oid)
        .collect()
}

pub fn columns_with_sequences(table: Oid, as_of: AsOf) -> BTreeSet<i16> {
    all_owned(table, as_of).map(|it| it.on_column as i16).collect()
}

fn all_owned(table: Oid, as_of: AsOf) -> impl Iterator<Item = Dependent> {
    dependents_as_of(Class::Relation, table, as_of).into_iter().filter(move |it| {
        it.class == Class::Relation
            && it.is_owned
            && sequence_options_as_of(it.oid, as_of).is_some()
    })
}

pub fn owns_any_sequence(table: Oid) -> bool {
    !columns_with_sequences(table, AsOf::Now).is_empty()
}

/// The column that owns a sequence.
#[derive(Clone, Copy)]
pub struct Owner {
    pub table: Oid,
    pub column: i16,
    pub is_identity: bool,
}

pub fn owner(sequence: Oid, as_of: AsOf) -> Option<Owner> {
    use pg_sys::DependencyType::{DEPENDENCY_AUTO, DEPENDENCY_INTERNAL};
    let class = Class::Relation.oid();
    let mut owners = DEPEND.scan(as_of, &[(1, class), (2, sequence)], |row| {
        let kind = u32::from(row.deptype);
        let owns =
            { row.refclassid } == class && matches!(kind, DEPENDENCY_AUTO | DEPENDENCY_INTERNAL);
        let is_identity = kind == DEPENDENCY_INTERNAL;
        owns.then(|| Owner { table: row.refobjid, column: row.refobjsubid as i16, is_identity })
    });
    owners.pop()
}

pub fn sequence_owner(sequence: Oid) -> Option<(Oid, i16)> {
    owner(sequence, AsOf::Now).map(|it| (it.table, it.column))
}
