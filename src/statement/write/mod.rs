//! The life of a row: it arrives, gets its id, and has an outcome.
//!
//! A *write* is what one statement, or one `WITH` query, does to one managed table. It hears of the
//! rows from a [tap], has InnoDB's rules number them, and tells those rules what became of each.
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

pub struct Write {
    pub table: Rc<Table>,
    /// No user's code runs while this is borrowed.
    progress: RefCell<Progress>,
}

struct Progress {
    state: State,
    rules: rules::Statement,
    /// Opened for the first row that needs it.
    counter: Option<Counter>,
    trail: Option<Box<Trail>>,
    /// Later rows, triggers or `RETURNING` may ask for the first row's id before the statement ends.
    has_audience: bool,
}

/// What a write leaves for the session to remember.
#[derive(Clone, Copy, Default)]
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
    pub fn new(table: Rc<Table>, source: Source, is_batched: bool) -> Rc<Self> {
        let is_like_mysql = table.is_in_partitions && settings::emulates();
        let mode = if is_like_mysql { LockMode::Partitioned } else { settings::lock_mode() };
        let rules = rules::Statement::new(source, mode, settings::grid());
        let trail = Trail::new(is_batched, table.shape().has_foreign_key);
        let progress = Progress {
            state: State::Untapped,
            rules,
            counter: None,
            trail,
            has_audience: is_batched,
        };
        Rc::new(Self { table, progress: progress.into() })
    }

    /// Takes over the node's rows from our triggers, as far as that is possible.
    #[inline(always)]
    pub fn listen_to(self: &Rc<Self>, writer: Writer<'_>, statement: usize, extension: &Extension) {
        let (table, shape) = (&self.table, self.table.shape());
        let (insert, update) = (extension.trigger(Role::Assign), extension.trigger(Role::Follow));
        let (has_ours, has_users) = match table.is_partitioned {
            true => (!shape.lacks_assign_trigger, shape.has_users_before_trigger),
            false => writer.root().insert_triggers(insert),
        };
        let state = State::of(writer, table, (has_ours, has_users));
        let mut progress = self.progress.borrow_mut();
        progress.state = state;
        progress.has_audience = progress.rules.source() != Source::Values { rows: 1 }
            || shape.has_users_after_trigger
            || writer.computes_results()
            || writer.is_one_of_several();
        drop(progress);
        let triggers = Triggers { insert, update, keeps_insert: has_users };
        let covers = |child| Table::find(child).is_some_and(|it| it.root == table.root);
        writer.tap(statement, table.column, triggers, Rc::clone(self) as _, covers);
    }

    /// Gives the row its id, and returns that. One before it has been stored.
    #[inline]
    fn number(&self, progress: &mut Progress, given: Option<i64>) -> Result<i64> {
        self.finish_row(progress, Outcome::Stored)?;
        let counter = self.open(&mut progress.counter)?;
        if progress.rules.holds_lock() {
            counter.hold_lock();
        }
        let id = match given.filter(|&id| id != 0 || !settings::zero_generates()) {
            Some(id) => {
                counter.check_fits(id)?;
                counter.await_turn();
                progress.rules.accept(id, counter);
                id
            }
            None => progress.rules.generate(counter).map_err(|_| counter.exhausted())?,
        };
        progress.leave_trail(id);
        Ok(id)
    }

    #[inline(always)]
    fn open<'a>(&self, counter: &'a mut Option<Counter>) -> Result<&'a mut Counter> {
        match counter {
            Some(counter) => Ok(counter),
            None => Ok(counter.insert(Counter::open(&self.table)?)),
        }
    }

    /// Ends the current row, if there is one.
    #[inline(always)]
    fn finish_row(&self, progress: &mut Progress, outcome: Outcome) -> Result<()> {
        progress.state.pass_triggers();
        let Progress { state, rules, counter: Some(counter), has_audience, .. } = progress else {
            return Ok(());
        };
        if !rules.has_row() {
            return Ok(());
        }
        let before = rules.first_stored();
        rules.finish_row(outcome, counter);
        if outcome != Outcome::Stored && matches!(state, State::BeforeTriggers { .. }) {
            // The user's trigger has seen the id, and may have stored it elsewhere in the family.
            rules.doubt_cursor();
        }
        match (before, rules.first_stored()) {
            (None, Some(id)) if *has_audience => insert_id::note_first_row(self.table.sequence, id),
            _ => Ok(()),
        }
    }

    fn update(&self, progress: &mut Progress, id: i64, is_upsert: bool) -> Result<()> {
        let counter = self.open(&mut progress.counter)?;
        counter.check_fits(id)?;
        let moves_counter = moves_counter(&progress.rules, is_upsert);
        if !moves_counter {
            counter.update_out_of_turn(|counter| counter.keep_behind(id));
        }
        if moves_counter || is_upsert {
            progress.rules.update(id, moves_counter, counter);
            if progress.trail.is_none() && self.table.shape().is_referred_to {
                progress.trail = Trail::new(false, true);
            }
            progress.state.pass_triggers();
            progress.leave_trail(id);
        }
        Ok(())
    }

    /// Ends a write that has succeeded, and lets go of the counter.
    #[inline(always)]
    pub fn end(&self) -> Result<Ids> {
        let (progress, shape) = (&mut *self.progress.borrow_mut(), self.table.shape());
        self.finish_row(progress, Outcome::Stored)?;
        let is_routed = matches!(progress.state, State::Routed(_));
        if let Some(mut counter) = progress.counter.take() {
            progress.rules.end(&mut counter);
            // A coordinator has no commit of its own to flush, so it flushes once for many ids.
            if is_routed || shape.has_foreign_table {
                counter.secure(!is_routed);
            }
            counter.close(progress.rules.unused());
        }
        let ids = Ids {
            first_generated: progress.rules.first_stored(),
            last_stored: progress.rules.last_stored(),
            inserts: !matches!(progress.state, State::Update),
            is_unchecked: shape.has_deferrable_key && !is_routed,
        };
        Ok(if let State::Routed(routed) = &progress.state { routed.ids(ids) } else { ids })
    }

    /// It has ended, a row has failed a foreign key, and the transaction is aborting.
    pub fn retract(&self) {
        let rules = &mut self.progress.borrow_mut().rules;
        Counter::change_during_abort(&self.table, |counter| rules.retract(counter));
    }

    /// Ends a write whose statement has failed. `unreferenced` is the id of a row that has failed a
    /// foreign key. Returns the first generated id that InnoDB would have stored by then.
    pub fn abort(&self, failure: Failure, unreferenced: Option<i64>) -> Option<i64> {
        // A backend that is terminated gets here from the middle of whatever it was doing.
        let Progress { state, rules, counter, trail, .. } =
            &mut *self.progress.try_borrow_mut().ok()?;
        let (is_routed, mut outcome) = (matches!(state, State::Routed(_)), outcome_of(failure));
        let earlier = trail.take().and_then(|trail| {
            // Nothing tells which row a worker has refused, so it counts as the first.
            if is_routed {
                return trail.first_of_several();
            }
            let is_at_row = trail.is_at(failure.copy_line);
            if !is_at_row {
                outcome = state.outcome(Sight { of_trigger: true, of_writes: false })?;
            }
            let by_line = || trail.at_line(failure.copy_line.filter(|_| !is_at_row)?);
            unreferenced.map_or_else(by_line, |id| trail.at_id(id))
        });
        let settle = |counter: &mut rules::Counter| {
            match earlier {
                // The statement may have been committed there.
                _ if is_routed && !routed::is_refusal(failure) => {}
                Some(mark) => rules.fail_at(mark, counter),
                None => rules.finish_row(outcome, counter),
            }
            if !is_routed {
                rules.end(counter);
            }
            rules.unused()
        };
        if let Some(counter) = counter.take() {
            counter.close_during_abort(settle);
        }
        rules.first_stored().filter(|_| !is_routed)
    }
}

