//! Making a column managed or ordinary again, and changing its counter's settings.

pub mod adoption;
mod attach;
mod candidate;
pub mod index;
pub mod kept;
pub mod members;
pub mod triggers;

use std::rc::Rc;

use autoinc_rules as rules;

pub use self::attach::{Attachment, Options, Start};
pub use self::candidate::{Candidate, check_sequence};
pub use self::index::Index;
use crate::catalog::{Mark, Table, family};
use crate::counter::{self, Counter};
use crate::error::{Error, Result};
use crate::neighbours::citus;
use crate::pg::catalog::Persistence;
use crate::pg::catalog::relation::{Lock, Relation};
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

/// Locks one of the user's own tables with its family, until the transaction ends.
pub fn lock_own_table(oid: Oid, lock: Lock) -> Result<Relation> {
    // Before the lock, or anybody could hold up a table by asking for one.
    check_owner(oid)?;
    let table = Relation::open(oid, lock).ok_or(Error::NoSuchRelation { oid: oid.to_u32() })?;
    candidate::check_table(&table)?;
    for member in family::members(oid) {
        Relation::open(member, lock);
    }
    Ok(table)
}

/// Manages a column. The table's writers wait until the transaction ends.
pub fn attach(table: Oid, column: &str, index: Index, options: Options) -> Result<Attachment> {
    let attachment = plan(table, column, index, options)?;
    attachment.carry_out()?;
    Ok(attachment)
}

/// [`attach`] for the counter of a managed column, whose definition stays as it is.
fn adjust(table: Oid, column: &str, options: Options) -> Result<()> {
    plan(table, column, Index::Optional, options)?.set_counter()
}

fn plan(table: Oid, column: &str, index: Index, options: Options) -> Result<Attachment> {
    let candidate =
        Candidate::examine(&lock_own_table(table, Lock::ShareRowExclusive)?, column, index)?;
    if let Some(sequence) = candidate.sequence {
        Counter::lock_out_others(sequence);
    }
    Attachment::plan(candidate, options)
}

/// Checks a sequence that has become a table's counter without [`attach`], and puts it above the
/// table's ids and at `lowest` at least.
pub fn take_new_sequence(table: Oid, lowest: u64) -> Result<()> {
    family::members(table).into_iter().for_each(catalog::invalidate);
    catalog::see_changes();
    let _lock = Relation::open(table, Lock::AccessShare);
    let table = Table::require(table)?;
    check_sequence(table.sequence)?;
    Counter::lock_out_others(table.sequence);
    restart(&table, Counter::position_of(table.sequence).unwrap_or(1).max(lowest))
}

/// Leaves an ordinary serial or identity column. The caller has locked the table.
pub fn detach(oid: Oid) -> Result<()> {
    match Table::require(oid) {
        Ok(table) => {
            Counter::settle_truncation(&table, true)?;
            if has_volatile_counter_but_durable_rows(&table) {
                set_persistent(&table, true)?;
            }
            Mark::Detached.set(table.sequence, true);
        }
        Err(Error::Incomplete { .. }) => {}
        Err(error) => return Err(error),
    }
    triggers::drop_all(oid);
    Ok(())
}

/// As an ordinary sequence, such a counter would start again from 1 after a crash.
fn has_volatile_counter_but_durable_rows(table: &Table) -> bool {
    catalog::persistence(table.sequence) == Some(Persistence::Unlogged)
        && catalog::persistence(table.root) == Some(Persistence::Logged)
}

/// A temporary table's counter lasts as long as the table either way.
pub fn set_persistent(table: &Rc<Table>, persistent: bool) -> Result<()> {
    if table.is_distributed && !persistent {
        return Err(Error::VolatileOnDistributed { table: table.name() });
    }
    let unwanted = if persistent { Persistence::Unlogged } else { Persistence::Logged };
    if catalog::persistence(table.sequence) != Some(unwanted) {
        return Ok(());
    }
    Relation::open(table.sequence, Lock::AccessExclusive);
    set_logged(table.sequence, persistent)
}

pub fn set_logged(sequence: Oid, logged: bool) -> Result<()> {
    let kind = if logged { "LOGGED" } else { "UNLOGGED" };
    let ledger = Counter::save_ledger(sequence)?;
    alter_sequence(sequence, &format!("SET {kind}"));
    Counter::restore_ledger(sequence, ledger);
    Ok(())
}

fn alter_sequence(sequence: Oid, action: &str) {
    citus::on_this_node(|| {
        sql::execute(&format!("ALTER SEQUENCE {} {action}", sql::relation(sequence)))
    });
}

/// The lowest position at which the counter offers no id that a row has.
pub fn floor(table: Oid, column: &str) -> u64 {
    let position = rules::Counter::above(counter::highest_id(table, column, Rows::Current));
    // The rows of another session's temporary child cannot be seen. The counter has passed them.
    let is_hidden = |oid| catalog::relation(oid).is_some_and(|it| it.belongs_to_other_session());
    let hidden = family::members(table).into_iter().find(|&oid| is_hidden(oid));
    hidden.and_then(family::counter_of).and_then(Counter::position_of).unwrap_or(1).max(position)
}

/// `AUTO_INCREMENT = position`. The caller has locked out the table's writers.
pub fn restart(table: &Rc<Table>, position: u64) -> Result<()> {
    Counter::lock_out_others(table.sequence);
    Counter::restart(table, position.max(floor(table.root, &table.column_name)))
}

/// Moves the counter above the ids in a table and below it, as an insert would: at once and for good.
pub fn catch_up(table: &Rc<Table>) -> Result<()> {
    let position = floor(table.oid, &table.column_name);
    let mut counter = Counter::open(table)?;
    // Only a move has to wait for the AUTO-INC lock.
    if counter.read().position() < position {
        counter.await_turn();
    }
    counter.update_out_of_turn(|counter| counter.raise(position));
    counter.close(0);
    Ok(())
}
