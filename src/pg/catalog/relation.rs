//! Open relations.

use std::ptr::{self, NonNull};
use std::slice;

use pgrx::pg_sys::{self, Oid};

use crate::pg::executor::row::Width;
use crate::pg::utils::{session, text};
use crate::pg::{compat, ffi, nodes};

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(i32)]
pub enum Lock {
    /// The transaction already holds a lock.
    Held = pg_sys::NoLock as i32,
    AccessShare = pg_sys::AccessShareLock as i32,
    RowExclusive = pg_sys::RowExclusiveLock as i32,
    ShareRowExclusive = pg_sys::ShareRowExclusiveLock as i32,
    AccessExclusive = pg_sys::AccessExclusiveLock as i32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Persistence {
    Logged,
    Unlogged,
    Temporary,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Generation {
    Plain,
    IdentityByDefault,
    /// An identity or a computed column that is `GENERATED ALWAYS`.
    Always,
}

#[derive(Clone)]
pub struct Column {
    pub number: i16,
    pub name: String,
    /// `None` unless it is smallint, integer or bigint.
    pub width: Option<Width>,
    pub not_null: bool,
    pub generation: Generation,
}

pub enum ColumnDefault {
    Absent,
    Nextval(Oid),
    Other,
}

/// A relation of any kind, open until it is dropped.
pub struct Relation {
    data: NonNull<pg_sys::RelationData>,
    /// The lock to give up on closing.
    unlock: Lock,
}

impl Relation {
    /// Opens a relation, and keeps the lock to the end of the transaction.
    pub fn open(oid: Oid, lock: Lock) -> Option<Self> {
        // SAFETY: Returns null for an unknown OID.
        let data = NonNull::new(unsafe { pg_sys::try_relation_open(oid, lock as i32) })?;
        Some(Self { data, unlock: Lock::Held })
    }

    /// Opens a relation, and gives up the lock on closing it.
    pub fn visit(oid: Oid, lock: Lock) -> Option<Self> {
        let mut relation = Self::open(oid, lock)?;
        relation.unlock = lock;
        Some(relation)
    }

    /// Like [`visit`](Self::visit), but `None` rather than a wait.
    pub fn try_visit(oid: Oid, lock: Lock) -> Option<Self> {
        // SAFETY: The lock manager accepts any OID, and the second lock is released again.
        unsafe {
            pg_sys::ConditionalLockRelationOid(oid, lock as i32).then(|| {
                let relation = Self::visit(oid, lock);
                pg_sys::UnlockRelationOid(oid, lock as i32);
                relation
            })?
        }
    }

    /// Opens a relation that the transaction has locked, without asking the catalog first.
    pub fn reopen(oid: Oid) -> Option<Self> {
        // SAFETY: Returns null for an unknown OID.
        let data = NonNull::new(unsafe { pg_sys::RelationIdGetRelation(oid) })?;
        Some(Self { data, unlock: Lock::Held })
    }

    pub(in crate::pg) fn as_ptr(&self) -> pg_sys::Relation {
        self.data.as_ptr()
    }

    /// Any catalog access may rebuild the entry, so the reference must not be kept across one.
    pub(in crate::pg) fn data(&self) -> &pg_sys::RelationData {
        // SAFETY: An open relation's entry stays at its address.
        unsafe { self.data.as_ref() }
    }

    fn class(&self) -> &pg_sys::FormData_pg_class {
        // SAFETY: Every relation has its pg_class row.
        unsafe { &*self.data().rd_rel }
    }

    pub fn oid(&self) -> Oid {
        self.data().rd_id
    }

    pub fn name(&self) -> String {
        let name = self.class().relname;
        // SAFETY: A name ends in a NUL.
        unsafe { text::from_server(name.data.as_ptr()) }
    }

    /// Changes whenever the relation is given new storage.
    pub fn file_number(&self) -> Oid {
        compat::file_number(compat::storage(self.data()))
    }

    pub fn owner(&self) -> Oid {
        self.class().relowner
    }

    /// Whether it is an ordinary or a partitioned table.
    pub fn is_table(&self) -> bool {
        self.stores_rows() || self.is_partitioned()
    }

    pub fn stores_rows(&self) -> bool {
        self.class().relkind as u8 == pg_sys::RELKIND_RELATION
    }

    pub fn is_partitioned(&self) -> bool {
        self.class().relkind as u8 == pg_sys::RELKIND_PARTITIONED_TABLE
    }

    pub fn is_partition(&self) -> bool {
        self.class().relispartition
    }

    pub fn persistence(&self) -> Persistence {
        match self.class().relpersistence as u8 {
            pg_sys::RELPERSISTENCE_PERMANENT => Persistence::Logged,
            pg_sys::RELPERSISTENCE_UNLOGGED => Persistence::Unlogged,
            _ => Persistence::Temporary,
        }
    }

    pub fn belongs_to_other_session(&self) -> bool {
        self.persistence() == Persistence::Temporary && !self.data().rd_islocaltemp
    }

    /// Whether this transaction holds the lock that DDL takes.
    pub fn is_locked_exclusively(&self) -> bool {
        // SAFETY: The relation is open.
        unsafe {
            pg_sys::CheckRelationLockedByMe(self.as_ptr(), Lock::AccessExclusive as i32, false)
        }
    }

    /// Raises an error if a running statement of this session has the relation open too.
    pub fn check_not_in_use(&self, command: &'static std::ffi::CStr) {
        // SAFETY: The relation is open.
        unsafe { pg_sys::CheckTableNotInUse(self.as_ptr(), command.as_ptr()) }
    }

    /// Copies of all attributes, dropped ones too.
    pub(in crate::pg) fn attributes(&self) -> impl Iterator<Item = pg_sys::FormData_pg_attribute> {
        // SAFETY: The descriptor is fetched anew for each index, and never loses an attribute.
        unsafe {
            (0..(*self.data().rd_att).natts as usize)
                .map(|index| *compat::attribute(self.data().rd_att, index))
        }
    }

    pub fn columns(&self) -> impl Iterator<Item = Column> {
        self.attributes().filter(|attribute| !attribute.attisdropped).map(|attribute| Column {
            number: attribute.attnum,
            // SAFETY: A name ends in a NUL.
            name: unsafe { text::from_server(attribute.attname.data.as_ptr()) },
            width: Width::of(attribute.atttypid),
            not_null: attribute.attnotnull,
            generation: match (attribute.attidentity as u8, attribute.attgenerated) {
                (0, 0) => Generation::Plain,
                (pg_sys::ATTRIBUTE_IDENTITY_BY_DEFAULT, _) => Generation::IdentityByDefault,
                _ => Generation::Always,
            },
        })
    }

    pub fn column(&self, number: i16) -> Option<Column> {
        self.columns().find(|column| column.number == number)
    }

    pub fn column_named(&self, name: &str) -> Option<Column> {
        self.columns().find(|column| column.name == name)
    }

    /// The default of a column that is not an identity column.
    pub fn default_of(&self, column: &Column) -> ColumnDefault {
        // SAFETY: The column exists, and the result is null or an expression.
        unsafe {
            let default = pg_sys::build_column_default(self.as_ptr(), column.number.into());
            match nodes::nextval_call(default) {
                Some((sequence, _)) => ColumnDefault::Nextval(sequence),
                None if default.is_null() => ColumnDefault::Absent,
                None => ColumnDefault::Other,
            }
        }
    }

    /// The valid indexes over all rows whose first column is `column`.
    pub fn indexes_led_by(&self, column: i16) -> impl Iterator<Item = Relation> + use<> {
        // SAFETY: Returns a list of OIDs.
        let indexes = unsafe { nodes::oids(pg_sys::RelationGetIndexList(self.as_ptr())) };
        indexes.into_iter().filter_map(|oid| Self::visit(oid, Lock::AccessShare)).filter(
            // SAFETY: An index has its pg_index row, with at least one key.
            move |index| unsafe {
                let form = &*index.data().rd_index;
                form.indisvalid
                    && *form.indkey.values.as_ptr() == column
                    && pg_sys::RelationGetIndexPredicate(index.as_ptr()).is_null()
            },
        )
    }

    pub fn is_primary_key(&self) -> bool {
        // SAFETY: Null unless the relation is an index.
        unsafe { self.data().rd_index.as_ref() }.is_some_and(|index| index.indisprimary)
    }

    /// The partitioned tables above this one, nearest first.
    pub fn ancestors(&self) -> Vec<Oid> {
        if !self.is_partition() {
            return Vec::new();
        }
        // SAFETY: Returns a list of OIDs.
        unsafe { nodes::oids(ffi::get_partition_ancestors(self.oid())) }
    }

    /// The direct partitions, each with whether it is a leaf.
    pub fn partitions(&self) -> Vec<(Oid, bool)> {
        if !self.is_partitioned() {
            return Vec::new();
        }
        // SAFETY: Both arrays have `nparts` elements, and are copied before any catalog access.
        unsafe {
            let partitions = &*pg_sys::RelationGetPartitionDesc(self.as_ptr(), true);
            if partitions.nparts == 0 {
                return Vec::new();
            }
            let count = partitions.nparts as usize;
            let leaves = slice::from_raw_parts(partitions.is_leaf, count).iter().copied();
            slice::from_raw_parts(partitions.oids, count).iter().copied().zip(leaves).collect()
        }
    }

    /// The OIDs of this table and of all partitions below it.
    pub fn family(&self) -> Vec<Oid> {
        let mut family = vec![self.oid()];
        for (oid, is_leaf) in self.partitions() {
            if is_leaf {
                family.push(oid);
            } else if let Some(partition) = Self::visit(oid, Lock::AccessShare) {
                family.extend(partition.family());
            }
        }
        family
    }

    pub fn has_in_partition_key(&self, column: i16) -> bool {
        let member = i32::from(column) - pg_sys::FirstLowInvalidHeapAttributeNumber;
        // SAFETY: The relation is open; false unless it is partitioned.
        unsafe {
            let columns = pg_sys::bms_make_singleton(member);
            ffi::has_partition_attrs(self.as_ptr(), columns, ptr::null_mut())
        }
    }
}

impl Drop for Relation {
    fn drop(&mut self) {
        if !session::is_aborting() {
            // SAFETY: We opened it, under the resource owner that is still current.
            unsafe {
                match self.unlock {
                    Lock::Held => ffi::bare::RelationClose(self.as_ptr()),
                    lock => pg_sys::relation_close(self.as_ptr(), lock as i32),
                }
            }
        }
    }
}
