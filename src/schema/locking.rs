//! The locks for changing a table's definition, and the right to take them.

use std::time::Duration;

use crate::catalog::{Table, family};
use crate::error::{Error, Result};
use crate::neighbours::citus;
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
pub(super) fn check_table(oid: Oid) -> Result<()> {
    let facts = catalog::relation(oid).ok_or(Error::NoSuchRelation { oid: oid.to_u32() })?;
    let is_table = matches!(facts.kind, Kind::Table | Kind::PartitionedTable);
    let table = catalog::relation_name(oid);
    if !is_table || catalog::is_another_sessions(oid) {
        return Err(Error::NotATable { relation: table });
    } else if facts.is_partition {
        return Err(Error::IsPartition { table });
    }
    let child = Table::find(oid).filter(|it| !it.is_root());
    child.map_or(Ok(()), |it| Err(Error::IsChild { table, root: it.name() }))
}

/// Locks one of the user's own tables with its family, until the transaction ends.
pub fn lock_own_table(oid: Oid, lock: Lock) -> Result<()> {
    // Before the lock, or anybody could hold up a table by asking for one.
    check_owner(oid)?;
    Relation::lock(oid, lock);
    check_table(oid)?;
    for member in family::members(oid) {
        Relation::lock(member, lock);
    }
    Ok(())
}

/// Locks out a family's writers, for a change that the user has not asked for.
///
/// A place in a lock's queue would keep writers waiting whom the statement lets in, and could
/// deadlock. So this only takes a moment at which all are free.
pub(super) fn lock_out_writers_unasked(table: Oid) -> Result<()> {
    const TRIES: u32 = 300;
    let locks_for = |member| match family::as_root(member).filter(|_| member != table) {
        // One with a counter of its own will lose that, and its triggers.
        Some(own) => vec![(member, Lock::AccessExclusive), (own.sequence, Lock::AccessExclusive)],
        None => vec![(member, Lock::ShareRowExclusive)],
    };
    for _ in 0..TRIES {
        let wanted = family::members(table).into_iter().flat_map(locks_for);
        let locks: Option<Vec<_>> = wanted.map(|(oid, lock)| Relation::seize(oid, lock)).collect();
        if let Some(all) = locks {
            all.into_iter().for_each(Relation::keep_lock);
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
    while let Some(first) = Relation::visit(both[0].0, both[0].1) {
        if let Some(second) = Relation::seize(both[1].0, both[1].1) {
            return [first, second].into_iter().for_each(Relation::keep_lock);
        }
        session::check_for_interrupts();
        both.reverse();
    }
}
