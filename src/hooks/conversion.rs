//! Another extension's function that makes a table into one of its own, and moves its rows.

use super::ddl;
use crate::catalog::{Extension, Table, family};
use crate::counter::Counter;
use crate::error::Result;
use crate::neighbours::{citus, timescale};
use crate::pg::hooks::Object;
use crate::pg::{AsOf, Lock, Now, Oid, Relation, Trigger, catalog, guc};
use crate::schema::{check_owner, counter, members};

/// Each table stays as managed or plain as it was, and its rows keep their ids.
pub fn around(tables: Vec<Oid>, convert: &mut dyn FnMut()) -> Result<()> {
    let Some(extension) = Extension::get() else {
        convert();
        return Ok(());
    };
    // The call may make a table anew, under the same name.
    let is_managed = |&&it: &&Oid| family::counter_of(it).is_some() && check_owner(it).is_ok();
    let names = tables.iter().filter(is_managed).filter_map(|&it| catalog::place(it, Now));
    let names: Vec<_> = names.collect();
    let mut convert = || guc::with(c"autoinc.no_auto_value_on_zero", c"on", &mut *convert);
    ddl::unreconciled(extension, || {
        // The call may go on to other tables. Citus still has its say about the user's own triggers.
        if citus::is_installed() && tables.iter().all(|&it| has_only_ours(it, &extension)) {
            citus::allowing_triggers(convert);
        } else {
            convert();
        }
        Ok(())
    })?;
    catalog::see_changes();
    names.iter().filter_map(open).try_for_each(settle)
}

fn open((schema, name): &(Oid, String)) -> Option<Oid> {
    catalog::relation_in(*schema, name).filter(|&it| Relation::lock(it, Lock::AccessShare))
}

fn settle(oid: Oid) -> Result<()> {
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

/// The counter of an identity column, in a table that Citus may be making anew. The column then gets a new
/// sequence. That can happen in any DDL, and to any table that a foreign key leads to.
pub struct FormerCounter {
    table: Oid,
    place: (Oid, String),
    position: u64,
}

impl FormerCounter {
    /// For an object that a statement has changed, or is about to drop.
    pub fn of(object: Object, before: AsOf, extension: &Extension) -> Option<Self> {
        let Object::Relation(sequence) = object else { return None };
        let owner = citus::is_loaded().then(|| catalog::owner(sequence, before))??;
        let key = || family::column_named_by(&extension.triggers_on(owner.table, before));
        if !owner.is_identity || catalog::is_temporary(sequence) || key() != Some(owner.column) {
            return None;
        }
        let place = catalog::place(owner.table, before)?;
        Some(Self { table: owner.table, place, position: Counter::position_of(sequence)? })
    }

    /// Once the statement has run.
    pub fn hand_on(self) -> Result<()> {
        catalog::see_changes();
        let heir = open(&self.place).filter(|&it| it != self.table && family::is_root(it));
        if let Some(heir) = heir {
            family::invalidate(heir);
            Counter::open_as_it_is(&Table::require(heir)?)?.raise(self.position);
        }
        Ok(())
    }
}

fn has_only_ours(table: Oid, extension: &Extension) -> bool {
    let mut triggers = family::members(table).into_iter().flat_map(|it| Trigger::all(it, Now));
    triggers.all(|it| it.is_internal || extension.role_of(it.function).is_some())
}
