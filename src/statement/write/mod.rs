//! The life of a row: it arrives, gets its id, and has an outcome.
//!
//! A *write* is what one statement, or one `WITH` query, does to one managed table. It hears of the
//! rows from a tap, has InnoDB's rules number them, and tells those rules what became of each.
//!
//! A row gets its id as it arrives, unless the user's BEFORE triggers have to see it first: then our
//! trigger, which fires last, gives it. Either way the id is behind the counter before the row is
//! stored. So nothing depends on hearing that it was: a row counts as stored unless we know better.

mod routed;
mod state;

use std::cell::RefCell;
use std::rc::Rc;

use autoinc_rules::{self as rules, LockMode, Outcome, Source, Trail};
use pgrx::PgSqlErrorCode::*;

use self::state::State;
use crate::catalog::{Extension, Role, Table};
use crate::counter::Counter;
use crate::error::{Error, Result};
use crate::pg::executor::copy;
use crate::pg::tap::{Listener, Sight, Triggers};
use crate::pg::{Failure, Writer};
use crate::settings;
use crate::statement::insert_id;

/// Its frame and its tap share it. No row of its own is written while it is borrowed.
pub type SharedWrite = Rc<RefCell<Write>>;

pub struct Write {
    pub table: Rc<Table>,
    state: State,
    rules: rules::Statement,
    /// Opened for the first row that needs it.
    counter: Option<Counter>,
    trail: Option<Box<Trail>>,
    /// Later rows, triggers or `RETURNING` may ask for the first row's id before the statement ends.
    has_audience: bool,
}

/// What a write leaves for the session to remember.
#[derive(Clone, Copy)]
pub struct Ids {
    pub first_generated: Option<i64>,
    pub last_stored: Option<i64>,
    /// False for an `UPDATE`.
    pub inserts: bool,
    /// Its rows may yet fail a foreign key.
    pub is_unchecked: bool,
}

impl Write {
    /// Rows that are stored in batches may fail long after they have had their turn.
    #[inline(always)]
    pub fn new(table: Rc<Table>, source: Source, is_batched: bool) -> Self {
        let is_like_mysql = table.is_in_partitions && settings::emulates();
        let mode = if is_like_mysql { LockMode::Partitioned } else { settings::lock_mode() };
        let rules = rules::Statement::new(source, mode, settings::grid());
        let trail = Trail::new(is_batched, table.shape().has_foreign_key);
        let (state, has_audience) = (State::Untapped, is_batched);
        Self { table, state, rules, counter: None, trail, has_audience }
    }

    /// Takes over the node's rows from our triggers, as far as that is possible.
    #[inline(always)]
    pub fn listen(shared: SharedWrite, writer: Writer<'_>, statement: usize, ours: &Extension) {
        let mut write = shared.borrow_mut();
        let (insert, update) = (ours.trigger(Role::Assign), ours.trigger(Role::Follow));
        let Table { root, column, is_partitioned, .. } = *write.table;
        let shape = write.table.shape();
        let (has_ours, has_users) = match is_partitioned {
            true => (!shape.lacks_assign_trigger, shape.has_users_before_trigger),
            false => writer.root().insert_triggers(insert),
        };
        write.has_audience = write.rules.source() != Source::Values { rows: 1 }
            || shape.has_users_after_trigger
            || writer.computes_results()
            || writer.is_one_of_several();
        write.state = State::of(writer, &write.table, has_ours, has_users);
        drop(write);
        let triggers = Triggers { insert, update, keeps_insert: has_users };
        let covers = |child| Table::find(child).is_some_and(|it| it.root == root);
        writer.tap(statement, column, triggers, shared, covers);
    }

    /// Gives the row its id, and returns that. One before it has been stored.
    #[inline]
    fn number(&mut self, given: Option<i64>) -> Result<i64> {
        self.finish_row(Outcome::Stored)?;
        let counter = open(&mut self.counter, &self.table)?;
        if self.rules.holds_lock() {
            counter.hold_lock();
        }
        let id = match given.filter(|&id| id != 0 || !settings::zero_generates()) {
            Some(id) => {
                counter.check_fits(id)?;
                counter.await_turn();
                self.rules.accept(id, counter);
                id
            }
            None => self.rules.generate(counter).map_err(|_| counter.exhausted())?,
        };
        self.leave_trail(id);
        Ok(id)
    }

    #[inline(always)]
    fn leave_trail(&mut self, id: i64) {
        if let Some(trail) = &mut self.trail {
            trail.push(id, copy::current_line().unwrap_or(0), self.rules.mark());
        }
    }

    /// Ends the current row, if there is one.
    #[inline(always)]
    fn finish_row(&mut self, outcome: Outcome) -> Result<()> {
        self.state.pass_triggers();
        let counter = self.counter.as_mut().filter(|_| self.rules.has_row());
        let (Some(counter), before) = (counter, self.rules.first_stored()) else { return Ok(()) };
        self.rules.finish_row(outcome, counter);
        if outcome != Outcome::Stored && matches!(self.state, State::BeforeTriggers { .. }) {
            // The user's trigger has seen the id, and may have stored it elsewhere in the family.
            self.rules.doubt_cursor();
        }
        let first = self.rules.first_stored().filter(|_| before.is_none() && self.has_audience);
        first.map_or(Ok(()), |id| insert_id::note_first_row(self.table.sequence, id))
    }

