//! Another extension's function that makes a table into one of its own, and moves its rows.

use std::ffi::CStr;

use crate::catalog::{Extension, Table, family};
use crate::error::Result;
use crate::neighbours::{citus, timescale};
use crate::pg::Oid;
use crate::pg::catalog::relation::{Lock, Relation};
use crate::pg::catalog::trigger;
use crate::pg::utils::guc;
use crate::schema;

pub fn is_one(function: &CStr) -> bool {
    function
        .to_str()
        .is_ok_and(|name| name == timescale::CONVERSION || citus::CONVERSIONS.contains(&name))
}

/// The table stays as managed or plain as it was, and its rows keep their ids.
pub fn around(table: Oid, convert: &mut dyn FnMut()) -> Result<()> {
    let is_managed = schema::check_owner(table).is_ok() && family::counter_of(table).is_some();
    let mut convert = || {
        guc::with(c"autoinc.manage_new_tables", c"off", || {
            guc::with(c"autoinc.no_auto_value_on_zero", c"on", &mut *convert);
        });
    };
    if !is_managed || !citus::is_installed() {
        convert();
        return Ok(());
    }
    // Citus still has its say about the user's own triggers.
    if has_only_our_triggers(table) {
        citus::allowing_triggers(convert)
    } else {
        convert()
    }
    let _lock = Relation::visit(table, Lock::AccessShare);
    match _lock.as_ref().and_then(|_| Table::find(table)).filter(|table| table.is_distributed) {
        Some(table) => schema::set_persistent(&table, true),
        None => Ok(()),
    }
}

fn has_only_our_triggers(table: Oid) -> bool {
    let is_ours = |function| Extension::with(|it| it.role_of(function)).flatten().is_some();
    family::members(table)
        .into_iter()
        .flat_map(trigger::of)
        .all(|it| it.is_internal || is_ours(it.function))
}
