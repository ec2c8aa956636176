//! A table's counter.
//!
//! Every id is put behind the counter before a row has it, so a row that is not stored after all may
//! have to take the counter back. That is safe only over ids that nobody else has relied on since. The
//! statement that raised the counter last is said to have *custody* of those, and holds a *receipt* to
//! prove it. Anybody else who relies on an id raises the custody's *floor* above it, or takes over.

use crate::Grid;

/// The next value on offer, which stops one past the end of the column's range.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Counter {
    pub(crate) next: u64,
    pub(crate) limit: u64,
    custody: Custody,
    /// It is one transaction's own, after a `TRUNCATE` that may yet be undone.
    is_private: bool,
}

/// The statement that raised the counter last has custody of the ids from `floor` upwards.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Custody {
    /// Goes up whenever another statement takes over.
    pub generation: u64,
    /// Everything that anybody else relies on lies below this.
    pub floor: u64,
}

/// A statement's proof of custody. It has the position too, since `nextval` begins no generation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Receipt {
    generation: u64,
    position: u64,
    /// Where the statement found the counter. It never goes back below that, whatever the floor says.
    found: u64,
    is_private: bool,
}

impl Counter {
    /// A counter at `next`, brought within `1..=max + 1`.
    pub fn new(next: u64, max: i64) -> Self {
        let limit = Self::above(Some(max));
        Self { next: next.clamp(1, limit), limit, custody: Custody::default(), is_private: false }
    }

    /// The private counter of a transaction that has truncated the table.
    pub fn restarted(next: u64, max: i64) -> Self {
        Self { is_private: true, ..Self::new(next, max) }
    }

    /// Runs `change` on the transaction's `private` counter if it has one, and else on this, the shared
    /// one. A change to the former only ever raises the latter, and gives no custody of it.
    #[inline(always)]
    pub fn change<T>(
        &mut self,
        mut private: Option<&mut Self>,
        change: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let result = change(private.as_deref_mut().unwrap_or(self));
        if let Some(private) = private {
            self.raise(private.next);
        }
        result
    }

    pub fn with_custody(self, custody: Custody) -> Self {
        Self { custody, ..self }
    }

    /// The lowest position of a counter whose table holds ids up to `highest`.
    pub fn above(highest: Option<i64>) -> u64 {
        highest.map_or(0, |id| id.max(0).unsigned_abs()) + 1
    }

    pub fn position(self) -> u64 {
        self.next
    }

    pub fn custody(self) -> Custody {
        self.custody
    }

    /// The id that a session on `grid` would generate now, if the range holds one.
    pub fn peek(self, grid: Grid) -> Option<i64> {
        let id = grid.align(self.next);
        (id < self.limit).then_some(id.cast_signed())
    }

    /// Moves up to `position`, if that is up, and keeps anybody from going back below it.
    pub fn raise(&mut self, position: u64) {
        let position = position.min(self.limit);
        self.next = self.next.max(position);
        self.custody.floor = self.custody.floor.max(position);
    }

    /// [`raise`](Self::raise) to the first value of `grid` above `id`.
    pub fn pass(&mut self, id: i64, grid: Grid) {
        self.raise(grid.after(id));
    }

    /// Keeps `id` behind the counter if it is there now, and moves nothing.
    pub fn keep_behind(&mut self, id: i64) {
        let position = Self::above(Some(id));
        if position <= self.next {
            self.raise(position);
        }
    }

    /// How far down the holder of `receipt` has custody, if at all.
    #[inline]
    fn floor_for(self, receipt: Option<Receipt>) -> Option<u64> {
        let Receipt { generation, position, found, is_private } = receipt?;
        ((generation, position, is_private)
            == (self.custody.generation, self.next, self.is_private))
            .then(|| found.max(self.custody.floor))
    }

    fn receipt(self, found: u64) -> Option<Receipt> {
        Some(Receipt {
            generation: self.custody.generation,
            position: self.next,
            found,
            is_private: self.is_private,
        })
    }

    /// The lowest position from which on nobody but the holder of `receipt` has any id.
    pub(crate) fn free_from(self, receipt: Option<Receipt>) -> u64 {
        self.floor_for(receipt).unwrap_or(self.next)
    }

    /// Puts everything below `position` behind the counter, and takes custody if that moves it.
    #[inline]
    pub(crate) fn claim(&mut self, position: u64, receipt: &mut Option<Receipt>) {
        let position = position.min(self.limit);
        let found = match self.floor_for(*receipt) {
            Some(floor) => floor,
            None if position <= self.next => return self.raise(position),
            None => {
                self.custody = Custody {
                    generation: self.custody.generation.wrapping_add(1),
                    floor: self.next,
                };
                self.next
            }
        };
        self.next = self.next.max(position);
        *receipt = self.receipt(found);
    }

    /// Goes back towards `position`, as far as nobody else has relied on the counter.
    pub(crate) fn give_back(&mut self, position: u64, receipt: &mut Option<Receipt>) {
        if let Some(floor) = self.floor_for(*receipt) {
            self.next = position.max(floor).min(self.next);
            *receipt = self.receipt(floor);
        }
    }
}

/// A counter that others may move between any two calls.
pub trait SharedCounter {
    /// Runs `change` with everybody else shut out.
    fn update<T>(&mut self, change: impl FnOnce(&mut Counter) -> T) -> T;
}

impl SharedCounter for Counter {
    fn update<T>(&mut self, change: impl FnOnce(&mut Counter) -> T) -> T {
        change(self)
    }
}
