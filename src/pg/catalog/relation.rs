//! Open relations.

use std::ffi::{CStr, CString};
use std::ptr::NonNull;

use pgrx::pg_sys::{self, CmdType};

use crate::pg::storage::lock;
use crate::pg::{Oid, RelationFacts, bare, compat, session, wrap_unsafe};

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
    // SAFETY: Opening gives null for an unknown OID. An open relation's entry stays at its address,
    // and has its pg_class row.
    wrap_unsafe! {
        /// Opens a relation, and gives up the lock on closing it.
        pub fn visit(oid: Oid, lock: Lock) -> Option<Self> =
            Some(Self { data: NonNull::new(pg_sys::try_relation_open(oid, lock as i32))?, unlock: lock });
        /// Opens a relation that the transaction has locked, without asking the catalog first.
        pub fn reopen(oid: Oid) -> Option<Self> =
            Some(Self { data: NonNull::new(pg_sys::RelationIdGetRelation(oid))?, unlock: Lock::Held });
        /// Any catalog access may rebuild the entry, so the reference must not be kept across one.
        pub(in crate::pg) fn data(&self) -> &pg_sys::RelationData = self.data.as_ref();
        pub fn facts(&self) -> RelationFacts = RelationFacts::of(&*self.data().rd_rel);
        /// In the server's encoding.
        pub fn raw_name(&self) -> CString =
            CStr::from_ptr((*self.data().rd_rel).relname.data.as_ptr()).to_owned();
        /// Whether this transaction holds that very lock.
        pub fn is_locked(&self, lock: Lock) -> bool =
            pg_sys::CheckRelationLockedByMe(self.as_ptr(), lock as i32, false);
        /// Raises an error if a running statement of this session has the relation open too.
        pub fn check_not_in_use(&self, command: &CStr) =
            pg_sys::CheckTableNotInUse(self.as_ptr(), command.as_ptr());
    }

    /// Locks a relation to the end of the transaction. Returns false if there is none such.
    pub fn lock(oid: Oid, lock: Lock) -> bool {
        Self::visit(oid, lock).map(Self::keep_lock).is_some()
    }

    /// Closes it, and keeps the lock to the end of the transaction.
    pub fn keep_lock(mut self) {
        self.unlock = Lock::Held;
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

    /// [`try_visit`](Self::try_visit) fails also if others are only queueing. This goes before those
    /// who wait for a lock of ours.
    pub fn seize(oid: Oid, lock: Lock) -> Option<Self> {
        // SAFETY: Only the OID of the open relation is read.
        let is_held = |it: Self| unsafe {
            pg_sys::CheckRelationLockedByMe(it.as_ptr(), Lock::AccessShare as i32, true)
        };
        let may_go_first =
            || Self::reopen(oid).is_some_and(is_held) && !lock::has_rivals(oid, lock);
        Self::try_visit(oid, lock).or_else(|| may_go_first().then(|| Self::visit(oid, lock))?)
    }

    pub(in crate::pg) fn as_ptr(&self) -> pg_sys::Relation {
        self.data.as_ptr()
    }

    pub fn oid(&self) -> Oid {
        self.data().rd_id
    }

    /// Changes whenever the relation is given new storage.
    pub fn file_number(&self) -> Oid {
        compat::file_number(compat::storage(self.data()))
    }

    /// Whether the current transaction made the relation's files.
    pub fn has_new_storage(&self) -> bool {
        compat::has_new_storage(self.data())
    }

    pub fn has_insert_rule(&self) -> bool {
        // SAFETY: The array has that many rules, and nothing here reads the catalog.
        unsafe {
            self.data().rd_rules.as_ref().is_some_and(|all| {
                (0..all.numLocks as usize)
                    .any(|it| (**all.rules.add(it)).event == CmdType::CMD_INSERT)
            })
        }
    }
}

impl Drop for Relation {
    fn drop(&mut self) {
        if !session::is_aborting() {
            // SAFETY: We opened it, under the resource owner that is still current.
            unsafe {
                match self.unlock {
                    Lock::Held => bare::RelationClose(self.as_ptr()),
                    lock => pg_sys::relation_close(self.as_ptr(), lock as i32),
                }
            }
        }
    }
}
