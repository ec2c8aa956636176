//! `autoinc.manage_new_tables`: *adopting* a serial column, which is to manage it unasked, when it
//! comes to lead an index.

use super::attach::{Attachment, Options};
use super::definition::{Definition, Key};
use super::index::Index;
use super::{Candidate, attach, counter, index, locking};
use crate::catalog::{Mark, Traits, family};
use crate::error::Result;
use crate::neighbours::citus;
use crate::pg::catalog::column;
use crate::pg::{Class, Column, Moment, Now, Oid, Place, catalog, entry, session};
use crate::settings;

/// Manages the table's best serial column, if the statement has made it that. One that was as good
/// before is older than the setting, unless the table had a `former` key. The user has not asked for
/// this, so it does not fail.
pub(super) fn consider(table: Oid, began: Moment, former: Option<&Key>, now: &Definition) {
    let before = began.as_of();
    // A managed column gives way to the primary key's serial, unless somebody has chosen it as it is.
    let gives_way = |Key { column, .. }: &Key| match column.place() {
        Place::LeadsPrimaryKey => false,
        Place::LeadsIndex if now.traits().is_provisional => true,
        Place::LeadsIndex => {
            Column { as_of: before, ..column.clone() }.place() == Place::LeadsPrimaryKey
        }
        Place::Nowhere | Place::InPrimaryKey => !index::is_promised(table),
    };
    let is_plain = || now.triggers.is_empty() && family::root_of(table).is_none();
    let is_open = || now.facts.is_root_table && now.key.as_ref().map_or_else(is_plain, gives_way);
    if !settings::manages_new_tables() || !is_open() {
        return;
    }
    let taken = former.or(now.key.as_ref()).map(|key| key.column.number);
    let serials = Key::serials(table, Now).into_iter().filter(|it| Some(it.column.number) != taken);
    let rank = |(place, it): &(Place, Key)| {
        (it.is_fit() && *place >= Place::LeadsIndex, *place, -it.column.number)
    };
    let Some((place, serial)) = serials.map(|it| (it.column.place(), it)).max_by_key(rank) else {
        return;
    };
    let was_as_good = |it: &Key| {
        it.column.number == serial.column.number
            && it.column.place() >= place
            && it.is_fit() >= serial.is_fit()
            && it.other_users() <= serial.other_users()
    };
    let has_lost_key = former.is_some() && now.key.is_none();
    let wanted = if now.key.is_some() { Place::LeadsPrimaryKey } else { Place::InPrimaryKey };
    if place < wanted
        || !has_lost_key && Key::serials(table, before).iter().any(was_as_good)
        || Mark::Detached.is_on(serial.sequence)
        || catalog::is_extension_member(Class::RELATION, table)
        || catalog::is_extension_member(Class::SCHEMA, now.facts.schema)
    {
        return;
    }
    let column = serial.column;
    let (reason, hint) = if place == Place::InPrimaryKey {
        ("it leads no index".to_owned(), "Create an index that begins with it, as InnoDB requires.")
    } else if began.is_committed() && column::sorted_indexes(table, column.number).count() == 0 {
        ("finding its highest id would keep writers waiting".to_owned(), "Call autoinc.attach().")
    } else {
        // A concurrent index build has given up its lock, and others would trip over what it has
        // yet to commit.
        if began.is_committed() {
            session::commit_and_go_on();
        }
        let Err(reason) = entry::attempt(|| adopt(&column, place, now)) else { return };
        (reason, "Call autoinc.attach() once that has changed.")
    };
    let (column, table) = (column.name, catalog::relation_name(table));
    let message = format!("column \"{column}\" of table \"{table}\" stays a plain serial");
    entry::notice(&message, &format!("It cannot be managed: {reason}."), hint);
}

fn adopt(&Column { table, ref name, .. }: &Column, place: Place, now: &Definition) -> Result<()> {
    locking::check_owner(table)?;
    locking::lock_out_writers_unasked(table)?;
    now.key.iter().for_each(attach::make_plain);
    let candidate = Candidate::examine(table, name, Index::Required)?;
    if candidate.managed.is_some() {
        return Ok(());
    }
    let is_volatile = !settings::persistent() && !citus::is_distributed(table);
    let traits = Traits { is_volatile, is_provisional: place != Place::LeadsPrimaryKey };
    let attachment = Attachment::plan(candidate, Options::default())?;
    attachment.define(traits, || counter::take_over(table, 1, Some(!is_volatile)))
}
