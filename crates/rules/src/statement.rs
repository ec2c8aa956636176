//! The ids of one statement.
//!
//! InnoDB moves the counter past an id once its row is stored, and until then may offer that id to
//! somebody else. We move it first, and go back if the row is not stored. Going back, and InnoDB's
//! habit of generating ids that the statement itself has put behind the counter, are both confined
//! to the ids that the statement has custody of.

use crate::counter::Receipt;
use crate::{Counter, Grid, SharedCounter};

/// The most ids that a bulk statement reserves at once.
const LARGEST_BLOCK: u64 = 65535;

/// MySQL's `innodb_autoinc_lock_mode`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum LockMode {
    Traditional,
    Consecutive,
    Interleaved,
    /// What a partitioned table does in every mode: as `Interleaved`, and it gives back the ids
    /// that it has not used.
    Partitioned,
}

/// Where a statement's rows come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    /// Its own `VALUES` list: a simple insert.
    Values { rows: u32 },
    /// `INSERT ... SELECT`.
    Select,
    /// Any other bulk insert.
    Load,
}

/// What became of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Outcome {
    Stored,
    /// It hit a duplicate key, whether that was an error or not.
    Duplicate,
    /// It was lost for any other reason.
    Dropped,
    /// It failed a check that MySQL makes before it asks for an id.
    Unfit,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("no id is left in the column's range")]
pub struct Exhausted;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Origin {
    Generated,
    Explicit,
    Updated,
}

/// A row that has an id but no outcome yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Row {
    id: i64,
    origin: Origin,
    /// Where the cursor goes if the row is not stored.
    rewind: u64,
    /// Where the counter stood, if this row made it move.
    taken_from: Option<u64>,
}

/// What a statement would leave behind, were it to fail at a certain row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Mark {
    position: u64,
    unused: u32,
    has_stored: bool,
}

/// Start each row with [`generate`](Self::generate), [`accept`](Self::accept) or
/// [`update`](Self::update), and report its outcome with [`finish_row`](Self::finish_row) before
/// the next. Then call [`end`](Self::end), also after a failure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Statement {
    source: Source,
    mode: LockMode,
    grid: Grid,
    /// The next id of the block `cursor..end`; 0 until the first id is generated.
    cursor: u64,
    end: u64,
    blocks: u32,
    /// How many more rows the current block was meant for.
    budget: u64,
    /// One past the column's range.
    limit: u64,
    /// Somebody else may have been given the id at the cursor.
    is_cursor_in_doubt: bool,
    receipt: Option<Receipt>,
    /// Nobody else can take the counter back below this.
    secured: u64,
    /// The statement's stored rows need the counter to be here at least.
    needed: u64,
    /// The lowest id ahead of the cursor that one of its updates has stored. InnoDB would generate it.
    obstacle: u64,
    /// Every id that it has generated or reserved lies below this.
    drawn: u64,
    row: Option<Row>,
    first_stored: Option<i64>,
    last_stored: Option<i64>,
    reserved: u64,
    used: u64,
}

impl Statement {
    pub fn new(source: Source, mode: LockMode, grid: Grid) -> Self {
        Self {
            source,
            mode,
            grid,
            cursor: 0,
            end: 0,
            blocks: 0,
            budget: 0,
            limit: 0,
            is_cursor_in_doubt: false,
            receipt: None,
            secured: 0,
            needed: 0,
            obstacle: u64::MAX,
            drawn: 0,
            row: None,
            first_stored: None,
            last_stored: None,
            reserved: 0,
            used: 0,
        }
    }

    /// Whether the statement holds the AUTO-INC lock from its first inserted row to its end.
    pub fn holds_lock(&self) -> bool {
        match self.mode {
            LockMode::Traditional => true,
            LockMode::Consecutive => !matches!(self.source, Source::Values { .. }),
            LockMode::Interleaved | LockMode::Partitioned => false,
        }
    }

    pub fn source(&self) -> Source {
        self.source
    }

    pub fn is_partitioned(&self) -> bool {
        self.mode == LockMode::Partitioned
    }

    /// Whether a row has an id but no outcome yet.
    #[inline]
    pub fn has_row(&self) -> bool {
        self.row.is_some()
    }

    /// That row's id, if it is being updated.
    #[inline]
    pub fn updated_id(&self) -> Option<i64> {
        self.row.filter(|row| row.origin == Origin::Updated).map(|row| row.id)
    }

    /// The first generated id that was stored: the statement's last-insert id.
    pub fn first_stored(&self) -> Option<i64> {
        self.first_stored
    }

    /// The id of the last row that was inserted or updated.
    pub fn last_stored(&self) -> Option<i64> {
        self.last_stored
    }

