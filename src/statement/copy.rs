//! The rows of a `COPY FROM`.

use std::collections::VecDeque;

use autoinc_rules::{Source, Statement};

use super::frames::{self, Kind};
use super::insert::UNPLANNED;
use crate::error::Result;
use crate::pg::executor::copy::{self, CopiedRow};
use crate::pg::executor::row::NewRow;

/// More rows than COPY keeps in a batch.
const BACKLOG_ROWS: usize = 1024;

/// The rules as they stood at each of the latest rows, by input line.
///
/// A batching COPY finds a duplicate key up to a thousand rows late, so each row counts as stored
/// at once. If one then fails, the statement goes back to it, which is where InnoDB would stop.
#[derive(Default)]
pub struct Backlog(VecDeque<(u64, Statement)>);

impl Backlog {
    fn push(&mut self, line: u64, rules: Statement) {
        if self.0.len() == BACKLOG_ROWS {
            self.0.pop_front();
        }
        self.0.push_back((line, rules));
    }

    pub(super) fn at(&self, line: Option<u64>) -> Option<Statement> {
        self.0.iter().find(|&&(at, _)| Some(at) == line).map(|&(_, rules)| rules)
    }
}

pub fn start(is_batched: bool) {
    frames::push(0, Kind::Copy { backlog: is_batched.then(Backlog::default) });
}

/// Gives a row its id before COPY routes it or adds it to a batch.
#[inline]
pub fn number(row: &mut CopiedRow<'_>) -> Result<()> {
    frames::with_top(|frame| {
        let insert = frame.insert(UNPLANNED, row.table(), Source::Load)?;
        let column = insert.table().column;
        let id = insert.assign_early(row.id(column))?;
        row.set_id(column, id);
        if insert.table().has_rows_to_itself() {
            insert.check_not_null(row);
        }
        match (&mut frame.kind, &mut frame.inserts[..]) {
            (Kind::Copy { backlog: Some(backlog) }, [insert]) => {
                backlog.push(row.line, insert.rules);
                insert.store()
            }
            _ => {
                expect_row_end();
                Ok(())
            }
        }
    })
}

/// COPY skips no row that has an id, so one that it is done with has been stored.
pub(super) fn expect_row_end() {
    copy::after_row(|| {
        frames::with_top(|frame| frame.find(UNPLANNED).map_or(Ok(()), |it| it.store()))
    });
}
