//! Functions that concern no particular table.

use crate::error::{Error, Result};
use crate::pg::utils::call::{Call, sql_functions};
use crate::statement::{frames, last_insert_id};

sql_functions!(last_insert_id, set_last_insert_id, require_preload, reject_value);

fn last_insert_id(_: &Call) -> Result<i64> {
    Ok(last_insert_id::get())
}

fn set_last_insert_id(call: &Call) -> Result<Option<i64>> {
    let id = call.bigint(0);
    frames::set_last_insert_id(id.unwrap_or(0));
    Ok(id)
}

/// Every function fails unless the library was preloaded. This one does nothing else.
fn require_preload(_: &Call) -> Result<()> {
    Ok(())
}

/// The constraint of our types. It stops a column made while the library was not loaded.
fn reject_value(_: &Call) -> Result<bool> {
    Err(Error::MisplacedType { object: "a value".to_owned() })
}
