//! A statement's earlier rows, for a failure that PostgreSQL finds later than InnoDB would.
//!
//! It checks foreign keys after the last row, and `COPY` finds a duplicate key up to a thousand rows
//! late. So a statement leaves a *trail*, with a [`Mark`] for each row. After such a failure it goes
//! back along that to the failing row, which is where InnoDB would have stopped.

use std::collections::VecDeque;

use crate::Mark;

/// More than `COPY` keeps in a batch.
const BATCH_ROWS: usize = 1024;
/// 8 MB of them.
const FOREIGN_KEY_ROWS: usize = 1 << 18;

struct Step {
    id: i64,
    /// Of a `COPY`'s input, or 0.
    line: u64,
    mark: Mark,
}

pub struct Trail {
    capacity: usize,
    first: Option<Step>,
    latest: VecDeque<Step>,
}

impl Trail {
    /// `None` if every failure will be found at its row.
    #[inline]
    pub fn new(is_batched: bool, has_foreign_key: bool) -> Option<Box<Self>> {
        let capacity = if has_foreign_key { FOREIGN_KEY_ROWS } else { BATCH_ROWS };
        (is_batched || has_foreign_key)
            .then(|| Box::new(Self { capacity, first: None, latest: VecDeque::new() }))
    }

    #[inline]
    pub fn push(&mut self, id: i64, line: u64, mark: Mark) {
        let step = Step { id, line, mark };
        if self.first.is_none() {
            self.first = Some(step);
            return;
        }
        if self.latest.len() == self.capacity {
            self.latest.pop_front();
        }
        self.latest.push_back(step);
    }

    fn steps(&self) -> impl DoubleEndedIterator<Item = &Step> {
        self.first.iter().chain(&self.latest)
    }

    pub fn first_of_several(&self) -> Option<Mark> {
        self.first.as_ref().filter(|_| !self.latest.is_empty()).map(|step| step.mark)
    }

    /// Whether an error that names this line, or none, concerns the last row. Without lines, any does.
    pub fn is_at(&self, line: Option<u64>) -> bool {
        self.steps().next_back().is_none_or(|last| last.line == 0 || Some(last.line) == line)
    }

    pub fn at_line(&self, line: u64) -> Option<Mark> {
        self.steps().find(|step| step.line == line).map(|step| step.mark)
    }

    /// A row that is too far back counts as the first.
    pub fn at_id(&self, id: i64) -> Option<Mark> {
        let has_forgotten = self.latest.len() == self.capacity;
        let step = self.steps().find(|step| step.id == id);
        step.or(self.first.as_ref().filter(|_| has_forgotten)).map(|step| step.mark)
    }
}
