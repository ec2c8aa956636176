//! A table's family: the tables that draw from one counter.
//!
//! Its root has our triggers and a column that owns a sequence. Its other members are all that
//! `pg_inherits` puts below the root: partitions at any depth, also while they are being detached,
//! inheritance children, foreign tables and hypertable chunks. Nothing here locks a table.

use rustc_hash::FxHashSet;

use super::{Extension, Role, Traits};
use crate::neighbours::partman;
use crate::pg::catalog::trigger::ForeignKey;
use crate::pg::catalog::{Dependent, column, inheritance, trigger};
use crate::pg::{AsOf, Class, Enabled, Firing, Kind, Oid, Persistence, Trigger, catalog};

pub(super) struct Root {
    pub oid: Oid,
    pub column: String,
    pub sequence: Oid,
}

pub(super) fn root_of(table: Oid, extension: &Extension) -> Option<Root> {
    as_root(table, extension).or_else(|| {
        inheritance::parents(table, AsOf::Now)
            .into_iter()
            .find_map(|parent| root_of(parent, extension))
    })
}

/// The sequence that a table counts with, if it is a member of a family.
pub fn counter_of(table: Oid) -> Option<Oid> {
    Some(root_of(table, &Extension::get()?)?.sequence)
}

/// The root of the family that counts with a sequence.
pub fn counting_with(sequence: Oid) -> Option<Oid> {
    let root = as_root(catalog::sequence_owner(sequence)?.0, &Extension::get()?)?;
    (root.sequence == sequence).then_some(root.oid)
}

/// The same, if its counter is volatile.
pub fn volatile_root(sequence: Oid) -> Option<Oid> {
    counting_with(sequence).filter(|&root| is_volatile(root, sequence))
}

/// An unlogged sequence is how the releases up to 0.2.0 said so.
pub fn is_volatile(root: Oid, sequence: Oid) -> bool {
    catalog::persistence(sequence) == Some(Persistence::Unlogged)
        || Extension::with(|it| Traits::of(&it.triggers_on(root)).is_volatile) == Some(true)
}

/// The roots among a table and those above it. There should be one at most.
pub fn roots_above(table: Oid) -> Vec<Oid> {
    lineage(table).into_iter().filter(|&it| is_root(it)).collect()
}

pub fn is_root(table: Oid) -> bool {
    Extension::with(|it| as_root(table, it)).flatten().is_some()
}

/// The name of the managed column, if the table is a member of a family.
pub fn column_of(table: Oid) -> Option<String> {
    Some(root_of(table, &Extension::get()?)?.column)
}

/// The column that a table's triggers manage, if it has the two that it takes.
pub fn column_named_by(ours: &[(Role, Trigger)]) -> Option<i16> {
    let find = |wanted: Role| ours.iter().find(|(role, it)| *role == wanted && role.fits(it));
    find(Role::Assign).and(find(Role::Follow))?.1.columns.first().copied()
}

fn as_root(oid: Oid, extension: &Extension) -> Option<Root> {
    catalog::relation(oid).filter(|facts| facts.is_root_table)?;
    let number = column_named_by(&extension.triggers_on(oid))?;
    let sequence = catalog::owned_sequence(oid, number)?;
    Some(Root { oid, column: catalog::column_name(oid, number)?, sequence })
}

/// `table` and every table below it, each after its parent.
pub fn members(table: Oid) -> Vec<Oid> {
    members_as_of(table, AsOf::Now)
}

pub fn members_as_of(table: Oid, as_of: AsOf) -> Vec<Oid> {
    reachable(table, |it| inheritance::children(it, as_of))
}

/// `table` and every table above it.
pub fn lineage(table: Oid) -> Vec<Oid> {
    reachable(table, |it| inheritance::parents(it, AsOf::Now))
}

fn reachable(start: Oid, neighbours: impl Fn(Oid) -> Vec<Oid>) -> Vec<Oid> {
    let (mut found, mut seen) = (vec![start], FxHashSet::default());
    let mut next = 0;
    while let Some(&table) = found.get(next) {
        found.extend(neighbours(table).into_iter().filter(|&other| seen.insert(other)));
        next += 1;
    }
    found
}

/// Describes something other than the family's column whose default draws from the sequence.
pub fn other_user(root: Oid, column: &str, sequence: Oid, as_of: AsOf) -> Option<String> {
    // `pg_get_serial_sequence` finds it by its table's name.
    other_user_among(
        column::defaults_naming(&[sequence, root], as_of),
        root,
        column,
        sequence,
        as_of,
    )
}

