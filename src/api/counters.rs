//! The functions that only a table's owner may call.

use std::ffi::CStr;
use std::rc::Rc;

use super::required;
use crate::catalog::{Table, family};
use crate::counter::Counter;
use crate::error::{Error, Result};
use crate::pg::{Call, Lock, Oid, Relation, session, sql_functions};
use crate::schema::{self, Index, Options, Start, counter, locking};

sql_functions!(attach, detach, set_next_value, set_persistent, sync);

fn attach(call: &Call) -> Result<()> {
    session::prevent_if_read_only(c"autoinc.attach()");
    let (table, column) = (required(call.oid(0), "tbl")?, required(call.name(1), "col")?);
    let options = Options {
        start: call.bigint(2).map_or(Start::Keep, Start::Exactly),
        min_value: None,
        max_value: call.bigint(3),
        persistent: call.boolean(4),
    };
    schema::attach(table, &column, Index::ByCommit, options).map(drop)
}

fn detach(call: &Call) -> Result<()> {
    let table = lock_table(call, c"autoinc.detach()", Lock::AccessExclusive)?;
    Relation::reopen(table).inspect(|it| it.check_not_in_use(c"detach"));
    schema::detach(table)
}

fn set_next_value(call: &Call) -> Result<i64> {
    let table = lock_out_writers(call, c"autoinc.set_next_value()")?;
    let id = required(call.bigint(1), "next_value")?;
    let max = Counter::inspect(&table)?.max();
    if id > max {
        return Err(Error::AboveMaximum { table: table.name(), id: id.into(), max });
    }
    counter::restart(&table, id.max(1).unsigned_abs())?;
    value_in_force(&table)
}

fn set_persistent(call: &Call) -> Result<()> {
    let table = lock_out_writers(call, c"autoinc.set_persistent()")?;
    counter::set_persistent(&table, required(call.boolean(1), "persistent")?)
}

fn sync(call: &Call) -> Result<i64> {
    let table = Table::require_here(lock_table(call, c"autoinc.sync()", Lock::AccessShare)?)?;
    counter::catch_up(&table)?;
    value_in_force(&table)
}

fn lock_table(call: &Call, function: &CStr, lock: Lock) -> Result<Oid> {
    session::prevent_if_read_only(function);
    let table = required(call.oid(0), "tbl")?;
    locking::lock_own_table(table, lock).map(|()| table)
}

fn lock_out_writers(call: &Call, function: &CStr) -> Result<Rc<Table>> {
    let oid = lock_table(call, function, Lock::ShareRowExclusive)?;
    for member in family::members(oid).into_iter().filter_map(Relation::reopen) {
        member.check_not_in_use(c"change the counter of");
    }
    Table::require_here(oid)
}

fn value_in_force(table: &Rc<Table>) -> Result<i64> {
    let mut counter = Counter::inspect(table)?;
    i64::try_from(counter.read().position()).map_err(|_| counter.exhausted())
}
