//! Open relations.

use std::ptr::NonNull;

use pgrx::pg_sys;

use crate::pg::catalog::column::{self, Index};
use crate::pg::{
    AsOf, Column, ColumnDefault, Kind, Oid, RelationFacts, compat, ffi, session, text,
};

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(i32)]
pub enum Lock {
    /// The transaction already holds a lock.
    Held = pg_sys::NoLock as i32,
    AccessShare = pg_sys::AccessShareLock as i32,
    RowExclusive = pg_sys::RowExclusiveLock as i32,
    ShareUpdateExclusive = pg_sys::ShareUpdateExclusiveLock as i32,
    ShareRowExclusive = pg_sys::ShareRowExclusiveLock as i32,
    AccessExclusive = pg_sys::AccessExclusiveLock as i32,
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
        text::from_name(&{ self.class().relname })
    }

    /// In the server's encoding.
    pub fn raw_name(&self) -> std::ffi::CString {
        // SAFETY: A name ends in a NUL.
        unsafe { std::ffi::CStr::from_ptr(self.class().relname.data.as_ptr()) }.to_owned()
    }

    /// Changes whenever the relation is given new storage.
    pub fn file_number(&self) -> Oid {
        compat::file_number(compat::storage(self.data()))
    }

    pub fn facts(&self) -> RelationFacts {
        RelationFacts::of(self.class())
    }

    pub fn kind(&self) -> Kind {
        self.facts().kind
    }

    /// Whether the current transaction made the relation's files.
    pub fn has_new_storage(&self) -> bool {
        compat::has_new_storage(self.data())
    }

    /// Whether this transaction holds the lock that DDL takes.
    pub fn is_locked_exclusively(&self) -> bool {
        self.is_locked(Lock::AccessExclusive)
    }

    /// Whether this transaction holds that very lock.
    pub fn is_locked(&self, lock: Lock) -> bool {
        // SAFETY: The relation is open.
        unsafe { pg_sys::CheckRelationLockedByMe(self.as_ptr(), lock as i32, false) }
    }

    pub fn has_insert_rule(&self) -> bool {
        // SAFETY: The array has that many rules, and nothing here reads the catalog.
        unsafe {
            self.data().rd_rules.as_ref().is_some_and(|all| {
                let mut rules = (0..all.numLocks as usize).map(|index| *all.rules.add(index));
                rules.any(|rule| (*rule).event == pg_sys::CmdType::CMD_INSERT)
            })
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
        column::columns(self.oid(), AsOf::Now).into_iter()
    }

    pub fn column(&self, number: i16) -> Option<Column> {
        self.columns().find(|column| column.number == number)
    }

    pub fn column_named(&self, name: &str) -> Option<Column> {
        self.columns().find(|column| column.name == name)
    }

    /// The default of a column that is not an identity column.
    pub fn default_of(&self, column: &Column) -> ColumnDefault {
        column::default_of(self.oid(), column.number, AsOf::Now)
    }

    /// The valid indexes over all rows whose first column is `column`. None of them is locked.
    pub fn indexes_led_by(&self, column: i16) -> impl Iterator<Item = Index> + use<> {
        column::indexes(self.oid(), AsOf::Now).into_iter().filter(move |it| it.is_led_by(column))
    }

    pub fn leads_primary_key(&self, column: &Column) -> bool {
        self.indexes_led_by(column.number).any(|index| index.is_primary_key)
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
