//! Giving a column the range of its MySQL type, once.
//!
//! A range that the user has widened to the whole column looks like one that was never narrowed.
//! So the first import says so in the sequence's comment, where it outlasts a dump and restore.

use autoinc_mysql_dump::Entry;

use super::report;
use crate::catalog::{Mark, family};
use crate::pg::catalog::relation::Relation;
use crate::pg::{Oid, catalog};
use crate::schema::Options;

/// Where pgloader leaves the counter of an empty table.
const UNUSED_POSITION: u64 = 2;

/// Adds those ends of MySQL's range that are to be set.
pub fn options(entry: &Entry, table: &Relation, column: &str, options: Options) -> Options {
    let max_value = maximum(entry, table, column, options);
    let min_value = minimum(entry, table, column, max_value.is_some());
    Options { min_value, max_value, ..options }
}

/// The `MINVALUE` that the sequence needs, or `None` if its own will do. Once the range is marked,
/// one below 1 bounds explicit ids, also one that the user has set for another purpose.
fn minimum(entry: &Entry, table: &Relation, column: &str, may_narrow: bool) -> Option<i64> {
    let column = table.column_named(column)?;
    let lowest = -column.width?.max_value() - 1;
    let mysqls = entry.column_type?.min_value().max(lowest);
    let sequence = report::sequence_of(table, &column.name);
    let present = sequence.and_then(catalog::sequence_options).map(|it| it.min);
    let bound = present.filter(|&it| it < 1).map_or(lowest, |it| it.max(lowest));
    let wanted = match sequence {
        Some(it) if Mark::Imported.is_on(it) => mysqls.min(bound),
        _ if may_narrow => mysqls,
        _ => lowest,
    };
    (wanted != bound).then_some(wanted)
}

/// MySQL's maximum as far as the column can hold it, or `None` to leave the range as it is.
fn maximum(entry: &Entry, table: &Relation, column: &str, options: Options) -> Option<i64> {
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
