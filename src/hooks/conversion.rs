//! Another extension's function that makes a table into one of its own, and moves its rows.

use std::ffi::CStr;

use crate::catalog::{Extension, Table, family};
use crate::error::Result;
use crate::neighbours::{citus, timescale};
use crate::pg::Oid;
use crate::pg::catalog::relation::{Lock, Relation};
use crate::pg::catalog::{self, Class, trigger};
use crate::pg::utils::guc;
use crate::schema::{self, members};

pub fn is_one(function: &CStr) -> bool {
    function
        .to_str()
        .is_ok_and(|it| timescale::CONVERSIONS.contains(&it) || citus::CONVERSIONS.contains(&it))
}

/// Each table stays as managed or plain as it was, and its rows keep their ids.
pub fn around(class: Class, oid: Oid, convert: &mut dyn FnMut()) -> Result<()> {
    let tables = if class == Class::Schema { relations_in(oid) } else { vec![oid] };
    let is_managed =
        |&it: &Oid| schema::check_owner(it).is_ok() && family::counter_of(it).is_some();
    let managed: Vec<_> = tables.iter().copied().filter(is_managed).collect();
    let mut convert = || {
        guc::with(c"autoinc.manage_new_tables", c"off", || {
            guc::with(c"autoinc.no_auto_value_on_zero", c"on", &mut *convert);
        });
    };
    // The call may go on to other tables. Citus still has its say about the user's own triggers.
    if citus::is_installed() && tables.into_iter().all(has_only_our_triggers) {
        citus::allowing_triggers(convert)
    } else {
        convert()
    }
    catalog::see_changes();
    managed.into_iter().try_for_each(follow)
}

/// Looks after a table that was managed before the call.
fn follow(oid: Oid) -> Result<()> {
    let Some(_lock) = Relation::visit(oid, Lock::AccessShare) else { return Ok(()) };
    match Table::find(oid) {
        Some(table) if table.is_distributed => schema::set_persistent(&table, true),
        Some(table) if timescale::is_hypertable(oid) => schema::catch_up(&table),
        // It is a chunk that has been detached. Citus leaves a shard in its place.
        None if !citus::is_installed() => {
            members::release(oid);
            Ok(())
        }
        _ => Ok(()),
    }
}

fn relations_in(schema: Oid) -> Vec<Oid> {
    let objects = catalog::dependents(Class::Schema, schema).into_iter();
    objects.filter(|it| it.class == Class::Relation).map(|it| it.oid).collect()
}

fn has_only_our_triggers(table: Oid) -> bool {
    let is_ours = |function| Extension::with(|it| it.role_of(function)).flatten().is_some();
    family::members(table)
        .into_iter()
        .flat_map(trigger::of)
        .all(|it| it.is_internal || is_ours(it.function))
}
