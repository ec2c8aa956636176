//! `CREATE TABLE` with one of our types, or `LIKE` a managed table.

use std::rc::Rc;

use crate::catalog::{Extension, Table};
use crate::counter::Counter;
use crate::error::Result;
use crate::pg::catalog::relation::{ColumnDefault, Generation, Lock, Relation};
use crate::pg::executor::row::Width;
use crate::pg::hooks::Epilogue;
use crate::pg::nodes::utility::{ColumnType, CreateTable};
use crate::pg::utils::sql;
use crate::pg::{Oid, catalog};
use crate::schema::{self, Index, Options, Start, partition};

/// The integer type that a column asks for, if it is declared with one of our types.
pub fn requested_width(column: &ColumnType<'_>, extension: &Extension) -> Option<Width> {
    extension.width_of(column.resolve(Extension::is_type_name)?)
}

pub fn before(mut statement: CreateTable<'_>, extension: &Extension) -> Option<Epilogue> {
    let mut declared = Vec::new();
    for mut column in statement.column_types() {
        if let Some(width) = requested_width(&column, extension) {
            column.make_serial(width);
            declared.push(column.column);
        }
    }
    let models: Vec<_> = statement
        .models()
        .filter_map(|name| Table::find(name.resolve(Lock::AccessShare)?))
        .collect();
    if declared.is_empty() && models.is_empty() && !statement.is_partition() {
        return None;
    }
    let (schema, name) = statement.destination();
    // With IF NOT EXISTS the statement succeeds, and the table is not ours to change.
    if catalog::relation_in(schema, &name).is_some() {
        return None;
    }
    Some(Box::new(move || {
        let Some(table) = catalog::relation_in(schema, &name) else { return Ok(()) };
        partition::replan_ancestors(table);
        for column in declared {
            schema::attach(table, &column, Index::Required, Options::default())?;
        }
        models.iter().try_for_each(|model| imitate(table, model))
    }))
}

/// Gives the copy of a managed column a counter of its own, if it came with a way to count.
fn imitate(table: Oid, model: &Rc<Table>) -> Result<()> {
    let Some(relation) = Relation::reopen(table) else { return Ok(()) };
    let Some(column) = relation.column_named(&model.column_name) else { return Ok(()) };
    if column.generation == Generation::Plain {
        if !matches!(relation.default_of(&column), ColumnDefault::Nextval(it) if it == model.sequence)
        {
            return Ok(());
        }
        drop(relation);
        let (table, column) = (sql::relation(table), sql::identifier(&column.name));
        sql::execute(&format!("ALTER TABLE {table} ALTER {column} DROP DEFAULT"));
    } else {
        drop(relation);
    }
    let counter = Counter::inspect(model)?;
    let options = Options {
        start: Start::Exactly(1),
        max_value: Some(counter.max()),
        persistent: Some(counter.is_persistent()),
    };
    // Without INCLUDING INDEXES the index comes later, if at all.
    schema::attach(table, &column.name, Index::Optional, options).map(drop)
}
