//! The stack of running statements that may store rows, in any table.

use std::cell::RefCell;
use std::ffi::CStr;
use std::rc::Rc;

use autoinc_rules::Source;
use pgrx::PgSqlErrorCode::ERRCODE_FOREIGN_KEY_VIOLATION;

use super::insert_id::{self, Scope};
use super::write::{Way, Write};
use super::{deferred, lastval};
use crate::catalog::{Extension, Role, Table};
use crate::error::{Error, Result};
use crate::pg::Oid;
use crate::pg::executor::execution::{Execution, Writer};
use crate::pg::executor::nesting::{self, Asker, Failure};
use crate::pg::executor::{relay, tap};
use crate::pg::nodes::query::{Command, RowCount};
use crate::pg::utils::local::BackendLocal;
use crate::pg::utils::session;
use crate::settings;

struct Frame {
    key: usize,
    subtransaction: u32,
    /// Found when it gets a write, for the sake of an abort. Otherwise it is seldom needed.
    scope: Option<Scope>,
    /// Where its writes begin in [`WRITES`].
    first_write: usize,
    driver: Driver,
    failure: Failure,
    /// The id of the row that has failed a foreign key.
    unreferenced: Option<i64>,
}

/// What a statement means for the driver's insert id, apart from its rows.
#[derive(Clone, Copy)]
struct Driver {
    /// False for a query that a rule has added.
    is_as_sent: bool,
    /// It inserts, or mentions `last_insert_id(x)`.
    sets_insert_id: bool,
    /// The last such `x`.
    argument: Option<i64>,
    /// [`lastval::draws`] when it began.
    draws: u64,
}

static FRAMES: BackendLocal<RefCell<Vec<Frame>>> = BackendLocal::new(RefCell::new(Vec::new()));
static WRITES: BackendLocal<RefCell<Vec<Rc<Write>>>> = BackendLocal::new(RefCell::new(Vec::new()));

/// `key` is the one that the statement's activations have.
#[inline(always)]
pub fn begin(key: usize, inserts: bool, is_as_sent: bool) {
    insert_id::forget_returned(Asker::Statement);
    let frame = Frame {
        key,
        subtransaction: session::subtransaction(),
        scope: None,
        first_write: WRITES.borrow().len(),
        driver: Driver {
            is_as_sent,
            sets_insert_id: inserts,
            argument: None,
            draws: lastval::draws(),
        },
        failure: Failure::default(),
        unreferenced: None,
    };
    FRAMES.borrow_mut().push(frame);
}

/// Notes whether the innermost statement inserts, and is ready for the identity columns that it fills.
/// Unless it `has_managed` tables, none of those is ours.
#[inline]
pub fn note_inserts(execution: Execution<'_>, has_managed: bool) -> Result<()> {
    let has_drawn = || with_innermost(|frame| frame.driver.draws) != Some(lastval::draws());
    if execution.command() == Some(Command::Insert) && (!lastval::is_concerned() || has_drawn()) {
        return Ok(());
    }
    for writer in execution.writers().filter(|it| it.may_insert()) {
        with_innermost(|frame| frame.driver.sets_insert_id = true);
        let table = has_managed.then(|| Table::find(writer.table())).flatten();
        let ours = table.filter(|table| table.is_active()).map(|table| table.column.number);
        if lastval::is_concerned() && writer.has_identity(ours) {
            lastval::before_draw()?;
        }
    }
    Ok(())
}

/// Puts a write on each node of the innermost statement that writes to a managed table.
#[inline(never)]
pub fn listen(execution: Execution<'_>) {
    let Some(extension) = Extension::get() else { return };
    for writer in execution.writers() {
        let Some((command, table)) = writer.command().zip(Table::find(writer.table())) else {
            continue;
        };
        if writer.leaves_alone(table.column) {
            writer.skip_update_trigger(extension.trigger(Role::Follow));
        } else if writer.is_taken_over && !table.is_root() {
            // A statement names a hypertable's chunk. That is left to its triggers.
        } else if command == Command::Update || table.is_active() {
            let write = add(Write::new(table, Way::Plan(command), source(writer, command)));
            write.listen_to(writer, execution.key(), &extension);
        }
    }
}

#[inline]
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
    // A routed write begins in the middle of its statement, and its abort sets no id.
    if write.way() != Way::Routed {
        let scope = Scope::of_statement();
        with_innermost(|frame| frame.scope = Some(scope));
    }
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
fn with_innermost<T>(change: impl FnOnce(&mut Frame) -> T) -> Option<T> {
    FRAMES.borrow_mut().last_mut().map(change)
}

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
            frame.driver.sets_insert_id = true;
            frame.driver.argument = argument.or(frame.driver.argument);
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

/// Ids that a statement has stored, each with its sequence.
#[derive(Clone, Copy, Default)]
struct Stored {
    first_generated: Option<(Oid, i64)>,
    last_inserted: Option<(Oid, i64)>,
}

/// Ends the innermost statement, which has succeeded.
#[inline(always)]
pub fn end() -> Result<()> {
    match with_innermost(|frame| frame.first_write) {
        Some(first) if first < WRITES.borrow().len() => end_with_writes(first),
        _ => pop(None, Stored::default()),
    }
}

/// The frame stays on the stack for as long as its writes may fail, for [`unwind`] to find.
#[inline(never)]
fn end_with_writes(first: usize) -> Result<()> {
    let mut stored = Stored::default();
    for write in (first..).map_while(write_at) {
        let (ids, sequence) = (write.end()?, write.table().sequence);
        if let Some(id) = ids.first_generated {
            // Triggers and the like may have drawn from other sequences since the first row.
            lastval::announce(sequence, id)?;
            stored.first_generated = Some((sequence, id));
        }
        stored.last_inserted = ids.last_inserted.map(|id| (sequence, id)).or(stored.last_inserted);
        if write.is_unchecked() {
            deferred::note(write);
        }
    }
    WRITES.borrow_mut().truncate(first);
    pop(with_innermost(|frame| frame.scope).flatten(), stored)
}

/// Drops the innermost frame, and sets the insert ids.
#[inline(always)]
fn pop(scope: Option<Scope>, Stored { first_generated, last_inserted }: Stored) -> Result<()> {
    let Some(driver) = FRAMES.borrow_mut().pop().map(|frame| frame.driver) else { return Ok(()) };
    let scope = || scope.unwrap_or_else(Scope::of_statement);
    let generated = first_generated.map(|(_, id)| id);
    if let Some(id) = generated {
        insert_id::set_last(scope(), id);
    }
    if driver.sets_insert_id && driver.is_as_sent {
        let id = generated.or(driver.argument).or(last_inserted.map(|(_, id)| id));
        // A serial column that is not managed has its say in `lastval()`.
        let is_lastval = settings::emulates() && (id.is_some() || lastval::draws() == driver.draws);
        if id.is_some() || is_lastval || !insert_id::is_clear_for_driver() {
            insert_id::set_for_driver(scope(), id.unwrap_or(0), is_lastval);
        }
        if let Some(((sequence, _), id)) = first_generated.or(last_inserted).zip(id)
            && is_lastval
        {
            lastval::set_currval(sequence, id)?;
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
        let id =
            writes.fold(None, |id, write| write.abort(frame.failure, frame.unreferenced).or(id));
        if let Some((scope, id)) = frame.scope.zip(id) {
            insert_id::set_last(scope, id);
            if frame.driver.is_as_sent {
                insert_id::set_for_driver(scope, id, true);
            }
        }
    }
}
