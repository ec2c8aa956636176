//! The ids that a session may generate.

use std::num::NonZeroU16;

/// The values `offset + k * increment`, for k from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Grid {
    increment: u64,
    offset: u64,
}

impl Grid {
    /// An offset above the increment counts as 1.
    pub fn new(increment: NonZeroU16, offset: NonZeroU16) -> Self {
        let offset = if offset > increment { 1 } else { offset.get() };
        Self { increment: increment.get().into(), offset: offset.into() }
    }

    pub(crate) fn increment(self) -> u64 {
        self.increment
    }

    /// The smallest value on the grid that is at least `position`.
    pub(crate) fn align(self, position: u64) -> u64 {
        self.offset + self.steps(position.saturating_sub(self.offset)) * self.increment
    }

    /// The smallest value on the grid above `id`. A negative id is behind any counter.
    pub(crate) fn after(self, id: i64) -> u64 {
        u64::try_from(id).map_or(0, |id| self.align(id + 1))
    }

    /// How many values of the grid lie in `start..end`.
    pub(crate) fn count(self, start: u64, end: u64) -> u64 {
        self.steps(end.saturating_sub(self.align(start)))
    }

    fn steps(self, distance: u64) -> u64 {
        // This runs for every row, and a division costs more than the rest of the rules together.
        if self.increment == 1 { distance } else { distance.div_ceil(self.increment) }
    }
}