/// The same, of `suspects` and those that PostgreSQL knows to depend on it. That spares a scan of all defaults.
pub fn other_user_among(
    suspects: Vec<(Oid, i16)>,
    root: Oid,
    column: &str,
    sequence: Oid,
    as_of: AsOf,
) -> Option<String> {
    let members: FxHashSet<_> = members(root).into_iter().collect();
    let is_other = |&(table, number): &(Oid, i16)| {
        !members.contains(&table) || catalog::column_number(table, column) != number
    };
    let dependents = catalog::dependents_as_of(Class::Relation, sequence, as_of);
    let is_default = |it: &&Dependent| match it.class {
        Class::Type => !it.is_owned,
        Class::Function => catalog::dependents_as_of(it.class, it.oid, as_of)
            .iter()
            .any(|it| it.class == Class::ColumnDefault),
        _ => false,
    };
    if let Some(user) = dependents.iter().find(is_default) {
        return Some(catalog::describe(user.class, user.oid, 0));
    }
    let bound = dependents.iter().filter(|it| it.class == Class::ColumnDefault);
    (bound.filter_map(|it| column::column_of_default(it.oid, as_of)))
        .chain(suspects)
        .find(is_other)
        .map(|(table, number)| catalog::describe(Class::Relation, table, number.into()))
}

/// What a row may meet on its way into a table, wherever that routes it.
///
/// DDL on a member invalidates the tables above it. A statement that has missed that still gives
/// no id twice: it finds out from each partition that it opens.
#[derive(Default)]
pub struct Shape {
    /// Those at any depth that have storage of their own.
    pub partitions: Vec<Oid>,
    /// It needs its id to find its partition, which is before any row trigger fires.
    pub is_routed_by_id: bool,
    pub has_users_before_trigger: bool,
    /// Of any event, since an upsert updates too.
    pub has_users_after_trigger: bool,
    /// Ours is disabled or missing somewhere.
    pub lacks_assign_trigger: bool,
    pub has_foreign_key: bool,
    pub has_deferrable_key: bool,
    /// A foreign key may keep its id from being changed.
    pub is_referred_to: bool,
    pub has_foreign_table: bool,
    /// A trigger inserts it into a child, by its id perhaps, and then skips it.
    pub has_router: bool,
}

impl Shape {
    pub(super) fn of(table: Oid, column: &str) -> Self {
        let Some(extension) = Extension::get() else { return Self::default() };
        let is_partitioned =
            |oid| catalog::relation(oid).is_some_and(|it| it.kind == Kind::PartitionedTable);
        let is_keyed =
            |oid| inheritance::is_partitioned_by(oid, catalog::column_number(oid, column));
        let mut shape = Self::default();
        let mut destinations = vec![table];
        if is_partitioned(table) {
            destinations = members(table);
            let is_stored =
                |&oid: &Oid| catalog::relation(oid).is_some_and(|it| it.kind == Kind::Table);
            shape.partitions = destinations.iter().copied().filter(is_stored).collect();
            // A table in the middle first checks that the row belongs to it.
            let routers = destinations.iter().copied().chain(lineage(table));
            shape.is_routed_by_id = routers.filter(|&oid| is_partitioned(oid)).any(is_keyed);
        }
        let is_foreign =
            |&oid: &Oid| catalog::relation(oid).is_some_and(|it| it.kind == Kind::ForeignTable);
        shape.has_foreign_table = destinations.iter().any(is_foreign);
        for triggers in destinations.into_iter().map(trigger::of) {
            let (ours, users): (Vec<_>, Vec<_>) = (triggers.iter())
                .filter(|it| {
                    it.firing.includes(Firing::BEFORE_INSERT_ROW) && it.enabled != Enabled::Never
                })
                .partition(|it| it.function == extension.trigger(Role::Assign));
            shape.has_users_before_trigger |= !users.is_empty();
            shape.has_users_after_trigger |= (triggers.iter()).any(|it| {
                it.firing.is_after() && !it.is_internal && extension.role_of(it.function).is_none()
            });
            shape.has_router |= users.into_iter().any(partman::is_router);
            shape.lacks_assign_trigger |= ours.is_empty();
            for key in triggers.iter().filter_map(|trigger| trigger.foreign_key) {
                shape.has_foreign_key |= matches!(key, ForeignKey::Refers { .. });
                shape.has_deferrable_key |= key == ForeignKey::Refers { is_deferrable: true };
                shape.is_referred_to |= key == ForeignKey::IsReferredTo;
            }
        }
        shape
    }
}
