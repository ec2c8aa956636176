//! The locks for changing a table's definition, and the right to take them.

use std::time::Duration;

use crate::catalog::{Table, family};
use crate::error::{Error, Result};
use crate::neighbours::citus;
use crate::pg::storage::lock::RelationLock;
use crate::pg::{Kind, Lock, Oid, Relation, catalog, session};

pub fn check_owner(table: Oid) -> Result<()> {
    catalog::relation(table).ok_or(Error::NoSuchRelation { oid: table.to_u32() })?;
    if catalog::owns_relation(table) {
        return Ok(());
    }
    Err(Error::NotOwner { table: catalog::relation_name(table) })
}

/// For steps of ours that follow from what the user may do, but would need other rights: on our schema, on a
/// table further down, or on one whose sequence went with its schema. They run no code of anybody's.
pub(super) fn with_all_rights<T>(table: Oid, steps: impl FnOnce() -> T) -> T {
    // Citus would need new connections for another role.
    if citus::is_installed() && catalog::owns_relation(table) {
        return steps();
    }
    let owner = || catalog::relation(table).map(|facts| facts.owner);
    session::as_user(session::superuser().or_else(owner).unwrap_or_else(session::user), steps)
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
/// A place in a lock's queue would keep writers waiting whom the statement lets in, and could deadlock. So this
/// only takes a moment at which all are free.
pub(super) fn lock_out_writers_unasked(table: Oid) -> Result<()> {
    const TRIES: u32 = 300;
    let mut wanted = Vec::new();
    for member in family::members(table) {
        // One with a counter of its own will lose that, and its triggers.
        match family::counter_of(member).filter(|_| family::is_root(member)) {
            Some(sequence) if member != table => {
                wanted.extend([member, sequence].map(|it| (it, Lock::AccessExclusive)))
            }
            _ => wanted.push((member, Lock::ShareRowExclusive)),
        }
    }
    for _ in 0..TRIES {
        let locks = wanted.iter().map(|&(oid, lock)| RelationLock::try_acquire(oid, lock));
        if let Some(locks) = locks.collect::<Option<Vec<_>>>() {
            locks.into_iter().for_each(RelationLock::keep);
            return Ok(());
        }
        std::thread::sleep(Duration::from_millis(10));
        session::check_for_interrupts();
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
        if let Some(other) = RelationLock::try_acquire(second, second_lock) {
            return [held, other].into_iter().for_each(RelationLock::keep);
        }
        session::check_for_interrupts();
        both.reverse();
    }
}
