//! Looking at counters, which any privilege on the table allows.

use std::rc::Rc;

use super::required;
use crate::catalog::Table;
use crate::counter::Counter;
use crate::error::{Error, Result};
use crate::pg::{Call, Lock, Oid, Relation, Value, catalog, sql_functions};
use crate::settings;

sql_functions!(next_value, table_status);

fn next_value(call: &Call) -> Result<i64> {
    let (table, _lock) = visible_table(required(call.oid(0), "tbl")?)?;
    let mut counter = Counter::inspect(&table)?;
    counter.read().peek(settings::grid()).ok_or_else(|| counter.exhausted())
}

/// A row of the view `autoinc.tables`, or none for a table that does not belong in it.
fn table_status(call: &Call) -> Result<Value> {
    let row = match visible_table(required(call.oid(0), "tbl")?) {
        Ok((table, _lock)) if table.is_root() || table.is_in_partitions => Some(status(&table)?),
        _ => None,
    };
    Ok(call.return_rows(row))
}

fn status(table: &Rc<Table>) -> Result<[Value; 7]> {
    let column = Value::text(&table.column_name);
    let mut counter = match Counter::inspect(table) {
        Err(Error::VolatileOnStandby { .. }) => {
            let options = catalog::sequence_options(table.sequence);
            let max = options.map(|it| it.max.min(table.column.width.max_value())).into();
            let unknown = Value::from(None::<i64>);
            return Ok([column, unknown, unknown, max, false.into(), unknown, unknown]);
        }
        counter => counter?,
    };
    let (state, statistics) = (counter.read(), counter.statistics());
    let count = |count: u64| i64::try_from(count).unwrap_or(i64::MAX).into();
    Ok([
        column,
        state.peek(settings::grid()).into(),
        count(state.position() - 1),
        counter.max().into(),
        counter.is_persistent().into(),
        count(statistics.unused_ids),
        count(statistics.lock_waits),
    ])
}

/// The lock goes with the relation, so that one query can look at any number of tables.
fn visible_table(oid: Oid) -> Result<(Rc<Table>, Relation)> {
    let missing = || Error::NoSuchRelation { oid: oid.to_u32() };
    let denied = || Error::NoPrivilege { table: catalog::relation_name(oid) };
    catalog::relation(oid).ok_or_else(missing)?;
    if !catalog::has_any_privilege(oid) {
        return Err(denied());
    }
    let relation = Relation::visit(oid, Lock::AccessShare).ok_or_else(missing)?;
    if catalog::is_another_sessions(oid) {
        return Err(denied());
    }
    Ok((Table::require_here(oid)?, relation))
}
