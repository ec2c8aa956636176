//! What `pg_class` and `pg_sequence` say of a relation.

use pgrx::pg_sys::{self, SysCacheIdentifier};

use super::lookup::cached;
use super::tables::{self, CLASS, SEQUENCE};
use crate::pg::{AsOf, Oid, Width, text};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Table,
    PartitionedTable,
    ForeignTable,
    Sequence,
    Index,
    Other,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Persistence {
    Logged,
    Unlogged,
    Temporary,
}

/// What `pg_class` says of a relation, which need not be locked.
#[derive(Clone, Copy)]
pub struct RelationFacts {
    pub schema: Oid,
    pub owner: Oid,
    pub kind: Kind,
    pub persistence: Persistence,
    pub is_partition: bool,
    /// An ordinary or partitioned table that is not itself a partition.
    pub is_root_table: bool,
}

impl RelationFacts {
    pub(super) fn of(row: &pg_sys::FormData_pg_class) -> Self {
        let kind = match row.relkind as u8 {
            pg_sys::RELKIND_RELATION => Kind::Table,
            pg_sys::RELKIND_PARTITIONED_TABLE => Kind::PartitionedTable,
            pg_sys::RELKIND_FOREIGN_TABLE => Kind::ForeignTable,
            pg_sys::RELKIND_SEQUENCE => Kind::Sequence,
            pg_sys::RELKIND_INDEX | pg_sys::RELKIND_PARTITIONED_INDEX => Kind::Index,
            _ => Kind::Other,
        };
        Self {
            schema: row.relnamespace,
            owner: row.relowner,
            kind,
            persistence: match row.relpersistence as u8 {
                pg_sys::RELPERSISTENCE_PERMANENT => Persistence::Logged,
                pg_sys::RELPERSISTENCE_UNLOGGED => Persistence::Unlogged,
                _ => Persistence::Temporary,
            },
            is_partition: row.relispartition,
            is_root_table: !row.relispartition
                && matches!(kind, Kind::Table | Kind::PartitionedTable),
        }
    }

    /// Whether it is a temporary relation of another session, whose contents we cannot see.
    pub fn belongs_to_other_session(self) -> bool {
        // SAFETY: Accepts any OID.
        self.persistence == Persistence::Temporary
            && unsafe { !pg_sys::isTempNamespace(self.schema) }
    }
}

pub fn relation(oid: Oid) -> Option<RelationFacts> {
    // SAFETY: This is the cache of pg_class by OID.
    unsafe { cached(SysCacheIdentifier::RELOID, oid).as_ref().map(RelationFacts::of) }
}

pub fn relation_as_of(oid: Oid, as_of: AsOf) -> Option<RelationFacts> {
    match as_of {
        AsOf::Now => relation(oid),
        _ => CLASS.get(as_of, oid, |row| RelationFacts::of(&row)),
    }
}

/// A relation's schema and name.
pub fn place(oid: Oid, as_of: AsOf) -> Option<(Oid, String)> {
    CLASS.get(as_of, oid, |row| {
        // SAFETY: A name ends in a NUL.
        (row.relnamespace, unsafe { text::from_server(row.relname.data.as_ptr()) })
    })
}

pub fn persistence(oid: Oid) -> Option<Persistence> {
    relation(oid).map(|facts| facts.persistence)
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct SequenceOptions {
    pub width: Width,
    pub start: i64,
    pub increment: i64,
    pub min: i64,
    pub max: i64,
    pub cache: i64,
    pub cycles: bool,
}

pub fn sequence_options(oid: Oid) -> Option<SequenceOptions> {
    sequence_options_as_of(oid, AsOf::Now)
}

pub fn sequence_options_as_of(oid: Oid, as_of: AsOf) -> Option<SequenceOptions> {
    let row: tables::Sequence = match as_of {
        // SAFETY: This is the cache of pg_sequence by OID.
        AsOf::Now => unsafe { cached(SysCacheIdentifier::SEQRELID, oid)? },
        _ => SEQUENCE.get(as_of, oid, |row| *row)?,
    };
    Some(SequenceOptions {
        width: Width::of(row.seqtypid)?,
        start: row.seqstart,
        increment: row.seqincrement,
        min: row.seqmin,
        max: row.seqmax,
        cache: row.seqcache,
        cycles: row.seqcycle,
    })
}

pub fn unlogged_sequences() -> Vec<Oid> {
    tables::CLASS_WHOLE.scan(AsOf::Now, &[], |row| {
        let facts = RelationFacts::of(&row);
        ((facts.kind, facts.persistence) == (Kind::Sequence, Persistence::Unlogged))
            .then_some(row.oid)
    })
}
