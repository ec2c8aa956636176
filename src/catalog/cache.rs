//! What a backend has read from the catalogs, until an invalidation says otherwise.

use std::cell::{Cell, RefCell};

use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::pg::{BackendLocal, Oid};

pub struct Cache<T>(BackendLocal<State<T>>);

struct State<T> {
    entries: RefCell<FxHashMap<Oid, T>>,
    /// The entry used last: a statement asks for the same one several times.
    recent: RefCell<Option<(Oid, T)>>,
    invalidations: Cell<u64>,
}

impl<T: Clone> Cache<T> {
    pub const fn new() -> Self {
        Self(BackendLocal::of(State {
            entries: RefCell::new(FxHashMap::with_hasher(FxBuildHasher)),
            recent: RefCell::new(None),
            invalidations: Cell::new(0),
        }))
    }

    #[inline]
    pub fn get_or_load(&self, key: Oid, load: impl FnOnce() -> T) -> T {
        if let Some((recent, value)) = &*self.0.recent.borrow()
            && *recent == key
        {
            return value.clone();
        }
        self.look_up(key, load)
    }

    #[inline(never)]
    fn look_up(&self, key: Oid, load: impl FnOnce() -> T) -> T {
        let State { entries, recent, invalidations } = &*self.0;
        let (known, before) = (entries.borrow().get(&key).cloned(), invalidations.get());
        if let Some(value) = known {
            recent.replace(Some((key, value.clone())));
            return value;
        }
        let value = load();
        // Reading the catalogs may have let in the very message that outdates what we read.
        if before == invalidations.get() {
            entries.borrow_mut().insert(key, value.clone());
        }
        value
    }

    /// `None` stands for all.
    pub fn forget(&self, key: Option<Oid>) {
        self.0.invalidations.set(self.0.invalidations.get() + 1);
        self.0.recent.take();
        match key {
            Some(oid) => drop(self.0.entries.borrow_mut().remove(&oid)),
            None => drop(self.0.entries.take()),
        }
    }
}
