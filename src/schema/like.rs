//! `CREATE TABLE ... LIKE` a managed table, which in MySQL gives the copy a counter of its own.

use std::rc::Rc;

use super::attach::{Options, Start};
use super::definition::Key;
use super::index::Index;
use super::{attach, triggers};
use crate::catalog::{Mark, Table, Traits};
use crate::error::Result;
use crate::pg::{Column, Generation, Now, Oid, Place, catalog, entry, sql};

/// Manages the copy of one of the `models`' columns, if it came with a way to count, and unless the
/// table has a serial key of its own. A serial would not make the statement fail, and nor does this.
pub(super) fn imitate(table: Oid, models: &[Oid]) {
    let copy_of = |model: Rc<Table>| {
        let column = Column::named(table, &model.column_name)?;
        column.draws_from(model.sequence).then(|| (column.place(), column, model))
    };
    let copies: Vec<_> = models.iter().filter_map(|&it| copy_of(Table::find(it)?)).collect();
    let Some((place, column, model)) = copies.iter().rev().max_by_key(|it| it.0) else { return };
    let is_own_key = |Key { column, .. }: &Key| {
        column.place() >= Place::LeadsIndex.max(*place)
            && copies.iter().all(|it| it.1.number != column.number)
    };
    if Key::serials(table, Now).iter().any(is_own_key) {
        return;
    }
    let subject =
        format!("column \"{}\" of table \"{}\"", column.name, catalog::relation_name(table));
    match entry::attempt(|| give_counter(column, model, *place)) {
        Ok(()) if column.generation == Generation::Plain => entry::notice(
            &format!("{subject} has a counter of its own, at 1"),
            &format!("A serial would have shared the sequence of table \"{}\".", model.name()),
            "To share it, call autoinc.detach() on the new table, and set the column's default.",
        ),
        Ok(()) => {}
        Err(reason) => entry::notice(
            &format!("{subject} is not managed"),
            &format!("It cannot be: {reason}."),
            "Call autoinc.attach() once that has changed.",
        ),
    }
}

fn give_counter(column: &Column, model: &Table, place: Place) -> Result<()> {
    if column.generation == Generation::Plain {
        sql::step!("{} DROP DEFAULT", sql::alter_column(column.table, &column.name));
    }
    let (table, range) = (column.table, catalog::sequence_options(model.sequence));
    let options = Options {
        start: Start::Exactly(1),
        min_value: range
            .map(|it| it.min)
            .filter(|&it| it < 1 && Mark::Imported.is_on(model.sequence)),
        max_value: range.map(|it| it.max.min(model.column.width.max_value())),
        persistent: (!catalog::is_temporary(model.sequence)).then_some(!model.is_volatile),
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
