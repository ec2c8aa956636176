//! Every interleaving of a few short statements on one counter, checked for the first promise:
//! no id is offered twice, and the counter is never at or below an id that a row has.
//!
//! A step is one call of the rules, which locks the counter once at most. The AUTO-INC lock is left
//! out. It only forbids interleavings, and `nextval` and aborts do not take it.

use std::hash::BuildHasher;
use std::num::NonZeroU16;

use autoinc_rules::{Counter, Grid, LockMode, Mark, Outcome, Source, Statement};
use rustc_hash::{FxBuildHasher, FxHashSet};

/// Without the lock, `Consecutive` is `Interleaved`.
const MODES: [LockMode; 3] = [LockMode::Traditional, LockMode::Interleaved, LockMode::Partitioned];
const SOURCES: [Source; 3] = [Source::Values { rows: 3 }, Source::Select, Source::Load];

/// A set of small ids.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
struct Ids(u64);

impl Ids {
    fn of(id: i64) -> Self {
        Self(1u64.checked_shl(id.try_into().unwrap()).expect("ids stay small"))
    }

    fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    fn contains(self, id: i64) -> bool {
        self.0 & Self::of(id).0 != 0
    }

    fn are_below(self, position: u64) -> bool {
        u64::from(u64::BITS - self.0.leading_zeros()) <= position
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Session {
    rules: Statement,
    rows_left: u8,
    /// The id of the row that is under way, and whether it was generated.
    row: Option<(i64, bool)>,
    stored: Ids,
    generated: Ids,
    /// For a failure that is found late, at the first row.
    first_mark: Option<Mark>,
    /// The ids that rows of others had when this statement last went to the counter. It cannot know
    /// of one that is put into its block later, and neither can InnoDB.
    known: Ids,
    has_ended: bool,
}

#[derive(Clone, Copy, Debug, Hash)]
struct World<const N: usize> {
    counter: Counter,
    sessions: [Session; N],
    /// What `nextval` has returned. It is called once, in place of a third statement.
    drawn: Ids,
}

/// A counter that tells whether it was looked at.
struct Watched<'a>(&'a mut Counter, bool);

impl autoinc_rules::SharedCounter for Watched<'_> {
    fn update<T>(&mut self, change: impl FnOnce(&mut Counter) -> T) -> T {
        self.1 = true;
        change(self.0)
    }
}

#[derive(Clone, Copy, Debug)]
enum Step {
    Generate,
    /// An explicit id, at this distance from the counter.
    Accept(i64),
    Update(i64),
    /// `DO UPDATE SET id = excluded.id`.
    TakeOver,
    /// To the rules, a `Dropped` row is as the `Duplicate` of a `Load`.
    Finish(Outcome),
    Fail(Outcome),
    FailLate,
    End,
}

impl Session {
    fn new(source: Source, mode: LockMode, increment: u16, rows: u8) -> Self {
        let grid = Grid::new(NonZeroU16::new(increment).unwrap(), NonZeroU16::MIN);
        Self {
            rules: Statement::new(source, mode, grid),
            rows_left: rows,
            row: None,
            stored: Ids::default(),
            generated: Ids::default(),
            first_mark: None,
            known: Ids::default(),
            has_ended: false,
        }
    }

    fn steps(&self) -> &'static [Step] {
        use Outcome::*;
        use Step::*;
        match self {
            Self { has_ended: true, .. } => &[],
            Self { row: Some(_), .. } => {
                &[Finish(Stored), Finish(Duplicate), TakeOver, Fail(Unfit)]
            }
            Self { rows_left: 0, .. } => &[End, FailLate],
            _ => &[Generate, Accept(-1), Accept(1), Update(-1), Update(0)],
        }
    }

    /// The ids of its rows, stored or under way.
    fn ids(&self) -> Ids {
        self.row.map_or(self.stored, |(id, _)| self.stored.with(Ids::of(id)))
    }

    fn generated_ids(&self) -> Ids {
        match self.row {
            Some((id, true)) => self.generated.with(Ids::of(id)),
            _ => self.generated,
        }
    }

    fn start_row(&mut self, id: i64, is_generated: bool) {
        self.rows_left -= 1;
        self.row = Some((id, is_generated));
        self.first_mark.get_or_insert(self.rules.mark());
    }

    fn finish_row(&mut self, outcome: Outcome, counter: &mut Counter) {
        if outcome == Outcome::Stored {
            (self.stored, self.generated) = (self.ids(), self.generated_ids());
        }
        self.rules.finish_row(outcome, counter);
        self.row = None;
    }

    /// Only what stays of a statement is kept, so that equal worlds are found equal.
    fn end(&mut self, has_failed: bool, counter: &mut Counter) {
        self.rules.end(counter);
        let (stored, generated) =
            if has_failed { Default::default() } else { (self.stored, self.generated) };
        let blank = Self::new(Source::Load, LockMode::Interleaved, 1, 0);
        *self = Self { stored, generated, has_ended: true, ..blank };
    }
}

