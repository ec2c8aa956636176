//! `ALTER SEQUENCE`, and `ALTER TABLE` on a sequence.

use crate::catalog::{Table, family};
use crate::counter::Counter;
use crate::error::{Error, Result};
use crate::pg::catalog::relation::{Lock, Relation};
use crate::pg::hooks::Epilogue;
use crate::pg::nodes::utility::RelationName;
use crate::pg::{Oid, catalog};
use crate::schema::{self, adoption};

/// `is_step` if PostgreSQL has made the statement up, in the middle of another.
pub fn before(name: RelationName<'_>, is_step: bool) -> Result<Option<Epilogue>> {
    // The statement itself refuses anybody but the owner.
    let Some(sequence) = name.resolve(Lock::Held).filter(|&oid| schema::check_owner(oid).is_ok())
    else {
        return Ok(None);
    };
    let owner = catalog::sequence_owner(sequence);
    let lock =
        family::counting_with(sequence).and_then(|it| Relation::visit(it, Lock::AccessShare));
    let lock = lock.filter(|table| !table.facts().belongs_to_other_session());
    let Some(table) = lock.as_ref().and_then(|table| Table::find(table.oid())) else {
        return Ok(
            (!is_step).then(|| Box::new(move || after_owned_by(sequence, owner)) as Epilogue)
        );
    };
    Counter::settle_truncation(&table, true)?;
    let ledger = Counter::inspect(&table)?.ledger();
    Ok(Some(Box::new(move || {
        if catalog::sequence_owner(sequence) != owner {
            let sequence = catalog::relation_name(sequence);
            return Err(Error::SequenceInUse { table: table.name(), sequence });
        }
        schema::check_sequence(sequence)?;
        Counter::restore_ledger(&table, ledger)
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
