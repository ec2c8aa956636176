//! The life of a row: it arrives, gets its id, and has an outcome.
//!
//! A row gets its id as it arrives, unless the user's BEFORE triggers have to see it first: then our
//! trigger, which fires last, gives it. Either way the id is behind the counter before the row is
//! stored. So nothing depends on hearing that it was: a row counts as stored unless we know better.

mod routed;

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use autoinc_rules::{self as rules, LockMode, Outcome, Source};
use pgrx::PgSqlErrorCode::*;

use self::routed::Replies;
use super::insert_id;
use super::trail::Trail;
use crate::catalog::{Extension, Role, Table};
use crate::counter::Counter;
use crate::error::{Error, Result};
use crate::neighbours::timescale;
use crate::pg::executor::copy;
use crate::pg::executor::tap::{Listener, Triggers};
use crate::pg::{Command, Failure, Oid, Writer};
use crate::settings;

/// What a BEFORE trigger sees for a missing id, as in MySQL.
const STAND_IN: i64 = 0;

/// How rows come to a write.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Way {
    /// Through a node of a plan.
    Plan(Command),
    Copy,
    /// Through calls that another extension makes before it sends them on.
    Routed(Command),
    /// Only our trigger sees them, as in a replication worker.
    Trigger,
}

/// How far the current row has come.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Row {
    #[default]
    None,
    /// It has arrived, and our trigger will give it its id.
    Waiting {
        has_stand_in: bool,
    },
    /// It has its id, and the BEFORE triggers are still to come.
    Numbered(i64),
    /// It has its id, and is past them.
    Placed,
    Updating(i64),
}

/// When a row gets its id. That depends on the user's BEFORE triggers.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Numbering {
    /// There are none, so it gets it as it arrives.
    OnArrival,
    /// It arrives without, and gets it from our trigger, which fires after them.
    InTrigger,
    /// It needs it to find its partition, so it gets it before them. One that then fails to reach our
    /// trigger has been skipped.
    BeforeTriggers,
    /// The same, but they skip a row once they have stored it in a child.
    BeforeRouter,
}

/// What is known of a write before its first row.
#[derive(Clone, Copy)]
struct Course {
    numbering: Numbering,
    is_upsert: bool,
    /// Later rows, triggers or `RETURNING` may ask for the first row's id before the statement ends.
    has_audience: bool,
}

/// One statement's, or one `WITH` query's, writing to a managed table.
pub struct Write {
    table: Rc<Table>,
    way: Way,
    course: Cell<Course>,
    /// Some rows go where our trigger does not fire.
    has_lost_sight: Cell<bool>,
    /// No user's code runs while this is borrowed.
    state: RefCell<State>,
}

struct State {
    row: Row,
    rules: rules::Statement,
    /// Opened for the first row that needs it.
    counter: Option<Counter>,
    trail: Option<Box<Trail>>,
    replies: Option<Box<Replies>>,
    routed_rows: u32,
}

/// What a write leaves for the session to remember.
#[derive(Clone, Copy, Default)]
pub struct Ids {
    pub first_generated: Option<i64>,
    pub last_inserted: Option<i64>,
}

impl Write {
    #[inline(always)]
    pub fn new(table: Rc<Table>, way: Way, source: Source) -> Rc<Self> {
        let is_like_mysql = table.is_in_partitions && settings::emulates();
        let mode = if is_like_mysql { LockMode::Partitioned } else { settings::lock_mode() };
        let state = State {
            row: Row::None,
            rules: rules::Statement::new(source, mode, settings::grid()),
            counter: None,
            trail: Trail::new(
                matches!(way, Way::Copy | Way::Routed(_)),
                table.shape().has_foreign_key,
            ),
            replies: None,
            routed_rows: 0,
        };
        Rc::new(Self {
            table,
            way,
            course: Cell::new(Course {
                numbering: Numbering::OnArrival,
                is_upsert: false,
                has_audience: way == Way::Copy,
            }),
            has_lost_sight: Cell::new(false),
            state: state.into(),
        })
    }

