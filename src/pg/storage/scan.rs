//! The highest id in a table, whatever the caller's snapshot, privileges or row security.

use std::ptr;

use pgrx::pg_sys::{self, ScanDirection};

use crate::pg::{IdColumn, Lock, Relation, compat, session};

#[derive(Clone, Copy)]
pub enum Rows {
    /// The rows that exist now, and those that running or prepared transactions are inserting or
    /// deleting.
    Current,
    /// Also those that the current transaction has deleted, which a rollback would bring back.
    Recoverable,
}

/// Goes through an index if there is a fit one that is free, and otherwise reads the table. DDL may
/// lock an index before its table, so waiting for one could deadlock.
pub fn highest_id(table: &Relation, column: IdColumn, rows: Rows) -> Option<i64> {
    let index = table
        .indexes_led_by(column.number)
        .filter(|index| index.sorts_by(column.number))
        .find_map(|index| Relation::try_visit(index.oid, Lock::AccessShare));
    // SAFETY: The relations are open, and the snapshot and slot outlive the scan.
    unsafe {
        let slot = pg_sys::table_slot_create(table.as_ptr(), ptr::null_mut());
        let read = || {
            let mut is_null = false;
            let datum = pg_sys::slot_getattr(slot, column.number.into(), &mut is_null);
            (!is_null).then(|| column.width.decode(datum))
        };
        let highest = under_snapshots(rows, |snapshot| match &index {
            Some(index) => seek_last(table, index, snapshot, slot, read),
            None => read_all(table, snapshot, slot, read),
        });
        pg_sys::ExecDropSingleTupleTableSlot(slot);
        highest
    }
}

/// A dirty snapshot sees uncommitted rows, but misses one whose update commits during the scan: it
/// may pass the new version too early and reach the old one too late. Such a row is committed by
/// then, so an ordinary snapshot that is taken afterwards finds it.
fn under_snapshots(rows: Rows, scan: impl Fn(pg_sys::Snapshot) -> Option<i64>) -> Option<i64> {
    let dirty = scan(&mut pg_sys::SnapshotData {
        snapshot_type: pg_sys::SnapshotType::SNAPSHOT_DIRTY,
        ..Default::default()
    });
    // SAFETY: Registering makes a private copy, which is ours to change.
    unsafe {
        let snapshot = pg_sys::RegisterSnapshot(pg_sys::GetLatestSnapshot());
        (*snapshot).curcid = match rows {
            Rows::Current => pg_sys::GetCurrentCommandId(false) + 1,
            Rows::Recoverable => 0,
        };
        let committed = scan(snapshot);
        pg_sys::UnregisterSnapshot(snapshot);
        dirty.max(committed)
    }
}

/// # Safety
/// `index` is a B-tree on `table`, and `slot` is one of the table's.
unsafe fn seek_last(
    table: &Relation,
    index: &Relation,
    snapshot: pg_sys::Snapshot,
    slot: *mut pg_sys::TupleTableSlot,
    read: impl Fn() -> Option<i64>,
) -> Option<i64> {
    let mut not_null = pg_sys::ScanKeyData {
        sk_flags: (pg_sys::SK_ISNULL | pg_sys::SK_SEARCHNOTNULL) as i32,
        sk_attno: 1,
        ..Default::default()
    };
    // SAFETY: As the caller promises. A null test needs no operator.
    unsafe {
        let direction = if *index.data().rd_indoption as u32 & pg_sys::INDOPTION_DESC == 0 {
            ScanDirection::BackwardScanDirection
        } else {
            ScanDirection::ForwardScanDirection
        };
        let scan = compat::begin_index_scan(table.as_ptr(), index.as_ptr(), snapshot);
        pg_sys::index_rescan(scan, &mut not_null, 1, ptr::null_mut(), 0);
        let highest = pg_sys::index_getnext_slot(scan, direction, slot).then(read).flatten();
        pg_sys::index_endscan(scan);
        highest
    }
}

/// # Safety
/// `slot` is one of the table's.
unsafe fn read_all(
    table: &Relation,
    snapshot: pg_sys::Snapshot,
    slot: *mut pg_sys::TupleTableSlot,
    read: impl Fn() -> Option<i64>,
) -> Option<i64> {
    let mut highest = None;
    // SAFETY: As the caller promises.
    unsafe {
        let scan = pg_sys::table_beginscan_strat(
            table.as_ptr(),
            snapshot,
            0,
            ptr::null_mut(),
            true,
            false,
        );
        while pg_sys::table_scan_getnextslot(scan, ScanDirection::ForwardScanDirection, slot) {
            session::check_for_interrupts();
            highest = highest.max(read());
        }
        pg_sys::table_endscan(scan);
    }
    highest
}
