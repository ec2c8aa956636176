//! `LAST_INSERT_ID()` and the driver's insert id.
//!
//! A routine starts with its caller's values. What it sets may be its own, and end with it: the
//! driver's insert id in any routine, and the last-insert id in a trigger or, as in MySQL if that is
//! emulated, in a function.

use std::cell::RefCell;

use super::lastval;
use crate::error::Result;
use crate::pg::executor::nesting::{self, Asker, Routine, RoutineKind};
use crate::pg::utils::local::BackendLocal;
use crate::pg::utils::session;
use crate::settings;

/// Whose values a statement or an expression sets. `None` stands for the session.
#[derive(Clone, Copy)]
pub struct Scope {
    last: Option<Routine>,
    for_driver: Option<Routine>,
}

#[derive(Clone, Copy)]
struct Values {
    last: Option<i64>,
    for_driver: Option<i64>,
}

struct Memory {
    session: Values,
    /// Routines that have set something. Of those that have set the same, the innermost is last.
    routines: Vec<(Routine, Values)>,
}

const UNSET: Values = Values { last: None, for_driver: None };

static MEMORY: BackendLocal<RefCell<Memory>> =
    BackendLocal::new(RefCell::new(Memory { session: UNSET, routines: Vec::new() }));

impl Scope {
    const SESSION: Self = Self { last: None, for_driver: None };

    /// For a statement that is not running.
    #[inline]
    pub fn of_statement() -> Self {
        Self::of(Asker::Statement)
    }

    pub fn of_expression() -> Self {
        Self::of(Asker::Expression)
    }

    #[inline]
    fn of(asker: Asker) -> Self {
        forget_returned(asker);
        let innermost = nesting::find_routine(asker, |_| true);
        innermost.map_or(Self::SESSION, |routine| Self::within(routine, asker))
    }

    #[inline(never)]
    fn within(innermost: Routine, asker: Asker) -> Self {
        let is_own = |routine: Routine| match routine.kind {
            RoutineKind::Trigger => true,
            RoutineKind::Function => settings::emulates(),
            RoutineKind::Procedure => false,
        };
        let last = match innermost {
            routine if is_own(routine) => Some(routine),
            _ if session::trigger_depth() == 0 && !settings::emulates() => None,
            _ => nesting::find_routine(asker, is_own),
        };
        Self { last, for_driver: Some(innermost) }
    }
}

pub fn last() -> i64 {
    read(Asker::Expression, |values| values.last)
}

pub fn for_driver() -> i64 {
    read(Asker::Expression, |values| values.for_driver)
}

/// Whether a statement that has ended would change nothing by setting it to 0.
#[inline]
pub(super) fn is_clear_for_driver() -> bool {
    read(Asker::Statement, |values| values.for_driver) == 0
}

#[inline]
pub fn set_last(scope: Scope, id: i64) {
    write(scope.last, |values| values.last = Some(id));
}

#[inline(always)]
pub(super) fn set_for_driver(scope: Scope, id: i64, is_lastval: bool) {
    let is_written = write(scope.for_driver, |values| values.for_driver = Some(id));
    if is_written && is_lastval && settings::emulates() {
        lastval::follow_driver(scope.for_driver, id);
    }
}

/// The session's own values at some time.
#[derive(Clone, Copy)]
pub(super) struct Saved(Values);

pub(super) fn save() -> Saved {
    Saved(MEMORY.borrow().session)
}

pub(super) fn restore(Saved(values): Saved) {
    MEMORY.borrow_mut().session = values;
    set_for_driver(Scope::SESSION, values.for_driver.unwrap_or(0), true);
}

/// For `DISCARD ALL`.
pub fn reset() {
    MEMORY.borrow_mut().session = UNSET;
    lastval::reset();
}

#[inline]
fn read(asker: Asker, field: impl Fn(&Values) -> Option<i64>) -> i64 {
    forget_returned(asker);
    let memory = MEMORY.borrow();
    let routines = memory.routines.iter().rev().map(|(_, values)| values);
    routines.chain([&memory.session]).find_map(field).unwrap_or(0)
}

/// Returns false if the routine has failed, and is gone.
#[inline(always)]
fn write(owner: Option<Routine>, change: impl FnOnce(&mut Values)) -> bool {
    let Some(routine) = owner else {
        change(&mut MEMORY.borrow_mut().session);
        return true;
    };
    write_in(routine, change)
}

#[inline(never)]
fn write_in(routine: Routine, change: impl FnOnce(&mut Values)) -> bool {
    let known = MEMORY.borrow().routines.iter().rposition(|&(it, _)| it == routine);
    if known.is_none() && !routine.on_return(has_returned) {
        return false;
    }
    let routines = &mut MEMORY.borrow_mut().routines;
    let index = known.unwrap_or_else(|| {
        routines.push((routine, UNSET));
        routines.len() - 1
    });
    change(&mut routines[index].1);
    true
}

fn has_returned(routine: Routine) -> Result<()> {
    forget(routine);
    if session::is_aborting() { Ok(()) } else { lastval::catch_up() }
}

#[cold]
fn forget(routine: Routine) {
    MEMORY.borrow_mut().routines.retain(|&(it, _)| it != routine);
    lastval::leave(routine);
}

/// Forgets the routines whose return nothing has told us of.
#[inline]
pub fn forget_returned(asker: Asker) {
    if !MEMORY.borrow().routines.is_empty() {
        forget_while_returned(asker);
    }
}

#[inline(never)]
fn forget_while_returned(asker: Asker) {
    let returned = || {
        let memory = MEMORY.borrow();
        memory.routines.iter().map(|&(routine, _)| routine).rfind(|it| it.has_returned(asker))
    };
    while let Some(routine) = returned() {
        forget(routine);
    }
}
