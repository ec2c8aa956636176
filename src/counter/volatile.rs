//! Volatile counters: unlogged sequences, which start from `MAX(id) + 1` after every start-up.
//!
//! A ledger of this start-up in the page says that the counter has been derived. That is done before
//! anything changes the family's rows or uses the sequence. So the first session to finish has seen
//! the rows as they were at start-up, and derivation needs no lock of its own.
//!
//! Where it cannot be done in time, the counter is *barred*: it is put at its maximum, so that
//! `nextval` gives no id rather than a used one.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use autoinc_rules as rules;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::sequence::{Ledger, Sequence, shared};
use super::{Counter, highest};
use crate::catalog::{Extension, Table, family};
use crate::error::{Error, Result};
use crate::pg::Oid;
use crate::pg::catalog::relation::{Lock, Relation};
use crate::pg::catalog::{self, Kind, Persistence};
use crate::pg::storage::lock::is_under_ddl;
use crate::pg::storage::scan::Rows;
use crate::pg::utils::local::BackendLocal;
use crate::pg::utils::{entry, session};

/// Sequences that are known to need no derivation.
static READY: BackendLocal<RefCell<FxHashSet<Oid>>> =
    BackendLocal::new(RefCell::new(FxHashSet::with_hasher(FxBuildHasher)));
/// All that still do, once this backend has looked for them.
static REMAINING: BackendLocal<RefCell<Option<Vec<Oid>>>> = BackendLocal::new(RefCell::new(None));
/// How often this backend has had to check a sequence that a statement names.
static NAMED_USES: BackendLocal<Cell<u32>> = BackendLocal::new(Cell::new(0));
/// Counters that were barred when a transaction changed their families, with that transaction.
static OVERTAKEN: BackendLocal<RefCell<Vec<(Oid, u32)>>> =
    BackendLocal::new(RefCell::new(Vec::new()));

impl Counter {
    #[inline]
    pub(super) fn awaits_derivation(&mut self) -> bool {
        self.range.sequence.persistence == Persistence::Unlogged
            && Ledger::read(&mut self.lock().1).is_none_or(|ledger| ledger.is_barred)
    }

    #[inline(always)]
    pub(super) fn derive_if_due(&mut self) -> Result<()> {
        if self.range.sequence.persistence == Persistence::Unlogged {
            self.derive()
        } else {
            Ok(())
        }
    }

    #[inline(never)]
    fn derive(&mut self) -> Result<()> {
        if !self.awaits_derivation() {
            return Ok(());
        }
        let table = &self.table;
        if OVERTAKEN.borrow().contains(&(table.sequence, session::transaction())) {
            return Err(Error::Underived { table: table.name() });
        }
        let highest = highest::highest_id(table.root, &table.column_name, Rows::Recoverable);
        let (range, mut page) = self.lock();
        let lowest = match Ledger::read(&mut page) {
            Some(ledger) if !ledger.is_barred => return Ok(()),
            // Only `setval` can have moved it from there.
            Some(_) if page.next() != past_the_end(&range.sequence) => page.next(),
            _ => 1,
        };
        let counter = rules::Counter::new(rules::Counter::above(highest).max(lowest), range.max);
        page.set_next(counter.position(), range.sequence.min);
        Ledger { is_barred: false, ..Ledger::read_or_new(&mut page) }.write(&mut page);
        Ok(())
    }
}

/// How far a statement goes to derive a counter, before it bars it instead.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Effort {
    Full,
    NoWait,
    /// It does not ask other servers either, which may never answer.
    Least,
}

impl Effort {
    /// Somebody with no rights to a relation must not be able to hold it up.
    fn on(self, relation: Oid) -> Self {
        if catalog::has_any_privilege(relation) { self } else { Self::Least }
    }

    fn visit(self, relation: Oid, lock: Lock) -> Option<Relation> {
        if self == Self::Full {
            Relation::visit(relation, lock)
        } else {
            Relation::try_visit(relation, lock)
        }
    }
}

/// Before a statement changes the rows of a table that it has locked.
#[inline]
pub fn before_write(table: &Rc<Table>) -> Result<()> {
    if table.is_derived.get() { Ok(()) } else { before_first_write(table) }
}

