//! Another extension's function that makes a table into one of its own, and moves its rows.

use std::ffi::CStr;

use super::ddl;
use crate::catalog::{Extension, Table, family};
use crate::counter::Counter;
use crate::error::Result;
use crate::neighbours::{citus, timescale};
use crate::pg::Oid;
use crate::pg::catalog::relation::{Lock, Relation};
use crate::pg::catalog::{self, Class, trigger};
use crate::pg::utils::guc;
use crate::schema::{check_owner, counter, members};

pub fn is_one(function: &CStr) -> bool {
    function
        .to_str()
        .is_ok_and(|it| timescale::CONVERSIONS.contains(&it) || citus::CONVERSIONS.contains(&it))
}

/// Each table stays as managed or plain as it was, and its rows keep their ids.
pub fn around(class: Class, oid: Oid, convert: &mut dyn FnMut()) -> Result<()> {
    let tables = if class == Class::Schema { relations_in(oid) } else { vec![oid] };
    let Some(extension) = Extension::get() else {
        convert();
        return Ok(());
    };
    let managed: Vec<_> = tables.iter().filter_map(|&it| Former::new(it)).collect();
    let mut convert = || guc::with(c"autoinc.no_auto_value_on_zero", c"on", &mut *convert);
    ddl::unheeded(extension, || {
        // The call may go on to other tables. Citus still has its say about the user's own triggers.
        if citus::is_installed() && tables.into_iter().all(has_only_our_triggers) {
            citus::allowing_triggers(convert)
        } else {
            convert()
        }
    });
    catalog::see_changes();
    managed.into_iter().try_for_each(Former::follow)
}

/// A table that is managed before the call, which may make it anew under the same name.
struct Former {
    schema: Oid,
    name: String,
    sequence: Oid,
    position: u64,
}

impl Former {
    fn new(table: Oid) -> Option<Self> {
        let sequence = family::counter_of(table).filter(|_| check_owner(table).is_ok())?;
        let (schema, name) = (catalog::relation(table)?.schema, catalog::relation_name(table));
        Some(Self { schema, name, sequence, position: Counter::position_of(sequence)? })
    }

    fn follow(self) -> Result<()> {
        let relation = catalog::relation_in(self.schema, &self.name)
            .and_then(|it| Relation::open(it, Lock::AccessShare));
        let Some(oid) = relation.map(|it| it.oid()) else { return Ok(()) };
        // An identity column gets a new sequence.
        if family::is_root(oid) && family::counter_of(oid) != Some(self.sequence) {
            counter::take_over(oid, self.position, None)?;
        }
        match Table::find(oid) {
            Some(table) if table.is_distributed => counter::set_persistent(&table, true),
            Some(table) if timescale::is_hypertable(oid) => counter::catch_up(&table),
            // It is a chunk that has been detached.
            None if !citus::may_be_shard(oid) => {
                members::release(oid);
                Ok(())
            }
            _ => Ok(()),
        }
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
