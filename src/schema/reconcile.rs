//! What a table should be after DDL: managed or plain, with all its triggers, and its counter above its rows.
//!
//! [`reconcile`] does not know which statement has run. It compares the table's definition in the catalog
//! with the one that the catalog had before, which an older snapshot still shows.

use super::attach::Options;
use super::definition::{Definition, Key};
use super::index::Index;
use super::{adoption, attach, candidate, counter, like, members, triggers};
use crate::catalog::{Extension, Role, Table, Traits, family};
use crate::counter::Counter;
use crate::counter::sequence::Statistics;
use crate::error::{Error, Result};
use crate::neighbours::citus;
use crate::pg::{
    Column, Enabled, Lock, Moment, Now, Oid, Relation, Trigger, catalog, entry, session,
};
use crate::settings;

/// What the catalog cannot tell of a statement.
#[derive(Default)]
pub struct Notes {
    /// The columns that it has given one of our types.
    pub declared: Vec<String>,
    /// The tables that it has made this one `LIKE`.
    pub models: Vec<Oid>,
    /// PostgreSQL neither changes nor drops a column that a trigger names, so we have dropped this one.
    pub lifted: Option<Trigger>,
    /// Those of the counter, whose page it may have replaced.
    pub statistics: Option<Statistics>,
    /// It has said `SET LOGGED` or `SET UNLOGGED` of the counter's sequence itself.
    pub persistent: Option<bool>,
}

/// Tables above `table` have had their turn.
pub fn reconcile(table: Oid, began: Moment, notes: Notes, extension: &Extension) -> Result<()> {
    let before = began.as_of();
    let was = Definition::read(table, before, extension);
    notes.lifted.iter().for_each(|trigger| triggers::put_back(table, trigger));
    let read = || Definition::read(table, Now, extension);
    let Some(now) = read() else { return Ok(()) };
    // Citus has made it a shard, whose triggers it looks after itself.
    if now.key.is_none() && !now.triggers.is_empty() && citus::may_be_shard(table) {
        catalog::invalidate(table);
        return Ok(());
    }
    // A partition's copies do not count, nor the one that has just been put back.
    let is_new = |it: &Trigger| {
        !it.is_clone
            && was.as_ref().is_none_or(|was| !was.has_same(it))
            && notes.lifted.as_ref().is_none_or(|lifted| lifted.name != it.name)
    };
    let new: Vec<_> = now.triggers.iter().filter(|it| is_new(&it.1)).map(|it| it.0).collect();
    new.iter().try_for_each(|&role| triggers::check_new(table, role))?;

    let former = was.as_ref().and_then(|it| it.key.as_ref());
    let has_joined =
        now.parents.iter().any(|it| was.as_ref().is_none_or(|was| !was.parents.contains(it)));
    let roots_above = || now.parents.iter().filter_map(|&it| family::root_of(it));
    match (&was, former) {
        (_, Some(key)) if has_joined && roots_above().any(|it| it.column == key.column.name) => {
            triggers::drop_all(table);
            members::admit(table, Some(key.sequence))?;
        }
        (Some(was), Some(key)) => {
            stay_managed_or_not(was, key, &now, &notes)?;
            has_joined.then(|| members::admit(table, None)).transpose()?;
        }
        _ if has_joined => members::admit(table, None)?,
        (Some(was), _) if was.parents != now.parents => members::release(table),
        // A child cannot do without ours while its parent counts for it.
        (Some(was), _) if was.triggers.len() > now.triggers.len() && !now.parents.is_empty() => {
            family::root_of(table).inspect(|root| triggers::create_below(table, &root.column));
        }
        _ => follow_new_triggers(table, !new.is_empty(), &now)?,
    }
    if let Some(was) = was.as_ref().filter(|was| was.triggers != now.triggers) {
        follow_enabling(table, was)?;
    }

    // A column that it has from a managed parent draws from that one's counter.
    let inherited = family::root_of(table).filter(|_| was.is_none() && !now.parents.is_empty());
    for column in
        notes.declared.iter().filter(|&it| inherited.iter().all(|root| root.column != *it))
    {
        attach::attach(table, column, Index::ByCommit, Options::default())?;
    }
    if !notes.models.is_empty() && family::counter_of(table).is_none() {
        like::imitate(table, &notes.models);
    }
    members::reshape(table);
    if triggers::have_others_changed(table, before)
        && let Err(error) = triggers::keep_last(table)
    {
        let root = family::lineage(table).into_iter().rfind(|&it| family::is_root(it));
        let Some(key) = root.and_then(|it| Definition::read(it, Now, extension)?.key) else {
            return Err(error);
        };
        refuse_or_leave_plain(&key, error)?;
    }
    read().inspect(|now| adoption::consider(table, began, former, now));
    Ok(())
}

