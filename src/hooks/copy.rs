//! `COPY FROM`.

use super::distributed;
use crate::catalog::{Extension, Table};
use crate::counter::{Counter, volatile};
use crate::error::{Error, Result};
use crate::neighbours::{self, citus};
use crate::pg::executor::copy::caller;
use crate::pg::hooks::Verdict;
use crate::pg::nodes::utility::CopyFrom;
use crate::pg::relay::copied_rows;
use crate::pg::{Call, Column, Now, Relation, catalog, relay, sql, sql_functions};
use crate::statement::frames::Origin;
use crate::statement::{copy, frames};

sql_functions!(copied_row, copied_rows);

pub fn before(statement: &mut CopyFrom, extension: &Extension) -> Result<Verdict> {
    let table = statement.lock_table().map(distributed::find_target).transpose()?.flatten();
    // The statement refuses anybody else.
    let allowed = table.as_ref().filter(|table| catalog::has_any_privilege(table.oid));
    allowed.map_or(Ok(()), volatile::before_write)?;
    // With its trigger disabled it draws from the sequence, as a serial does.
    let plain = allowed.filter(|table| !table.is_active());
    plain.map_or(Ok(()), |table| Counter::settle_truncation(table, false))?;
    let table = table.filter(|table| table.is_active());
    if let Some(table) = table.as_ref().filter(|table| neighbours::routes_rows_of(table.oid)) {
        return run_as_insert(statement, table, extension).map(|count| Verdict::Done(Some(count)));
    }
    frames::begin(Origin::Sent, true);
    if let Some(table) = table {
        copy::begin(statement, table, extension);
    }
    Ok(Verdict::Store)
}

/// Another extension would read the input itself, and route each row before we could see it.
fn run_as_insert(statement: &CopyFrom, table: &Table, extension: &Extension) -> Result<u64> {
    table.check_node()?;
    let relation = Relation::reopen(table.oid).ok_or(Error::InternalFunction)?;
    // An insert would treat these otherwise than COPY does.
    let refuse = |what| Err(Error::NotOnDistributed { table: table.name(), what });
    if statement.has_option(c"on_error") {
        return refuse("COPY with ON_ERROR");
    } else if statement.filters_by_omitted(&table.column_name) {
        return refuse("COPY with a WHERE on a column that it omits");
    } else if relation.has_insert_rule() {
        return refuse("COPY past an INSERT rule");
    }
    let mut columns = statement.columns();
    if columns.is_empty() {
        let stored = Column::all(table.oid, Now).into_iter().filter(|it| !it.is_computed);
        columns.extend(stored.map(|it| it.name));
    }
    let columns = columns.iter().map(|name| sql::identifier(name)).collect::<Vec<_>>().join(", ");
    let function = sql::function(extension.routing.ok_or(Error::NeedsUpdate)?.copied_rows);
    let (name, alias) =
        (sql::relation(table.oid), sql::identifier(&catalog::relation_name(table.oid)));
    // In FROM, the function would have to return all rows before the first could be used.
    let rows =
        format!("SELECT (copied).* FROM (SELECT {function}(NULL::{name})) AS input (copied)");
    let insert = format!(
        "INSERT INTO {name} ({columns}) OVERRIDING SYSTEM VALUE SELECT {columns} FROM ({rows}) AS {alias}"
    );
    citus::unanalyzed(|| relay::run(statement, &relation, &insert))
}

fn copied_row(call: &Call) -> Result<bool> {
    let Some(writer) = caller(call) else { return Err(Error::InternalFunction) };
    copy::row_read(writer).map(|()| true)
}
