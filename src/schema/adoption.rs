//! `autoinc.manage_new_tables`: managing a serial column when it comes to lead an index.

use super::attach::{self, Attachment, Options};
use super::definition::{Definition, Place, Serial};
use super::index::Index;
use super::{Candidate, counter, locking};
use crate::catalog::{Mark, Traits, family};
use crate::error::{Error, Result};
use crate::neighbours::citus;
use crate::pg::Oid;
use crate::pg::catalog::relation::{Lock, Relation};
use crate::pg::catalog::{self, AsOf, Class};
use crate::pg::utils::entry;
use crate::settings;

/// Manages the table's best serial column, if the statement has made it that. One that was as good before
/// is older than the setting. The user has not asked for this, so it does not fail.
pub(super) fn consider(table: Oid, before: AsOf, now: &Definition) {
    if !settings::manages_new_tables() || !now.facts.is_root_table {
        return;
    }
    let rank =
        |it: &Serial| (it.is_fit && it.place >= Place::LeadsIndex, it.place, -it.column.number);
    let Some(serial) = Serial::all(table, AsOf::Now).into_iter().max_by_key(rank) else { return };
    let is_free = match &now.key {
        Some(key) => {
            now.traits().is_provisional
                && serial.place == Place::LeadsPrimaryKey
                && serial.column.number != key.column.number
        }
        None => now.triggers.is_empty() && family::counter_of(table).is_none(),
    };
    let was_as_good = |it: &Serial| {
        it.column.number == serial.column.number
            && it.place >= serial.place
            && it.is_fit >= serial.is_fit
    };
    let is_left_alone = !is_free
        || serial.place == Place::Nowhere
        || Serial::all(table, before).iter().any(was_as_good)
        || Mark::Detached.is_on(serial.sequence)
        || catalog::is_extension_member(Class::Relation, table)
        || catalog::is_extension_member(Class::Schema, now.facts.schema);
    if is_left_alone {
        return;
    }
    let (reason, hint) = if serial.place == Place::InPrimaryKey {
        ("it leads no index".to_owned(), "Create an index that begins with it, as InnoDB requires.")
    } else if let Err(reason) = entry::attempt(|| adopt(table, now, &serial)) {
        (reason, "Call autoinc.attach() once that has changed.")
    } else {
        return;
    };
    let (column, table) = (serial.column.name, catalog::relation_name(table));
    let message = format!("column \"{column}\" of table \"{table}\" stays a plain serial");
    entry::notice(&message, &format!("It cannot be managed: {reason}."), hint);
}

fn adopt(table: Oid, now: &Definition, serial: &Serial) -> Result<()> {
    locking::check_owner(table)?;
    locking::lock_out_writers_unasked(table)?;
    if let Some(key) = &now.key {
        attach::make_plain(table, key);
    }
    let relation = Relation::open(table, Lock::AccessShare)
        .ok_or(Error::NoSuchRelation { oid: table.to_u32() })?;
    let candidate = Candidate::examine(&relation, &serial.column.name, Index::Required)?;
    drop(relation);
    let traits = Traits {
        is_volatile: !settings::persistent() && !citus::is_distributed(table),
        is_provisional: serial.place != Place::LeadsPrimaryKey,
    };
    Attachment::plan(candidate, Options::default())?
        .define(traits, || counter::take_over(table, 1, Some(!traits.is_volatile)))
}
