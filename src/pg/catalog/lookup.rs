//! Reading a catalog's rows, now or as they were before a statement.

use std::ffi::c_char;
use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr;

use pgrx::pg_sys::{self, Datum};

use crate::pg::{Link, Lock, Now, Oid, session, wrap_unsafe};

/// Which version of the catalogs is read.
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

/// A point in the session's time, to look back at: a transaction, and one of its commands.
#[derive(Clone, Copy)]
pub struct Moment(u32, pg_sys::CommandId);

impl Moment {
    // SAFETY: Reads a global.
    wrap_unsafe! {
        pub fn now() -> Self = Self(session::transaction(), pg_sys::GetCurrentCommandId(false));
    }

    /// Whether its transaction has ended, as it does in a concurrent index build.
    pub fn is_committed(self) -> bool {
        self.0 != session::transaction()
    }

    /// What has been committed since cannot be told apart.
    pub fn as_of(self) -> AsOf {
        if self.is_committed() { AsOf::TRANSACTION_START } else { AsOf::Command(self.1) }
    }
}

/// A catalog whose rows start with a `T`, an index on it or 0, and the cache that has that index's key.
/// Only `tables` makes one whose rows are read.
pub(super) struct Catalog<T>(pub u32, pub u32, pub Option<u32>, pub PhantomData<T>);

/// A column of such a catalog that is stored as `text` is.
pub(super) struct Text<T>(pub u32, pub PhantomData<T>);

/// A row while it is being read.
pub(super) struct Row<'a, T> {
    form: &'a T,
    tuple: pg_sys::HeapTuple,
    /// The table's descriptor, or else the cache that has it.
    columns: std::result::Result<pg_sys::TupleDesc, i32>,
}

impl<T> Catalog<T> {
    /// What `read` makes of the rows whose columns have these values. The columns are of four bytes,
    /// and the first of the index.
    pub fn scan<R>(
        &self,
        as_of: AsOf,
        values: &[(u32, Oid)],
        mut read: impl FnMut(Row<'_, T>) -> Option<R>,
    ) -> Vec<R> {
        let (oid, index, lock) = (self.0.into(), self.1.into(), Lock::AccessShare as i32);
        let snapshot_type = pg_sys::SnapshotType::SNAPSHOT_DIRTY;
        let mut dirty = pg_sys::SnapshotData { snapshot_type, ..Default::default() };
        let (mut keys, mut found) = (vec![Default::default(); values.len()], Vec::new());
        // SAFETY: The keys and the snapshot outlive the scan. Registering makes a private copy of the
        // catalog snapshot, which is ours to change.
        unsafe {
            let (strategy, equals) = (pg_sys::BTEqualStrategyNumber as u16, pg_sys::F_OIDEQ.into());
            for (key, &(column, value)) in keys.iter_mut().zip(values) {
                pg_sys::ScanKeyInit(key, column as i16, strategy, equals, value.into());
            }
            let table = pg_sys::table_open(oid, lock);
            let snapshot = match as_of {
                Now => ptr::null_mut(),
                AsOf::Uncommitted => &raw mut dirty,
                AsOf::Command(command) => {
                    let copy = pg_sys::RegisterSnapshot(pg_sys::GetCatalogSnapshot(oid));
                    (*copy).curcid = command;
                    copy
                }
            };
            let (count, keys) = (keys.len() as i32, keys.as_mut_ptr());
            let scan = pg_sys::systable_beginscan(table, index, self.1 != 0, snapshot, count, keys);
            while let Some(tuple) = pg_sys::systable_getnext(scan).as_mut() {
                let form = &*pg_sys::heap_tuple_get_struct::<T>(tuple);
                found.extend(read(Row { form, tuple, columns: Ok((*table).rd_att) }));
            }
            pg_sys::systable_endscan(scan);
            if let AsOf::Command(_) = as_of {
                pg_sys::UnregisterSnapshot(snapshot);
            }
            pg_sys::table_close(table, lock);
        }
        found
    }

    /// The row of a catalog whose index has only its first column.
    pub fn get<R>(
        &self,
        as_of: AsOf,
        oid: Oid,
        mut read: impl FnMut(Row<'_, T>) -> R,
    ) -> Option<R> {
        let (Now, Some(cache)) = (as_of, self.2.map(u32::cast_signed)) else {
            return self.scan(as_of, &[(1, oid)], |row| Some(read(row))).pop();
        };
        // SAFETY: The row is read while it is pinned.
        unsafe {
            let tuple = pg_sys::SearchSysCache1(cache, oid.into()).as_mut()?;
            let form = &*pg_sys::heap_tuple_get_struct::<T>(tuple);
            let result = read(Row { form, tuple, columns: Err(cache) });
            pg_sys::ReleaseSysCache(tuple);
            Some(result)
        }
    }
}

impl<T> Deref for Row<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.form
    }
}

impl<T> Row<'_, T> {
    pub fn field(&self, column: u32) -> Option<Datum> {
        let (tuple, mut is_null) = (self.tuple, false);
        // SAFETY: The descriptor is the tuple's.
        let value = unsafe {
            match self.columns {
                Ok(columns) => pg_sys::heap_getattr(tuple, column as i32, columns, &mut is_null),
                Err(cache) => pg_sys::SysCacheGetAttr(cache, tuple, column as i16, &mut is_null),
            }
        };
        (!is_null).then_some(value)
    }

    // SAFETY: The tuple is valid, and the column has that type.
    wrap_unsafe! {
        /// A copy in the current memory context.
        pub fn text(&self, column: Text<T>) -> Link<c_char> = {
            let copy = self.field(column.0).map(|it| pg_sys::text_to_cstring(it.cast_mut_ptr()));
            Link(copy.unwrap_or_default())
        };
        /// Whether the current transaction has written it.
        pub fn is_new(&self) -> bool =
            pg_sys::TransactionIdIsCurrentTransactionId((*(*self.tuple).t_data).t_choice.t_heap.t_xmin);
    }
}
