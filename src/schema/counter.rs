//! A managed table's counter as DDL sees it: its position, its range and its persistence.

use std::rc::Rc;

use autoinc_rules as rules;

use super::{candidate, triggers};
use crate::catalog::{Table, Traits, family};
use crate::counter::Counter;
use crate::error::{Error, Result};
use crate::neighbours::citus;
use crate::pg::{
    AsOf, Column, Lock, Oid, Relation, Rows, SequenceOptions, Width, catalog, entry, session, sql,
};
use crate::{counter, settings};

/// The lowest position at which the counter offers no id that a row has.
pub fn floor(table: Oid, column: &str) -> u64 {
    let highest = counter::highest_id(table, column, Rows::Current);
    let position = rules::Counter::above(highest.map(|id| citus::clear_of_workers(table, id)));
    // The rows of another session's temporary child cannot be seen. The counter has passed them.
    let hidden = family::members(table).into_iter().find(|&oid| catalog::is_another_sessions(oid));
    hidden.and_then(family::counter_of).and_then(Counter::position_of).unwrap_or(1).max(position)
}

/// [`floor`] for a statement that has to succeed as it would for a serial, though another server is down.
pub(super) fn floor_or_warn(table: Oid, column: &str) -> u64 {
    if !(settings::emulates() || session::is_restoring_dump()) || !counter::is_remote(table) {
        return floor(table, column);
    }
    entry::attempt(|| Ok(floor(table, column))).unwrap_or_else(|reason| {
        let name = catalog::relation_name(table);
        let message = format!("could not find the highest id in table \"{name}\": {reason}");
        entry::warn(&message, "Call autoinc.sync() once its server answers.");
        1
    })
}

/// How far a root's counter may be lowered. Not at all, if another column draws from it too. The caller keeps
/// others from drawing.
pub(super) fn lowest_position(root: Oid, column: &str, sequence: Oid) -> u64 {
    let is_shared = family::other_user(root, column, sequence, AsOf::Uncommitted).is_some();
    let present = is_shared.then(|| Counter::position_of(sequence)).flatten();
    floor(root, column).max(present.unwrap_or(1))
}

/// `AUTO_INCREMENT = position`. The caller has locked out the table's writers.
pub fn restart(table: &Rc<Table>, position: u64) -> Result<()> {
    Counter::lock_out_others(table.sequence);
    let lowest = lowest_position(table.root, &table.column_name, table.sequence);
    Counter::restart(table, position.max(lowest))
}

/// Moves the counter above the ids in a table and below it, as an insert would: at once and for good.
pub fn catch_up(table: &Rc<Table>) -> Result<()> {
    let position = floor(table.oid, &table.column_name);
    let mut counter = Counter::open(table)?;
    // Only a move has to wait for the AUTO-INC lock.
    if counter.read().position() < position {
        counter.await_turn();
    }
    counter.raise(position);
    counter.close(0);
    Ok(())
}

/// Starts to count with the sequence that a root's column has come to have, by whatever way: above the rows,
/// and at `lowest` at least.
///
/// Unless `persistent` says otherwise, an unlogged sequence means a volatile counter, as it did up
/// to 0.2.0. Only converting such a one waits for those who have drawn from it.
pub fn take_over(root: Oid, lowest: u64, persistent: Option<bool>) -> Result<()> {
    family::invalidate(root);
    Relation::lock(root, Lock::AccessShare);
    let table = Table::require(root)?;
    let (sequence, width) = (table.sequence, table.column.width);
    let options = candidate::check_sequence(sequence)?;
    let lock_if_free =
        || Relation::seize(sequence, Lock::AccessExclusive).map(Relation::keep_lock).is_some();
    if options.width < width && options.max == options.width.max_value() && lock_if_free() {
        resize(sequence, width, None, width.max_value())?;
    }
    let position = floor_or_warn(root, &table.column_name).max(lowest);
    Counter::open_as_it_is(&table)?.raise(position);
    match persistent {
        _ if !catalog::is_unlogged(sequence) => Ok(()),
        None => set_persistent(&table, false),
        Some(persistent) if lock_if_free() => set_persistent(&table, persistent),
        // A crash would empty both.
        Some(_) if catalog::is_unlogged(root) => Ok(()),
        Some(_) => Err(Error::InUse { table: table.name() }),
    }
}