impl Progress {
    #[inline(always)]
    fn leave_trail(&mut self, id: i64) {
        if let Some(trail) = &mut self.trail {
            trail.push(id, copy::current_line().unwrap_or(0), self.rules.mark());
        }
    }
}

impl Listener for Write {
    fn arrives(&self, given: Option<i64>) -> Result<Option<i64>> {
        let progress = &mut *self.progress.borrow_mut();
        if let State::InTrigger(waiting) = &mut progress.state {
            let shows_zero = *waiting.insert(given.is_none() && settings::emulates());
            return Ok(shows_zero.then_some(0));
        }
        let id = self.number(progress, given)?;
        progress.state.id_ahead().map(|it| it.insert(id));
        Ok((given != Some(id)).then_some(id))
    }

    fn expects_row(&self) -> bool {
        self.progress.borrow().state.expects_row()
    }

    fn reaches_trigger(&self, given: Option<i64>) -> Result<Option<i64>> {
        let progress = &mut *self.progress.borrow_mut();
        let is_missing = matches!(progress.state, State::InTrigger(Some(true))) && given == Some(0);
        match progress.state.id_ahead().and_then(Option::take) {
            Some(id) if given == Some(id) => return Ok(None),
            Some(_) => self.finish_row(progress, Outcome::Dropped)?,
            None => {}
        }
        let id = self.number(progress, given.filter(|_| !is_missing))?;
        Ok((given != Some(id)).then_some(id))
    }

    fn updates(&self, old: Option<i64>, id: i64) -> Result<()> {
        let progress = &mut *self.progress.borrow_mut();
        if old == Some(id) || progress.rules.updated_id() == Some(id) {
            return Ok(());
        }
        self.finish_row(progress, Outcome::Stored)?;
        self.update(progress, id, false)
    }

    fn conflicts(&self, id: i64) -> Result<()> {
        self.update(&mut self.progress.borrow_mut(), id, true)
    }

    fn is_written(&self) -> Result<()> {
        self.finish_row(&mut self.progress.borrow_mut(), Outcome::Stored)
    }

    fn moves_on(&self, sight: Sight) -> Result<()> {
        let progress = &mut *self.progress.borrow_mut();
        let of_writes = sight.of_writes && progress.rules.updated_id().is_none();
        let outcome = progress.state.outcome(Sight { of_writes, ..sight });
        self.finish_row(
            progress,
            outcome.ok_or_else(|| Error::Unnumbered { table: self.table.name() })?,
        )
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
    match failure {
        _ if failure.is_any_of(&[ERRCODE_UNIQUE_VIOLATION]) => Outcome::Duplicate,
        _ if failure.is_any_of(&checks) => Outcome::Unfit,
        _ => Outcome::Dropped,
    }
}
