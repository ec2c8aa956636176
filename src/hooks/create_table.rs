//! `CREATE TABLE` with one of our types or a serial key, or like or below a managed table.

use std::rc::Rc;

use crate::catalog::{Extension, Table};
use crate::counter::Counter;
use crate::error::Result;
use crate::pg::catalog::relation::{ColumnDefault, Generation, Lock, Relation};
use crate::pg::catalog::types::Width;
use crate::pg::hooks::Epilogue;
use crate::pg::nodes::utility::{ColumnType, CreateTable};
use crate::pg::utils::sql;
use crate::pg::{Oid, catalog};
use crate::schema::members::Newcomer;
use crate::schema::{self, Index, Options, Start, adoption};
use crate::settings;

/// The integer type that a column asks for, if it is declared with one of our types.
pub fn requested_width(column: &ColumnType<'_>, extension: &Extension) -> Option<Width> {
    extension.width_of(column.resolve(Extension::is_type_name)?)
}

pub fn before(mut statement: CreateTable<'_>, extension: &Extension) -> Option<Epilogue> {
    let mut declared = Vec::new();
    let (is_foreign, has_parents) = (statement.is_foreign(), statement.has_parents());
    for mut column in statement.column_types().filter(|_| !is_foreign) {
        if let Some(width) = requested_width(&column, extension) {
            column.make_serial(width);
            declared.push(column.column);
        }
    }
    let models: Vec<_> = statement
        .models()
        .filter_map(|name| Table::find(name.resolve(Lock::AccessShare)?))
        .collect();
    if declared.is_empty() && models.is_empty() && !has_parents && !settings::manages_new_tables() {
        return None;
    }
    let (schema, name) = statement.destination();
    // With IF NOT EXISTS the statement succeeds, and the table is not ours to change.
    if catalog::relation_in(schema, &name).is_some() {
        return None;
    }
    Some(Box::new(move || {
        let Some(table) = catalog::relation_in(schema, &name) else { return Ok(()) };
        if has_parents {
            Newcomer::plain(table).admit()?;
        }
        // A column that it has from a managed parent draws from that one's counter.
        let inherited = Table::find(table).map(|table| table.column_name.clone());
        for column in declared.iter().filter(|&column| Some(column) != inherited.as_ref()) {
            schema::attach(table, column, Index::ByCommit, Options::default())?;
        }
        for model in models.iter().filter(|_| inherited.is_none() && !is_foreign) {
            imitate(table, model)?;
        }
        adoption::consider(table, None);
        Ok(())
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
        min_value: None,
        max_value: Some(counter.max()),
        persistent: Some(counter.is_persistent()),
    };
    // Without INCLUDING INDEXES the index comes later, if at all.
    schema::attach(table, &column.name, Index::Optional, options).map(drop)
}
