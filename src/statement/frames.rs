//! The stack of running statements that may store rows, in any table.

use std::cell::RefCell;
use std::ffi::CStr;
use std::rc::Rc;

use autoinc_rules::Source;
use pgrx::PgSqlErrorCode::ERRCODE_FOREIGN_KEY_VIOLATION;

use super::insert_id::{self, Scope};
use super::write::{Way, Write};
use super::{deferred, lastval};
use crate::catalog::{Extension, Table};
use crate::error::{Error, Result};
use crate::pg::executor::execution::{Execution, Writer};
use crate::pg::executor::nesting::{self, Failure};
use crate::pg::executor::{relay, tap};
use crate::pg::nodes::query::{Command, RowCount};
use crate::pg::utils::local::BackendLocal;
use crate::pg::utils::session;
use crate::settings;

struct Frame {
    key: usize,
    subtransaction: u32,
    scope: Scope,
    /// Where its writes begin in [`WRITES`].
    first_write: usize,
    /// False for a query that a rule has added.
    is_as_sent: bool,
    /// It inserts, or mentions `last_insert_id(x)`.
    sets_insert_id: bool,
    /// The last such `x`.
    argument: Option<i64>,
    /// [`lastval::draws`] when it began.
    draws: u64,
    failure: Failure,
    /// The id of the row that has failed a foreign key.
    unreferenced: Option<i64>,
}

static FRAMES: BackendLocal<RefCell<Vec<Frame>>> = BackendLocal::new(RefCell::new(Vec::new()));
static WRITES: BackendLocal<RefCell<Vec<Rc<Write>>>> = BackendLocal::new(RefCell::new(Vec::new()));

/// `key` is the one that the statement's activations have.
#[inline]
pub fn begin(key: usize, inserts: bool, is_as_sent: bool) {
    let frame = Frame {
        key,
        subtransaction: session::subtransaction(),
        scope: Scope::of_statement(),
        first_write: WRITES.borrow().len(),
        is_as_sent,
        sets_insert_id: inserts,
        argument: None,
        draws: lastval::draws(),
        failure: Failure::default(),
        unreferenced: None,
    };
    FRAMES.borrow_mut().push(frame);
}

/// Puts a write on each node of the innermost statement that writes to a managed table.
#[inline]
pub fn listen(execution: Execution<'_>) -> Result<()> {
    for writer in execution.writers() {
        let Some(command) = writer.command() else { continue };
        let table =
            Table::find(writer.table()).filter(|it| command == Command::Update || it.is_active());
        if command != Command::Update {
            with_frame(execution.key(), |frame| frame.sets_insert_id = true);
            if lastval::is_concerned()
                && writer.has_identity(table.as_ref().map(|it| it.column.number))
            {
                lastval::before_draw()?;
            }
        }
        if let Some(table) = table {
            let write = add(Write::new(table, Way::Plan(command), source(writer, command)));
            Extension::with(|extension| write.listen_to(writer, execution.key(), extension));
        }
    }
    Ok(())
}

fn source(writer: Writer<'_>, command: Command) -> Source {
    if command != Command::Insert || relay::is_waiting() {
        return Source::Load;
    }
    let rows = match writer.row_count() {
        RowCount::Own(rows) => Some(rows),
        // Where an ORM sends MySQL a VALUES list, it sends PostgreSQL one of these.
        RowCount::PassedOn(rows) if settings::emulates() => Some(rows),
        RowCount::Unnested if settings::emulates() => writer.unnested_rows(),
        _ => None,
    };
    rows.map_or(Source::Select, |rows| Source::Values { rows })
}

/// Has the innermost statement end a write along with itself.
#[inline]
pub fn add(write: Rc<Write>) -> Rc<Write> {
    WRITES.borrow_mut().push(Rc::clone(&write));
    write
}

/// The innermost statement's key, and one of its writes. `None` while it is calling a routine.
pub fn find_write(is_wanted: impl Fn(&Write) -> bool) -> Option<(usize, Rc<Write>)> {
    let key = FRAMES
        .borrow()
        .last()
        .map(|frame| frame.key)
        .filter(|&key| Some(key) == nesting::current_key())?;
    Some((key, innermost_write(is_wanted).ok()??))
}