    /// Takes over the node's rows from our triggers, as far as that is possible.
    #[inline(always)]
    pub fn listen_to(self: &Rc<Self>, writer: Writer<'_>, statement: usize, extension: &Extension) {
        let (insert, shape) = (extension.trigger(Role::Assign), self.table.shape());
        let (has_ours, has_users) = if self.table.is_partitioned {
            (!shape.lacks_assign_trigger, shape.has_users_before_trigger)
        } else {
            writer.insert_triggers(insert)
        };
        // A hypertable makes the row of a MERGE once more to route it.
        let is_made_twice = writer.is_taken_over && self.way == Way::Plan(Command::Merge);
        let is_routed_by_id = || {
            shape.is_routed_by_id
                || shape.has_router
                || writer.is_taken_over
                    && timescale::is_partitioned_by(self.table.oid, &self.table.column_name)
        };
        let numbering = match has_users {
            _ if is_made_twice => Numbering::InTrigger,
            false => Numbering::OnArrival,
            true if has_ours && !is_routed_by_id() => Numbering::InTrigger,
            true if shape.has_router => Numbering::BeforeRouter,
            true => Numbering::BeforeTriggers,
        };
        let is_lone_row = self.state.borrow().rules.source() == Source::Values { rows: 1 };
        self.course.set(Course {
            numbering,
            is_upsert: writer.has_on_conflict(),
            has_audience: !is_lone_row
                || shape.has_users_after_trigger
                || writer.computes_results()
                || writer.is_one_of_several(),
        });
        let triggers =
            Triggers { insert, update: extension.trigger(Role::Follow), keeps_insert: has_users };
        writer.tap(statement, self.table.column, triggers, Rc::clone(self) as _);
    }

    pub fn table(&self) -> &Rc<Table> {
        &self.table
    }

    pub fn way(&self) -> Way {
        self.way
    }

    #[inline]
    pub fn inserts(&self) -> bool {
        !matches!(self.way, Way::Plan(Command::Update) | Way::Routed(Command::Update))
    }

    #[inline]
    fn is_routed(&self) -> bool {
        matches!(self.way, Way::Routed(_))
    }

    /// Gives the row its id, and returns that.
    #[inline]
    fn number(&self, state: &mut State, given: Option<i64>) -> Result<i64> {
        let counter = open(&mut state.counter, &self.table)?;
        if state.rules.holds_lock() {
            counter.hold_lock();
        }
        let id = match given.filter(|&id| id != 0 || !settings::zero_generates()) {
            Some(id) => {
                counter.check_fits(id)?;
                counter.await_turn();
                state.rules.accept(id, counter);
                id
            }
            None => state.rules.generate(counter).map_err(|_| counter.exhausted())?,
        };
        self.leave_trail(state, id);
        Ok(id)
    }

    #[inline(always)]
    fn leave_trail(&self, state: &mut State, id: i64) {
        if let Some(trail) = &mut state.trail {
            let line = if self.way == Way::Copy { copy::current_line() } else { None };
            trail.push(id, line.unwrap_or(0), state.rules.mark());
        }
    }

    /// What has become of the current row, given that the executor has gone on without an error.
    #[inline]
    fn outcome(&self, row: Row) -> Outcome {
        let (course, has_lost_sight) = (self.course.get(), self.has_lost_sight.get());
        // A partition is fitted to tell of its writes when its trigger first fires.
        let would_have_heard = course.is_upsert && !(has_lost_sight && self.table.is_partitioned);
        match row {
            Row::Numbered(_) if course.numbering == Numbering::BeforeRouter => Outcome::Stored,
            Row::Numbered(_)
                if course.numbering == Numbering::BeforeTriggers && !has_lost_sight =>
            {
                Outcome::Dropped
            }
            Row::Numbered(_) | Row::Placed if would_have_heard => Outcome::Duplicate,
            _ => Outcome::Stored,
        }
    }

