//! What `currval()` and `lastval()` return after an insert.
//!
//! Setting `lastval()` costs as much as the id itself, and few read it. So it is put off until the
//! transaction compiles an expression that reads it, or one that draws from a sequence and so has to
//! come after us. From then on it is kept up to date, since an expression may be used again.

use std::cell::{Cell, RefCell};

use crate::catalog::Extension;
use crate::error::Result;
use crate::pg::Oid;
use crate::pg::catalog::relation::{Lock, Relation};
use crate::pg::executor::nesting::Routine;
pub(super) use crate::pg::utils::lastval::set_currval;
use crate::pg::utils::local::BackendLocal;
use crate::pg::utils::{lastval, session};
use crate::settings;

#[derive(Clone, Copy)]
enum Lastval {
    /// The session's current value of this sequence.
    Of(Oid),
    /// The driver's insert id. It goes through a sequence of the extension's that all may read.
    Value(i64),
}

/// What `lastval()` should return, unless PostgreSQL has it right.
static OWED: BackendLocal<Cell<Option<Lastval>>> = BackendLocal::new(Cell::new(None));
/// A routine that has changed it, and what was owed to its caller.
type Debt = (Routine, Option<Lastval>);
static CALLERS: BackendLocal<RefCell<Vec<Debt>>> = BackendLocal::new(RefCell::new(Vec::new()));
/// The last transaction in which it had to be kept up to date.
static WATCHED_IN: BackendLocal<Cell<u32>> = BackendLocal::new(Cell::new(0));
static DRAWS: BackendLocal<Cell<u64>> = BackendLocal::new(Cell::new(0));

/// A row has been stored with a generated id. The transaction has locked the sequence.
#[inline(always)]
pub(super) fn announce(sequence: Oid, id: i64) -> Result<()> {
    set_currval(sequence, id)?;
    if !settings::emulates() || !has_own_sequence() {
        OWED.set(Some(Lastval::Of(sequence)));
    }
    catch_up()
}

/// The driver's insert id of `routine`, or of the session, has been set. This cannot fail.
#[inline]
pub(super) fn follow_driver(routine: Option<Routine>, id: i64) {
    if let Some(routine) = routine {
        let mut callers = CALLERS.borrow_mut();
        if callers.iter().all(|&(it, _)| it != routine) {
            callers.push((routine, OWED.get()));
        }
    }
    if session::is_aborting() || has_own_sequence() {
        OWED.set(Some(Lastval::Value(id)));
    }
}

/// It comes with `ALTER EXTENSION ... UPDATE`.
#[inline]
fn has_own_sequence() -> bool {
    Extension::with(|extension| extension.insert_id).flatten().is_some()
}

pub(super) fn leave(routine: Routine) {
    let mut callers = CALLERS.borrow_mut();
    if let Some(index) = callers.iter().position(|&(it, _)| it == routine) {
        OWED.set(callers[index].1);
        callers.truncate(index);
    }
}

pub(super) fn reset() {
    OWED.set(None);
}

/// Whether anything is gained by [`before_draw`].
#[inline]
pub(super) fn is_concerned() -> bool {
    OWED.get().is_some() || settings::emulates()
}

/// A number that changes whenever a statement may have drawn from a sequence.
#[inline]
pub(super) fn draws() -> u64 {
    DRAWS.get()
}

#[inline]
pub fn before_draw() -> Result<()> {
    DRAWS.set(DRAWS.get() + 1);
    WATCHED_IN.set(session::transaction());
    catch_up()
}

/// `insert_id` gives the driver's, which stands in where `lastval()` would be an error.
#[inline(never)]
pub fn before_read(insert_id: fn() -> i64) -> Result<()> {
    WATCHED_IN.set(session::transaction());
    if settings::emulates()
        && OWED.get().is_none()
        && !session::is_in_parallel_mode()
        && lastval::peek().is_none()
    {
        OWED.set(Some(Lastval::Value(insert_id())));
    }
    pay(Relation::visit)
}

/// Whoever is only about to draw must not wait for our sequence.
#[inline]
pub(super) fn catch_up() -> Result<()> {
    let is_due = OWED.get().is_some() && WATCHED_IN.get() == session::transaction();
    if is_due { pay(Relation::try_visit) } else { Ok(()) }
}

#[cold]
fn pay(visit: fn(Oid, Lock) -> Option<Relation>) -> Result<()> {
    if session::is_in_parallel_mode() {
        return Ok(());
    }
    let Some(owed) = OWED.take() else { return Ok(()) };
    // What a caller would have read is about to be overwritten.
    if CALLERS.borrow().iter().any(|(_, owed)| owed.is_none()) {
        let present = Lastval::Value(lastval::peek().unwrap_or(0));
        CALLERS.borrow_mut().iter_mut().for_each(|(_, owed)| *owed = owed.or(Some(present)));
    }
    let sequence = match owed {
        Lastval::Of(sequence) => Some(sequence),
        Lastval::Value(_) => Extension::with(|extension| extension.insert_id).flatten(),
    };
    let Some(sequence) = sequence.and_then(|oid| visit(oid, Lock::AccessShare)) else {
        return Ok(());
    };
    if let Lastval::Value(id) = owed {
        set_currval(sequence.oid(), id)?;
    }
    lastval::point_at(&sequence)
}