/// One of the writes of the innermost statement that has a frame, whatever that is running now.
pub fn innermost_write(is_wanted: impl Fn(&Write) -> bool) -> Result<Option<Rc<Write>>> {
    let first = FRAMES.borrow().last().ok_or(Error::InternalFunction)?.first_write;
    Ok(WRITES.borrow()[first..].iter().rfind(|write| is_wanted(write)).cloned())
}

/// See [`Write::secure`].
pub fn secure_writes() {
    let first = FRAMES.borrow().last().map_or(0, |frame| frame.first_write);
    (first..).map_while(write_at).for_each(|write| write.secure());
}

#[inline]
fn write_at(index: usize) -> Option<Rc<Write>> {
    WRITES.borrow().get(index).cloned()
}

#[inline]
fn with_frame(key: usize, change: impl FnOnce(&mut Frame)) {
    if let Ok(mut frames) = FRAMES.try_borrow_mut()
        && let Some(frame) = frames.iter_mut().rfind(|frame| frame.key == key)
    {
        change(frame);
    }
}

/// The running statement has a call of `last_insert_id(x)`, and has perhaps made it.
pub fn note_argument(argument: Option<i64>) {
    if let Some(key) = nesting::current_key() {
        with_frame(key, |frame| {
            frame.sets_insert_id = true;
            frame.argument = argument.or(frame.argument);
        });
    }
}

pub fn note_failure(key: usize, failure: Failure) {
    let unreferenced =
        failure.is(ERRCODE_FOREIGN_KEY_VIOLATION).then(|| tap::id_under_trigger(key));
    with_frame(key, |frame| {
        (frame.failure, frame.unreferenced) = (failure, unreferenced.flatten())
    });
}

/// The error has been reported. With no statement running, it comes from a deferred check.
pub fn note_unreferenced(table: &CStr) {
    if FRAMES.try_borrow().is_ok_and(|frames| frames.is_empty()) {
        deferred::blame(table);
    }
}

/// Ends the innermost statement, which has succeeded.
#[inline]
pub fn end() -> Result<()> {
    // The frame stays on the stack for as long as its writes may fail, for `unwind` to find.
    let Some(first_write) = FRAMES.borrow().last().map(|frame| frame.first_write) else {
        return Ok(());
    };
    let (mut generated, mut inserted) = (None, None);
    for write in (first_write..).map_while(write_at) {
        let (ids, sequence) = (write.end()?, write.table().sequence);
        if let Some(id) = ids.first_generated {
            // Triggers and the like may have drawn from other sequences since the first row.
            lastval::announce(sequence, id)?;
            generated = Some((sequence, id));
        }
        inserted = ids.last_inserted.map(|id| (sequence, id)).or(inserted);
        if write.is_unchecked() {
            deferred::note(write);
        }
    }
    WRITES.borrow_mut().truncate(first_write);
    let Some(frame) = FRAMES.borrow_mut().pop() else { return Ok(()) };

    if let Some((_, id)) = generated {
        insert_id::set_last(frame.scope, id);
    }
    if frame.sets_insert_id && frame.is_as_sent {
        let row = generated.or(inserted);
        let id = generated.map(|(_, id)| id).or(frame.argument).or(inserted.map(|(_, id)| id));
        // A serial column that is not managed has its say in `lastval()`.
        let has_drawn = id.is_none() && lastval::draws() != frame.draws;
        insert_id::set_for_driver(frame.scope, id.unwrap_or(0), !has_drawn);
        if settings::emulates() {
            row.zip(id).map_or(Ok(()), |((sequence, _), id)| lastval::set_currval(sequence, id))?;
        }
    }
    lastval::catch_up()
}

/// Ends the statements that belong to the aborting (sub)transaction.
pub fn unwind() {
    // A backend that is terminated gets here from the middle of whatever it was doing.
    let (Ok(mut frames), Ok(mut writes)) = (FRAMES.try_borrow_mut(), WRITES.try_borrow_mut())
    else {
        return;
    };
    let aborted = session::subtransaction();
    while let Some(frame) = frames.pop_if(|frame| frame.subtransaction >= aborted) {
        let writes = writes.drain(frame.first_write..);
        if let Some(id) = writes.filter_map(|it| it.abort(frame.failure, frame.unreferenced)).last()
        {
            insert_id::set_last(frame.scope, id);
            if frame.is_as_sent {
                insert_id::set_for_driver(frame.scope, id, true);
            }
        }
    }
}
