//! A heavyweight lock that is named after a table, and conflicts with no lock on the table itself.

use pgrx::pg_sys::{self, Oid};

use crate::pg::utils::session;

/// Shown by `pg_locks` as `objsubid`, in a lock of type `object` on the table.
const SUBOBJECT: u16 = 1;

#[derive(Clone, Copy)]
pub enum Mode {
    Share = pg_sys::ShareLock as isize,
    Exclusive = pg_sys::ExclusiveLock as isize,
}

/// Held until it is dropped, or until the (sub)transaction that took it aborts.
pub struct TableLock {
    tag: pg_sys::LOCKTAG,
    mode: Mode,
}

/// Whether another transaction has locked a relation as DDL does. We need not be able to see it.
pub fn is_under_ddl(relation: Oid) -> bool {
    let lock = pg_sys::AccessShareLock as i32;
    // SAFETY: The lock manager accepts any OID.
    unsafe {
        let is_free = pg_sys::ConditionalLockRelationOid(relation, lock);
        if is_free {
            pg_sys::UnlockRelationOid(relation, lock);
        }
        !is_free
    }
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
            session::for_subtransaction(|| unsafe {
                pg_sys::LockAcquire(&tag, mode as i32, false, dont_wait)
            })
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
            session::for_subtransaction(|| unsafe {
                pg_sys::LockRelease(&self.tag, self.mode as i32, false)
            });
        }
    }
}
