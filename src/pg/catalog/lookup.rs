//! Reading a catalog's rows, through its cache or by a scan.

use std::ptr;

use pgrx::pg_sys::{self, Oid, SysCacheIdentifier};

/// # Safety
/// The cache is keyed by one OID, and its rows start with a `T`.
pub(super) unsafe fn cached<T: Copy>(cache: SysCacheIdentifier::Type, oid: Oid) -> Option<T> {
    // SAFETY: As the caller promises.
    unsafe { with_cached(cache, oid, |tuple| *pg_sys::heap_tuple_get_struct::<T>(tuple)) }
}

/// # Safety
/// The cache is keyed by one OID.
pub(in crate::pg) unsafe fn with_cached<T>(
    cache: SysCacheIdentifier::Type,
    oid: Oid,
    read: impl FnOnce(pg_sys::HeapTuple) -> T,
) -> Option<T> {
    // SAFETY: The row is read while it is pinned.
    unsafe {
        let tuple = pg_sys::SearchSysCache1(cache as i32, oid.into()).as_mut()?;
        let result = read(tuple);
        pg_sys::ReleaseSysCache(tuple);
        Some(result)
    }
}

/// The condition that a catalog's column equals `value`.
pub(super) fn key(column: i16, value: Oid) -> pg_sys::ScanKeyData {
    let (mut key, equal) = (pg_sys::ScanKeyData::default(), pg_sys::BTEqualStrategyNumber as u16);
    // SAFETY: Only fills in the key.
    unsafe { pg_sys::ScanKeyInit(&mut key, column, equal, pg_sys::F_OIDEQ.into(), value.into()) };
    key
}

/// Visits the rows of a catalog, through an index if one is given.
///
/// # Safety
/// The keys fit the index, and the rows start with a `T`.
pub(super) unsafe fn scan<T>(
    catalog: Oid,
    index: Oid,
    keys: &mut [pg_sys::ScanKeyData],
    visit: impl FnMut(&pg_sys::HeapTupleData, &T),
) {
    // SAFETY: As the caller promises.
    unsafe { scan_under(ptr::null_mut(), catalog, index, keys, visit) }
}

/// [`scan`], which also shows what running and prepared transactions have written.
///
/// # Safety
/// The rows start with a `T`.
pub(super) unsafe fn scan_dirty<T>(catalog: Oid, visit: impl FnMut(&pg_sys::HeapTupleData, &T)) {
    let snapshot_type = pg_sys::SnapshotType::SNAPSHOT_DIRTY;
    let mut snapshot = pg_sys::SnapshotData { snapshot_type, ..Default::default() };
    // SAFETY: As the caller promises; the snapshot outlives the scan.
    unsafe { scan_under(&mut snapshot, catalog, Oid::INVALID, &mut [], visit) }
}

/// # Safety
/// As for [`scan`]. The snapshot is valid, or null for the latest.
unsafe fn scan_under<T>(
    snapshot: pg_sys::Snapshot,
    catalog: Oid,
    index: Oid,
    keys: &mut [pg_sys::ScanKeyData],
    mut visit: impl FnMut(&pg_sys::HeapTupleData, &T),
) {
    let (lock, count) = (pg_sys::AccessShareLock as i32, keys.len() as i32);
    // SAFETY: As the caller promises; the keys outlive the scan.
    unsafe {
        let table = pg_sys::table_open(catalog, lock);
        let indexed = index != Oid::INVALID;
        let scan =
            pg_sys::systable_beginscan(table, index, indexed, snapshot, count, keys.as_mut_ptr());
        while let Some(tuple) = pg_sys::systable_getnext(scan).as_mut() {
            let row = pg_sys::heap_tuple_get_struct::<T>(tuple);
            visit(tuple, &*row);
        }
        pg_sys::systable_endscan(scan);
        pg_sys::table_close(table, lock);
    }
}
