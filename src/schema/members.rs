//! Tables that join a family, and so give up any counter of their own, and tables that leave one.

use super::{counter, locking, triggers};
use crate::catalog::{Table, family};
use crate::counter::Counter;
use crate::error::{Error, Result};
use crate::pg::catalog::column;
use crate::pg::{AsOf, Class, ColumnDefault, Generation, Oid, catalog, entry, session, sql};
use crate::settings;

/// For a table that has come to be below others. `former` is the sequence of the counter that it has given
/// up for theirs, along with its triggers.
pub(super) fn admit(oid: Oid, former: Option<Oid>) -> Result<()> {
    family::members(oid).into_iter().for_each(catalog::invalidate);
    catalog::see_changes();
    check_one_family(oid)?;
    let Some(table) = Table::find(oid).filter(|table| !table.is_root()) else { return Ok(()) };
    let own_position = former.and_then(Counter::position_of).unwrap_or(1);
    locking::with_all_rights(oid, || draw_from_family(&table, former));
    // A dump brings the triggers itself.
    if !table.is_in_partitions && !session::is_restoring_dump() {
        triggers::create_below(oid, &table.column_name);
    }
    // This holds locks that make readers wait, so it must not itself wait for a bulk insert.
    let position = counter::floor_or_warn(oid, &table.column_name).max(own_position);
    if position > 1 {
        Counter::open(&table)?.raise(position);
    }
    triggers::keep_last(oid)
}

/// Takes away whatever would give a newcomer's rows ids from another sequence.
fn draw_from_family(table: &Table, former: Option<Oid>) {
    // `None` for an identity column.
    let default_in = |oid| {
        let column =
            column::columns(oid, AsOf::Now).into_iter().find(|it| it.name == table.column_name)?;
        (column.generation == Generation::Plain)
            .then(|| column::default_of(oid, column.number, AsOf::Now))
    };
    let (roots, own) = (default_in(table.root), default_in(table.oid));
    let (name, column) = (sql::relation(table.oid), sql::identifier(&table.column_name));
    let alter = |action: &str| sql::step!("ALTER TABLE {name} ALTER {column} {action}");
    let sequences = || catalog::owned_sequences(table.oid, table.column.number, AsOf::Now);
    if own.is_none() && !sequences().is_empty() {
        alter("DROP IDENTITY");
    }
    match (roots, own) {
        (_, Some(ColumnDefault::Nextval(drawn))) if drawn == table.sequence => {}
        (_, Some(ColumnDefault::Other)) if !table.is_in_partitions => {}
        (Some(_), _) => set_default(table.oid, &table.column_name, table.sequence),
        (None, Some(ColumnDefault::Nextval(_) | ColumnDefault::NextvalByName(_))) => {
            alter("DROP DEFAULT")
        }
        (None, _) => {}
    }
    for sequence in sequences() {
        // With a sequence and our triggers, a child would be the root of a family of its own.
        if Some(sequence) == former || !table.is_in_partitions {
            disown(sequence, Some(sequence) == former);
        }
    }
}

/// Takes a sequence from its column. It `may_be_dropped` if nothing else uses it.
pub(super) fn disown(sequence: Oid, may_be_dropped: bool) {
    let name = sql::relation(sequence);
    if may_be_dropped && catalog::dependents(Class::Relation, sequence).is_empty() {
        sql::step!("DROP SEQUENCE {name}");
    } else {
        sql::step!("ALTER SEQUENCE {name} OWNED BY NONE");
    }
}

pub(super) fn set_default(table: Oid, column: &str, sequence: Oid) {
    sql::step!(
        "ALTER TABLE {} ALTER {} SET DEFAULT pg_catalog.nextval({}::pg_catalog.regclass)",
        sql::relation(table),
        sql::identifier(column),
        sql::literal(&sql::relation(sequence)),
    );
}

/// Refuses inheritance that would have a table draw from two counters. Under emulation the second is only a
/// sequence to it.
pub(super) fn check_one_family(table: Oid) -> Result<()> {
    let children = family::members(table).into_iter();
    for child in children.filter(|&it| catalog::relation(it).is_some_and(|it| !it.is_partition)) {
        if let [first, second, ..] = family::roots_above(child)[..] {
            let [table, first, second] = [child, first, second].map(catalog::relation_name);
            let detail = "Its rows move only the first. The other column is a plain serial in it.";
            let error = Error::TwoFamilies { table, first, second };
            if !settings::emulates() {
                return Err(error);
            }
            entry::notice(&error.to_string(), detail, error.sqlstate_and_hint().1);
        }
    }
    Ok(())
}

/// Whether a table's parents have a counter for the column of this name.
pub(super) fn is_counted_above(parents: &[Oid], column: &str) -> bool {
    parents.iter().any(|&parent| family::column_of(parent).is_some_and(|it| it == column))
}

/// For a table that has left a parent: takes our triggers from the tables that are in no family now.
pub fn release(table: Oid) {
    if family::counter_of(table).is_none() {
        triggers::drop_all(table);
    }
    family::members(table).into_iter().for_each(catalog::invalidate);
}

/// Has the tables above a member find their [shape](family::Shape) anew.
pub(super) fn reshape(table: Oid) {
    let above = family::lineage(table).split_off(1);
    if !above.is_empty() && family::counter_of(table).is_some() {
        above.into_iter().for_each(catalog::invalidate);
    }
}
