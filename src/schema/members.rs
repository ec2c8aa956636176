//! Tables that join a family, and so give up any counter of their own, and tables that leave one.

use super::{counter, locking, triggers};
use crate::catalog::{Table, family};
use crate::counter::Counter;
use crate::error::{Error, Result};
use crate::pg::{Class, Column, ColumnDefault, Generation, Now, Oid, catalog, entry, session, sql};
use crate::settings;

/// For a table that has come to be below others. `former` is the sequence of the counter that it has given
/// up for theirs, along with its triggers.
pub(super) fn admit(oid: Oid, former: Option<Oid>) -> Result<()> {
    family::invalidate(oid);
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
        let column = Column::named(oid, &table.column_name);
        column.filter(|it| it.generation == Generation::Plain).map(|it| it.default())
    };
    let (roots, own) = (default_in(table.root), default_in(table.oid));
    let alter =
        |action| sql::step!("{} {action}", sql::alter_column(table.oid, &table.column_name));
    let owned = || catalog::owned_sequences(table.oid, Now).into_iter();
    let sequences = || owned().filter(|it| it.0 == table.column.number);
    if own.is_none() && sequences().count() > 0 {
        alter("DROP IDENTITY");
    }
    match (roots, own) {
        (_, Some(ColumnDefault::Nextval(drawn))) if drawn == table.sequence => {}
        (_, Some(ColumnDefault::Other)) if !table.is_in_partitions => {}
        (Some(_), _) => set_default(table.oid, &table.column_name, table.sequence),
        (None, Some(default)) if default.sequence().is_some() => alter("DROP DEFAULT"),
        (None, _) => {}
    }
    for (_, sequence) in sequences() {
        // With a sequence and our triggers, a child would be the root of a family of its own.
        if Some(sequence) == former || !table.is_in_partitions {
            disown(sequence, Some(sequence) == former);
        }
    }
}

/// Takes a sequence from its column. It `may_be_dropped` if nothing else uses it.
pub(super) fn disown(sequence: Oid, may_be_dropped: bool) {
    let name = sql::relation(sequence);
    if may_be_dropped && catalog::dependents(Class::RELATION, sequence, Now).is_empty() {
        sql::step!("DROP SEQUENCE {name}");
    } else {
        sql::step!("ALTER SEQUENCE {name} OWNED BY NONE");
    }
}

pub(super) fn set_default(table: Oid, column: &str, sequence: Oid) {
    let (alter, name) = (sql::alter_column(table, column), sql::literal(&sql::relation(sequence)));
    sql::step!("{alter} SET DEFAULT pg_catalog.nextval({name}::pg_catalog.regclass)");
}

pub fn give_sequence(column: &Column, sequence: Oid) {
    let (table, column) = (sql::relation(column.table), sql::identifier(&column.name));
    sql::step!("ALTER SEQUENCE {} OWNED BY {table}.{column}", sql::relation(sequence));
}

/// Refuses inheritance that would have a table draw from two counters. Under emulation the second is only a
/// sequence to it.
pub(super) fn check_one_family(table: Oid) -> Result<()> {
    let children = family::members(table).into_iter();
    for child in children.filter(|&it| catalog::relation(it).is_some_and(|it| !it.is_partition)) {
        let mut roots = family::lineage(child).into_iter().filter(|&it| family::is_root(it));
        if let Some((first, second)) = roots.next().zip(roots.next()) {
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

/// For a table that has left a parent: takes our triggers from the tables that are in no family now.
pub fn release(table: Oid) {
    if family::counter_of(table).is_none() {
        triggers::drop_all(table);
    }
    family::invalidate(table);
}

/// Has the tables above a member find their [shape](family::Shape) anew.
pub(super) fn reshape(table: Oid) {
    let above = family::lineage(table).split_off(1);
    if !above.is_empty() && family::counter_of(table).is_some() {
        above.into_iter().for_each(catalog::invalidate);
    }
}
