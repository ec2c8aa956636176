//! Reading a catalog's rows, through its cache or by a scan.

use std::ffi::c_char;
use std::ops::Deref;
use std::ptr;

use pgrx::pg_sys::{self, SysCacheIdentifier};

use crate::pg::{Oid, session};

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

/// Which version of the catalogs a scan reads.
#[derive(Clone, Copy)]
pub enum AsOf {
    Now,
    /// Without what this transaction has changed from that command on.
    Command(pg_sys::CommandId),
    /// With all that running and prepared transactions have added, and all that they have removed.
    Uncommitted,
}

impl AsOf {
    pub const TRANSACTION_START: Self = Self::Command(0);
}

/// A point in the session's time, to look back at.
#[derive(Clone, Copy)]
pub struct Moment {
    transaction: u32,
    command: pg_sys::CommandId,
}

impl Moment {
    pub fn now() -> Self {
        // SAFETY: Reads a global.
        let command = unsafe { pg_sys::GetCurrentCommandId(false) };
        Self { transaction: session::transaction(), command }
    }

    /// Whether its transaction has ended, as it does in a concurrent index build.
    pub fn is_committed(self) -> bool {
        self.transaction != session::transaction()
    }

    /// What has been committed since cannot be told apart.
    pub fn as_of(self) -> AsOf {
        if self.is_committed() { AsOf::TRANSACTION_START } else { AsOf::Command(self.command) }
    }
}

/// A catalog whose rows start with a `T`, and an index on it or none.
pub(super) struct Catalog<T> {
    table: Oid,
    index: Oid,
    row: std::marker::PhantomData<T>,
}

/// A row during a scan.
pub(super) struct Row<'a, T> {
    form: &'a T,
    tuple: pg_sys::HeapTuple,
    descriptor: pg_sys::TupleDesc,
}

impl<T> Catalog<T> {
    /// # Safety
    /// The table's rows start with a `T`.
    pub const unsafe fn new(table: u32, index: u32) -> Self {
        let (table, index) = (Oid::from_u32(table), Oid::from_u32(index));
        Self { table, index, row: std::marker::PhantomData }
    }

    /// What `read` makes of the rows whose columns have these values. The columns are of four bytes,
    /// and the first of the index.
    pub fn scan<R>(
        &self,
        as_of: AsOf,
        values: &[(u32, Oid)],
        mut read: impl FnMut(Row<'_, T>) -> Option<R>,
    ) -> Vec<R> {
        let lock = pg_sys::AccessShareLock as i32;
        let mut keys: Vec<_> = values.iter().map(|&(column, value)| key(column, value)).collect();
        let snapshot_type = pg_sys::SnapshotType::SNAPSHOT_DIRTY;
        let mut dirty = pg_sys::SnapshotData { snapshot_type, ..Default::default() };
        let mut found = Vec::new();
        // SAFETY: The keys and the snapshot outlive the scan. Registering makes a private copy of the
        // catalog snapshot, which is ours to change.
        unsafe {
            let table = pg_sys::table_open(self.table, lock);
            let snapshot = match as_of {
                AsOf::Now => ptr::null_mut(),
                AsOf::Uncommitted => &raw mut dirty,
                AsOf::Command(command) => {
                    let copy = pg_sys::RegisterSnapshot(pg_sys::GetCatalogSnapshot(self.table));
                    (*copy).curcid = command;
                    copy
                }
            };
            let (has_index, count) = (self.index != Oid::INVALID, keys.len() as i32);
            let scan = pg_sys::systable_beginscan(
                table,
                self.index,
                has_index,
                snapshot,
                count,
                keys.as_mut_ptr(),
            );
            while let Some(tuple) = pg_sys::systable_getnext(scan).as_mut() {
                let form = &*pg_sys::heap_tuple_get_struct::<T>(tuple);
                found.extend(read(Row { form, tuple, descriptor: (*table).rd_att }));
            }
            pg_sys::systable_endscan(scan);
            if let AsOf::Command(_) = as_of {
                pg_sys::UnregisterSnapshot(snapshot);
            }
            pg_sys::table_close(table, lock);
        }
        found
    }

    /// [`scan`](Self::scan) for a catalog and an index that begin with one OID.
    pub fn get<R>(
        &self,
        as_of: AsOf,
        oid: Oid,
        mut read: impl FnMut(Row<'_, T>) -> R,
    ) -> Option<R> {
        self.scan(as_of, &[(1, oid)], |row| Some(read(row))).pop()
    }
}

fn key(column: u32, value: Oid) -> pg_sys::ScanKeyData {
    let (mut key, equal) = (pg_sys::ScanKeyData::default(), pg_sys::BTEqualStrategyNumber as u16);
    // SAFETY: Only fills in the key.
    unsafe {
        pg_sys::ScanKeyInit(&mut key, column as i16, equal, pg_sys::F_OIDEQ.into(), value.into())
    };
    key
}

impl<T> Deref for Row<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.form
    }
}

impl<T> Row<'_, T> {
    pub fn field(&self, column: u32) -> Option<pg_sys::Datum> {
        let mut is_null = false;
        // SAFETY: The descriptor is the tuple's, and gives NULL for a column that it lacks.
        let value = unsafe {
            pg_sys::heap_getattr(self.tuple, column as i32, self.descriptor, &mut is_null)
        };
        (!is_null).then_some(value)
    }

    /// A copy in the current memory context.
    ///
    /// # Safety
    /// The column is stored as `text` is.
    pub unsafe fn text(&self, column: u32) -> Option<*mut c_char> {
        // SAFETY: As the caller promises.
        self.field(column).map(|value| unsafe { pg_sys::text_to_cstring(value.cast_mut_ptr()) })
    }

    /// Whether the current transaction has written it.
    pub fn is_new(&self) -> bool {
        // SAFETY: The tuple is on its page.
        unsafe {
            pg_sys::TransactionIdIsCurrentTransactionId(
                (*(*self.tuple).t_data).t_choice.t_heap.t_xmin,
            )
        }
    }
}
