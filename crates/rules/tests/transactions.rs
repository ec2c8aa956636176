//! Every short history of two transactions on one counter, with `TRUNCATE`, savepoints, foreign keys that
//! fail at commit, plain `nextval` and crashes. No id may be offered twice, and the shared counter must stay
//! above every row that is committed or may yet be.
//!
//! A statement is one step here: `model.rs` interleaves their rows. The counter's page and its WAL are as
//! docs/internals.md describes them.

use std::hash::BuildHasher;
use std::num::NonZeroU16;

use autoinc_rules::{Counter, Grid, LockMode, Outcome, SharedCounter, Source, Statement};
use rustc_hash::{FxBuildHasher, FxHashMap};

const STEPS: u8 = 7;
const HEADROOM: u64 = 3;

/// The ids of some rows, as bits.
type Rows = u64;

fn above(rows: Rows) -> u64 {
    u64::from(Rows::BITS - rows.leading_zeros()).max(1)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Design {
    Sound,
    /// As in 0.2.0: a truncating transaction has a position of its own, but shares the page's custody.
    SharedCustody,
    /// A volatile counter is lowered although `nextval` has been used since start-up.
    AlwaysLowered,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Step {
    Generate,
    /// An explicit id, two above the counter.
    Accept,
    Delete,
    Truncate,
    Savepoint,
    RollbackTo,
    Rollback,
    Commit,
    /// A deferred foreign key refuses the commit.
    FailAtCommit,
    Nextval,
    Crash,
}

/// What a rollback to a savepoint undoes.
#[derive(Clone, Copy, Debug, Default, Hash)]
struct Work {
    inserted: Rows,
    deleted: Rows,
    has_truncated: bool,
    private: Option<Counter>,
}

#[derive(Clone, Copy, Debug, Default, Hash)]
struct Transaction {
    work: Work,
    savepoint: Option<Work>,
    /// It outlasts the rollback of its own rows.
    last_write: Option<Statement>,
}

#[derive(Clone, Copy, Debug, Hash)]
struct World {
    design: Design,
    is_volatile: bool,
    page: Counter,
    /// Where recovery would put the counter.
    logged: u64,
    is_derived: bool,
    /// There has been a record since start-up.
    is_used: bool,
    committed: Rows,
    /// What `nextval` has returned since start-up, or since the table was last emptied.
    drawn: Rows,
    transactions: [Transaction; 2],
}

/// The counter as one transaction sees it.
struct View<'a>(Design, &'a mut Counter, &'a mut Option<Counter>);

impl SharedCounter for View<'_> {
    fn update<T>(&mut self, change: impl FnOnce(&mut Counter) -> T) -> T {
        let Self(design, page, private) = self;
        let (Design::SharedCustody, Some(private)) = (*design, private.as_mut()) else {
            return page.change(private.as_mut(), change);
        };
        let mut both = at(private.position()).with_custody(page.custody());
        let result = change(&mut both);
        *private = both;
        **page = at(page.position().max(both.position())).with_custody(both.custody());
        result
    }
}

fn at(position: u64) -> Counter {
    Counter::new(position, i64::MAX)
}

impl World {
    fn new(design: Design, is_volatile: bool) -> Self {
        let (page, transactions) = (at(3), Default::default());
        let (is_derived, is_used, committed) = (true, true, 0b110);
        Self {
            design,
            is_volatile,
            page,
            logged: 3,
            is_derived,
            is_used,
            committed,
            drawn: 0,
            transactions,
        }
    }

    fn pending(&self) -> Rows {
        self.transactions
            .iter()
            .fold(0, |rows, it| rows | it.work.inserted | it.savepoint.map_or(0, |it| it.inserted))
    }

    /// `nextval` and `setval` end any custody.
    fn put_page(&mut self, position: u64) {
        let mut custody = self.page.custody();
        custody.generation += 1;
        self.page = at(position).with_custody(custody);
    }

    fn derive(&mut self) {
        if self.is_volatile && !std::mem::replace(&mut self.is_derived, true) {
            let may_lower = !self.is_used || self.design == Design::AlwaysLowered;
            self.put_page(above(self.committed).max(if may_lower {
                1
            } else {
                self.page.position()
            }));
        }
    }

    fn insert(&mut self, index: usize, is_generated: bool) -> Result<(), String> {
        let (pending, Transaction { work, last_write, .. }) =
            (self.pending(), &mut self.transactions[index]);
        let grid = Grid::new(NonZeroU16::MIN, NonZeroU16::MIN);
        let mut rules = Statement::new(Source::Values { rows: 1 }, LockMode::Interleaved, grid);
        let taken =
            if work.has_truncated { work.inserted } else { self.committed | pending | self.drawn };
        let mut view = View(self.design, &mut self.page, &mut work.private);
        let id = if is_generated {
            rules.generate(&mut view).unwrap()
        } else {
            let id = view.update(|it| it.position()).cast_signed() + 2;
            rules.accept(id, &mut view);
            id
        };
        rules.finish_row(Outcome::Stored, &mut view);
        rules.end(&mut view);
        (work.inserted, *last_write) = (work.inserted | 1 << id, Some(rules));
        if taken & 1 << id == 0 { Ok(()) } else { Err(format!("{id} is offered twice")) }
    }

    fn commit(&mut self, Transaction { work, last_write, .. }: Transaction) {
        let kept = if work.has_truncated { 0 } else { self.committed & !work.deleted };
        self.committed = kept | work.inserted;
        if let Some(private) = work.private {
            self.put_page(private.position());
            (self.logged, self.drawn) = (private.position(), 0);
        } else if last_write.is_some() && !self.is_volatile {
            self.logged = self.page.position();
        } else if last_write.is_some() && self.logged < self.page.position() {
            self.logged = self.page.position() + HEADROOM;
        }
    }

    /// `None` if the step would wait for a lock, or mean nothing.
    fn after(mut self, index: usize, step: Step) -> Option<Result<Self, String>> {
        let (own, other) = (self.transactions[index], self.transactions[1 - index]);
        let holds_lock = |it: Transaction| {
            it.last_write.is_some() || it.work.deleted != 0 || it.work.has_truncated
        };
        match step {
            Step::Generate | Step::Accept | Step::Delete if other.work.has_truncated => {
                return None;
            }
            Step::Truncate if holds_lock(other) => return None,
            Step::Generate | Step::Accept | Step::Delete | Step::Truncate => self.derive(),
            _ => {}
        }
        let transaction = &mut self.transactions[index];
        match step {
            Step::Generate | Step::Accept => {
                if let Err(fault) = self.insert(index, step == Step::Generate) {
                    return Some(Err(fault));
                }
            }
            Step::Delete => transaction.work.deleted = self.committed,
            Step::Truncate => {
                let private = Some(Counter::restarted(1, i64::MAX));
                transaction.work = Work { has_truncated: true, private, ..Work::default() };
            }
            Step::Savepoint => transaction.savepoint = Some(own.work),
            Step::RollbackTo => transaction.work = own.savepoint?,
            Step::Rollback => *transaction = Transaction::default(),
            Step::Commit => {
                *transaction = Transaction::default();
                self.commit(own);
            }
            Step::FailAtCommit => {
                let mut private = own.work.private;
                own.last_write?.retract(&mut View(self.design, &mut self.page, &mut private));
                *transaction = Transaction::default();
            }
            Step::Nextval => {
                let id = self.page.position();
                if (self.committed | self.pending() | self.drawn) & 1 << id != 0 {
                    return Some(Err(format!("nextval offers {id} again")));
                }
                self.put_page(id + 1);
                (self.drawn, self.logged, self.is_used) = (self.drawn | 1 << id, id + 2, true);
                // It breaks the seal.
                for it in &mut self.transactions {
                    it.savepoint
                        .iter_mut()
                        .chain([&mut it.work])
                        .for_each(|work| work.private = None);
                }
            }
            Step::Crash => {
                (self.page, self.drawn, self.transactions) =
                    (at(self.logged), 0, Default::default());
                (self.is_derived, self.is_used) = (false, false);
            }
        }
        let is_above = self.page.position() >= above(self.committed | self.pending() | self.drawn);
        Some(if is_above { Ok(self) } else { Err("the counter is not above every id".to_owned()) })
    }
}

type Path = Vec<(usize, Step)>;

/// Visits every world within `steps` more. A world is known by its hash.
fn visit(
    world: World,
    steps: u8,
    seen: &mut FxHashMap<u64, u8>,
    path: &mut Path,
) -> Result<(), String> {
    use Step::*;
    let most = seen.entry(FxBuildHasher.hash_one(world)).or_default();
    if steps <= *most {
        return Ok(());
    }
    *most = steps;
    let first =
        [Generate, Accept, Delete, Truncate, Savepoint, RollbackTo, Rollback, Commit, FailAtCommit];
    let second = [Generate, Accept, Commit, FailAtCommit, Nextval, Crash];
    for (index, step) in first.map(|it| (0, it)).into_iter().chain(second.map(|it| (1, it))) {
        path.push((index, step));
        world.after(index, step).map_or(Ok(()), |next| visit(next?, steps - 1, seen, path))?;
        path.pop();
    }
    Ok(())
}

/// The first fault, and the steps to it.
fn explore(design: Design, is_volatile: bool) -> Option<(String, Path)> {
    let (mut seen, mut path) = Default::default();
    let fault = visit(World::new(design, is_volatile), STEPS, &mut seen, &mut path).err();
    assert!(fault.is_some() || seen.len() > 10_000, "the search has stopped short");
    fault.zip(Some(path))
}

#[test]
fn no_history_gives_an_id_twice() {
    for is_volatile in [false, true] {
        assert_eq!(explore(Design::Sound, is_volatile), None);
    }
}

#[test]
fn custody_that_outlasts_a_truncate_is_found() {
    let (_, path) = explore(Design::SharedCustody, false).expect("there is a fault");
    assert!(
        path.contains(&(0, Step::Truncate)) && path.ends_with(&[(0, Step::FailAtCommit)]),
        "{path:?}"
    );
}

#[test]
fn lowering_a_used_volatile_counter_is_found() {
    let (_, path) = explore(Design::AlwaysLowered, true).expect("there is a fault");
    assert!([Step::Crash, Step::Nextval].iter().all(|&step| path.contains(&(1, step))), "{path:?}");
}
