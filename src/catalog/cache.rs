//! What a backend has read from the catalogs, until an invalidation says otherwise.

use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::pg::{LocalCell, LocalRefCell, Oid};

pub struct Cache<T> {
    entries: LocalRefCell<FxHashMap<Oid, T>>,
    /// The entry used last: a statement asks for the same one several times.
    recent: LocalRefCell<Option<(Oid, T)>>,
    invalidations: LocalCell<u64>,
}

impl<T: Clone> Cache<T> {
    pub const fn new() -> Self {
        let entries = LocalRefCell::new(FxHashMap::with_hasher(FxBuildHasher));
        Self { entries, recent: LocalRefCell::new(None), invalidations: LocalCell::new(0) }
    }

    #[inline(always)]
    pub fn get_or_load(&self, key: Oid, load: impl FnOnce() -> T) -> T {
        if let Some((recent, value)) = &*self.recent.borrow()
            && *recent == key
        {
            return value.clone();
        }
        self.look_up(key, load)
    }

    #[inline(never)]
    fn look_up(&self, key: Oid, load: impl FnOnce() -> T) -> T {
        let Self { entries, recent, invalidations } = self;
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
        self.invalidations.set(self.invalidations.get() + 1);
        self.recent.take();
        match key {
            Some(oid) => drop(self.entries.borrow_mut().remove(&oid)),
            None => drop(self.entries.take()),
        }
    }
}
