//! What `pg_class` and `pg_sequence` say of a relation.

use pgrx::pg_sys;

use super::tables::{self, CLASS, SEQUENCE, Sequence};
use crate::pg::{AsOf, Now, Oid, Width, text};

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
}

pub fn relation(oid: Oid) -> Option<RelationFacts> {
    relation_as_of(oid, Now)
}

pub fn relation_as_of(oid: Oid, as_of: AsOf) -> Option<RelationFacts> {
    CLASS.get(as_of, oid, |row| RelationFacts::of(&row))
}

/// A relation's schema and name.
pub fn place(oid: Oid, as_of: AsOf) -> Option<(Oid, String)> {
    CLASS.get(as_of, oid, |row| (row.relnamespace, text::from_name(&row.relname)))
}

pub fn is(oid: Oid, kind: Kind) -> bool {
    relation(oid).is_some_and(|it| it.kind == kind)
}

pub fn is_unlogged(oid: Oid) -> bool {
    relation(oid).is_some_and(|it| it.persistence == Persistence::Unlogged)
}

pub fn is_temporary(oid: Oid) -> bool {
    relation(oid).is_some_and(|it| it.persistence == Persistence::Temporary)
}

/// Whether it is a temporary relation of another session, whose contents we cannot see.
pub fn is_another_sessions(oid: Oid) -> bool {
    // SAFETY: Accepts any OID.
    is_temporary(oid)
        && relation(oid).is_some_and(|it| unsafe { !pg_sys::isTempNamespace(it.schema) })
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
    sequence_options_as_of(oid, Now)
}

pub fn sequence_options_as_of(oid: Oid, as_of: AsOf) -> Option<SequenceOptions> {
    SEQUENCE.get(as_of, oid, |row| {
        let Sequence { seqstart: start, seqincrement: increment, seqmin: min, seqmax: max, .. } =
            *row;
        let (width, cache, cycles) = (Width::of(row.seqtypid)?, row.seqcache, row.seqcycle);
        Some(SequenceOptions { width, start, increment, min, max, cache, cycles })
    })?
}

pub fn unlogged_sequences() -> Vec<Oid> {
    tables::CLASS_WHOLE.scan(Now, &[], |row| {
        let facts = RelationFacts::of(&row);
        ((facts.kind, facts.persistence) == (Kind::Sequence, Persistence::Unlogged))
            .then_some(row.oid)
    })
}
