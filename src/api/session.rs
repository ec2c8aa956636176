//! Functions that concern no particular table.

use crate::error::{Error, Result};
use crate::neighbours::citus;
use crate::pg::{Call, sql_functions};
use crate::statement::{frames, insert_id};

sql_functions!(last_insert_id, set_last_insert_id, mysql_insert_id, require_preload, reject_value);

fn last_insert_id(_: &Call) -> Result<i64> {
    check_own_session().map(|()| insert_id::get().last)
}

fn set_last_insert_id(call: &Call) -> Result<Option<i64>> {
    check_own_session()?;
    let id = call.bigint(0);
    insert_id::set_last(id.unwrap_or(0));
    frames::note_insert_id(id.or(Some(0)));
    Ok(id)
}

fn mysql_insert_id(_: &Call) -> Result<i64> {
    check_own_session().map(|()| insert_id::get().driver)
}

fn check_own_session() -> Result<()> {
    if citus::is_internal_session() { Err(Error::InsertIdOnWorker) } else { Ok(()) }
}

/// Every function fails unless the library was preloaded. This one does nothing else.
fn require_preload(_: &Call) -> Result<()> {
    Ok(())
}

/// The constraint of our types. It stops a column made while the library was not loaded.
fn reject_value(_: &Call) -> Result<bool> {
    Err(Error::MisplacedType { object: "a value".to_owned() })
}