    /// How many ids were taken from the counter and not stored.
    pub fn unused(&self) -> u64 {
        self.reserved.saturating_sub(self.used)
    }

    /// Starts a row that needs an id.
    #[inline]
    pub fn generate(&mut self, counter: &mut impl SharedCounter) -> Result<i64, Exhausted> {
        if self.cursor > 0 {
            self.cursor = self.clear_of_obstacle(self.cursor);
        }
        let must_look = self.is_cursor_in_doubt || self.mode == LockMode::Traditional;
        let (rewind, taken_from) = if must_look || self.cursor >= self.end {
            counter.update(|counter| self.reserve(counter))?
        } else if self.cursor < self.limit {
            (self.cursor, None)
        } else {
            return Err(Exhausted);
        };
        let id = self.cursor.cast_signed();
        self.cursor += self.grid.increment();
        self.budget = self.budget.saturating_sub(1);
        self.row = Some(Row { id, origin: Origin::Generated, rewind, taken_from });
        Ok(id)
    }

    /// Starts a row that brings its own id.
    #[inline]
    pub fn accept(&mut self, id: i64, counter: &mut impl SharedCounter) {
        self.start_with(id, Origin::Explicit, counter);
        if self.cursor > 0 {
            self.cursor = self.cursor.max(self.grid.after(id));
        }
        self.budget = self.budget.saturating_sub(1);
    }

    /// Starts the update of a row, which will then have `id`.
    ///
    /// If a row is under way, this is its `DO UPDATE`, and that row was a duplicate. But an id that
    /// the update takes over from it is used up. Unless it `moves_counter`, any other id stays on offer
    /// to later statements.
    pub fn update(&mut self, id: i64, moves_counter: bool, counter: &mut impl SharedCounter) {
        if let Some(row) = self.row.as_mut().filter(|row| row.id == id) {
            match row.origin {
                Origin::Generated => self.used += 1,
                Origin::Explicit => self.cursor = row.rewind,
                Origin::Updated => {}
            }
            row.origin = Origin::Updated;
            return;
        }
        self.finish_row(Outcome::Duplicate, counter);
        if moves_counter {
            self.start_with(id, Origin::Updated, counter);
        } else {
            self.row =
                Some(Row { id, origin: Origin::Updated, rewind: self.cursor, taken_from: None });
        }
    }

    /// Ends the current row, if there is one.
    #[inline(always)]
    pub fn finish_row(&mut self, outcome: Outcome, counter: &mut impl SharedCounter) {
        let Some(row) = self.row.take() else { return };
        if outcome == Outcome::Stored {
            self.last_stored = Some(row.id);
            if row.origin == Origin::Generated {
                self.first_stored.get_or_insert(row.id);
                self.used += 1;
            } else {
                self.needed = self.needed.max(self.grid.after(row.id));
                if let Some(id) = u64::try_from(row.id).ok().filter(|&id| id >= self.cursor) {
                    self.obstacle = self.obstacle.min(id);
                }
            }
        } else {
            self.undo(row, outcome, counter);
        }
    }

    #[inline(never)]
    fn undo(&mut self, row: Row, outcome: Outcome, counter: &mut impl SharedCounter) {
        self.cursor = row.rewind;
        if let Some(position) = row.taken_from.filter(|_| self.gives_back(row.origin, outcome)) {
            let returned = self.give_back(position, counter);
            if row.origin == Origin::Generated {
                self.reserved = self.reserved.saturating_sub(returned);
                if self.mode != LockMode::Traditional {
                    self.end = 0;
                }
            }
        } else if row.origin == Origin::Explicit
            && outcome == Outcome::Duplicate
            && self.is_partitioned()
        {
            self.needed = self.needed.max(self.grid.after(row.id));
        }
    }

    /// After a row that was not stored, but whose id was shown to code that may have stored it.
    pub fn doubt_cursor(&mut self) {
        self.is_cursor_in_doubt = true;
    }

    /// For a caller that learns of a failure only after later rows: a mark for the current row.
    #[inline]
    pub fn mark(&self) -> Mark {
        let undone = self.row.filter(|row| self.gives_back(row.origin, Outcome::Dropped));
        let position = match (self.mode, self.row) {
            (LockMode::Partitioned, Some(row)) if row.rewind > 0 => row.rewind.max(self.needed),
            _ => undone.and_then(|row| row.taken_from).unwrap_or(self.secured),
        };
        let has_block = matches!(self.mode, LockMode::Consecutive | LockMode::Interleaved);
        Mark {
            position,
            unused: if has_block { self.unused().try_into().unwrap_or(u32::MAX) } else { 0 },
            has_stored: self.first_stored.is_some(),
        }
    }

