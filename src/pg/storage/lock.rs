//! Heavyweight locks.

use pgrx::pg_sys;
use pgrx::pg_sys::LockAcquireResult::LOCKACQUIRE_NOT_AVAIL;
use pgrx::pg_sys::LockTagType::{LOCKTAG_OBJECT, LOCKTAG_RELATION};

use crate::pg::{Lock, Oid, ResourceOwner, session};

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
        let tag = tag(LOCKTAG_OBJECT, [pg_sys::RelationRelationId, table], SUBOBJECT);
        // SAFETY: The tag is complete.
        let acquire = |no_wait| unsafe { pg_sys::LockAcquire(&tag, mode as i32, false, no_wait) };
        let is_taken = |no_wait| {
            ResourceOwner::subtransaction().run(|| acquire(no_wait)) != LOCKACQUIRE_NOT_AVAIL
        };
        (is_taken(true) || will_wait() && is_taken(false)).then(|| Self { tag, mode })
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

/// Whether another transaction holds a lock on the relation that conflicts.
pub(in crate::pg) fn has_rivals(relation: Oid, lock: Lock) -> bool {
    let (tag, mut count) = (tag(LOCKTAG_RELATION, [relation, Oid::INVALID], 0), 0);
    // SAFETY: The tag is complete.
    unsafe { pg_sys::GetLockConflicts(&tag, lock as i32, &mut count) };
    count > 0
}

fn tag(kind: u32, objects: [Oid; 2], part: u16) -> pg_sys::LOCKTAG {
    pg_sys::LOCKTAG {
        locktag_field1: session::database().to_u32(),
        locktag_field2: objects[0].to_u32(),
        locktag_field3: objects[1].to_u32(),
        locktag_field4: part,
        locktag_type: kind as u8,
        locktag_lockmethodid: pg_sys::DEFAULT_LOCKMETHOD as u8,
    }
}
