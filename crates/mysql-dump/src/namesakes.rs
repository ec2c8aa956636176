//! Sequences that no column uses, and that an ORM draws a table's ids from by name. The extension and
//! `--sequences-only` treat them alike.

use crate::names::{cut, fold};

/// The names that Doctrine looks for, which are also PostgreSQL's own.
pub fn of_column(table: &str, column: &str) -> [String; 2] {
    spellings(format!("{table}_{column}_seq"))
}

/// Those, and then Hibernate's. One may occur twice.
pub fn all(table: &str, column: &str) -> impl Iterator<Item = String> + use<> {
    of_column(table, column).into_iter().chain(spellings(format!("{table}_seq")))
}

/// With quotes and without.
fn spellings(name: String) -> [String; 2] {
    let folded = fold(&name);
    [cut(name), folded]
}

/// The values of an ascending sequence.
#[derive(Clone, Copy)]
pub struct Steps {
    pub next: i128,
    pub increment: i64,
    pub highest: i64,
}

impl Steps {
    /// The first from `next` on that is at least `wanted`, or else the one after the last.
    pub fn reaching(self, wanted: i128) -> i128 {
        let (next, step) = (self.next, i128::from(self.increment));
        let needed = ((wanted - next).max(0) + step - 1) / step;
        next + step * needed.min((i128::from(self.highest) - next + step) / step)
    }

    /// Likewise for an ORM, which may take each value for the top of a block of ids.
    pub fn clearing(self, wanted: i128) -> i128 {
        self.reaching(if wanted > 1 { wanted + i128::from(self.increment) - 1 } else { wanted })
    }
}

/// What an import says of such a sequence, given its next value before and after. `verify` knows one
/// that is behind by the first word.
pub fn note(name: &str, before: i128, after: i128, is_dry_run: bool) -> String {
    let subject = format!("sequence {name}, from which an ORM may draw by name,");
    match (before < after, is_dry_run) {
        (true, true) => format!("behind: {subject} is at {before} and has to be at {after}"),
        (true, false) => format!("{subject} was raised from {before} to {after}"),
        (false, _) => format!("{subject} is not the column's counter"),
    }
}
