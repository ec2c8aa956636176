//! One write into a managed table: InnoDB's rules, joined to the counter and the current row.

use std::rc::Rc;

use autoinc_rules::{Outcome, Source, Statement};

use crate::catalog::Table;
use crate::counter::Counter;
use crate::error::Result;
use crate::pg::executor::row::{NewRow, SlotId, TriggerRow};
use crate::settings;

/// The number of a write that the planner hook has not marked.
pub const UNPLANNED: i64 = 0;

/// What takes the place of a NULL until the trigger runs, so that the tuple has room for the id.
const STAND_IN: i64 = 0;

/// How far the current row has come.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Row {
    None,
    Announced {
        has_stand_in: bool,
    },
    /// It got its id before reaching the trigger.
    Numbered(i64),
    /// It has passed the trigger, in this slot.
    Placed(SlotId),
}

pub struct Insert {
    pub number: i64,
    pub rules: Statement,
    counter: Counter,
    row: Row,
    zero_generates: bool,
    /// A bulk insert looks at the counter before its first row, so that an abort can settle it.
    must_observe: bool,
}

impl Insert {
    pub fn new(number: i64, table: &Rc<Table>, source: Source) -> Result<Self> {
        Ok(Self {
            number,
            rules: Statement::new(source, settings::lock_mode(), settings::grid()),
            counter: Counter::open(table)?,
            row: Row::None,
            zero_generates: settings::zero_generates(),
            must_observe: !matches!(source, Source::Values { .. }),
        })
    }

    pub fn table(&self) -> &Table {
        self.counter.table()
    }

    pub fn awaits_trigger(&self) -> bool {
        matches!(self.row, Row::Announced { .. } | Row::Numbered(_))
    }

    #[inline]
    pub fn announce(&mut self, id: Option<i64>) -> Option<i64> {
        self.skip();
        let has_stand_in = id.is_none() && self.table().has_rows_to_itself();
        self.row = Row::Announced { has_stand_in };
        id.or(has_stand_in.then_some(STAND_IN))
    }

    #[inline]
    pub fn assign_early(&mut self, given: Option<i64>) -> Result<i64> {
        self.skip();
        let id = self.assign(given)?;
        self.row = Row::Numbered(id);
        Ok(id)
    }

    /// `table` is the one that the row goes into, if that is not the statement's own target.
    #[inline]
    pub fn place(&mut self, table: Option<&Table>, row: &mut TriggerRow<'_>) -> Result<()> {
        let table = table.unwrap_or(self.table());
        let (column, checks_constraints) = (table.column, table.stores_rows);
        let given = match self.row {
            Row::Announced { has_stand_in: true } => None,
            _ => row.id(column),
        };
        if given.map(Row::Numbered) != Some(self.row) {
            // If it was numbered, a user's trigger has changed the id since.
            self.skip();
            let id = self.assign(given)?;
            if given != Some(id) {
                row.set_id(column, id);
            }
        }
        self.row = Row::Placed(row.slot());
        if checks_constraints {
            self.check_not_null(row);
        }
        Ok(())
    }

    /// MySQL rejects a row with a forbidden NULL before it asks for an id.
    #[inline]
    pub fn check_not_null(&mut self, row: &impl NewRow) {
        if self.rules.row_moved_counter() && row.breaks_not_null() {
            self.finish_row(Outcome::Unfit);
        }
    }

    /// Whether a row that has been written is the one we numbered, and not one that was updated.
    #[inline]
    pub fn is_current_row(&self, slot: Option<SlotId>, id: impl FnOnce() -> Option<i64>) -> bool {
        match self.row {
            Row::Placed(placed) => slot.is_none_or(|slot| slot == placed),
            // Our trigger is disabled on its partition.
            Row::Numbered(numbered) => id() == Some(numbered),
            Row::None | Row::Announced { .. } => false,
        }
    }

    /// The current row, if there is one, has been stored.
    #[inline]
    pub fn store(&mut self) -> Result<()> {
        let is_first = self.rules.first_stored().is_none();
        self.finish_row(Outcome::Stored);
        // `RETURNING` and AFTER triggers expect `currval()` to work, as it does for a serial.
        if is_first { self.set_lastval() } else { Ok(()) }
    }

    /// The current row, if there is one, has not been stored.
    #[inline]
    pub fn skip(&mut self) {
        match self.row {
            Row::Placed(_) => self.finish_row(Outcome::Duplicate),
            Row::Numbered(_) => self.finish_row(Outcome::Dropped),
            Row::None | Row::Announced { .. } => self.row = Row::None,
        }
    }

    /// An update has stored `id`, which may be the one that the row had before. So unless the
    /// counter has to move, this does not wait for the AUTO-INC lock.
    pub fn follow_update(&mut self, id: i64) -> Result<()> {
        let before = self.counter.read();
        let mut after = before;
        after.pass(id, settings::grid());
        if after != before {
            self.counter.check_fits(id)?;
            self.rules.pass(id, &mut self.counter);
        }
        Ok(())
    }

    pub fn set_lastval(&self) -> Result<()> {
        self.rules.first_stored().map_or(Ok(()), |id| self.counter.set_lastval(id))
    }

    pub fn close(self) {
        self.counter.close(self.rules.unused());
    }

    /// Ends a statement that has failed at its current row, or at the row of `earlier` rules.
    /// Returns its last-insert id.
    pub fn close_during_abort(
        mut self,
        outcome: Outcome,
        earlier: Option<Statement>,
    ) -> Option<i64> {
        self.counter.close_during_abort(|counter| {
            if let Some(earlier) = earlier {
                self.rules.revert(earlier, counter);
            }
            self.rules.finish_row(outcome, counter);
            self.rules.unused()
        });
        self.rules.first_stored()
    }

    #[inline]
    fn assign(&mut self, given: Option<i64>) -> Result<i64> {
        if self.rules.holds_lock() {
            self.counter.hold_lock();
        }
        if std::mem::take(&mut self.must_observe) {
            self.rules.observe(&mut self.counter);
        }
        match given.filter(|&id| id != 0 || !self.zero_generates) {
            Some(id) => {
                self.counter.check_fits(id)?;
                self.counter.await_turn();
                self.rules.accept(id);
                Ok(id)
            }
            None => self.rules.generate(&mut self.counter).map_err(|_| self.counter.exhausted()),
        }
    }

    #[inline]
    fn finish_row(&mut self, outcome: Outcome) {
        self.row = Row::None;
        self.rules.finish_row(outcome, &mut self.counter);
    }
}