/// For a column whose type or sequence has changed, and whose rows may have other ids now.
pub(super) fn follow_column(table: &Rc<Table>, max: i64) -> Result<()> {
    Counter::lock_out_others(table.sequence);
    let present = Counter::inspect(table)?.read().position();
    let position = present.max(floor_or_warn(table.root, &table.column_name));
    if position - 1 > max.unsigned_abs() {
        let (lowest, highest) = ((position - 1).cast_signed(), table.column.width.max_value());
        return Err(Error::BadMaximum { table: table.name(), max, lowest, highest });
    }
    resize(table.sequence, table.column.width, None, max)?;
    Counter::restart(table, position)
}

/// Changes a sequence's type and range, and keeps its position as far as that fits.
pub(super) fn resize(sequence: Oid, width: Width, min: Option<i64>, max: i64) -> Result<()> {
    let Some(present) = catalog::sequence_options(sequence) else { return Ok(()) };
    // The lower end of a signed type goes with that type.
    let is_outgrown = present.min < 0 && present.width != width;
    let start = present.start.min(max);
    let min =
        min.unwrap_or(if is_outgrown { -width.max_value() - 1 } else { present.min }).min(start);
    if present == (SequenceOptions { width, start, min, max, ..present }) {
        return Ok(());
    }
    let statistics = Counter::save_statistics(sequence)?;
    let position =
        Counter::position_of(sequence).map_or(start, |it| i64::try_from(it).unwrap_or(max));
    let (name, position) = (width.type_name(), position.clamp(min, max));
    let range = format!("MINVALUE {min} MAXVALUE {max} START {start} RESTART {position}");
    alter_sequence(sequence, &format!("AS pg_catalog.{name} {range}"));
    Counter::restore_statistics(sequence, statistics)
}

/// Either way the sequence is logged afterwards. A temporary table's counter lasts as long as the table.
pub fn set_persistent(table: &Rc<Table>, persistent: bool) -> Result<()> {
    if table.is_distributed && !persistent {
        return Err(Error::VolatileOnDistributed { table: table.name() });
    }
    if catalog::is_temporary(table.sequence) {
        return Ok(());
    }
    let traits = Traits::of(&triggers::ours(table.root));
    if traits.is_volatile != persistent && !catalog::is_unlogged(table.sequence) {
        return Ok(());
    }
    Counter::inspect(table)?;
    if catalog::is_unlogged(table.sequence) {
        Relation::lock(table.sequence, Lock::AccessExclusive);
        let statistics = Counter::save_statistics(table.sequence)?;
        alter_sequence(table.sequence, "SET LOGGED");
        Counter::restore_statistics(table.sequence, statistics)?;
    }
    triggers::set_traits(table.root, Traits { is_volatile: !persistent, ..traits });
    family::invalidate(table.root);
    Counter::open_as_it_is(&Table::require(table.root)?)?.log_exactly();
    Ok(())
}

/// For a counter of 0.2.0 or earlier that becomes a plain sequence, which a crash would start again.
pub(super) fn leave_durable(&Column { table, ref name, .. }: &Column, sequence: Oid) {
    let is_due = catalog::is_unlogged(sequence) && !catalog::is_unlogged(table);
    if let Some(options) = catalog::sequence_options(sequence).filter(|_| is_due) {
        let floor = i64::try_from(floor(table, name)).unwrap_or(i64::MAX);
        if Counter::position_of(sequence) < Some(floor.cast_unsigned()) {
            alter_sequence(sequence, &format!("RESTART {}", floor.clamp(options.min, options.max)));
        }
        alter_sequence(sequence, "SET LOGGED");
    }
}

fn alter_sequence(sequence: Oid, action: &str) {
    citus::on_this_node(|| sql::step!("ALTER SEQUENCE {} {action}", sql::relation(sequence)));
}