#[cold]
fn before_first_write(table: &Rc<Table>) -> Result<()> {
    if is_possible() {
        if is_unlogged(table.sequence) {
            Counter::inspect(table)?;
        }
        table.is_derived.set(true);
    }
    Ok(())
}

/// Before DDL that may take rows out of a family, or keep others from deriving its counter. It must
/// be possible to get rid of a partition whose server is gone, so this does not fail for that. The
/// transaction then cannot derive the counter.
pub fn before_ddl(relation: Oid) -> Result<()> {
    let sequence = family::counter_of(relation).unwrap_or(relation);
    if is_unlogged(sequence) && is_possible() && !try_deriving(sequence, Effort::Full.on(relation))?
    {
        overtake(sequence);
    }
    Ok(())
}

/// Before a `DROP` that may take any table with it.
pub fn before_cascade() -> Result<()> {
    before_any_use()?;
    REMAINING.borrow().iter().flatten().copied().for_each(overtake);
    Ok(())
}

fn overtake(sequence: Oid) {
    let (mut overtaken, transaction) = (OVERTAKEN.borrow_mut(), session::transaction());
    overtaken.retain(|&(_, other)| other == transaction);
    overtaken.push((sequence, transaction));
}

/// Before `LOCK`, which would keep others from deriving, and may be told not to wait.
pub fn before_lock(relation: Oid) -> Result<()> {
    match family::counter_of(relation).filter(|&it| is_unlogged(it) && is_possible()) {
        Some(sequence) => try_deriving(sequence, Effort::NoWait.on(relation)).map(drop),
        None => Ok(()),
    }
}

/// Before a statement uses a sequence that it names.
#[inline]
pub fn before_use(sequence: Oid) -> Result<()> {
    if READY.borrow().contains(&sequence) || !is_possible() { Ok(()) } else { make_ready(sequence) }
}

#[cold]
fn make_ready(sequence: Oid) -> Result<()> {
    if may_become_unlogged(sequence) && family::counting_with(sequence).is_some() {
        if !catalog::has_any_privilege(sequence) {
            return Ok(());
        }
        // The statement would wait for it too.
        Relation::visit(sequence, Lock::AccessShare);
    }
    if is_unlogged(sequence) {
        if !catalog::has_any_privilege(sequence) {
            return Ok(());
        }
        if is_derived(sequence, Effort::Full) == Some(false)
            && let Some(root) = family::counting_with(sequence)
            && let Some(_lock) = Relation::visit(root, Lock::AccessShare)
            && let Some(table) = Table::find(root)
        {
            Counter::inspect(&table)?;
        }
    }
    READY.borrow_mut().insert(sequence);
    Ok(())
}

/// A backend that keeps drawing from sequences asks whether any can be a volatile counter. The first in
/// its database has to scan the catalog for that, which a short-lived one is better off without.
pub fn after_named_use() {
    NAMED_USES.set(NAMED_USES.get().saturating_add(1));
    if NAMED_USES.get() != 100 || !is_possible() {
        return;
    }
    let (derived, scanned) = (&shared().derived_databases, &shared().scanned_databases);
    if !is_listed(derived) && !is_listed(scanned) {
        list(if catalog::unlogged_sequences().is_empty() { derived } else { scanned });
    }
    if is_listed(derived) {
        REMAINING.replace(Some(Vec::new()));
    }
}

/// Before a statement uses a sequence that it does not name, so that it may be any. The statement may
/// have nothing to do with these tables, so it waits for no lock on them and fails for none.
pub fn before_any_use() -> Result<()> {
    if are_all_derived() || !is_possible() || Extension::get().is_none() {
        return Ok(());
    }
    let sequences = match REMAINING.take() {
        _ if is_listed(&shared().derived_databases) => Vec::new(),
        sequences => sequences.unwrap_or_else(catalog::unlogged_sequences),
    };
    let mut remaining = Vec::new();
    for sequence in sequences {
        if may_become_unlogged(sequence)
            || is_unlogged(sequence) && !try_deriving(sequence, Effort::Least)?
        {
            remaining.push(sequence);
        }
    }
    if remaining.is_empty() {
        list(&shared().derived_databases);
    }
    REMAINING.replace(Some(remaining));
    Ok(())
}

