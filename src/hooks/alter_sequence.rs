//! `ALTER SEQUENCE`, and `ALTER TABLE` on a sequence.

use crate::catalog::family;
use crate::counter::Counter;
use crate::error::{Error, Result};
use crate::neighbours::citus;
use crate::pg::catalog::Persistence;
use crate::pg::catalog::relation::Lock;
use crate::pg::hooks::Epilogue;
use crate::pg::nodes::utility::RelationName;
use crate::pg::{Oid, catalog};
use crate::schema::{self, adoption};

/// `is_step` if PostgreSQL has made the statement up, in the middle of another.
///
/// The table is not locked, as it would not be for a serial.
pub fn before(name: RelationName<'_>, is_step: bool) -> Result<Option<Epilogue>> {
    // The statement itself refuses any other.
    let is_own = |&oid: &Oid| {
        catalog::relation(oid).is_some_and(|it| !it.belongs_to_other_session())
            && catalog::owns_relation(oid)
    };
    let Some(sequence) = name.resolve(Lock::Held).filter(is_own) else { return Ok(None) };
    let owner = catalog::sequence_owner(sequence);
    let Some(root) = family::counting_with(sequence) else {
        let epilogue: Epilogue = Box::new(move || after_owned_by(sequence, owner));
        return Ok((!is_step).then_some(epilogue));
    };
    let (ledger, persistence) = (Counter::save_ledger(sequence)?, catalog::persistence(sequence));
    Ok(Some(Box::new(move || {
        let table = || catalog::relation_name(root);
        if catalog::sequence_owner(sequence) != owner {
            // Citus makes a local table into a shard, and gives its sequence to a new table.
            if !citus::may_be_shard(root) {
                let sequence = catalog::relation_name(sequence);
                return Err(Error::SequenceInUse { table: table(), sequence });
            }
            catalog::invalidate(root);
        }
        let unlogged = Some(Persistence::Unlogged);
        let has_become_volatile =
            persistence != unlogged && catalog::persistence(sequence) == unlogged;
        if has_become_volatile && citus::is_distributed(root) {
            return Err(Error::VolatileOnDistributed { table: table() });
        }
        schema::check_sequence(sequence)?;
        Counter::restore_ledger(sequence, ledger);
        Ok(())
    })))
}

/// A column that gets a sequence may have been waiting for one, or may now be a serial key.
fn after_owned_by(sequence: Oid, former: Option<(Oid, i16)>) -> Result<()> {
    let Some((table, _)) = catalog::sequence_owner(sequence).filter(|&it| Some(it) != former)
    else {
        return Ok(());
    };
    if family::counting_with(sequence).is_some() {
        return schema::take_new_sequence(table, 1);
    }
    adoption::consider(table, None);
    Ok(())
}
