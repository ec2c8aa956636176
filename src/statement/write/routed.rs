//! A write whose rows another extension sends to other servers, all at once.
//!
//! A planted call gives each row its id, so all have theirs before any has an outcome. Each counts as
//! stored, and no id is offered again. For an upsert, the ids that come back tell which rows are.

use std::rc::Rc;

use autoinc_rules::{Outcome, SharedCounter, Source};
use pgrx::PgSqlErrorCode::ERRCODE_FOREIGN_KEY_VIOLATION;

use super::{Ids, Progress, State, Write, moves_counter, outcome_of};
use crate::catalog::Table;
use crate::counter::Counter;
use crate::error::{Error, Result};
use crate::pg::Failure;
use crate::settings;

#[derive(Default)]
pub(super) struct Routed {
    inserts: bool,
    sent: u32,
    /// For an upsert: the generated ids that it has sent, in rising order.
    generated: Option<Vec<i64>>,
    /// The first of those that has come back, and the last id of all.
    first_stored: Option<i64>,
    last_stored: Option<i64>,
}

impl Routed {
    /// `sent` are what the ids would be, had every row been stored.
    pub fn ids(&self, sent: Ids) -> Ids {
        match self.generated {
            Some(_) => {
                Ids { first_generated: self.first_stored, last_stored: self.last_stored, ..sent }
            }
            None => Ids { inserts: self.inserts, ..sent },
        }
    }
}

impl Write {
    pub fn routed(table: Rc<Table>, source: Source, inserts: bool) -> Rc<Self> {
        let write = Self::new(table, source, true);
        let mut progress = write.progress.borrow_mut();
        (progress.state, progress.has_audience) =
            (State::Routed(Box::new(Routed { inserts, ..Routed::default() })), false);
        drop(progress);
        write
    }

    /// Returns the row's id.
    pub fn route(&self, given: Option<i64>, is_upsert: bool) -> Result<i64> {
        let progress = &mut *self.progress.borrow_mut();
        let id = self.number(progress, given)?;
        let Progress { state: State::Routed(routed), counter: Some(counter), rules, .. } = progress
        else {
            return Err(Error::InternalFunction);
        };
        routed.sent = routed.sent.saturating_add(1);
        // Citus is about to lock the shards. A bulk insert has done so before it asks for the AUTO-INC
        // lock, so keeping that would deadlock with one while a shard is being moved.
        if rules.source() == (Source::Values { rows: routed.sent }) {
            counter.release_lock();
        }
        if is_upsert {
            routed.generated.get_or_insert_default().extend((given != Some(id)).then_some(id));
        }
        Ok(id)
    }

    /// For a statement that computes new ids where the rows are. Nobody may generate one until we have
    /// heard them.
    pub fn exclude_others(&self) -> Result<()> {
        self.open(&mut self.progress.borrow_mut().counter).map(Counter::hold_lock)
    }

    /// Before its rows are sent to a server that may commit them at once.
    pub fn secure(&self) {
        if let Progress { state: State::Routed(_), counter: Some(counter), .. } =
            &mut *self.progress.borrow_mut()
        {
            counter.secure(false);
        }
    }

    /// A row has been inserted or updated, and has this id.
    pub fn confirm(&self, id: i64) -> Result<()> {
        let Progress { state: State::Routed(routed), counter, rules, .. } =
            &mut *self.progress.borrow_mut()
        else {
            return Err(Error::InternalFunction);
        };
        let counter = self.open(counter)?;
        counter.check_fits(id)?;
        if moves_counter(rules, routed.generated.is_some()) {
            counter.update(|counter| counter.pass(id, settings::grid()));
        } else {
            counter.update_out_of_turn(|counter| counter.keep_behind(id));
        }
        routed.last_stored = Some(id);
        if routed.generated.as_ref().is_some_and(|it| it.binary_search(&id).is_ok()) {
            routed.first_stored = Some(routed.first_stored.map_or(id, |first| first.min(id)));
        }
        Ok(())
    }
}

/// Whether a worker has refused a row.
pub(super) fn is_refusal(failure: Failure) -> bool {
    outcome_of(failure) != Outcome::Dropped || failure.is_any_of(&[ERRCODE_FOREIGN_KEY_VIOLATION])
}
