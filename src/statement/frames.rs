//! The stack of running statements that may store rows, in any table.
//!
//! Each has a *frame*, from the executor's start to the end of its AFTER triggers. Such a statement
//! always runs to its end before the one around it goes on, so the innermost is the one that is running.

use std::cell::RefCell;
use std::ffi::CStr;
use std::rc::Rc;

use autoinc_rules::Source;
use pgrx::PgSqlErrorCode::ERRCODE_FOREIGN_KEY_VIOLATION;

use super::insert_id::Depth;
use super::write::{SharedWrite, Write};
use super::{deferred, insert_id};
use crate::catalog::{Extension, Role, Table};
use crate::error::{Error, Result};
use crate::neighbours::citus;
use crate::pg::{
    Command, Execution, Failure, LocalRefCell, Oid, RowCount, lastval, relay, session, tap,
};
use crate::settings;

#[derive(Clone, Copy)]
struct Frame {
    subtransaction: u32,
    /// The routines that were running when it began.
    depth: Depth,
    /// Where its writes begin in [`WRITES`].
    first_write: usize,
    origin: Origin,
    /// It inserts, or mentions `last_insert_id(x)`.
    sets_insert_id: bool,
    /// The last such `x`.
    argument: Option<i64>,
    failure: Failure,
    /// The id of the row that has failed a foreign key.
    unreferenced: Option<i64>,
}

/// Why a statement is in the executor. Only one that was sent sets the driver's insert id.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Sent,
    AddedByRule,
    Explained,
}

static FRAMES: LocalRefCell<Vec<Frame>> = LocalRefCell::new(Vec::new());
static WRITES: LocalRefCell<Vec<SharedWrite>> = LocalRefCell::new(Vec::new());

#[inline(always)]
pub fn begin(origin: Origin, inserts: bool) {
    let frame = Frame {
        subtransaction: session::subtransaction(),
        depth: insert_id::depth(),
        first_write: WRITES.borrow().len(),
        origin,
        sets_insert_id: inserts,
        argument: None,
        failure: Failure::default(),
        unreferenced: None,
    };
    FRAMES.borrow_mut().push(frame);
}

/// The innermost statement's number, which is how many are around it.
pub fn innermost() -> usize {
    FRAMES.borrow().len().saturating_sub(1)
}

pub fn is_explaining() -> bool {
    with_running(|frame| frame.origin) == Some(Origin::Explained)
}

/// Puts a write on each node of the innermost statement that writes to a managed table.
#[inline(never)]
pub fn listen(execution: Execution<'_>) {
    let Some(extension) = Extension::get() else { return };
    for writer in execution.writers() {
        let table = Table::find(writer.root().table());
        let Some((command, table)) = writer.command().zip(table) else { continue };
        if writer.leaves_alone(table.column) {
            writer.root().skip_update_trigger(extension.trigger(Role::Follow));
        } else if writer.is_taken_over && !table.is_root() {
            // A statement names a hypertable's chunk. That is left to its triggers.
        } else if command == Command::Update || table.is_active() {
            let source = match command {
                Command::Insert => source(writer.row_count(), || writer.unnested_rows()),
                _ => Source::Load,
            };
            Write::listen(add(Write::new(table, source, false)), writer, innermost(), &extension);
        }
    }
}

/// What kind of insert an `INSERT` is.
pub fn source(count: RowCount, unnested_rows: impl FnOnce() -> Option<u32>) -> Source {
    let rows = match count {
        RowCount::Own(rows) => Some(rows),
        // Where an ORM sends MySQL a VALUES list, it sends PostgreSQL one of these.
        RowCount::PassedOn(rows) if settings::emulates() => Some(rows),
        RowCount::Unnested if settings::emulates() => unnested_rows(),
        RowCount::Unknown if relay::is_waiting() => return Source::Load,
        _ => None,
    };
    rows.map_or(Source::Select, |rows| Source::Values { rows })
}

/// Has the innermost statement end a write along with itself.
#[inline(always)]
pub fn add(write: Write) -> SharedWrite {
    let write = Rc::new(RefCell::new(write));
    WRITES.borrow_mut().push(Rc::clone(&write));
    write
}

/// One of the innermost statement's writes. `None` while it is calling a routine.
pub fn find_write(is_wanted: impl Fn(&Write) -> bool) -> Option<SharedWrite> {
    with_running(|_| ())?;
    innermost_write(is_wanted).ok()?
}

/// One of the writes of the innermost statement that has a frame, whatever that is running now.
pub fn innermost_write(is_wanted: impl Fn(&Write) -> bool) -> Result<Option<SharedWrite>> {
    let first = FRAMES.borrow().last().ok_or(Error::InternalFunction)?.first_write;
    Ok(WRITES.borrow()[first..]
        .iter()
        .rfind(|write| write.try_borrow().is_ok_and(|it| is_wanted(&it)))
        .cloned())
}

/// See [`Write::secure`].
pub fn secure_writes() {
    let first = FRAMES.borrow().last().map_or(0, |frame| frame.first_write);
    (first..).map_while(write_at).for_each(|write| write.borrow_mut().secure());
}

