//! A write whose rows another extension sends to other servers, all at once.
//!
//! A planted call gives each row its id, so all have theirs before any has an outcome. Each counts as
//! stored, and no id is offered again. For an upsert, the ids that come back tell which rows are.

use std::rc::Rc;

use autoinc_rules::{Outcome, SharedCounter, Source};
use pgrx::PgSqlErrorCode::ERRCODE_FOREIGN_KEY_VIOLATION;

use super::{Ids, State, Write, open, outcome_of};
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
    first_generated: Option<i64>,
    last_stored: Option<i64>,
}

impl Routed {
    /// `sent` are what the ids would be, had every row been stored.
    pub fn ids(&self, sent: Ids) -> Ids {
        let Self { inserts, first_generated, last_stored, .. } = *self;
        match self.generated {
            Some(_) => Ids { first_generated, last_stored, ..sent },
            None => Ids { inserts, ..sent },
        }
    }
}

impl Write {
    pub fn routed(table: Rc<Table>, source: Source, inserts: bool) -> Self {
        let state = State::Routed(Box::new(Routed { inserts, ..Routed::default() }));
        Self { state, has_audience: false, ..Self::new(table, source, true) }
    }

    /// Returns the row's id.
    pub fn route(&mut self, given: Option<i64>, is_upsert: bool) -> Result<i64> {
        let id = self.number(given)?;
        let State::Routed(routed) = &mut self.state else { return Err(Error::InternalFunction) };
        routed.sent = routed.sent.saturating_add(1);
        // Citus is about to lock the shards. A bulk insert has done so before it asks for the AUTO-INC
        // lock, so keeping that would deadlock with one while a shard is being moved.
        if self.rules.source() == (Source::Values { rows: routed.sent }) {
            self.counter.iter_mut().for_each(Counter::release_lock);
        }
        if is_upsert {
            routed.generated.get_or_insert_default().extend((given != Some(id)).then_some(id));
        }
        Ok(id)
    }

    /// For a statement that computes new ids where the rows are. Nobody may generate one until we have
    /// heard them.
    pub fn exclude_others(&mut self) -> Result<()> {
        open(&mut self.counter, &self.table).map(Counter::hold_lock)
    }

    /// Before its rows are sent to a server that may commit them at once.
    pub fn secure(&mut self) {
        if let (State::Routed(_), Some(counter)) = (&self.state, &mut self.counter) {
            counter.secure(false);
        }
    }

    /// A row has been inserted or updated, and has this id.
    pub fn confirm(&mut self, id: i64) -> Result<()> {
        let State::Routed(routed) = &mut self.state else { return Err(Error::InternalFunction) };
        routed.last_stored = Some(id);
        if routed.generated.as_ref().is_some_and(|it| it.binary_search(&id).is_ok()) {
            routed.first_generated = Some(routed.first_generated.map_or(id, |it| it.min(id)));
        }
        let is_upsert = routed.generated.is_some();
        if self.before_update(id, is_upsert)? {
            open(&mut self.counter, &self.table)?.update(|it| it.pass(id, settings::grid()));
        }
        Ok(())
    }

    /// Nothing tells which row has failed, so it counts as the first. And unless a worker has refused
    /// a row, the statement may have been committed there.
    pub(super) fn abort_routed(&mut self, failure: Failure) {
        let Some((counter, trail)) = self.counter.take().zip(self.trail.take()) else { return };
        let (outcome, is_unreferenced) =
            (outcome_of(failure), failure.is_any_of(&[ERRCODE_FOREIGN_KEY_VIOLATION]));
        counter.close_during_abort(|counter| {
            match trail.first_of_several() {
                _ if outcome == Outcome::Dropped && !is_unreferenced => {}
                Some(mark) => self.rules.fail_at(mark, counter),
                None => self.rules.finish_row(outcome, counter),
            }
            self.rules.unused()
        });
    }
}
