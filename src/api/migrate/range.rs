//! Giving a column the range of its MySQL type, once.
//!
//! A range that the user has widened to the whole column looks like one that was never narrowed.
//! So the first import says so in the sequence's comment, where it outlasts a dump and restore.

use autoinc_mysql_dump::Entry;

use super::report;
use crate::catalog::Mark;
use crate::pg::{Column, Oid, catalog};
use crate::schema::Options;

/// Where pgloader leaves the counter of an empty table.
const UNUSED_POSITION: u64 = 2;

/// `options` with those ends of MySQL's range that are to be set, as far as the column holds them.
/// `None` leaves the range as it is.
pub fn options(entry: &Entry, table: Oid, column: &str, options: Options) -> Option<Options> {
    let (mysqls, widest) = (entry.column_type?, Column::named(table, column)?.width?.max_value());
    let max = i64::try_from(mysqls.max_value()).unwrap_or(i64::MAX).min(widest);
    // This fails if the ids have outgrown it.
    let plan = report::plan(table, column, Options { max_value: Some(max), ..options }).ok()?;
    let sequence = plan.candidate.sequence;
    let is_settled = sequence.is_some_and(|it| Mark::Imported.is_on(it));
    let managed = plan.before.filter(|_| plan.candidate.managed.is_some());
    // Version 0.1.0 left no comment, but a table that has passed MySQL's counter has gone live.
    let is_chosen = managed.is_some_and(|(position, present)| {
        is_settled || present != widest || position > entry.next_value.max(UNUSED_POSITION)
    });
    let is_wider = managed.is_some_and(|(_, present)| max > present);

    // Once the range is settled, a MINVALUE below 1 bounds explicit ids, whoever has set it.
    let lowest = -widest - 1;
    let present = sequence.and_then(catalog::sequence_options).map(|it| it.min);
    let bound = present.filter(|&it| it < 1).map_or(lowest, |it| it.max(lowest));
    let min = match mysqls.min_value().max(lowest) {
        min if !is_chosen => min,
        min if is_settled => min.min(bound),
        _ => lowest,
    };
    Some(Options {
        min_value: (min != bound).then_some(min),
        max_value: (is_wider || !is_chosen).then_some(max),
        ..options
    })
}
