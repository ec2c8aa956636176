//! A write whose rows another extension sends to other servers, all at once.
//!
//! A planted call gives each row its id, so all have theirs before any has an outcome. Each counts as
//! stored, and no id is offered again. For an upsert, the ids that come back tell which rows are.

use autoinc_rules::{Outcome, SharedCounter, Source};
use pgrx::PgSqlErrorCode::{ERRCODE_FOREIGN_KEY_VIOLATION, ERRCODE_UNIQUE_VIOLATION};

use super::{Ids, Row, State, Write, moves_counter, open, outcome_of};
use crate::error::Result;
use crate::pg::Failure;
use crate::settings;

/// What an upsert has sent, and what has come back.
#[derive(Default)]
pub(super) struct Replies {
    /// In rising order.
    generated: Vec<i64>,
    pub ids: Ids,
}

impl Write {
    /// Returns the row's id.
    pub fn route(&self, given: Option<i64>, is_upsert: bool) -> Result<i64> {
        let state = &mut *self.state.borrow_mut();
        self.settle(state)?;
        let id = self.number(state, given)?;
        state.row = Row::Placed;
        state.routed_rows = state.routed_rows.saturating_add(1);
        // Citus is about to lock the shards. A bulk insert has done so before it asks for the AUTO-INC lock, so
        // keeping that would deadlock with one while a shard is being moved.
        if state.rules.source() == (Source::Values { rows: state.routed_rows }) {
            open(&mut state.counter, &self.table)?.release_lock();
        }
        if is_upsert {
            state
                .replies
                .get_or_insert_default()
                .generated
                .extend((given != Some(id)).then_some(id));
        }
        Ok(id)
    }

    /// For a statement that computes new ids where the rows are. Nobody may generate one until we have
    /// heard them.
    pub fn exclude_others(&self) -> Result<()> {
        open(&mut self.state.borrow_mut().counter, &self.table)?.hold_lock();
        Ok(())
    }

    /// A row has been inserted or updated, and has this id.
    pub fn confirm(&self, id: i64) -> Result<()> {
        let State { counter, replies, rules, .. } = &mut *self.state.borrow_mut();
        let counter = open(counter, &self.table)?;
        counter.check_fits(id)?;
        if moves_counter(rules, replies.is_some()) {
            counter.update(|counter| counter.pass(id, settings::grid()));
        } else {
            counter.update_out_of_turn(|counter| counter.keep_behind(id));
        }
        if let Some(Replies { generated, ids }) = replies.as_deref_mut() {
            ids.last_inserted = Some(id);
            if generated.binary_search(&id).is_ok() {
                ids.first_generated = Some(ids.first_generated.map_or(id, |first| first.min(id)));
            }
        }
        Ok(())
    }

    /// Nothing tells which row has failed, so it counts as the first. And unless a worker has refused
    /// a row, the statement may have been committed there.
    pub(super) fn abort_routed(&self, state: &mut State, failure: Failure) {
        let (Some(counter), Some(trail)) = (state.counter.take(), state.trail.take()) else {
            return;
        };
        let outcome = outcome_of(failure);
        let is_refused = outcome == Outcome::Unfit
            || failure.is_any_of(&[ERRCODE_UNIQUE_VIOLATION, ERRCODE_FOREIGN_KEY_VIOLATION]);
        let rules = &mut state.rules;
        counter.close_during_abort(|counter| {
            match trail.first_of_several() {
                _ if !is_refused => {}
                Some(mark) => rules.fail_at(mark, counter),
                None => rules.finish_row(outcome, counter),
            }
            rules.unused()
        });
    }
}