    /// The statement has failed at the row of `mark`, so none of its rows stays.
    pub fn fail_at(&mut self, mark: Mark, counter: &mut impl SharedCounter) {
        self.give_back(mark.position, counter);
        (self.row, self.end) = (None, 0);
        (self.reserved, self.used) = (mark.unused.into(), 0);
        self.first_stored = self.first_stored.filter(|_| mark.has_stored);
    }

    /// Ends the statement, whose last row has been finished.
    #[inline]
    pub fn end(&mut self, counter: &mut impl SharedCounter) {
        if self.mode == LockMode::Partitioned && self.cursor < self.end && self.secured <= self.end
        {
            let returned = self.give_back(self.cursor.max(self.needed), counter);
            self.reserved = self.reserved.saturating_sub(returned);
        }
    }

    /// The statement had ended, and has now failed at an unknown row. Its explicit ids move nothing
    /// then. Those that it generated have been seen, and stay used.
    pub fn retract(&mut self, counter: &mut impl SharedCounter) {
        self.give_back(self.drawn, counter);
    }

    #[inline(always)]
    fn start_with(&mut self, id: i64, origin: Origin, counter: &mut impl SharedCounter) {
        let position = self.grid.after(id);
        let taken_from = (position > self.secured)
            .then(|| counter.update(|counter| self.claim(position, counter)))
            .flatten();
        self.row = Some(Row { id, origin, rewind: self.cursor, taken_from });
    }

    /// Whether InnoDB would not have moved the counter for a row that ended so.
    fn gives_back(&self, origin: Origin, outcome: Outcome) -> bool {
        match (origin, outcome) {
            (Origin::Updated, _) | (_, Outcome::Unfit) => true,
            (_, Outcome::Duplicate) if self.source == Source::Select => false,
            (Origin::Explicit, Outcome::Duplicate) => !self.is_partitioned(),
            (Origin::Explicit, _) => true,
            (Origin::Generated, _) => self.mode == LockMode::Traditional,
        }
    }

    /// Puts the cursor on an id that is ours. Returns the row's `rewind` and `taken_from`.
    #[inline]
    fn reserve(&mut self, counter: &mut Counter) -> Result<(u64, Option<u64>), Exhausted> {
        let traditional = self.mode == LockMode::Traditional;
        let free = self.grid.align(self.cursor.max(counter.free_from(self.receipt)));
        let free = self.clear_of_obstacle(free);
        let new_block = free >= self.end;
        let catch_up = new_block && (self.budget == 0 || traditional);
        let id = if catch_up { self.grid.align(free.max(counter.next)) } else { free };
        if id >= counter.limit {
            return Err(Exhausted);
        }
        let rewind = if self.cursor == 0 { id } else { free };
        (self.cursor, self.limit, self.is_cursor_in_doubt) = (id, counter.limit, false);

        if new_block {
            if self.budget == 0 {
                self.budget = self.block_size();
            }
            self.end = id + self.budget * self.grid.increment();
            self.blocks = self.blocks.saturating_add(1);
        }
        let before = counter.next;
        let end = if traditional { id + self.grid.increment() } else { self.end };
        let taken_from = self.claim(end, counter);
        self.drawn = self.drawn.max(end);
        self.reserved += self.grid.count(id.max(before), counter.next);
        Ok((rewind, taken_from))
    }

    /// `position`, or else the first on the grid above all that the statement has stored.
    #[inline]
    fn clear_of_obstacle(&mut self, position: u64) -> u64 {
        if position < self.obstacle {
            return position;
        }
        self.obstacle = u64::MAX;
        position.max(self.needed)
    }

    fn block_size(&self) -> u64 {
        match self.source {
            Source::Values { rows } if self.blocks == 0 => rows.max(1).into(),
            _ => 2u64.saturating_pow(self.blocks).min(LARGEST_BLOCK),
        }
    }

    /// Returns where the counter stood, if it had to move.
    #[inline]
    fn claim(&mut self, position: u64, counter: &mut Counter) -> Option<u64> {
        let before = counter.next;
        counter.claim(position, &mut self.receipt);
        self.secured = self.secured.max(position);
        (counter.next != before).then_some(before)
    }

    /// Returns how many ids of the grid that put on offer again.
    fn give_back(&mut self, position: u64, counter: &mut impl SharedCounter) -> u64 {
        counter.update(|counter| {
            let before = counter.next;
            counter.give_back(position, &mut self.receipt);
            self.secured = self.secured.min(counter.next);
            self.grid.count(counter.next, before)
        })
    }
}
