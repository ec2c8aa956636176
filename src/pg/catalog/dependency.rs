//! What depends on what: `pg_depend`.

use pgrx::pg_sys::DependencyType::{DEPENDENCY_AUTO, DEPENDENCY_INTERNAL, DEPENDENCY_NORMAL};

use super::column::{column_of_default, default_of};
use super::tables::{DEPEND, DEPEND_BY_REFERENCE};
use crate::pg::{AsOf, Class, ColumnDefault, Now, Oid};

/// An object that depends on another: a row of `pg_depend`.
#[derive(Clone, Copy)]
pub struct Dependent {
    pub class: Class,
    pub oid: Oid,
    /// The dependent column, or 0.
    pub column: i32,
    /// The column that it depends on, or 0.
    pub on_column: i16,
    /// It is dropped along with the other object, as an owned sequence or an array type is.
    pub is_owned: bool,
    /// The current transaction made the dependency.
    pub is_new: bool,
}

pub fn dependents(class: Class, oid: Oid, as_of: AsOf) -> Vec<Dependent> {
    const REFCLASSID: u32 = 4;
    const REFOBJID: u32 = 5;
    DEPEND_BY_REFERENCE.scan(as_of, &[(REFCLASSID, class.0), (REFOBJID, oid)], |row| {
        Some(Dependent {
            class: Class(row.classid),
            oid: row.objid,
            column: row.objsubid,
            on_column: row.refobjsubid as i16,
            is_owned: u32::from(row.deptype) != DEPENDENCY_NORMAL,
            is_new: row.is_new(),
        })
    })
}

pub fn relations_in(schema: Oid) -> Vec<Oid> {
    let objects = dependents(Class::SCHEMA, schema, Now).into_iter();
    objects.filter(|it| it.class == Class::RELATION).map(|it| it.oid).collect()
}

/// The columns whose defaults PostgreSQL knows to use a sequence.
pub fn columns_using(sequence: Oid, as_of: AsOf) -> impl Iterator<Item = (Oid, i16)> {
    let defaults = dependents(Class::RELATION, sequence, as_of).into_iter();
    defaults
        .filter(|it| it.class == Class::DEFAULT)
        .filter_map(move |it| column_of_default(it.oid, as_of))
}

/// The sequences that a table's columns own, each with its column's number, in that order.
pub fn owned_sequences(table: Oid, as_of: AsOf) -> Vec<(i16, Oid)> {
    let mut owned: Vec<_> = (dependents(Class::RELATION, table, as_of).into_iter())
        .filter(|it| it.class == Class::RELATION && it.is_owned)
        .filter(|it| super::sequence_options_as_of(it.oid, as_of).is_some())
        .map(|it| (it.on_column, it.oid))
        .collect();
    owned.sort_unstable_by_key(|&(column, sequence)| (column, sequence.to_u32()));
    owned
}

/// The sequence that a serial or identity column owns. Of several, its identity's or the one that its
/// default draws from, or else the oldest.
pub fn owned_sequence(table: Oid, column: i16, as_of: AsOf) -> Option<Oid> {
    let mut owned = owned_sequences(table, as_of);
    owned.retain(|it| it.0 == column);
    let is_drawn = |sequence| {
        owner(sequence, as_of).is_some_and(|it| it.is_identity)
            || default_of(table, column, as_of) == ColumnDefault::Nextval(sequence)
    };
    owned.iter().map(|it| it.1).min_by_key(|&it| owned.len() > 1 && !is_drawn(it))
}

/// The column that owns a sequence.
#[derive(Clone, Copy)]
pub struct Owner {
    pub table: Oid,
    pub column: i16,
    pub is_identity: bool,
}

pub fn owner(sequence: Oid, as_of: AsOf) -> Option<Owner> {
    let mut owners = DEPEND.scan(as_of, &[(1, Class::RELATION.0), (2, sequence)], |row| {
        let (class, kind) = (Class(row.refclassid), u32::from(row.deptype));
        let is_identity = kind == DEPENDENCY_INTERNAL;
        (class == Class::RELATION && (is_identity || kind == DEPENDENCY_AUTO)).then(|| Owner {
            table: row.refobjid,
            column: row.refobjsubid as i16,
            is_identity,
        })
    });
    owners.pop()
}
