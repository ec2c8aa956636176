//! Giving a column the range of its MySQL type, once.
//!
//! A range that the user has widened to the whole column looks like one that was never narrowed.
//! So the first import says so in the sequence's comment, where it outlasts a dump and restore.

use autoinc_mysql_dump::Entry;

use super::report;
use crate::catalog::{Mark, family};
use crate::pg::Oid;
use crate::pg::catalog::relation::Relation;
use crate::schema::Options;

/// Where pgloader leaves the counter of an empty table.
const UNUSED_POSITION: u64 = 2;

/// MySQL's maximum as far as the column can hold it, or `None` to leave the range as it is.
pub fn maximum(entry: &Entry, table: &Relation, column: &str, options: Options) -> Option<i64> {
    let widest = table.column_named(column)?.width?.max_value();
    let wanted = i64::try_from(entry.column_type?.max_value()).unwrap_or(i64::MAX).min(widest);
    // This fails if the ids have outgrown it.
    let plan = report::plan(table, column, Options { max_value: Some(wanted), ..options }).ok()?;
    let Some((position, present)) = plan.before.filter(|_| plan.candidate.managed.is_some()) else {
        return Some(wanted);
    };
    // Version 0.1.0 left no comment, but a table that has passed MySQL's counter has gone live.
    let is_live = position > entry.next_value.max(UNUSED_POSITION);
    let is_chosen = present != widest
        || is_live
        || plan.candidate.sequence.is_some_and(|it| Mark::Imported.is_on(it));
    (wanted > present || !is_chosen).then_some(wanted)
}

/// Records that a managed table's range has been imported, beside any comment of the user's.
pub fn settle(table: Oid) {
    if let Some(sequence) = family::counter_of(table) {
        Mark::Imported.set(sequence, true);
    }
}
