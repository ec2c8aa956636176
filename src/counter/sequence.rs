//! A counter's sequence, as this backend has last read it, and what we keep in its page.

use std::cell::Cell;
use std::rc::Rc;

use autoinc_rules::Custody;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::catalog::Mark;
use crate::pg::storage::sequence::File;
use crate::pg::storage::shmem::Shared;
use crate::pg::{LocalRefCell, Oid, Page, Persistence, Relation, catalog, session, shmem};

pub(super) fn shared() -> &'static Shared {
    shmem::shared().expect("hooks and functions run only if the library was preloaded")
}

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
    made_in: Option<u32>,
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
    #[inline]
    pub fn cached(oid: Oid) -> Option<Rc<Self>> {
        CACHE.borrow().get(&oid).cloned()
    }

    /// The caller holds a lock that keeps others from altering the sequence.
    pub fn find(oid: Oid) -> Option<Rc<Self>> {
        Self::cached(oid).filter(|it| it.is_current()).or_else(|| Self::load(oid))
    }

    #[inline]
    pub fn is_current(&self) -> bool {
        !self.is_outdated.get() && self.made_in.is_none_or(|it| it == session::transaction())
    }

    pub fn has_new_storage(&self) -> bool {
        self.made_in.is_some()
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
    #[inline]
    pub(super) fn read(page: &mut Page<'_>) -> Option<Self> {
        let [epoch, unused_ids, lock_waits, ..] = *page.spare();
        (epoch == shared().epoch).then_some(Self { unused_ids, lock_waits })
    }

    pub(super) fn read_or_new(page: &mut Page<'_>) -> Self {
        Self::read(page).unwrap_or_default()
    }

    pub(super) fn write(self, page: &mut Page<'_>) {
        let words = [shared().epoch, self.unused_ids, self.lock_waits];
        page.spare()[..3].copy_from_slice(&words);
        page.mark_dirty();
    }

    pub(super) fn add(page: &mut Page<'_>, unused_ids: u64, lock_waits: u64) {
        let mut statistics = Self::read_or_new(page);
        statistics.unused_ids = statistics.unused_ids.saturating_add(unused_ids);
        statistics.lock_waits += lock_waits;
        statistics.write(page);
    }
}

/// The place in the WAL of a record that is at or above the page's value, if that is the page's last.
#[inline]
pub(super) fn covering_record(page: &mut Page<'_>) -> Option<u64> {
    let [_, _, _, _, lsn, ceiling, ..] = *page.spare();
    (lsn == page.lsn() && page.next() <= ceiling).then_some(lsn)
}

/// [`covering_record`], which is written if need be: as a *ceiling*, for a value some way above the page's,
/// if there is room below `max`. A crash then leaves a gap.
#[inline]
pub(super) fn cover(page: &mut Page<'_>, max: i64) -> u64 {
    const HEADROOM: u64 = 1000;
    covering_record(page).unwrap_or_else(|| {
        let room = max.max(0).unsigned_abs().saturating_sub(page.next());
        let ceiling = page.next() + HEADROOM.min(room / 16);
        page.log_ahead(ceiling);
        let lsn = page.lsn();
        page.spare()[4..6].copy_from_slice(&[lsn, ceiling]);
        lsn
    })
}

#[inline]
pub(super) fn custody(page: &mut Page<'_>) -> Custody {
    let [.., turn, floor] = *page.spare();
    // Each storage counts from a place of its own, so that a turn on one that a rollback has dropped is none on another.
    let turn = if turn == 0 { u64::from(page.file_number().to_u32()) << 32 } else { turn };
    // `nextval` and `setval` take no turn themselves.
    Custody { turn: turn.wrapping_add((!page.was_last_moved_by_us()).into()), floor }
}

#[inline]
pub(super) fn set_custody(page: &mut Page<'_>, custody: Custody) {
    let [.., turn, floor] = page.spare();
    Custody { turn: *turn, floor: *floor } = custody;
}