/// For a table that was the root of a family, with this `key`.
fn stay_managed_or_not(was: &Definition, key: &Key, now: &Definition, notes: &Notes) -> Result<()> {
    let table = key.column.table;
    let has_column = Column::numbered(table, key.column.number, Now).is_some();
    let has_lost_trigger = Role::ALL.into_iter().any(|role| was.has(role) && !now.has(role));
    let has_lost_sequence = now.key.is_none() && catalog::relation(key.sequence).is_none();
    let fault = match &now.key {
        _ if now.facts.is_partition => Err(Error::ManagedPartition {
            table: now.parents.iter().copied().map(catalog::relation_name).collect(),
            partition: catalog::relation_name(table),
        }),
        // Triggers under names of the user's choosing are the user's to drop. They do nothing on their own.
        _ if has_lost_trigger && has_column && !now.triggers.iter().all(triggers::has_own_name) => {
            family::invalidate(table);
            return Ok(());
        }
        _ if !has_column || has_lost_trigger || has_lost_sequence => {
            if has_column && !has_lost_trigger && settings::emulates() {
                tell_plain(key, "it has no sequence");
            }
            attach::make_plain(key);
            return Ok(());
        }
        Some(present) => follow_key([(was, key), (now, present)], notes),
        None => Err(Error::SequenceInUse {
            table: catalog::relation_name(table),
            sequence: catalog::relation_name(key.sequence),
        }),
    };
    fault.or_else(|error| refuse_or_leave_plain(key, error))
}

/// For a table that was and is the root of a family. An error says why it cannot go on so.
fn follow_key([(was, old), (now, key)]: [(&Definition, &Key); 2], notes: &Notes) -> Result<()> {
    let (table, width) = (key.column.table, candidate::check_type(&key.column)?);
    if settings::emulates() && old.draws && !key.draws {
        let (table, column) = (catalog::relation_name(table), key.column.name.clone());
        return Err(Error::NoOwnDefault { table, column });
    }

    let is_new_sequence = key.sequence != old.sequence;
    let has_new_generation = key.column.generation != old.column.generation;
    if is_new_sequence {
        let position = Counter::position_of(old.sequence).unwrap_or(1);
        // An identity has taken over from a serial. Under emulation the migration may go on to drop that.
        if has_new_generation && catalog::relation(old.sequence).is_some() {
            members::disown(old.sequence, !settings::emulates());
        }
        counter::take_over(table, position, Some(!was.traits().is_volatile && !old.is_unlogged))?;
    } else if key.options != old.options {
        candidate::check_sequence(key.sequence)?;
    }
    if notes.statistics.is_some() || key.options != old.options {
        Counter::restore_statistics(key.sequence, notes.statistics)?;
    }
    if notes.lifted.is_some() || is_new_sequence && has_new_generation {
        let former_max = old.options.max.min(old.column.width.unwrap_or(width).max_value());
        let max = if Some(width) > old.column.width { i64::MAX } else { former_max };
        counter::follow_column(&Table::require(table)?, max.min(width.max_value()))?;
    }

    // A repeated trigger may lack the traits, and `SET UNLOGGED` of the table reaches its sequence.
    let traits = if now.traits() == Traits::default() { was.traits() } else { now.traits() };
    let persistent = notes.persistent.unwrap_or(!traits.is_volatile && !old.is_unlogged);
    if traits != now.traits() || key.is_unlogged != old.is_unlogged || notes.persistent.is_some() {
        triggers::set_traits(table, traits);
        Relation::lock(table, Lock::AccessShare);
        counter::set_persistent(&Table::require(table)?, persistent)?;
    }
    Ok(())
}

/// For triggers on our functions that somebody else has created. A restore brings them one by one,
/// and they do nothing until those that make a table managed are there.
fn follow_new_triggers(table: Oid, has_new_triggers: bool, now: &Definition) -> Result<()> {
    let have_own_names = now.triggers.iter().all(triggers::has_own_name);
    if has_new_triggers && have_own_names && !session::is_restoring_dump() {
        let column = now.triggers.iter().find_map(|(_, it)| it.columns.first().copied());
        triggers::complete(table, column);
    }
    let is_managed = !now.triggers.is_empty() && family::is_root(table);
    if is_managed { counter::take_over(table, 1, None) } else { Ok(()) }
}

/// Ids may have been stored behind the counter's back while a trigger was disabled.
fn follow_enabling(table: Oid, was: &Definition) -> Result<()> {
    triggers::fire_always(table);
    let is_enabled_again = |(_, it): &(Role, Trigger)| {
        let was_disabled =
            |(_, old): &(Role, Trigger)| old.oid == it.oid && old.enabled == Enabled::Never;
        it.enabled != Enabled::Never && was.triggers.iter().any(was_disabled)
    };
    match triggers::ours(table).iter().any(is_enabled_again).then(|| Table::find(table)).flatten() {
        Some(table) if table.is_active() => counter::catch_up(&table),
        _ => Ok(()),
    }
}

/// Under emulation the user has not asked for a managed table, so that it is one must not make DDL fail.
fn refuse_or_leave_plain(key: &Key, error: Error) -> Result<()> {
    if !settings::emulates() {
        return Err(error);
    }
    tell_plain(key, &error.to_string());
    attach::make_plain(key);
    Ok(())
}

fn tell_plain(Key { column, .. }: &Key, reason: &str) {
    let (column, table) = (&column.name, catalog::relation_name(column.table));
    entry::notice(
        &format!("column \"{column}\" of table \"{table}\" is no longer auto-increment"),
        &format!("It cannot be managed: {reason}."),
        "It will be again if it becomes a serial that leads an index.",
    );
}
