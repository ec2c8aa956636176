//! The highest id in a table, whatever the caller's snapshot, privileges or row security.

use std::ptr;

use pgrx::pg_sys::ScanDirection::{BackwardScanDirection, ForwardScanDirection};
use pgrx::pg_sys::{self, TupleTableSlot};

use crate::pg::{IdColumn, Lock, Relation, catalog, compat, session};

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
///
/// A dirty snapshot sees uncommitted rows, but misses one whose update commits during the scan: it
/// may pass the new version too early and reach the old one too late. Such a row is committed by
/// then, so an ordinary snapshot that is taken afterwards finds it.
pub fn highest_id(table: &Relation, column: IdColumn, rows: Rows) -> Option<i64> {
    let mut indexes = catalog::column::sorted_indexes(table.oid(), column.number);
    let index = indexes.find_map(|it| Relation::try_visit(it, Lock::AccessShare));
    let snapshot_type = pg_sys::SnapshotType::SNAPSHOT_DIRTY;
    // SAFETY: The snapshots and the slot outlive the scans. Registering a snapshot makes a private
    // copy, which is ours to change.
    unsafe {
        let slot = pg_sys::table_slot_create(table.as_ptr(), ptr::null_mut());
        let scan = |snapshot| match &index {
            Some(index) => seek_last([table, index], column, snapshot, slot),
            None => read_all(table, column, snapshot, slot),
        };
        let dirty = scan(&mut pg_sys::SnapshotData { snapshot_type, ..Default::default() });
        let snapshot = pg_sys::RegisterSnapshot(pg_sys::GetLatestSnapshot());
        (*snapshot).curcid = match rows {
            Rows::Current => pg_sys::GetCurrentCommandId(false) + 1,
            Rows::Recoverable => 0,
        };
        let committed = scan(snapshot);
        pg_sys::UnregisterSnapshot(snapshot);
        pg_sys::ExecDropSingleTupleTableSlot(slot);
        dirty.max(committed)
    }
}

/// # Safety
/// `index` is a B-tree on the column, and `slot` is one of the table's.
unsafe fn seek_last(
    [table, index]: [&Relation; 2],
    column: IdColumn,
    snapshot: pg_sys::Snapshot,
    slot: *mut TupleTableSlot,
) -> Option<i64> {
    let sk_flags = (pg_sys::SK_ISNULL | pg_sys::SK_SEARCHNOTNULL) as i32;
    let mut not_null = pg_sys::ScanKeyData { sk_flags, sk_attno: 1, ..Default::default() };
    // SAFETY: As the caller promises. A null test needs no operator.
    unsafe {
        let ascends = *index.data().rd_indoption as u32 & pg_sys::INDOPTION_DESC == 0;
        let direction = if ascends { BackwardScanDirection } else { ForwardScanDirection };
        let scan = compat::begin_index_scan([table, index], snapshot);
        pg_sys::index_rescan(scan, &mut not_null, 1, ptr::null_mut(), 0);
        let highest = pg_sys::index_getnext_slot(scan, direction, slot).then(|| column.read(slot));
        pg_sys::index_endscan(scan);
        highest?
    }
}

/// # Safety
/// `slot` is one of the table's.
unsafe fn read_all(
    table: &Relation,
    column: IdColumn,
    snapshot: pg_sys::Snapshot,
    slot: *mut TupleTableSlot,
) -> Option<i64> {
    let (mut highest, no_keys) = (None, ptr::null_mut());
    // SAFETY: As the caller promises.
    unsafe {
        let scan = pg_sys::table_beginscan_strat(table.as_ptr(), snapshot, 0, no_keys, true, false);
        while pg_sys::table_scan_getnextslot(scan, ForwardScanDirection, slot) {
            session::check_for_interrupts();
            highest = highest.max(column.read(slot));
        }
        pg_sys::table_endscan(scan);
    }
    highest
}
