//! The session's insert ids: `LAST_INSERT_ID()`, the one that a MySQL driver reports, and `lastval()`.
//!
//! A routine starts with its caller's ids, and its end puts some of them back: the driver's after any
//! routine, and the last-insert id after a trigger or, if MySQL is emulated, a function.
//!
//! PostgreSQL's `lastval()` reads the session's value of the sequence that was drawn from last. We
//! *point* it at a sequence by pretending to draw. Without emulation that is the table's. With it, that
//! is `autoinc.insert_id`, whose value we keep equal to the driver's id. Only a statement on a managed
//! table, or one with an id to report, points. So a later plain `nextval` has its say without our
//! knowing of it.

use super::pooler;
use crate::catalog::{Extension, routines};
use crate::error::Result;
use crate::pg::{LocalCell, LocalRefCell, Oid, RoutineKind, catalog, hooks, lastval, session};
use crate::settings;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Ids {
    pub last: i64,
    pub driver: i64,
    /// What `lastval()` gave for a plain sequence when we pointed it away, and should go on giving.
    plain: Option<i64>,
}

/// A running routine.
struct Call {
    callers: Ids,
    depth: Depth,
    /// `lastval()` has been pointed away since it began, so `callers` knows what that gave.
    has_pointed: bool,
}

/// How many routines are running, and how many of them up to the innermost that puts the last-insert
/// id back.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Depth {
    driver: usize,
    last: usize,
}

const NONE: Ids = Ids { last: 0, driver: 0, plain: None };

static IDS: LocalCell<Ids> = LocalCell::new(NONE);
static CALLS: LocalRefCell<Vec<Call>> = LocalRefCell::new(Vec::new());
static DEPTH: LocalCell<Depth> = LocalCell::new(Depth { driver: 0, last: 0 });
/// `autoinc.insert_id`, once `lastval()` has been pointed at it.
static OWN_SEQUENCE: LocalCell<Option<Oid>> = LocalCell::new(None);

pub fn get() -> Ids {
    IDS.get()
}

pub fn depth() -> Depth {
    DEPTH.get()
}

/// This cannot fail, so an abort may call it.
fn change(change: impl FnOnce(&mut Ids)) {
    let mut ids = IDS.get();
    change(&mut ids);
    if IDS.replace(ids) != ids {
        publish(ids);
    }
    pooler::report();
}

fn publish(ids: Ids) {
    if let Some(sequence) = OWN_SEQUENCE.get().filter(|_| settings::emulates()) {
        lastval::change_currval(sequence, ids.plain.unwrap_or(ids.driver));
    }
}

pub fn routine_starts(function: Oid) -> hooks::Interest {
    let (kind, interest) = routines::judge(function);
    let keeps_last_to_itself = match kind {
        RoutineKind::Trigger => true,
        RoutineKind::Function => settings::emulates(),
        RoutineKind::Procedure => false,
    };
    let depth = DEPTH.get();
    CALLS.borrow_mut().push(Call { callers: IDS.get(), depth, has_pointed: false });
    let driver = depth.driver + 1;
    DEPTH.set(Depth { driver, last: if keeps_last_to_itself { driver } else { depth.last } });
    interest
}

/// It has returned, or failed.
pub fn routine_ends() {
    let Some(Call { callers, depth, .. }) = CALLS.borrow_mut().pop() else { return };
    let keeps_last_to_itself = DEPTH.replace(depth).last != depth.last;
    change(|ids| {
        *ids = Ids { last: if keeps_last_to_itself { callers.last } else { ids.last }, ..callers }
    });
}

pub fn set_last(id: i64) {
    change(|ids| ids.last = id);
}

/// For a statement that leaves `lastval()` pointing where it does.
pub(super) fn set_driver(id: i64) {
    change(|ids| ids.driver = id);
}

/// Sets the driver's id, and under emulation has `lastval()` give it.
pub(super) fn report_to_driver(id: i64) -> Result<()> {
    if !settings::emulates() {
        set_driver(id);
        return Ok(());
    }
    if CALLS.borrow().last().is_some_and(|call| !call.has_pointed) {
        take_over_lastval()?;
    }
    IDS.set(Ids { driver: id, plain: None, ..IDS.get() });
    pooler::report();
    point_at_own_sequence()
}

/// A statement has stored a generated id. The transaction has locked the sequence.
#[inline(always)]
pub(super) fn note_generated(sequence: Oid, id: i64) -> Result<()> {
    lastval::set_currval(sequence, id)?;
    // `autoinc.insert_id` comes with the update from 0.1.0.
    if settings::emulates() && own_sequence().is_some() {
        Ok(())
    } else {
        lastval::point_at(sequence)
    }
}

/// [`note_generated`] for its first row, when more is to come. Should that fail, the abort can change
/// what `lastval()` gives, but not where it points.
#[inline(never)]
pub(super) fn note_first_row(sequence: Oid, id: i64) -> Result<()> {
    note_generated(sequence, id)?;
    take_over_lastval()
}

/// A statement that began at `depth` has failed after storing `id`. Routines end before the abort, so
/// one may have put its caller's ids back already.
pub(super) fn note_failed(depth: Depth, id: i64, tells_driver: bool) {
    let running = DEPTH.get().driver;
    change(|ids| {
        if depth.last <= running {
            ids.last = id;
        }
        if depth.driver <= running && tells_driver {
            (ids.driver, ids.plain) = (id, None);
        }
    });
}

/// Under emulation `lastval()` is never undefined.
#[inline(never)]
pub fn define_lastval() -> Result<()> {
    if can_point() && lastval::read().is_none() {
        change(|ids| ids.plain = None);
        point_at_own_sequence()?;
    }
    Ok(())
}

/// Under emulation, points `lastval()` at our sequence without changing what it gives.
#[inline(never)]
pub(super) fn take_over_lastval() -> Result<()> {
    let Some(own) = own_sequence().filter(|_| can_point()) else { return Ok(()) };
    let plain = lastval::peek(own)?
        .filter(|&(sequence, _)| sequence != own && catalog::client_may_read_sequence(sequence))
        .map(|(_, value)| value);
    change(|ids| ids.plain = plain.or(ids.plain));
    for call in CALLS.borrow_mut().iter_mut().rev().take_while(|call| !call.has_pointed) {
        (call.has_pointed, call.callers.plain) = (true, plain.or(call.callers.plain));
    }
    point_at_own_sequence()
}

fn can_point() -> bool {
    settings::emulates() && !session::is_in_parallel_mode()
}

fn own_sequence() -> Option<Oid> {
    Extension::get()?.insert_id
}

fn point_at_own_sequence() -> Result<()> {
    let Some(sequence) = own_sequence() else { return Ok(()) };
    let ids = IDS.get();
    OWN_SEQUENCE.set(Some(sequence));
    lastval::set_currval(sequence, ids.plain.unwrap_or(ids.driver))?;
    lastval::point_at(sequence)
}

/// The ids that the client would have, if all routines ended now.
pub(super) fn of_session() -> Ids {
    let (calls, ids) = (CALLS.borrow(), IDS.get());
    let inner_depths = calls.iter().skip(1).map(|call| call.depth).chain([DEPTH.get()]);
    let keeper = calls.iter().zip(inner_depths).find(|(_, inner)| inner.last > 0);
    let last = keeper.map_or(ids.last, |(call, _)| call.callers.last);
    Ids { last, ..calls.first().map_or(ids, |call| call.callers) }
}

pub fn restore(last: i64, driver: i64) {
    change(|ids| *ids = Ids { last, driver, ..NONE });
}
