//! Heavyweight locks.

use pgrx::pg_sys;

use crate::pg::{Lock, Oid, Relation, ResourceOwner, session};

/// Shown by `pg_locks` as `objsubid`, in a lock of type `object` on the table.
const SUBOBJECT: u16 = 1;

#[derive(Clone, Copy)]
pub enum Mode {
    Share = pg_sys::ShareLock as isize,
    Exclusive = pg_sys::ExclusiveLock as isize,
}

/// A lock that is named after a table, and conflicts with none on the table itself. It is held until it is
/// dropped, or until the (sub)transaction that took it aborts.
pub struct TableLock {
    tag: pg_sys::LOCKTAG,
    mode: Mode,
}

impl TableLock {
    /// Takes the lock, unless that means waiting and `will_wait` declines.
    pub fn acquire(table: Oid, mode: Mode, will_wait: impl FnOnce() -> bool) -> Option<Self> {
        let tag = pg_sys::LOCKTAG {
            locktag_field1: session::database().to_u32(),
            locktag_field2: pg_sys::RelationRelationId.to_u32(),
            locktag_field3: table.to_u32(),
            locktag_field4: SUBOBJECT,
            locktag_type: pg_sys::LockTagType::LOCKTAG_OBJECT as u8,
            locktag_lockmethodid: pg_sys::DEFAULT_LOCKMETHOD as u8,
        };
        let acquire = |dont_wait| {
            // SAFETY: The tag is complete.
            ResourceOwner::subtransaction()
                .run(|| unsafe { pg_sys::LockAcquire(&tag, mode as i32, false, dont_wait) })
        };
        if acquire(true) == pg_sys::LockAcquireResult::LOCKACQUIRE_NOT_AVAIL {
            if !will_wait() {
                return None;
            }
            acquire(false);
        }
        Some(Self { tag, mode })
    }
}

impl Drop for TableLock {
    fn drop(&mut self) {
        if !session::is_aborting() {
            // SAFETY: We took it in this subtransaction.
            ResourceOwner::subtransaction()
                .run(|| unsafe { pg_sys::LockRelease(&self.tag, self.mode as i32, false) });
        }
    }
}

/// A lock on a relation, which is given up when this is dropped.
pub struct RelationLock(Oid, Lock);

impl RelationLock {
    pub fn acquire(relation: Oid, lock: Lock) -> Self {
        // SAFETY: The lock manager accepts any OID.
        unsafe { pg_sys::LockRelationOid(relation, lock as i32) };
        Self(relation, lock)
    }

    /// `None` rather than a wait.
    pub fn try_acquire(relation: Oid, lock: Lock) -> Option<Self> {
        // SAFETY: The lock manager accepts any OID.
        if unsafe { pg_sys::ConditionalLockRelationOid(relation, lock as i32) } {
            return Some(Self(relation, lock));
        }
        // That fails also if others are only queueing. Those who wait for a lock of ours let us go first.
        (Self::is_held(relation) && !has_rivals(relation, lock))
            .then(|| Self::acquire(relation, lock))
    }

    /// Until the transaction ends.
    pub fn keep(self) {
        std::mem::forget(self);
    }

    /// Whether this transaction holds any lock on it.
    fn is_held(relation: Oid) -> bool {
        // SAFETY: Only the OID of the open relation is read.
        Relation::reopen(relation).is_some_and(|it| unsafe {
            pg_sys::CheckRelationLockedByMe(it.as_ptr(), Lock::AccessShare as i32, true)
        })
    }
}

/// Whether another transaction holds a lock that conflicts.
fn has_rivals(relation: Oid, lock: Lock) -> bool {
    let tag = pg_sys::LOCKTAG {
        locktag_field1: session::database().to_u32(),
        locktag_field2: relation.to_u32(),
        locktag_type: pg_sys::LockTagType::LOCKTAG_RELATION as u8,
        locktag_lockmethodid: pg_sys::DEFAULT_LOCKMETHOD as u8,
        ..Default::default()
    };
    let mut count = 0;
    // SAFETY: The tag is complete.
    unsafe { pg_sys::GetLockConflicts(&tag, lock as i32, &mut count) };
    count > 0
}

impl Drop for RelationLock {
    fn drop(&mut self) {
        if !session::is_aborting() {
            // SAFETY: We took it, under the resource owner that is still current.
            unsafe { pg_sys::UnlockRelationOid(self.0, self.1 as i32) }
        }
    }
}
