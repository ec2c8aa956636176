//! Who frees what: memory contexts, and resource owners.

use std::cell::OnceCell;
use std::ptr;

use pgrx::pg_sys;

use crate::pg::{BackendLocal, bare, wrap_unsafe};

/// Moves a value into `context`, which will free it without dropping it.
///
/// # Safety
/// `context` is valid.
pub unsafe fn place<T>(context: pg_sys::MemoryContext, value: T) -> *mut T {
    const { assert!(align_of::<T>() <= pg_sys::MAXIMUM_ALIGNOF as usize) };
    // SAFETY: As the caller promises. The first try raises no error, and so needs no guard.
    unsafe {
        let size = size_of::<T>();
        let mut place = bare::MemoryContextAllocExtended(context, size, pg_sys::MCXT_ALLOC_NO_OOM);
        if place.is_null() {
            place = pg_sys::MemoryContextAlloc(context, size);
        }
        place.cast::<T>().write(value);
        place.cast()
    }
}

/// Runs `body` with `context` as the current one. After an error, the abort chooses another.
///
/// # Safety
/// `context` is valid.
pub unsafe fn within<T>(context: pg_sys::MemoryContext, body: impl FnOnce() -> T) -> T {
    // SAFETY: As the caller promises.
    unsafe { with_global(&raw mut pg_sys::CurrentMemoryContext, context, body) }
}

/// Runs `body` with another value in a global variable. After an error, that value stays.
///
/// # Safety
/// The variable may have that value meanwhile.
pub unsafe fn with_global<V, T>(variable: *mut V, value: V, body: impl FnOnce() -> T) -> T {
    // SAFETY: As the caller promises.
    unsafe {
        let before = variable.replace(value);
        let result = body();
        variable.write(before);
        result
    }
}

/// Whose locks, pins and references those are that a piece of code takes or gives up.
#[derive(Clone, Copy)]
pub struct ResourceOwner(pg_sys::ResourceOwner);

impl ResourceOwner {
    // SAFETY: These read and set globals. After an error, the abort chooses the current owner.
    wrap_unsafe! {
        /// What it takes outlasts the statement and the subtransaction.
        pub fn transaction() -> Self = Self(pg_sys::TopTransactionResourceOwner);
        /// What it takes can be given up under another portal of this subtransaction.
        pub fn subtransaction() -> Self = Self(pg_sys::CurTransactionResourceOwner);
    }

    /// Nothing is released for it, not even after an error.
    pub fn session() -> Self {
        static OWN: BackendLocal<OnceCell<ResourceOwner>> = BackendLocal::of(OnceCell::new());
        let name = c"innodb_autoinc".as_ptr();
        // SAFETY: An owner needs no parent, and keeps its name.
        *OWN.get_or_init(|| Self(unsafe { pg_sys::ResourceOwnerCreate(ptr::null_mut(), name) }))
    }

    pub fn run<T>(self, body: impl FnOnce() -> T) -> T {
        // SAFETY: It is an owner. After an error, the abort chooses the current one.
        unsafe { with_global(&raw mut pg_sys::CurrentResourceOwner, self.0, body) }
    }
}