    /// Checks the id that an update stores, and keeps it from being given back. Returns whether the
    /// counter has to follow it.
    fn before_update(&mut self, id: i64, is_upsert: bool) -> Result<bool> {
        let counter = open(&mut self.counter, &self.table)?;
        counter.check_fits(id)?;
        let moves_counter = settings::update_advances_counter()
            || self.rules.is_partitioned()
            || is_upsert && matches!(self.rules.source(), Source::Values { .. });
        if !moves_counter {
            counter.update_out_of_turn(|counter| counter.keep_behind(id));
        }
        Ok(moves_counter)
    }

    fn update(&mut self, id: i64, is_upsert: bool) -> Result<()> {
        let moves_counter = self.before_update(id, is_upsert)?;
        if let Some(counter) = self.counter.as_mut().filter(|_| moves_counter || is_upsert) {
            self.rules.update(id, moves_counter, counter);
            if self.trail.is_none() && self.table.shape().is_referred_to {
                self.trail = Trail::new(false, true);
            }
            self.state.pass_triggers();
            self.leave_trail(id);
        }
        Ok(())
    }

    /// Ends a write that has succeeded, and lets go of the counter.
    #[inline(always)]
    pub fn end(&mut self) -> Result<Ids> {
        self.finish_row(Outcome::Stored)?;
        let (shape, is_routed) = (self.table.shape(), matches!(self.state, State::Routed(_)));
        if let Some(mut counter) = self.counter.take() {
            self.rules.end(&mut counter);
            // A coordinator has no commit of its own to flush, so it flushes once for many ids.
            if is_routed || shape.has_foreign_table {
                counter.secure(!is_routed);
            }
            counter.close(self.rules.unused());
        }
        let ids = Ids {
            first_generated: self.rules.first_stored(),
            last_stored: self.rules.last_stored(),
            inserts: !matches!(self.state, State::Update),
            is_unchecked: shape.has_deferrable_key && !is_routed,
        };
        Ok(if let State::Routed(routed) = &self.state { routed.ids(ids) } else { ids })
    }

    /// It has ended, a row has failed a foreign key, and the transaction is aborting.
    pub fn retract(&mut self) {
        Counter::change_during_abort(&self.table, |counter| self.rules.retract(counter));
    }

    /// Ends a write whose statement has failed. `unreferenced` is the id of a row that has failed a
    /// foreign key. Returns the first generated id that InnoDB would have stored by then.
    pub fn abort(&mut self, failure: Failure, unreferenced: Option<i64>) -> Option<i64> {
        if let State::Routed(_) = self.state {
            self.abort_routed(failure);
            return None;
        }
        let (trail, mut outcome) = (self.trail.take(), outcome_of(failure));
        let mut earlier = trail.as_ref().zip(unreferenced).and_then(|(it, id)| it.at_id(id));
        if let Some(trail) = trail.filter(|it| !it.is_at(failure.copy_line)) {
            outcome = Outcome::Stored;
            earlier = earlier.or(failure.copy_line.and_then(|line| trail.at_line(line)));
        }
        let rules = &mut self.rules;
        if let Some(counter) = self.counter.take() {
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
    fn arrives(&mut self, given: Option<i64>) -> Result<Option<i64>> {
        if let State::InTrigger(waiting) = &mut self.state {
            let shows_zero = *waiting.insert(given.is_none() && settings::emulates());
            return Ok(shows_zero.then_some(0));
        }
        let id = self.number(given)?;
        self.state.id_ahead().map(|it| it.insert(id));
        Ok((given != Some(id)).then_some(id))
    }

    fn expects_row(&self) -> bool {
        self.state.expects_row()
    }

    fn reaches_trigger(&mut self, given: Option<i64>) -> Result<Option<i64>> {
        let is_missing = matches!(self.state, State::InTrigger(Some(true))) && given == Some(0);
        match self.state.id_ahead().and_then(Option::take) {
            Some(id) if given == Some(id) => return Ok(None),
            Some(_) => self.finish_row(Outcome::Dropped)?,
            None => {}
        }
        let id = self.number(given.filter(|_| !is_missing))?;
        Ok((given != Some(id)).then_some(id))
    }

    fn updates(&mut self, old: Option<i64>, id: i64) -> Result<()> {
        if old == Some(id) || self.rules.updated_id() == Some(id) {
            return Ok(());
        }
        self.finish_row(Outcome::Stored)?;
        self.update(id, false)
    }

    fn conflicts(&mut self, id: i64) -> Result<()> {
        self.update(id, true)
    }

    fn is_written(&mut self) -> Result<()> {
        self.finish_row(Outcome::Stored)
    }

    fn moves_on(&mut self, sight: Sight) -> Result<()> {
        let of_writes = sight.of_writes && self.rules.updated_id().is_none();
        let outcome = self.state.outcome(Sight { of_writes, ..sight });
        self.finish_row(outcome.ok_or_else(|| Error::Unnumbered { table: self.table.name() })?)
    }
}

#[inline(always)]
fn open<'a>(counter: &'a mut Option<Counter>, table: &Rc<Table>) -> Result<&'a mut Counter> {
    match counter {
        Some(counter) => Ok(counter),
        None => Ok(counter.insert(Counter::open(table)?)),
    }
}

/// MySQL makes its checks of a row before it asks for an id.
fn outcome_of(failure: Failure) -> Outcome {
    let checks =
        [ERRCODE_NOT_NULL_VIOLATION, ERRCODE_CHECK_VIOLATION, ERRCODE_WITH_CHECK_OPTION_VIOLATION];
    match failure {
        _ if failure.is_any_of(&[ERRCODE_UNIQUE_VIOLATION]) => Outcome::Duplicate,
        _ if failure.is_any_of(&checks) => Outcome::Unfit,
        _ => Outcome::Dropped,
    }
}
