//! The AUTO-INC lock.
//!
//! It is a heavyweight lock, so that waits can be cancelled, show in `pg_locks` and take part in
//! deadlock detection. A count of claims in shared memory lets everybody else stay out of the lock
//! manager while nobody wants it. Tables that hash to the same count only lose that shortcut.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;

use super::sequence::shared;
use crate::neighbours::timescale;
use crate::pg::storage::lock::{Mode, TableLock};
use crate::pg::{LocalRefCell, Oid, session};

/// This backend's claims. A terminated backend drops nothing, but it does abort its transaction.
static CLAIMS: LocalRefCell<Vec<Oid>> = LocalRefCell::new(Vec::new());

fn claims_on(table: Oid) -> &'static AtomicU32 {
    let claims = &shared().claims;
    let key = u64::from(session::database().to_u32()) << 32 | u64::from(table.to_u32());
    &claims[(key.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 40) as usize % claims.len()]
}

/// Whether some statement may hold or await the table's lock.
#[inline]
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

#[inline]
pub fn withdraw_claims() {
    while let Some(table) = CLAIMS.borrow_mut().pop() {
        claims_on(table).fetch_sub(1, SeqCst);
    }
}

struct Claim(Oid);

impl Claim {
    fn new(table: Oid) -> Self {
        CLAIMS.borrow_mut().push(table);
        claims_on(table).fetch_add(1, SeqCst);
        Self(table)
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let mut claims = CLAIMS.borrow_mut();
        if let Some(index) = claims.iter().rposition(|&table| table == self.0) {
            claims.swap_remove(index);
            claims_on(self.0).fetch_sub(1, SeqCst);
        }
    }
}

/// The lock, held.
pub(super) struct Holder {
    _lock: TableLock,
    _claim: Claim,
}

impl Holder {
    /// Claims first, so that later inserts queue behind us and cannot starve us.
    #[inline(never)]
    pub(super) fn acquire(table: Oid, waits: &mut u64) -> Option<Self> {
        let claim = Claim::new(table);
        let lock = acquire(table, Mode::Exclusive, waits)?;
        Some(Self { _lock: lock, _claim: claim })
    }
}
