//! Seeded properties of the rules, with several statements sharing one counter.

use std::collections::HashSet;
use std::num::NonZeroU16;

use autoinc_rules::{Counter, Exhausted, Grid, LockMode, Outcome, Source, Statement};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

const MODES: &[LockMode] = &[LockMode::Traditional, LockMode::Consecutive, LockMode::Interleaved];
const SESSIONS: usize = 3;

fn grid(increment: u16, offset: u16) -> Grid {
    Grid::new(NonZeroU16::new(increment).unwrap(), NonZeroU16::new(offset).unwrap())
}

fn store(statement: &mut Statement, counter: &mut Counter) -> Result<i64, Exhausted> {
    let id = statement.generate(counter)?;
    statement.finish_row(Outcome::Stored, counter);
    Ok(id)
}

fn source() -> impl Strategy<Value = Source> {
    prop_oneof![
        (1..20u32).prop_map(|rows| Source::Values { rows }),
        Just(Source::Select),
        Just(Source::Load)
    ]
}

fn increment_and_offset() -> impl Strategy<Value = (u16, u16)> {
    prop_oneof![Just((1, 1)), (1..8u16, 1..8u16), (1..=u16::MAX, 1..=u16::MAX)]
}

/// A session, an explicit id as a distance from the counter, and the fate of its previous row.
fn step() -> impl Strategy<Value = (usize, Option<i64>, Outcome)> {
    use Outcome::{Dropped, Duplicate, Stored, Unfit};
    let outcome = select(&[Stored, Stored, Stored, Duplicate, Dropped, Unfit][..]);
    (0..SESSIONS, prop::option::weighted(0.25, -10..30i64), outcome)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 4096,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn interleaved_statements_never_share_an_id(
        sessions in prop::collection::vec((source(), select(MODES), increment_and_offset()), SESSIONS),
        steps in prop::collection::vec(step(), 1..120),
    ) {
        let mut counter = Counter::new(1, i64::MAX);
        let mut statements: Vec<_> = sessions
            .iter()
            .map(|&(source, mode, (increment, offset))| Statement::new(source, mode, grid(increment, offset)))
            .collect();
        let mut in_flight = [None; SESSIONS];
        let mut in_use = HashSet::new();
        for (session, explicit, outcome) in steps {
            let statement = &mut statements[session];
            statement.finish_row(outcome, &mut counter);
            if let Some(id) = in_flight[session].take() && outcome != Outcome::Stored {
                in_use.remove(&id);
            }
            if let Some(distance) = explicit {
                statement.accept(counter.position().cast_signed() + distance, &mut counter);
            } else {
                let id = statement.generate(&mut counter).unwrap();
                prop_assert!(in_use.insert(id), "{id} was generated twice");
                prop_assert!(id.unsigned_abs() < counter.position(), "{id} is still on offer");
                in_flight[session] = Some(id);
            }
        }
    }

    #[test]
    fn a_statement_alone_walks_the_grid(
        source in source(), mode in select(MODES), (increment, offset) in increment_and_offset(),
        start in 1..1_000_000u64, rows in 1..200i64,
    ) {
        let mut counter = Counter::new(start, i64::MAX);
        let mut statement = Statement::new(source, mode, grid(increment, offset));
        let (step, offset) = (i64::from(increment), if offset > increment { 1 } else { offset.into() });
        let first = store(&mut statement, &mut counter).unwrap();
        prop_assert_eq!((first - offset) % step, 0);
        prop_assert!((0..step).contains(&(first - start.cast_signed())));
        for row in 1..rows {
            prop_assert_eq!(store(&mut statement, &mut counter), Ok(first + row * step));
        }
        prop_assert_eq!(statement.first_stored(), Some(first));
        let taken = (counter.position().cast_signed() - first) / step;
        prop_assert_eq!(statement.unused().cast_signed(), taken - rows);
    }

    #[test]
    fn every_id_that_fits_is_given_and_no_other(
        source in source(), mode in select(MODES), (increment, offset) in increment_and_offset(),
        max in select(vec![127, 32767, i32::MAX.into(), i64::MAX]), room in 0..120u64,
    ) {
        let grid = grid(increment, offset);
        let mut counter = Counter::new(max.unsigned_abs() + 1 - room, max);
        let mut expected = counter.peek(grid);
        let mut statement = Statement::new(source, mode, grid);
        while let Some(id) = expected {
            prop_assert_eq!(store(&mut statement, &mut counter), Ok(id));
            expected = id.checked_add(increment.into()).filter(|&id| id <= max);
        }
        prop_assert_eq!(statement.generate(&mut counter), Err(Exhausted));
        prop_assert_eq!(counter.peek(grid), None);
    }

    #[test]
    fn a_late_failure_forgets_later_rows_but_no_other_mover(
        mode in select(MODES), kept in 0..40usize, undone in 0..40usize, intruder: bool,
    ) {
        let mut counter = Counter::new(1, i64::MAX);
        let mut statement = Statement::new(Source::Load, mode, grid(1, 1));
        for _ in 0..kept {
            store(&mut statement, &mut counter).unwrap();
        }
        statement.generate(&mut counter).unwrap();
        let mark = statement.mark();
        let (mut stopped, mut counter_then) = (statement, counter);
        stopped.finish_row(Outcome::Duplicate, &mut counter_then);
        statement.finish_row(Outcome::Stored, &mut counter);
        if intruder {
            counter.raise(1000);
        }
        for _ in 0..undone {
            store(&mut statement, &mut counter).unwrap();
        }
        statement.fail_at(mark, &mut counter);
        prop_assert_eq!(counter.position(), if intruder { 1000 } else { counter_then.position() });
        prop_assert_eq!(statement.first_stored(), stopped.first_stored());
    }

    #[test]
    fn extreme_explicit_ids_do_not_overflow(
        source in source(), mode in select(MODES), (increment, offset) in increment_and_offset(),
        id in select(&[i64::MIN, -1, i64::MAX][..]),
    ) {
        let mut counter = Counter::new(1, i64::MAX);
        let mut statement = Statement::new(source, mode, grid(increment, offset));
        let first = store(&mut statement, &mut counter).unwrap();
        statement.accept(id, &mut counter);
        statement.finish_row(Outcome::Stored, &mut counter);
        let expected = if id < 0 { Ok(first + i64::from(increment)) } else { Err(Exhausted) };
        prop_assert_eq!(statement.generate(&mut counter), expected);
    }
}

#[test]
fn bulk_blocks_double_up_to_65535() {
    let mut counter = Counter::new(1, i64::MAX);
    let mut statement = Statement::new(Source::Select, LockMode::Consecutive, grid(1, 1));
    for id in 1..=200_000 {
        assert_eq!(store(&mut statement, &mut counter), Ok(id));
    }
    assert_eq!(counter.position(), 262_141);
}
