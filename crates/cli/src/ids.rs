//! Ids as both servers write them, and the comparison of two columns of them.

use std::cmp::Ordering;
use std::fmt;

use anyhow::{Context, Result};

/// So many of the ids that one side lacks are named.
const NAMED: usize = 5;

/// Wide enough for both `bigint` and `BIGINT UNSIGNED`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Id(i128);

impl Id {
    /// PostgreSQL sorts it last, and MySQL has none.
    const NULL: Self = Self(i128::MAX);

    /// From decimal text, which is empty for NULL.
    pub fn parse(text: &[u8]) -> Result<Self> {
        let number = str::from_utf8(text).ok().and_then(|it| it.parse().ok()).map(Self);
        let id = number.or(text.is_empty().then_some(Self::NULL));
        id.with_context(|| format!("id {} is not a whole number", text.escape_ascii()))
    }

    pub fn get(self) -> i128 {
        self.0
    }

    pub fn successor(self) -> i128 {
        self.0.saturating_add(1)
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if *self == Self::NULL { f.write_str("NULL") } else { self.0.fmt(f) }
    }
}

/// What can be seen of a table at no cost: its highest id, or without a column 1 if it has a row.
pub struct Glance<'a> {
    pub table: &'a str,
    pub column: Option<&'a str>,
}

impl Glance<'_> {
    /// For either server, given the table's name in its SQL and its way to quote another.
    pub fn expression(&self, table: &str, quote: fn(&str) -> String) -> String {
        match self.column {
            Some(column) => format!("(SELECT max({}) FROM {table})", quote(column)),
            None => format!("(SELECT 1 FROM {table} LIMIT 1)"),
        }
    }
}

/// One side of a comparison.
#[derive(Default)]
pub struct Tally {
    pub rows: u64,
    /// How many of them have an id that the other side lacks.
    pub unmatched: u64,
    first_unmatched: Vec<Id>,
}

impl Tally {
    pub fn of(rows: u64) -> Self {
        Self { rows, ..Self::default() }
    }

    fn add_unmatched(&mut self, id: Id) {
        (self.rows, self.unmatched) = (self.rows + 1, self.unmatched + 1);
        if self.first_unmatched.len() < NAMED {
            self.first_unmatched.push(id);
        }
    }

    /// As in "3, 4, 9, 10, 11 and 20 more".
    pub fn names(&self) -> String {
        let named: Vec<_> = self.first_unmatched.iter().map(Id::to_string).collect();
        match self.unmatched - named.len() as u64 {
            0 => named.join(", "),
            rest => format!("{} and {rest} more", named.join(", ")),
        }
    }
}

/// Walks two ascending streams side by side. An id that occurs twice has to do so in both.
pub fn compare(
    mut left: impl Iterator<Item = Result<Id>>,
    mut right: impl Iterator<Item = Result<Id>>,
) -> Result<[Tally; 2]> {
    let [mut on_left, mut on_right] = [Tally::default(), Tally::default()];
    let (mut a, mut b) = (left.next().transpose()?, right.next().transpose()?);
    loop {
        let (id, order) = match (a, b) {
            (Some(a), Some(b)) => (a.min(b), a.cmp(&b)),
            (Some(a), None) => (a, Ordering::Less),
            (None, Some(b)) => (b, Ordering::Greater),
            (None, None) => return Ok([on_left, on_right]),
        };
        match order {
            Ordering::Less => on_left.add_unmatched(id),
            Ordering::Greater => on_right.add_unmatched(id),
            Ordering::Equal => {
                (on_left.rows, on_right.rows) = (on_left.rows + 1, on_right.rows + 1)
            }
        }
        if order.is_le() {
            a = left.next().transpose()?;
        }
        if order.is_ge() {
            b = right.next().transpose()?;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Id, compare};

    fn differences(left: &str, right: &str) -> [(u64, String); 2] {
        let ids = |text: &str| -> Vec<_> {
            text.split_terminator(',').map(|it| Id::parse(it.as_bytes())).collect()
        };
        compare(ids(left).into_iter(), ids(right).into_iter())
            .unwrap()
            .map(|it| (it.rows, it.names()))
    }

    #[test]
    fn each_side_has_what_the_other_lacks() {
        assert_eq!(differences("-1,0,007", "-1,0,7"), [(3, "".into()), (3, "".into())]);
        assert_eq!(differences("1,2,2,5", "2,3,5,,"), [(4, "1, 2".into()), (4, "3, NULL".into())]);
        assert_eq!(differences("18446744073709551615", "")[0].1, "18446744073709551615");
        assert_eq!(differences("", "1,2,3,4,5,6,7")[1], (7, "1, 2, 3, 4, 5 and 2 more".into()));
    }

    #[test]
    fn a_stream_that_breaks_is_no_difference() {
        let broken = ["1", "1.5"].map(|it| Id::parse(it.as_bytes()));
        assert!(compare(broken.into_iter(), [Id::parse(b"1")].into_iter()).is_err());
    }
}
