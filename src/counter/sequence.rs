//! A counter's sequence, as this backend has last read it, and what we keep in its page.
//!
//! That is the custody, the statistics and the *ceiling*: a value above the counter that has been
//! logged in its place, so that the ids up to there need no WAL record of their own.

use std::cell::Cell;
use std::rc::Rc;

use autoinc_rules::Custody;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::catalog::Mark;
use crate::pg::storage::sequence::{File, MOVED_BY_US, Spare};
use crate::pg::{LocalRefCell, Lock, Oid, Page, Persistence, Relation, catalog, session, shmem};

pub(super) struct Sequence {
    pub oid: Oid,
    pub file: File,
    pub persistence: Persistence,
    pub min: i64,
    pub max: i64,
    /// The lowest explicit id that is allowed.
    pub lowest_id: i64,
    /// The last transaction whose journal it is in.
    pub enlisted_in: Cell<u32>,
    /// That transaction has used it only as a volatile counter.
    pub is_volatile: Cell<bool>,
    /// The transaction that made its storage. When that ends, the need for WAL may change.
    pub made_in: Option<u32>,
    is_outdated: Cell<bool>,
}

type Cache = FxHashMap<Oid, Rc<Sequence>>;

static CACHE: LocalRefCell<Cache> = LocalRefCell::new(Cache::with_hasher(FxBuildHasher));

/// Any change of a sequence's bounds or persistence gives it new storage, and so comes here.
pub fn forget(relation: Option<Oid>) {
    let outdate = |sequence: Rc<Sequence>| sequence.is_outdated.set(true);
    match relation {
        Some(oid) => CACHE.borrow_mut().remove(&oid).into_iter().for_each(outdate),
        None => CACHE.take().into_values().for_each(outdate),
    }
}

impl Sequence {
    pub fn cached(oid: Oid) -> Option<Rc<Self>> {
        CACHE.borrow().get(&oid).cloned()
    }

    /// The caller holds a lock that keeps others from altering the sequence.
    pub fn find(oid: Oid) -> Option<Rc<Self>> {
        Self::cached(oid).filter(|it| it.is_current()).or_else(|| Self::load(oid))
    }

    /// [`find`](Self::find), with such a lock for as long as the relation is open.
    pub fn visit(oid: Oid) -> Option<(Rc<Self>, Relation)> {
        let lock = Relation::visit(oid, Lock::RowExclusive)?;
        Some((Self::find(oid)?, lock))
    }

    pub fn is_current(&self) -> bool {
        !self.is_outdated.get() && self.made_in.is_none_or(|it| it == session::transaction())
    }

    /// `None` unless they have been written since start-up.
    pub fn statistics(&self) -> Option<Statistics> {
        Statistics::read(&mut self.file.pin().lock())
    }

    #[cold]
    fn load(oid: Oid) -> Option<Rc<Self>> {
        let options = catalog::sequence_options(oid)?;
        let is_bounded = options.min < 1 && Mark::Imported.is_on(oid);
        let lowest_id = if is_bounded { options.min } else { i64::MIN };
        let relation = Relation::reopen(oid)?;
        let sequence = Rc::new(Self {
            oid,
            file: File::of(&relation),
            persistence: relation.facts().persistence,
            min: options.min,
            max: options.max,
            lowest_id,
            enlisted_in: Cell::new(0),
            is_volatile: Cell::new(false),
            made_in: relation.has_new_storage().then(session::transaction),
            is_outdated: Cell::new(false),
        });
        CACHE.borrow_mut().insert(oid, Rc::clone(&sequence));
        Some(sequence)
    }
}

/// What is known of a counter since start-up. It is kept in the spare words of the page, so it takes
/// no memory of its own and goes when the sequence goes.
#[derive(Clone, Copy, Default)]
pub struct Statistics {
    pub unused_ids: u64,
    pub lock_waits: u64,
}

impl Statistics {
    /// `None` unless it has been written since start-up.
    pub(super) fn read(page: &mut Page<'_>) -> Option<Self> {
        let Spare { epoch, unused_ids, lock_waits, .. } = *page.spare();
        (epoch == shmem::shared().epoch).then_some(Self { unused_ids, lock_waits })
    }

    /// Adds these to the page's.
    pub(super) fn add_to(self, page: &mut Page<'_>) {
        let Self { unused_ids, lock_waits } = Self::read(page).unwrap_or_default();
        let unused_ids = unused_ids.saturating_add(self.unused_ids);
        Self { unused_ids, lock_waits: lock_waits + self.lock_waits }.write(page);
    }

    pub(super) fn write(self, page: &mut Page<'_>) {
        let Spare { epoch, unused_ids, lock_waits, .. } = page.spare();
        (*epoch, *unused_ids, *lock_waits) =
            (shmem::shared().epoch, self.unused_ids, self.lock_waits);
        page.mark_dirty();
    }
}

/// The place in the WAL of a record that is at or above the page's value, if that is the page's last.
pub(super) fn covering_record(page: &mut Page<'_>) -> Option<u64> {
    let Spare { ceiling_lsn, ceiling, .. } = *page.spare();
    (ceiling_lsn == page.lsn() && page.next() <= ceiling).then_some(ceiling_lsn)
}

/// [`covering_record`], which is written if need be: as a *ceiling*, for a value some way above the
/// page's, if there is room below `max`. A crash then leaves a gap.
pub(super) fn cover(page: &mut Page<'_>, max: i64) -> u64 {
    const HEADROOM: u64 = 1000;
    covering_record(page).unwrap_or_else(|| {
        let room = max.max(0).unsigned_abs().saturating_sub(page.next());
        let ceiling = page.next() + HEADROOM.min(room / 16);
        page.log_ahead(ceiling);
        (page.spare().ceiling_lsn, page.spare().ceiling) = (page.lsn(), ceiling);
        page.lsn()
    })
}

pub(super) fn custody(page: &mut Page<'_>) -> Custody {
    let Spare { generation, floor, .. } = *page.spare();
    // Each storage counts from a place of its own, so that a receipt for one that a rollback has dropped
    // is none on another.
    let generation =
        if generation == 0 { u64::from(page.file_number().to_u32()) << 32 } else { generation };
    // `nextval` and `setval` begin no generation themselves.
    Custody { generation: generation.wrapping_add((!page.has(MOVED_BY_US)).into()), floor }
}