    #[inline(always)]
    fn finish_row(&self, state: &mut State, outcome: Outcome) -> Result<()> {
        state.row = Row::None;
        let Some(counter) = &mut state.counter else { return Ok(()) };
        let before = state.rules.first_stored();
        state.rules.finish_row(outcome, counter);
        let course = self.course.get();
        if outcome != Outcome::Stored
            && matches!(course.numbering, Numbering::BeforeTriggers | Numbering::BeforeRouter)
        {
            // The user's trigger has seen the id, and may have stored it elsewhere in the family.
            state.rules.doubt_cursor();
        }
        match (before, state.rules.first_stored()) {
            (None, Some(id)) if course.has_audience => {
                insert_id::note_first_row(self.table.sequence, id)
            }
            _ => Ok(()),
        }
    }

    #[inline(always)]
    fn settle(&self, state: &mut State) -> Result<()> {
        match state.row {
            Row::None => Ok(()),
            Row::Waiting { has_stand_in: true } if self.has_lost_sight.get() => {
                Err(Error::Unnumbered { table: self.table.name() })
            }
            row => self.finish_row(state, self.outcome(row)),
        }
    }

    /// Ends a write that has succeeded, and lets go of the counter.
    #[inline(always)]
    pub fn end(&self) -> Result<Ids> {
        let state = &mut *self.state.borrow_mut();
        self.settle(state)?;
        if let Some(mut counter) = state.counter.take() {
            state.rules.end(&mut counter);
            self.secure_with(&mut counter);
            counter.close(state.rules.unused());
        }
        Ok(self.ids(state))
    }

    /// Whether it has ended, and its rows may yet fail a foreign key.
    #[inline]
    pub fn is_unchecked(&self) -> bool {
        self.table.shape().has_deferrable_key && !self.is_routed()
    }

    /// One has, and the transaction is aborting.
    pub fn retract(&self) {
        let rules = &mut self.state.borrow_mut().rules;
        Counter::change_during_abort(&self.table, |counter| rules.retract(counter));
    }

    /// Before its rows are sent to a server that may commit them at once.
    pub fn secure(&self) {
        if let Some(counter) = &mut self.state.borrow_mut().counter {
            self.secure_with(counter);
        }
    }

    #[inline]
    fn secure_with(&self, counter: &mut Counter) {
        // A coordinator has no commit of its own to flush, so it flushes once for many ids.
        if self.is_routed() || self.table.shape().has_foreign_table {
            counter.secure(!self.is_routed());
        }
    }

    fn ids(&self, state: &State) -> Ids {
        if let Some(replies) = &state.replies {
            return replies.ids;
        }
        Ids {
            first_generated: state.rules.first_stored(),
            last_inserted: state.rules.last_stored().filter(|_| self.inserts()),
        }
    }

    /// Ends a write whose statement has failed. `unreferenced` is the id of a row that has failed a
    /// foreign key. Returns the first generated id that InnoDB would have stored by then.
    pub fn abort(&self, failure: Failure, unreferenced: Option<i64>) -> Option<i64> {
        // A backend that is terminated gets here from the middle of whatever it was doing.
        let state = &mut *self.state.try_borrow_mut().ok()?;
        if self.is_routed() {
            self.abort_routed(state, failure);
            return None;
        }
        let trail = state.trail.take();
        let last_line = trail.as_ref().and_then(|trail| trail.last_line());
        let is_at_row = self.way != Way::Copy || failure.copy_line == last_line;
        let earlier = trail.and_then(|trail| match (unreferenced, failure.copy_line) {
            (Some(id), _) => trail.at_id(id),
            (None, line) => trail.at_line(line.filter(|_| !is_at_row)?),
        });
        let outcome = if is_at_row { outcome_of(failure) } else { self.outcome(state.row) };
        let rules = &mut state.rules;
        if let Some(counter) = state.counter.take() {
            counter.close_during_abort(|counter| {
                match earlier {
                    Some(mark) => rules.fail_at(mark, counter),
                    None => rules.finish_row(outcome, counter),
                }
                rules.end(counter);
                rules.unused()
            });
        }
        rules.first_stored()
    }
}

