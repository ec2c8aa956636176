//! A table's *family*: the tables that draw from one counter.
//!
//! Its *root* has our triggers and a column that owns a sequence. Its other *members* are all that
//! `pg_inherits` puts below the root: partitions at any depth, also while they are being detached,
//! inheritance children, foreign tables and hypertable chunks. Nothing here locks a table.

use rustc_hash::FxHashSet;

use super::{Extension, Role, Traits};
use crate::neighbours::partman;
use crate::pg::catalog::{Dependent, column, inheritance};
use crate::pg::{AsOf, Class, Enabled, Kind, Now, Oid, Trigger, catalog};

pub struct Root {
    pub oid: Oid,
    pub column: String,
    pub sequence: Oid,
    /// An unlogged sequence is how the releases up to 0.2.0 said so.
    pub is_volatile: bool,
}

/// `None` unless the table is the root of a family.
pub fn as_root(oid: Oid) -> Option<Root> {
    catalog::relation(oid).filter(|facts| facts.is_root_table)?;
    let ours = Extension::get()?.triggers_on(oid, Now);
    let number = column_named_by(&ours)?;
    let sequence = catalog::owned_sequence(oid, number, Now)?;
    let is_volatile = catalog::is_unlogged(sequence) || Traits::of(&ours).is_volatile;
    Some(Root { oid, column: catalog::column_name(oid, number)?, sequence, is_volatile })
}

pub fn is_root(table: Oid) -> bool {
    as_root(table).is_some()
}

/// `None` unless the table is a member of a family.
pub fn root_of(table: Oid) -> Option<Root> {
    Extension::get()?;
    as_root(table).or_else(|| inheritance::parents(table, Now).into_iter().find_map(root_of))
}

/// The sequence that a table counts with, if it is a member of a family.
pub fn counter_of(table: Oid) -> Option<Oid> {
    root_of(table).map(|root| root.sequence)
}

/// The root of the family that counts with a sequence.
pub fn counting_with(sequence: Oid) -> Option<Root> {
    as_root(catalog::owner(sequence, Now)?.table).filter(|root| root.sequence == sequence)
}

/// The column that a table's triggers manage, if it has the two that it takes.
pub fn column_named_by(ours: &[(Role, Trigger)]) -> Option<i16> {
    let find = |wanted: Role| ours.iter().find(|(role, it)| *role == wanted && role.fits(it));
    find(Role::Assign).and(find(Role::Follow))?.1.columns.first().copied()
}

/// `table` and every table below it, each after its parent.
pub fn members(table: Oid) -> Vec<Oid> {
    reachable(table, Now, inheritance::children)
}

/// `table` and every table above it.
pub fn lineage(table: Oid) -> Vec<Oid> {
    reachable(table, Now, inheritance::parents)
}

pub fn reachable(start: Oid, as_of: AsOf, step: fn(Oid, AsOf) -> Vec<Oid>) -> Vec<Oid> {
    let (mut found, mut seen, mut next) = (vec![start], FxHashSet::default(), 0);
    while let Some(&table) = found.get(next) {
        found.extend(step(table, as_of).into_iter().filter(|&other| seen.insert(other)));
        next += 1;
    }
    found
}

/// Has every session look at a table and those below it anew, and this one at once.
pub fn invalidate(table: Oid) {
    members(table).into_iter().for_each(catalog::invalidate);
    catalog::see_changes();
}

/// Describes something other than the family's column whose default draws from the sequence.
pub fn other_user(root: Oid, column: &str, sequence: Oid, as_of: AsOf) -> Option<String> {
    // `pg_get_serial_sequence` finds it by its table's name.
    let suspects = column::defaults_naming(&[sequence, root], as_of);
    other_user_among(suspects, (root, column), sequence, as_of)
}

/// The same, of `suspects` and those that PostgreSQL knows to depend on it. That spares a scan of all
/// defaults.
pub fn other_user_among(
    suspects: Vec<(Oid, i16)>,
    (root, column): (Oid, &str),
    sequence: Oid,
    as_of: AsOf,
) -> Option<String> {
    let is_default = |it: &Dependent| it.class == Class::DEFAULT;
    let supplies_default = |it: &Dependent| match it.class {
        Class::FUNCTION => catalog::dependents(it.class, it.oid, as_of).iter().any(is_default),
        class => class == Class::TYPE && !it.is_owned,
    };
    let dependents = catalog::dependents(Class::RELATION, sequence, as_of);
    if let Some(user) = dependents.into_iter().find(supplies_default) {
        return Some(catalog::describe(user.class, user.oid, 0));
    }
    let members = FxHashSet::from_iter(members(root));
    let is_own =
        |table, number| members.contains(&table) && catalog::column_number(table, column) == number;
    let (table, number) =
        catalog::columns_using(sequence, as_of).chain(suspects).find(|it| !is_own(it.0, it.1))?;
    Some(catalog::describe(Class::RELATION, table, number.into()))
}

/// What a row may meet on its way into a table, wherever that routes it.
///
/// DDL on a member invalidates the tables above it. A statement that has missed that still gives
/// no id twice: it finds out from each partition that it opens.
#[derive(Default)]
pub struct Shape {
    /// Its [`inheritance::attached_partitions`] that have storage of their own.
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
        let (mut shape, mut destinations) = (Self::default(), vec![table]);
        let Some(extension) = Extension::get() else { return shape };
        if catalog::is(table, Kind::PartitionedTable) {
            destinations = members(table);
            shape.partitions = inheritance::attached_partitions(table);
            shape.partitions.retain(|&it| catalog::is(it, Kind::Table));
            let is_keyed =
                |it| inheritance::is_partitioned_by(it, catalog::column_number(it, column));
            // A table in the middle first checks that the row belongs to it.
            let routers = destinations.iter().copied().chain(lineage(table));
            shape.is_routed_by_id =
                routers.filter(|&it| catalog::is(it, Kind::PartitionedTable)).any(is_keyed);
        }
        for destination in destinations {
            let mut has_ours = false;
            for it in Trigger::all(destination, Now) {
                let role = extension.role_of(it.function);
                let is_before = it.fires_before_insert() && it.enabled != Enabled::Never;
                let is_users = is_before && role != Some(Role::Assign);
                has_ours |= is_before && !is_users;
                shape.has_users_before_trigger |= is_users;
                shape.has_router |= is_users && partman::is_router(&it);
                shape.has_users_after_trigger |=
                    it.firing.is_after() && !it.is_internal && role.is_none();
                shape.has_foreign_key |= it.checks_reference();
                shape.has_deferrable_key |= it.checks_reference() && it.is_deferrable;
                shape.is_referred_to |= it.guards_key();
            }
            shape.lacks_assign_trigger |= !has_ours;
            shape.has_foreign_table |= catalog::is(destination, Kind::ForeignTable);
        }
        shape
    }
}
