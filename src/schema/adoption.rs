//! `autoinc.manage_new_tables`: managing a serial column when it comes to lead an index.

use super::attach::{Attachment, Options};
use super::definition::{Definition, Key, Place, Serial};
use super::index::Index;
use super::{Candidate, attach, counter, index, locking};
use crate::catalog::{Mark, Traits, family};
use crate::error::{Error, Result};
use crate::neighbours::citus;
use crate::pg::catalog::column;
use crate::pg::{AsOf, Class, Lock, Moment, Oid, Relation, catalog, entry, session};
use crate::settings;

/// Manages the table's best serial column, if the statement has made it that. One that was as good before is
/// older than the setting, unless the table had a `former` key. The user has not asked for this, so it does not
/// fail.
pub(super) fn consider(table: Oid, began: Moment, former: Option<&Key>, now: &Definition) {
    let before = began.as_of();
    // A managed column gives way to the primary key's serial, unless somebody has chosen it as it is.
    let gives_way = |key: &Key| {
        let place = |as_of| Place::of(table, key.column.number, as_of);
        match place(AsOf::Now) {
            Place::LeadsPrimaryKey => false,
            Place::LeadsIndex => {
                now.traits().is_provisional || place(before) == Place::LeadsPrimaryKey
            }
            Place::Nowhere | Place::InPrimaryKey => !index::is_promised(table),
        }
    };
    let is_plain = || now.triggers.is_empty() && family::counter_of(table).is_none();
    if !settings::manages_new_tables()
        || !now.facts.is_root_table
        || !now.key.as_ref().map_or_else(is_plain, gives_way)
    {
        return;
    }
    let is_other = |it: &Serial| {
        former.or(now.key.as_ref()).is_none_or(|key| key.column.number != it.column.number)
    };
    let rank =
        |it: &Serial| (it.is_fit && it.place >= Place::LeadsIndex, it.place, -it.column.number);
    let Some(serial) = Serial::all(table, AsOf::Now).into_iter().filter(is_other).max_by_key(rank)
    else {
        return;
    };
    let was_as_good = |it: &Serial| {
        it.column.number == serial.column.number
            && it.place >= serial.place
            && it.is_fit >= serial.is_fit
            && it.other_users(table, before) <= serial.other_users(table, AsOf::Now)
    };
    let has_lost_key = former.is_some() && now.key.is_none();
    let is_left_alone = serial.place
        < if now.key.is_some() { Place::LeadsPrimaryKey } else { Place::InPrimaryKey }
        || !has_lost_key && Serial::all(table, before).iter().any(was_as_good)
        || Mark::Detached.is_on(serial.sequence)
        || catalog::is_extension_member(Class::Relation, table)
        || catalog::is_extension_member(Class::Schema, now.facts.schema);
    if is_left_alone {
        return;
    }
    let gives_highest =
        || column::indexes(table, AsOf::Now).iter().any(|it| it.sorts_by(serial.column.number));
    let (reason, hint) = if serial.place == Place::InPrimaryKey {
        ("it leads no index".to_owned(), "Create an index that begins with it, as InnoDB requires.")
    } else if began.is_committed() && !gives_highest() {
        ("finding its highest id would keep writers waiting".to_owned(), "Call autoinc.attach().")
    } else {
        // A concurrent index build has given up its lock, and others would trip over what it has yet to commit.
        if began.is_committed() {
            session::commit_and_go_on();
        }
        let Err(reason) = entry::attempt(|| adopt(table, now, &serial)) else { return };
        (reason, "Call autoinc.attach() once that has changed.")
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
    if candidate.managed.is_some() {
        return Ok(());
    }
    let traits = Traits {
        is_volatile: !settings::persistent() && !citus::is_distributed(table),
        is_provisional: serial.place != Place::LeadsPrimaryKey,
    };
    Attachment::plan(candidate, Options::default())?
        .define(traits, || counter::take_over(table, 1, Some(!traits.is_volatile)))
}
