//! Going back to the row at which InnoDB would have stopped.

use std::num::NonZeroU16;

use autoinc_rules::{Counter, Grid, LockMode, Mark, Outcome, Source, Statement, Trail};

/// Stores the ids from 1 to `rows`, each from the line of twice its number. Returns their marks.
fn load(trail: &mut Trail, rows: u64) -> Vec<Mark> {
    let mut counter = Counter::new(1, i64::MAX);
    let grid = Grid::new(NonZeroU16::MIN, NonZeroU16::MIN);
    let mut statement = Statement::new(Source::Load, LockMode::Traditional, grid);
    let store = |row| {
        let id = statement.generate(&mut counter).unwrap();
        let mark = statement.mark();
        trail.push(id, 2 * row, mark);
        statement.finish_row(Outcome::Stored, &mut counter);
        mark
    };
    (1..=rows).map(store).collect()
}

#[test]
fn only_a_late_failure_needs_one() {
    assert!(Trail::new(false, false).is_none());
    assert!(Trail::new(true, false).is_some() && Trail::new(false, true).is_some());
}

#[test]
fn a_row_is_found_by_its_id_or_its_line() {
    let mut trail = Trail::new(true, false).unwrap();
    let marks = load(&mut trail, 5);
    assert_ne!(marks[1], marks[2]);
    assert_eq!((trail.at_id(3), trail.at_line(6)), (Some(marks[2]), Some(marks[2])));
    assert_eq!((trail.at_id(6), trail.at_line(5)), (None, None));
    assert!(trail.is_at(Some(10)) && !trail.is_at(Some(8)) && !trail.is_at(None));
}

#[test]
fn a_whole_batch_is_kept_and_an_older_row_counts_as_the_first() {
    let mut trail = Trail::new(true, false).unwrap();
    let marks = load(&mut trail, 3000);
    assert_eq!(trail.at_id(2001), Some(marks[2000]));
    assert_eq!(trail.at_id(500), Some(marks[0]));
}