impl<const N: usize> World<N> {
    fn all(&self, ids: impl Fn(&Session) -> Ids) -> Ids {
        self.sessions.iter().map(ids).fold(self.drawn, Ids::with)
    }

    fn after(&self, index: usize, step: Step) -> Result<Self, String> {
        let mut world = *self;
        let (session, counter) = (&mut world.sessions[index], &mut world.counter);
        let near = |distance: i64| (self.counter.position().cast_signed() + distance).max(0);
        match step {
            Step::Generate => {
                let mut counter = Watched(counter, false);
                let id = session.rules.generate(&mut counter).unwrap();
                if counter.1 {
                    let others = self.sessions.iter().enumerate().filter(|(at, _)| *at != index);
                    session.known = others.map(|(_, it)| it.ids()).fold(self.drawn, Ids::with);
                }
                let taken = session.known.with(session.stored);
                if self.all(Session::generated_ids).with(taken).contains(id) {
                    return Err(format!("{id} is offered twice"));
                }
                session.start_row(id, true);
            }
            Step::Accept(distance) => {
                session.rules.accept(near(distance), counter);
                session.start_row(near(distance), false);
            }
            Step::Update(distance) => {
                session.rules.update(near(distance), true, counter);
                session.start_row(near(distance), false);
            }
            Step::TakeOver => {
                session.rules.update(session.row.unwrap().0, true, counter);
                session.finish_row(Outcome::Stored, counter);
            }
            Step::Finish(outcome) => session.finish_row(outcome, counter),
            Step::Fail(outcome) => {
                session.finish_row(outcome, counter);
                session.end(true, counter);
            }
            Step::FailLate => {
                session.rules.fail_at(session.first_mark.unwrap(), counter);
                session.end(true, counter);
            }
            Step::End => session.end(false, counter),
        }
        if !world.all(Session::ids).are_below(world.counter.position()) {
            return Err("the counter is not above every row".to_owned());
        }
        Ok(world)
    }

    /// `nextval` moves the position, and knows nothing of custody.
    fn after_nextval(&self) -> Self {
        let id = self.counter.position();
        Self {
            counter: Counter::new(id + 1, i64::MAX).with_custody(self.counter.custody()),
            sessions: self.sessions,
            drawn: Ids::of(id.cast_signed()),
        }
    }
}

/// Visits every world that can follow. A world is known by its hash.
fn visit<const N: usize>(
    world: World<N>,
    seen: &mut FxHashSet<u64>,
    path: &mut Vec<(usize, Step)>,
) {
    if !seen.insert(FxBuildHasher.hash_one(world)) {
        return;
    }
    if N < 3 && world.drawn == Ids::default() {
        visit(world.after_nextval(), seen, path);
    }
    for (index, session) in world.sessions.iter().enumerate() {
        for &step in session.steps() {
            path.push((index, step));
            match world.after(index, step) {
                Ok(next) => visit(next, seen, path),
                Err(fault) => panic!("{fault} after {path:?}, from {world:#?}"),
            }
            path.pop();
        }
    }
}

fn explore<const N: usize>(sessions: [Session; N]) {
    let start = World { counter: Counter::new(2, i64::MAX), sessions, drawn: Ids::default() };
    let mut seen = FxHashSet::default();
    visit(start, &mut seen, &mut Vec::new());
    assert!(seen.len() > 1000, "the search has stopped short");
}

/// A statement of each kind.
fn statements(increment: u16, rows: u8) -> Vec<Session> {
    let of = |source| MODES.map(|mode| Session::new(source, mode, increment, rows));
    SOURCES.into_iter().flat_map(of).collect()
}

#[test]
fn two_rows_beside_one_and_nextval() {
    for first in statements(1, 2) {
        for second in statements(1, 1) {
            explore([first, second]);
        }
    }
}

#[test]
fn three_rows_beside_one_on_another_grid() {
    for first in statements(2, 3) {
        explore([first, Session::new(SOURCES[0], LockMode::Interleaved, 1, 1)]);
    }
}

#[test]
fn three_statements() {
    let [second, third] = [MODES[0], MODES[2]].map(|mode| Session::new(SOURCES[0], mode, 1, 1));
    for first in statements(1, 1) {
        explore([first, second, third]);
    }
}
