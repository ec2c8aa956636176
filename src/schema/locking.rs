//! The locks for changing a table's definition, and the right to take them.

use std::time::Duration;

use crate::catalog::{Table, family};
use crate::error::{Error, Result};
use crate::pg::catalog::Kind;
use crate::pg::catalog::relation::{Lock, Relation};
use crate::pg::storage::lock::RelationLock;
use crate::pg::utils::session;
use crate::pg::{Oid, catalog};

pub fn check_owner(table: Oid) -> Result<()> {
    catalog::relation(table).ok_or(Error::NoSuchRelation { oid: table.to_u32() })?;
    if catalog::owns_relation(table) {
        return Ok(());
    }
    Err(Error::NotOwner { table: catalog::relation_name(table) })
}

/// For steps of ours that follow from what the user may do without owning the table, such as dropping its
/// sequence's schema or adding a trigger. They run no code of anybody's.
pub(super) fn with_owners_rights<T>(table: Oid, steps: impl FnOnce() -> T) -> T {
    match catalog::relation(table).filter(|_| !catalog::owns_relation(table)) {
        // The owner may have no right to look into the table's schema.
        Some(facts) => session::as_user(session::superuser().unwrap_or(facts.owner), steps),
        None => steps(),
    }
}

/// Refuses a relation that cannot have a counter of its own.
pub(super) fn check_table(relation: &Relation) -> Result<()> {
    let (facts, table) = (relation.facts(), relation.name());
    if !matches!(facts.kind, Kind::Table | Kind::PartitionedTable)
        || facts.belongs_to_other_session()
    {
        Err(Error::NotATable { relation: table })
    } else if facts.is_partition {
        Err(Error::IsPartition { table })
    } else if let Some(child) = Table::find(relation.oid()).filter(|it| !it.is_root()) {
        Err(Error::IsChild { table, root: child.name() })
    } else {
        Ok(())
    }
}

/// Locks one of the user's own tables with its family, until the transaction ends.
pub fn lock_own_table(oid: Oid, lock: Lock) -> Result<Relation> {
    // Before the lock, or anybody could hold up a table by asking for one.
    check_owner(oid)?;
    let table = Relation::open(oid, lock).ok_or(Error::NoSuchRelation { oid: oid.to_u32() })?;
    check_table(&table)?;
    for member in family::members(oid) {
        Relation::open(member, lock);
    }
    Ok(table)
}

/// Locks out a family's writers, for a change that the user has not asked for.
///
/// Where the statement lets writers in, as a concurrent index build does, a place in the lock's queue would
/// keep them waiting, and could deadlock. So this only takes a moment at which the lock is free.
pub(super) fn lock_out_writers_unasked(table: Oid) -> Result<()> {
    const TRIES: u32 = 300;
    let take = |oid| match RelationLock::is_held(oid, Lock::Share) {
        true => Some(RelationLock::acquire(oid, Lock::ShareRowExclusive)),
        false => RelationLock::try_acquire(oid, Lock::ShareRowExclusive),
    };
    for _ in 0..TRIES {
        if let Some(locks) =
            family::members(table).into_iter().map(take).collect::<Option<Vec<_>>>()
        {
            locks.into_iter().for_each(RelationLock::keep);
            return Ok(());
        }
        session::sleep(Duration::from_millis(10));
    }
    Err(Error::InUse { table: catalog::relation_name(table) })
}

/// Locks a table exclusively and its sequence against drawing, where a serial's DDL would lock only one.
///
/// An insert takes them in that order, and a transaction that begins with `nextval` in the other. So this
/// never waits for one while it has the other.
pub fn lock_with_sequence(table: Oid, sequence: Oid) {
    let mut both = [(table, Lock::AccessExclusive), (sequence, Lock::ShareRowExclusive)];
    loop {
        let [(first, first_lock), (second, second_lock)] = both;
        let held = RelationLock::acquire(first, first_lock);
        // If the transaction has written already, those in the queue may be waiting for it.
        let other = match RelationLock::is_held(second, Lock::AccessShare) {
            true => Some(RelationLock::acquire(second, second_lock)),
            false => RelationLock::try_acquire(second, second_lock),
        };
        if let Some(other) = other {
            return [held, other].into_iter().for_each(RelationLock::keep);
        }
        both.reverse();
    }
}