impl Listener for Write {
    #[inline]
    fn arrives(&self, given: Option<i64>) -> Result<Option<i64>> {
        let state = &mut *self.state.borrow_mut();
        if state.row == Row::Placed {
            self.settle(state)?;
        }
        if self.course.get().numbering == Numbering::InTrigger {
            let has_stand_in = given.is_none() && settings::emulates();
            state.row = Row::Waiting { has_stand_in };
            return Ok(has_stand_in.then_some(STAND_IN));
        }
        let id = self.number(state, given)?;
        state.row = Row::Numbered(id);
        Ok((given != Some(id)).then_some(id))
    }

    fn expects_row(&self) -> bool {
        let has_arrived = matches!(self.state.borrow().row, Row::Waiting { .. } | Row::Numbered(_));
        has_arrived || matches!(self.way, Way::Copy | Way::Trigger)
    }

    fn reaches_trigger(&self, given: Option<i64>) -> Result<Option<i64>> {
        let state = &mut *self.state.borrow_mut();
        let id = match state.row {
            Row::Numbered(id) if given == Some(id) => id,
            Row::Numbered(_) => {
                self.finish_row(state, Outcome::Dropped)?;
                self.number(state, given)?
            }
            Row::Waiting { has_stand_in } => {
                self.number(state, given.filter(|&id| !has_stand_in || id != STAND_IN))?
            }
            _ => {
                self.settle(state)?;
                self.number(state, given)?
            }
        };
        state.row = Row::Placed;
        Ok((given != Some(id)).then_some(id))
    }

    fn updates(&self, old: Option<i64>, id: i64) -> Result<()> {
        let state = &mut *self.state.borrow_mut();
        let is_upsert = self.course.get().is_upsert;
        if !is_upsert {
            if old == Some(id) || state.row == Row::Updating(id) {
                return Ok(());
            }
            self.settle(state)?;
        }
        let counter = open(&mut state.counter, &self.table)?;
        counter.check_fits(id)?;
        let moves_counter = moves_counter(&state.rules, is_upsert);
        if !moves_counter {
            counter.update_out_of_turn(|counter| counter.keep_behind(id));
        }
        if moves_counter || is_upsert {
            state.rules.update(id, moves_counter, counter);
            if state.trail.is_none() && self.table.shape().is_referred_to {
                state.trail = Trail::new(false, true);
            }
            state.row = Row::Updating(id);
            self.leave_trail(state, id);
        }
        Ok(())
    }

    fn is_written(&self) -> Result<()> {
        self.finish_row(&mut self.state.borrow_mut(), Outcome::Stored)
    }

    #[inline]
    fn moves_on(&self) -> Result<()> {
        self.settle(&mut self.state.borrow_mut())
    }

    fn loses_sight(&self) {
        self.has_lost_sight.set(true);
    }

    fn covers(&self, child: Oid) -> bool {
        Table::find(child).is_some_and(|child| child.root == self.table.root)
    }
}

#[inline(always)]
fn open<'a>(counter: &'a mut Option<Counter>, table: &Rc<Table>) -> Result<&'a mut Counter> {
    match counter {
        Some(counter) => Ok(counter),
        None => Ok(counter.insert(Counter::open(table)?)),
    }
}

/// Whether the counter follows the id that an update stores.
fn moves_counter(rules: &rules::Statement, is_upsert: bool) -> bool {
    settings::update_advances_counter()
        || rules.is_partitioned()
        || is_upsert && matches!(rules.source(), Source::Values { .. })
}

/// MySQL makes its checks of a row before it asks for an id.
fn outcome_of(failure: Failure) -> Outcome {
    let checks =
        [ERRCODE_NOT_NULL_VIOLATION, ERRCODE_CHECK_VIOLATION, ERRCODE_WITH_CHECK_OPTION_VIOLATION];
    if failure.is_any_of(&[ERRCODE_UNIQUE_VIOLATION]) {
        Outcome::Duplicate
    } else if failure.is_any_of(&checks) {
        Outcome::Unfit
    } else {
        Outcome::Dropped
    }
}