#[inline]
pub fn are_all_derived() -> bool {
    REMAINING.borrow().as_ref().is_some_and(Vec::is_empty)
}

/// Another database may get its OID.
#[cold]
pub fn forget_database(database: Oid) {
    let lists = [&shared().derived_databases, &shared().scanned_databases];
    for slot in lists.into_iter().flat_map(|list| slots(list, database)) {
        slot.compare_exchange(database.to_u32(), 0, Relaxed, Relaxed).ok();
    }
}

/// Where in a list a database may stand.
fn slots(list: &[AtomicU32], database: Oid) -> impl Iterator<Item = &AtomicU32> {
    list.iter().cycle().skip(database.to_u32() as usize % list.len()).take(16)
}

fn is_listed(list: &[AtomicU32]) -> bool {
    slots(list, session::database()).any(|slot| slot.load(Relaxed) == session::database().to_u32())
}

/// Adds this database. With no slot free, each backend finds out for itself.
fn list(list: &[AtomicU32]) {
    let database = session::database().to_u32();
    slots(list, session::database()).any(|slot| {
        slot.compare_exchange(0, database, Relaxed, Relaxed).is_ok()
            || slot.load(Relaxed) == database
    });
}

fn is_possible() -> bool {
    !session::is_standby() && !session::is_in_parallel_mode()
}

fn is_unlogged(sequence: Oid) -> bool {
    catalog::relation(sequence)
        .is_some_and(|it| (it.kind, it.persistence) == (Kind::Sequence, Persistence::Unlogged))
}

/// A transaction that was prepared before start-up may yet commit a counter that needs deriving.
fn may_become_unlogged(sequence: Oid) -> bool {
    is_under_ddl(sequence) && !is_unlogged(sequence)
}

/// `None` if the sequence is locked, or gone.
fn is_derived(sequence: Oid, effort: Effort) -> Option<bool> {
    let _lock = effort.visit(sequence, Lock::RowExclusive)?;
    let ledger = Ledger::read(&mut Sequence::find(sequence)?.file.pin().lock());
    Some(ledger.is_some_and(|ledger| !ledger.is_barred))
}

/// Derives the counter that `sequence` may be, or else bars it and returns false. Whoever has locked
/// the sequence has done one or the other first.
fn try_deriving(sequence: Oid, effort: Effort) -> Result<bool> {
    let Some(root) = family::counting_with(sequence) else { return Ok(true) };
    match is_derived(sequence, effort) {
        Some(false) => {}
        known => return Ok(known.is_some()),
    }
    let tables = family::members(root).into_iter().map(|oid| (oid, Lock::AccessShare));
    let locks: Option<Vec<_>> = tables
        .chain([(sequence, Lock::RowExclusive)])
        .map(|(oid, lock)| effort.visit(oid, lock))
        .collect();
    let derive = || Table::find(root).map_or(Ok(()), |table| Counter::inspect(&table).map(drop));
    let is_derived = match locks {
        None => false,
        Some(_) if highest::is_remote(root) => {
            effort != Effort::Least && entry::attempt(derive).is_ok()
        }
        Some(_) => derive().map(|()| true)?,
    };
    if !is_derived {
        bar(sequence);
    }
    Ok(is_derived)
}

fn bar(sequence: Oid) {
    let Some(_lock) = Relation::try_visit(sequence, Lock::RowExclusive) else { return };
    let Some(sequence) = Sequence::find(sequence) else { return };
    let mut pinned = sequence.file.pin();
    let mut page = pinned.lock();
    if Ledger::read(&mut page).is_none() {
        page.set_next(past_the_end(&sequence), sequence.min);
        Ledger { is_barred: true, ..Ledger::read_or_new(&mut page) }.write(&mut page);
    }
}

fn past_the_end(sequence: &Sequence) -> u64 {
    rules::Counter::above(Some(sequence.max))
}
