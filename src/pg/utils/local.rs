//! State that belongs to one backend.

use std::cell::{Cell, RefCell};
use std::ops::Deref;

/// A `static` for the backend's only thread.
///
/// Unlike `thread_local!`, it costs nothing to reach from a shared library, and it runs no
/// destructor at exit, when the buffers and locks that a value refers to are long gone.
pub struct BackendLocal<T>(T);

// SAFETY: A backend has one thread, and this crate starts no other.
unsafe impl<T> Sync for BackendLocal<T> {}

pub type LocalCell<T> = BackendLocal<Cell<T>>;
pub type LocalRefCell<T> = BackendLocal<RefCell<T>>;

impl<T> BackendLocal<T> {
    pub const fn of(value: T) -> Self {
        Self(value)
    }
}

impl<T> LocalCell<T> {
    pub const fn new(value: T) -> Self {
        Self(Cell::new(value))
    }
}

impl<T> LocalRefCell<T> {
    pub const fn new(value: T) -> Self {
        Self(RefCell::new(value))
    }
}

impl<T> Deref for BackendLocal<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}
