//! `CREATE TABLE ... LIKE` a managed table, which in MySQL gives the copy a counter of its own.

use super::attach::{Options, Start};
use super::definition::{Place, Serial};
use super::index::Index;
use super::{attach, triggers};
use crate::catalog::{Mark, Table, Traits};
use crate::error::Result;
use crate::pg::catalog::column;
use crate::pg::{AsOf, Column, ColumnDefault, Generation, Oid, Persistence, catalog, entry, sql};

/// Manages the copy of one of the `models`' columns, if it came with a way to count, and unless the table
/// has a serial key of its own. A serial would not make the statement fail, and nor does this.
pub(super) fn imitate(table: Oid, models: &[Oid]) {
    let columns = column::columns(table, AsOf::Now);
    let copy_of = |&model: &Oid| {
        let model = Table::find(model)?;
        let column = columns.iter().find(|it| it.name == model.column_name)?;
        let counts = column.generation != Generation::Plain
            || column::default_of(table, column.number, AsOf::Now)
                == ColumnDefault::Nextval(model.sequence);
        counts.then(|| (Place::of(table, column.number, AsOf::Now), column, model))
    };
    let copies: Vec<_> = models.iter().filter_map(copy_of).collect();
    let Some((place, column, model)) = copies.iter().rev().max_by_key(|it| it.0) else { return };
    let is_own_key = |it: &Serial| {
        it.place >= Place::LeadsIndex.max(*place)
            && copies.iter().all(|copy| copy.1.number != it.column.number)
    };
    if Serial::all(table, AsOf::Now).iter().any(is_own_key) {
        return;
    }
    let (name, source) = (catalog::relation_name(table), model.name());
    match entry::attempt(|| give_counter(table, column, model, *place)) {
        Ok(()) if column.generation == Generation::Plain => entry::notice(
            &format!(
                "column \"{}\" of table \"{name}\" has a counter of its own, at 1",
                column.name
            ),
            &format!("A serial would have shared the sequence of table \"{source}\"."),
            "To share it, call autoinc.detach() on the new table, and set the column's default.",
        ),
        Ok(()) => {}
        Err(reason) => entry::notice(
            &format!("column \"{}\" of table \"{name}\" is not managed", column.name),
            &format!("It cannot be: {reason}."),
            "Call autoinc.attach() once that has changed.",
        ),
    }
}

fn give_counter(table: Oid, column: &Column, model: &Table, place: Place) -> Result<()> {
    if column.generation == Generation::Plain {
        let (table, column) = (sql::relation(table), sql::identifier(&column.name));
        sql::step!("ALTER TABLE {table} ALTER {column} DROP DEFAULT");
    }
    let range = catalog::sequence_options(model.sequence);
    let is_imported = Mark::Imported.is_on(model.sequence);
    let is_temporary = catalog::persistence(model.sequence) == Some(Persistence::Temporary);
    let options = Options {
        start: Start::Exactly(1),
        min_value: range.map(|it| it.min).filter(|&min| is_imported && min < 1),
        max_value: range.map(|it| it.max.min(model.column.width.max_value())),
        persistent: (!is_temporary).then_some(!model.is_volatile),
    };
    // Without INCLUDING INDEXES the index comes later, if at all.
    attach::attach(table, &column.name, Index::Optional, options)?;
    if options.min_value.is_some() {
        Mark::Imported.set(Table::require(table)?.sequence, true);
    }
    let is_provisional = place != Place::LeadsPrimaryKey;
    triggers::set_traits(table, Traits { is_provisional, ..Traits::of(&triggers::ours(table)) });
    Ok(())
}
