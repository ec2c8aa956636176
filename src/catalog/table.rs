//! Managed tables. A table is managed if it has our triggers and its column owns a sequence.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::{Extension, Role};
use crate::error::{Error, Result};
use crate::pg::catalog::relation::{Lock, Relation};
use crate::pg::catalog::trigger::{Enabled, Firing, Trigger};
use crate::pg::executor::row::IdColumn;
use crate::pg::utils::local::BackendLocal;
use crate::pg::{Oid, catalog};

/// A managed table, or a partition of one.
pub struct Table {
    pub oid: Oid,
    /// The table that the counter belongs to: this one, unless it is a partition.
    pub root: Oid,
    pub column: IdColumn,
    pub column_name: String,
    pub sequence: Oid,
    pub is_partitioned: bool,
    /// False for a partitioned table and for a foreign partition.
    pub stores_rows: bool,
    assign_trigger: Enabled,
    pub user_triggers: UserTriggers,
    /// The last result of [`Table::bounds`], with the sequence's file number at that time.
    bounds: Cell<Option<(Oid, (i64, i64))>>,
}

/// Which triggers the table has besides ours, foreign keys included.
pub struct UserTriggers {
    pub before_insert_row: bool,
    pub before_insert_statement: bool,
    pub after_insert: bool,
    pub before_update_row: bool,
}

enum Lookup {
    Managed(Rc<Table>),
    Plain,
    /// Some parts are there, as in the middle of a restore.
    Incomplete,
}

type Cache = FxHashMap<Oid, Option<Rc<Table>>>;

static CACHE: BackendLocal<RefCell<Cache>> =
    BackendLocal::new(RefCell::new(Cache::with_hasher(FxBuildHasher)));
static INVALIDATIONS: BackendLocal<Cell<u64>> = BackendLocal::new(Cell::new(0));

pub(super) fn forget(relation: Option<Oid>) {
    INVALIDATIONS.set(INVALIDATIONS.get() + 1);
    match relation {
        Some(oid) => drop(CACHE.borrow_mut().remove(&oid)),
        None => drop(CACHE.take()),
    }
}

impl Table {
    /// The caller holds a lock on the relation.
    pub fn find(oid: Oid) -> Option<Rc<Self>> {
        match Self::look_up(oid) {
            Lookup::Managed(table) => Some(table),
            Lookup::Plain | Lookup::Incomplete => None,
        }
    }

    /// The caller holds a lock on the relation.
    pub fn require(oid: Oid) -> Result<Rc<Self>> {
        match Self::look_up(oid) {
            Lookup::Managed(table) => Ok(table),
            Lookup::Plain => Err(Error::NotManaged { table: catalog::relation_name(oid) }),
            Lookup::Incomplete => Err(Error::Incomplete { table: catalog::relation_name(oid) }),
        }
    }

    /// The managed table that counts with `sequence`. The caller holds a lock on `owner`.
    pub fn counting_with(sequence: Oid, owner: Oid) -> Option<Rc<Self>> {
        Self::find(owner).filter(|table| table.sequence == sequence)
    }

    /// The name of the table that the counter belongs to.
    pub fn name(&self) -> String {
        catalog::relation_name(self.root)
    }

    /// The counter's lowest and highest value. Changing either gives the sequence new storage.
    #[inline]
    pub fn bounds(&self, sequence: &Relation) -> Option<(i64, i64)> {
        let file_number = sequence.file_number();
        if self.bounds.get().is_none_or(|(read_from, _)| read_from != file_number) {
            let options = catalog::sequence_options(self.sequence)?;
            let max = options.max.min(self.column.width.max_value());
            self.bounds.set(Some((file_number, (options.min, max))));
        }
        self.bounds.get().map(|(_, bounds)| bounds)
    }

    /// With its trigger disabled, the column is a plain serial.
    pub fn is_active(&self) -> bool {
        self.assign_trigger.fires_now()
    }

    /// Whether nothing but our trigger sees a row between its making and its constraints.
    pub fn has_rows_to_itself(&self) -> bool {
        self.stores_rows && !self.user_triggers.before_insert_row
    }

    /// Whether rows need their ids to find their partition, which is before any row trigger fires.
    pub fn is_routed_by_id(&self) -> bool {
        fn has_in_key(table: &Relation, column: &str) -> bool {
            table.has_in_partition_key(catalog::column_number(table.oid(), column))
                || table.partitions().into_iter().any(|(oid, is_leaf)| {
                    !is_leaf
                        && Relation::visit(oid, Lock::AccessShare)
                            .is_some_and(|partition| has_in_key(&partition, column))
                })
        }
        self.is_partitioned
            && Relation::reopen(self.oid).is_some_and(|table| has_in_key(&table, &self.column_name))
    }

    #[inline]
    fn look_up(oid: Oid) -> Lookup {
        let cached = CACHE.borrow().get(&oid).cloned();
        match cached {
            Some(table) => table.map_or(Lookup::Plain, Lookup::Managed),
            None => Self::load_and_cache(oid),
        }
    }

    fn load_and_cache(oid: Oid) -> Lookup {
        let invalidations = INVALIDATIONS.get();
        let found = Relation::reopen(oid).map_or(Lookup::Plain, |relation| Self::load(&relation));
        let entry = match &found {
            Lookup::Managed(table) => Some(Rc::clone(table)),
            Lookup::Plain => None,
            Lookup::Incomplete => return found,
        };
        // Reading the catalogs may have let in the very message that outdates what we read.
        if invalidations == INVALIDATIONS.get() {
            CACHE.borrow_mut().insert(oid, entry);
        }
        found
    }

    fn load(relation: &Relation) -> Lookup {
        let Some(extension) = Extension::get() else { return Lookup::Plain };
        let (ours, users): (Vec<_>, Vec<_>) = relation
            .triggers()
            .into_iter()
            .partition(|trigger| extension.role_of(trigger.function).is_some());
        if ours.is_empty() {
            return Lookup::Plain;
        }
        let find = |role: Role| {
            ours.iter().find(|it| extension.role_of(it.function) == Some(role) && role.fits(it))
        };
        find(Role::Assign)
            .zip(find(Role::Follow))
            .and_then(|(assign, follow)| {
                Self::describe(relation, assign, follow.columns[0], &users)
            })
            .map_or(Lookup::Incomplete, |table| Lookup::Managed(Rc::new(table)))
    }

    fn describe(
        relation: &Relation,
        assign: &Trigger,
        column: i16,
        users: &[Trigger],
    ) -> Option<Self> {
        let column_name = relation.column(column)?.name;
        let root = relation.ancestors().pop().unwrap_or(relation.oid());
        let has = |firing| users.iter().any(|trigger| trigger.firing.includes(firing));
        Some(Self {
            oid: relation.oid(),
            root,
            column: IdColumn::new(relation, column)?,
            sequence: catalog::owned_sequence(root, catalog::column_number(root, &column_name))?,
            column_name,
            is_partitioned: relation.is_partitioned(),
            stores_rows: relation.stores_rows(),
            assign_trigger: assign.enabled,
            bounds: Cell::new(None),
            user_triggers: UserTriggers {
                before_insert_row: has(Firing::BEFORE_INSERT_ROW),
                before_insert_statement: has(Firing::BEFORE_INSERT),
                after_insert: has(Firing::AFTER_INSERT_ROW) || has(Firing::AFTER_INSERT),
                before_update_row: has(Firing::BEFORE_UPDATE_ROW),
            },
        })
    }
}
