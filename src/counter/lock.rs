//! The AUTO-INC lock.
//!
//! It is a heavyweight lock, so that waits can be cancelled, show in `pg_locks` and take part in
//! deadlock detection. A statement that wants it first *claims* it, by raising a count in shared memory.
//! While that is 0, everybody else stays out of the lock manager. Otherwise they wait their *turn*, by
//! taking the lock in share mode for one change. Tables that hash to one count only lose the shortcut.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;

use crate::neighbours::timescale;
use crate::pg::storage::lock::{Mode, TableLock};
use crate::pg::{LocalRefCell, Oid, session, shmem};

/// This backend's claims. A terminated backend drops nothing, but it does abort its transaction.
static CLAIMS: LocalRefCell<Vec<Oid>> = LocalRefCell::new(Vec::new());

fn claims_on(table: Oid) -> &'static AtomicU32 {
    let claims = &shmem::shared().claims;
    let key = u64::from(session::database().to_u32()) << 32 | u64::from(table.to_u32());
    &claims[(key.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 40) as usize % claims.len()]
}

/// Whether some statement may hold or await the table's lock.
pub(super) fn is_claimed(table: Oid) -> bool {
    claims_on(table).load(SeqCst) != 0
}

/// `None` where the holder may be waiting for this transaction, for a reason that InnoDB does not have.
/// The caller then goes out of turn, as `nextval` does, and the holder's ids are not consecutive.
fn acquire(table: Oid, mode: Mode, waits: &mut u64) -> Option<TableLock> {
    TableLock::acquire(table, mode, || {
        let will_wait = !timescale::bars_new_chunks(table);
        *waits += u64::from(will_wait);
        will_wait
    })
}

/// Waits for the holder, and for those queued to become one. None can until the result is dropped.
#[cold]
pub(super) fn take_turn(table: Oid, waits: &mut u64) -> Option<TableLock> {
    acquire(table, Mode::Share, waits)
}

pub fn withdraw_claims() {
    while let Some(table) = CLAIMS.borrow_mut().pop() {
        claims_on(table).fetch_sub(1, SeqCst);
    }
}

/// The lock, held, and the claim on it.
pub(super) struct Holder(Option<TableLock>, Oid);

impl Holder {
    /// Claims first, so that later inserts queue behind us and cannot starve us.
    #[inline(never)]
    pub(super) fn acquire(table: Oid, waits: &mut u64) -> Option<Self> {
        CLAIMS.borrow_mut().push(table);
        claims_on(table).fetch_add(1, SeqCst);
        let mut holder = Self(None, table);
        holder.0 = Some(acquire(table, Mode::Exclusive, waits)?);
        Some(holder)
    }
}

impl Drop for Holder {
    fn drop(&mut self) {
        self.0 = None;
        let mut claims = CLAIMS.borrow_mut();
        if let Some(index) = claims.iter().rposition(|&table| table == self.1) {
            claims_on(claims.swap_remove(index)).fetch_sub(1, SeqCst);
        }
    }
}