fn write_at(index: usize) -> Option<SharedWrite> {
    WRITES.borrow().get(index).cloned()
}

/// Changes the innermost frame, unless its statement is calling a routine.
fn with_running<T>(change: impl FnOnce(&mut Frame) -> T) -> Option<T> {
    FRAMES.borrow_mut().last_mut().filter(|frame| frame.depth == insert_id::depth()).map(change)
}

/// The running statement inserts in a `WITH` query or as a `MERGE`. Or it has a call of
/// `last_insert_id(x)`, and has perhaps made it.
pub fn note_insert_id(argument: Option<i64>) {
    with_running(|it| (it.sets_insert_id, it.argument) = (true, argument.or(it.argument)));
}

pub fn note_failure(statement: usize, failure: Failure) {
    // A backend that is terminated gets here from the middle of whatever it was doing.
    let Ok(mut frames) = FRAMES.try_borrow_mut() else { return };
    let Some(frame) = frames.get_mut(statement) else { return };
    let sqlstate = failure.sqlstate.filter(|_| frame.depth == insert_id::depth());
    frame.failure = Failure { sqlstate, ..failure };
    let is_unreferenced = frame.failure.is_any_of(&[ERRCODE_FOREIGN_KEY_VIOLATION]);
    frame.unreferenced = is_unreferenced.then(|| tap::id_under_trigger(statement)).flatten();
}

/// The error has been reported. With no statement running, it comes from a deferred check.
pub fn note_unreferenced(table: &CStr) {
    if FRAMES.try_borrow().is_ok_and(|frames| frames.is_empty()) {
        deferred::blame(table);
    }
}

/// Ends the innermost statement, which has succeeded. Its frame stays for as long as that may fail, for
/// [`unwind`] to find.
#[inline(always)]
pub fn end() -> Result<()> {
    let Some(frame) = FRAMES.borrow().last().copied() else { return Ok(()) };
    let tells_driver = frame.sets_insert_id && frame.origin == Origin::Sent;
    if frame.first_write < WRITES.borrow().len() || frame.argument.is_some() {
        end_with_ids(frame.first_write, frame.argument, tells_driver)?;
    } else if tells_driver {
        insert_id::set_driver(0);
    }
    FRAMES.borrow_mut().pop();
    Ok(())
}

#[inline(never)]
fn end_with_ids(first: usize, argument: Option<i64>, tells_driver: bool) -> Result<()> {
    // Of several writes the last counts, with its table's sequence.
    let (mut generated, mut inserted, mut unused): (Option<(Oid, i64)>, _, _) = (None, None, None);
    for write in (first..).map_while(write_at) {
        let sequence = write.borrow().table.sequence;
        let ids = write.borrow_mut().end()?;
        if let Some(id) = ids.first_generated {
            // Triggers and the like may have drawn from other sequences since the first row.
            insert_id::note_generated(sequence, id)?;
            generated = Some((sequence, id));
        }
        if ids.inserts {
            inserted = ids.last_stored.map(|id| (sequence, id)).or(inserted);
            unused = Some((sequence, 0));
        }
        if ids.is_unchecked {
            deferred::note(write);
        }
    }
    tap::forget(innermost());
    WRITES.borrow_mut().truncate(first);

    if let Some((_, id)) = generated {
        insert_id::set_last(id);
        // Citus runs parts of a statement as statements of their own. The whole reports a part's id as
        // it would the argument of `last_insert_id(x)`: unless it generates one itself.
        if citus::is_loaded()
            && let [.., whole, part] = &mut FRAMES.borrow_mut()[..]
            && whole.depth == part.depth
        {
            whole.argument = Some(id);
        }
    }
    if !tells_driver {
        return Ok(());
    }
    let stored = generated.or(inserted).or(unused);
    let Some(id) = generated.map(|it| it.1).or(argument).or(stored.map(|it| it.1)) else {
        insert_id::set_driver(0);
        return Ok(());
    };
    if let Some((sequence, _)) = stored.filter(|_| generated.is_none() && settings::emulates()) {
        lastval::set_currval(sequence, id)?;
    }
    insert_id::report_to_driver(id)
}

/// Ends the statements that belong to the aborting (sub)transaction.
pub fn unwind() {
    // A backend that is terminated gets here from the middle of whatever it was doing.
    let Ok(mut frames) = FRAMES.try_borrow_mut() else { return };
    let Ok(mut writes) = WRITES.try_borrow_mut() else { return };
    let aborted = session::subtransaction();
    while let Some(frame) = frames.pop_if(|frame| frame.subtransaction >= aborted) {
        tap::forget(frames.len());
        let abort =
            |it: SharedWrite| it.try_borrow_mut().ok()?.abort(frame.failure, frame.unreferenced);
        if let Some(id) = writes.drain(frame.first_write..).fold(None, |id, it| abort(it).or(id)) {
            insert_id::note_failed(frame.depth, id, frame.origin == Origin::Sent);
        }
    }
}
