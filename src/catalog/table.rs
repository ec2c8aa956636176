//! Managed tables, as this backend has last read them.

use std::cell::{Cell, OnceCell};
use std::ffi::CString;
use std::rc::Rc;

use super::cache::Cache;
use super::family::Shape;
use super::{Extension, Role, family};
use crate::error::{Error, Result};
use crate::neighbours::citus;
use crate::pg::{AsOf, Enabled, IdColumn, Kind, Now, Oid, Relation, Trigger, catalog};

/// A member of a managed table's [family](family), which may be that table itself.
pub struct Table {
    pub oid: Oid,
    /// The table that the counter belongs to.
    pub root: Oid,
    /// As an error report would give it.
    pub own_name: CString,
    pub column: IdColumn,
    pub column_name: String,
    pub sequence: Oid,
    pub is_partitioned: bool,
    /// It is partitioned, or a partition.
    pub is_in_partitions: bool,
    /// Citus stores its rows.
    pub is_distributed: bool,
    assign_trigger: Enabled,
    shape: OnceCell<Shape>,
    pub is_volatile: bool,
    /// It is, and this backend has not yet seen that the counter has been derived.
    pub may_await_derivation: Cell<bool>,
}

#[derive(Clone)]
pub(super) enum Lookup {
    Managed(Rc<Table>),
    Plain,
    /// Some parts are there, as in the middle of a restore.
    Incomplete,
}

pub(super) static CACHE: Cache<Lookup> = Cache::new();

impl Table {
    /// The caller holds a lock on the relation.
    pub fn find(oid: Oid) -> Option<Rc<Self>> {
        if let Lookup::Managed(table) = Self::look_up(oid) { Some(table) } else { None }
    }

    /// The caller holds a lock on the relation.
    pub fn require(oid: Oid) -> Result<Rc<Self>> {
        Self::unless_plain(oid)?
            .ok_or_else(|| Error::NotManaged { table: catalog::relation_name(oid) })
    }

    /// [`find`](Self::find), with an error for a table that is managed only in part.
    pub fn unless_plain(oid: Oid) -> Result<Option<Rc<Self>>> {
        match Self::look_up(oid) {
            Lookup::Managed(table) => Ok(Some(table)),
            Lookup::Plain => Ok(None),
            Lookup::Incomplete => Err(Error::Incomplete { table: catalog::relation_name(oid) }),
        }
    }

    /// [`require`](Self::require), and [`check_node`](Self::check_node).
    pub fn require_here(oid: Oid) -> Result<Rc<Self>> {
        let table = Self::require(oid)?;
        table.check_node().map(|()| table)
    }

    /// Refuses a Citus worker, whose copy of the sequence is no counter.
    pub fn check_node(&self) -> Result<()> {
        if self.is_distributed && !citus::is_coordinator() {
            return Err(Error::OnWorker { table: self.name() });
        }
        Ok(())
    }

    /// The name of the table that the counter belongs to.
    #[cold]
    pub fn name(&self) -> String {
        catalog::relation_name(self.root)
    }

    /// With its trigger disabled, the column is a plain serial.
    pub fn is_active(&self) -> bool {
        self.assign_trigger.fires_now()
    }

    /// Whether something other than the family's column draws from its sequence.
    pub fn is_shared(&self, as_of: AsOf) -> bool {
        family::other_user(self.root, &self.column_name, self.sequence, as_of).is_some()
    }

    pub fn is_root(&self) -> bool {
        self.oid == self.root
    }

    pub fn shape(&self) -> &Shape {
        self.shape.get_or_init(|| Shape::of(self.oid, &self.column_name))
    }

    #[inline(always)]
    fn look_up(oid: Oid) -> Lookup {
        CACHE.get_or_load(oid, || {
            let Some(relation) = Relation::reopen(oid) else { return Lookup::Plain };
            let ours = Extension::get().map_or(Vec::new(), |it| it.triggers_on(oid, Now));
            match Self::load(&relation, &ours) {
                Some(table) => Lookup::Managed(Rc::new(table)),
                None if ours.is_empty() || citus::may_be_shard(oid) => Lookup::Plain,
                None => Lookup::Incomplete,
            }
        })
    }

    fn load(relation: &Relation, ours: &[(Role, Trigger)]) -> Option<Self> {
        let (oid, facts) = (relation.oid(), relation.facts());
        let (root, is_partitioned) = (family::root_of(oid)?, facts.kind == Kind::PartitionedTable);
        // An inheritance child that 0.1.0 has made lacks the triggers.
        let assign = ours.iter().find(|(role, _)| *role == Role::Assign);
        Some(Self {
            oid,
            root: root.oid,
            own_name: relation.raw_name(),
            column: IdColumn::new(relation, catalog::column_number(oid, &root.column))?,
            column_name: root.column,
            sequence: root.sequence,
            is_partitioned,
            is_in_partitions: is_partitioned || facts.is_partition,
            is_distributed: citus::is_distributed(oid),
            assign_trigger: assign.map_or(Enabled::Always, |(_, trigger)| trigger.enabled),
            shape: OnceCell::new(),
            is_volatile: root.is_volatile,
            may_await_derivation: Cell::new(root.is_volatile),
        })
    }
}
