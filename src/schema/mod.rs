//! Making a column managed or ordinary again, and changing its counter's settings.

mod attach;
mod candidate;
pub mod partition;
pub mod triggers;

use std::rc::Rc;

use autoinc_rules::{self as rules, SharedCounter};

pub use self::attach::{Attachment, Options, Start};
pub use self::candidate::{Candidate, Index, check_sequence};
use crate::catalog::Table;
use crate::counter::{self, Counter};
use crate::error::{Error, Result};
use crate::pg::catalog::relation::{Lock, Persistence, Relation};
use crate::pg::storage::scan::Rows;
use crate::pg::utils::sql;
use crate::pg::{Oid, catalog};

pub fn check_owner(table: Oid) -> Result<()> {
    catalog::relation(table).ok_or(Error::NoSuchRelation { oid: table.to_u32() })?;
    if catalog::owns_relation(table) {
        return Ok(());
    }
    Err(Error::NotOwner { table: catalog::relation_name(table) })
}

/// Locks one of the user's own tables with its partitions, until the transaction ends.
pub fn lock_own_table(oid: Oid, lock: Lock) -> Result<Relation> {
    // Before the lock, or anybody could hold up a table by asking for one.
    check_owner(oid)?;
    let table = Relation::open(oid, lock).ok_or(Error::NoSuchRelation { oid: oid.to_u32() })?;
    candidate::check_table(&table)?;
    for partition in table.family() {
        Relation::open(partition, lock);
    }
    Ok(table)
}

/// Manages a column. The table's writers wait until the transaction ends.
pub fn attach(table: Oid, column: &str, index: Index, options: Options) -> Result<Attachment> {
    let candidate =
        Candidate::examine(&lock_own_table(table, Lock::ShareRowExclusive)?, column, index)?;
    if let Some(sequence) = candidate.sequence {
        Counter::lock_out_others(sequence);
    }
    let attachment = Attachment::plan(candidate, options)?;
    attachment.carry_out()?;
    Ok(attachment)
}

/// Leaves an ordinary serial or identity column. The caller has locked the table.
pub fn detach(oid: Oid) -> Result<()> {
    match Table::require(oid) {
        Ok(table) if has_volatile_counter_but_durable_rows(&table) => set_persistent(&table, true)?,
        Ok(_) | Err(Error::Incomplete { .. }) => {}
        Err(error) => return Err(error),
    }
    triggers::drop_all(oid);
    Ok(())
}

/// As an ordinary sequence, such a counter would start again from 1 after a crash.
pub fn has_volatile_counter_but_durable_rows(table: &Table) -> bool {
    persistence(table.sequence) == Some(Persistence::Unlogged)
        && persistence(table.root) == Some(Persistence::Logged)
}

fn persistence(relation: Oid) -> Option<Persistence> {
    Relation::visit(relation, Lock::AccessShare).map(|relation| relation.persistence())
}

/// A temporary table's counter lasts as long as the table either way.
pub fn set_persistent(table: &Rc<Table>, persistent: bool) -> Result<()> {
    let unwanted = if persistent { Persistence::Unlogged } else { Persistence::Logged };
    if persistence(table.sequence) != Some(unwanted) {
        return Ok(());
    }
    Relation::open(table.sequence, Lock::AccessExclusive);
    let ledger = Counter::inspect(table)?.ledger();
    set_logged(table.sequence, persistent);
    Counter::restore_ledger(table, ledger)
}

pub fn set_logged(sequence: Oid, logged: bool) {
    let kind = if logged { "LOGGED" } else { "UNLOGGED" };
    sql::execute(&format!("ALTER SEQUENCE {} SET {kind}", sql::relation(sequence)));
}

/// The lowest position at which the counter offers no id that a row has.
pub fn floor(table: Oid, column: &str) -> u64 {
    rules::Counter::above(counter::highest_id(table, column, Rows::Current))
}

/// `AUTO_INCREMENT = position`. The caller has locked out the table's writers.
pub fn restart(table: &Rc<Table>, position: u64) -> Result<()> {
    Counter::lock_out_others(table.sequence);
    Counter::restart(table, position.max(floor(table.root, &table.column_name)))
}

/// Moves the counter up to `position`, as an insert would: at once and for good.
pub fn raise(table: &Rc<Table>, position: u64) -> Result<()> {
    let mut counter = Counter::open(table)?;
    counter.update(|counter| counter.raise(position));
    counter.close(0);
    Ok(())
}

/// Moves the counter above the ids in a table or in one of its partitions.
pub fn catch_up(table: &Rc<Table>) -> Result<()> {
    raise(table, floor(table.oid, &table.column_name))
}
