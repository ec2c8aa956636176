//! Our triggers on a table. The caller of each function has locked it.

use super::{candidate, locking};
use crate::catalog::{Extension, Role, Table, Traits, family};
use crate::error::{Error, Result};
use crate::neighbours::{citus, pglogical, timescale};
use crate::pg::catalog::{inheritance, trigger};
use crate::pg::{AsOf, Column, Enabled, Now, Oid, Trigger, catalog, session, sql};

/// In the order of [`Role::ALL`]. Triggers fire in name order, and `~` is the last printable ASCII
/// character.
const NAMES: [&str; 3] = ["~autoinc_insert", "autoinc_update", "autoinc_truncate"];

fn execute(table: Oid, statement: &str) {
    locking::with_all_rights(table, || citus::allowing_triggers(|| sql::step!("{statement}")));
}

pub fn ours(table: Oid) -> Vec<(Role, Trigger)> {
    Extension::get().map_or(Vec::new(), |extension| extension.triggers_on(table, Now))
}

/// Whether we may have given a trigger this name. Those that have one come and go together.
pub fn is_own_name(name: &str) -> bool {
    let stem = name.trim_start_matches(|it| it >= '~');
    NAMES.iter().chain([&pglogical::TRIGGER_NAME]).any(|own| own.trim_start_matches('~') == stem)
}

pub(super) fn has_own_name((_, trigger): &(Role, Trigger)) -> bool {
    is_own_name(&trigger.name)
}

pub(super) fn create_all(table: Oid, column: &str, traits: Traits) -> Result<()> {
    set_traits(table, traits);
    create_missing(table, &Role::ALL, column);
    keep_last(table)
}

/// Adds the others to a trigger that somebody has created on a root, if it is clear which column
/// they are for.
pub(super) fn complete(table: Oid, column: Option<i16>) {
    let mut serials: Vec<_> = catalog::owned_sequences(table, Now).iter().map(|it| it.0).collect();
    serials.dedup();
    let column = column.or(serials.first().copied().filter(|_| serials.len() == 1));
    let column =
        column.filter(|it| serials.contains(it) && inheritance::parents(table, Now).is_empty());
    if let Some(name) = column.and_then(|it| catalog::column_name(table, it)) {
        create_missing(table, &Role::ALL, &name);
    }
}

/// A temporary table's counter lasts as long as the table, and so is not volatile.
pub(super) fn set_traits(table: Oid, traits: Traits) {
    let is_volatile = traits.is_volatile && !catalog::is_temporary(table);
    let (traits, present) = (Traits { is_volatile, ..traits }, ours(table));
    if Traits::of(&present) != traits {
        let reset = present.into_iter().find(|(role, _)| *role == Role::Reset).map(|(_, it)| it);
        let name = reset.as_ref().map_or(NAMES[Role::Reset as usize], |it| &it.name);
        create(table, Role::Reset, name, None, traits);
        set_enabled(table, name, reset.as_ref().is_none_or(|it| it.enabled != Enabled::Never));
    }
}

/// Creates a trigger on the column again, unless that has been dropped or the table is in no family now.
pub(super) fn put_back(table: Oid, trigger: &Trigger) {
    let is_wanted = |it: &Column| {
        family::root_of(table).is_some()
            || it.sequence().is_some()
            || inheritance::parents(table, Now).is_empty()
    };
    let column = trigger.columns.first().and_then(|&it| Column::numbered(table, it, Now));
    let Some(column) = column.filter(is_wanted) else { return };
    // A hypertable gives its chunks their triggers.
    if ours(table).iter().all(|(_, it)| it.name != trigger.name) {
        create(table, Role::Follow, &trigger.name, Some(&column.name), Traits::default());
    }
    set_enabled(table, &trigger.name, trigger.enabled != Enabled::Never);
}

/// For an inheritance child and its own children, to which PostgreSQL copies no triggers.
pub(super) fn create_below(child: Oid, column: &str) {
    let counter = family::counter_of(child);
    for member in family::members(child).into_iter().filter(|&it| family::counter_of(it) == counter)
    {
        create_missing(member, &[Role::Assign, Role::Follow], column);
    }
}

fn create_missing(table: Oid, roles: &[Role], column: &str) {
    let present = ours(table);
    for &role in roles.iter().filter(|&&role| present.iter().all(|(other, _)| *other != role)) {
        create(table, role, NAMES[role as usize], Some(column), Traits::default());
    }
    if pglogical::is_installed() && !present.iter().any(follows_every_update) {
        create(table, Role::Follow, pglogical::TRIGGER_NAME, None, Traits::default());
    }
    fire_always(table);
}

fn follows_every_update((role, trigger): &(Role, Trigger)) -> bool {
    let is_for_all = trigger.is_plain && trigger.columns.is_empty();
    is_for_all && *role == Role::Follow && trigger.firing == role.firing()
}

/// After an extension has been installed or updated, which may need a trigger more.
pub fn complete_all() {
    let is_due = pglogical::is_installed() && !session::is_restoring_dump();
    let Some(extension) = Extension::get().filter(|_| is_due) else { return };
    for table in trigger::tables_calling(extension.trigger(Role::Assign)) {
        let is_own = catalog::relation(table).is_some_and(|it| !it.is_partition)
            && !catalog::is_another_sessions(table);
        if is_own && !ours(table).iter().any(follows_every_update) {
            create_missing(table, &[], "");
        }
    }
}

/// `column` is for the `UPDATE OF` list.
fn create(table: Oid, role: Role, name: &str, column: Option<&str>, traits: Traits) {
    let Some(function) = Extension::get().map(|it| it.trigger(role)) else { return };
    let replace = if ours(table).iter().any(|(_, it)| it.name == name) { "OR REPLACE" } else { "" };
    let (relation, name) = (sql::relation(table), sql::identifier(name));
    let firing = match role {
        Role::Assign => format!("BEFORE INSERT ON {relation} FOR EACH ROW"),
        Role::Follow => {
            let list = column.map(|it| format!("OF {}", sql::identifier(it))).unwrap_or_default();
            format!("AFTER UPDATE {list} ON {relation} FOR EACH ROW")
        }
        Role::Reset => format!("AFTER TRUNCATE ON {relation}"),
    };
    let arguments = traits.words().map(sql::literal).collect::<Vec<_>>().join(", ");
    let action = format!("EXECUTE FUNCTION {}({arguments})", sql::function(function));
    execute(table, &format!("CREATE {replace} TRIGGER {name} {firing} {action}"));
}

pub fn drop(table: Oid, trigger: &Trigger) {
    let (relation, name) = (sql::relation(table), sql::identifier(&trigger.name));
    execute(table, &format!("DROP TRIGGER {name} ON {relation}"));
}

/// Drops them from a root, and from the members that are then in no family.
pub fn drop_all(table: Oid) {
    for member in family::members(table) {
        let is_free = member == table || family::root_of(member).is_none();
        for (_, trigger) in ours(member).iter().filter(|(_, it)| is_free && !it.is_clone) {
            drop(member, trigger);
        }
        catalog::invalidate(member);
    }
}

fn set_enabled(table: Oid, name: &str, is_enabled: bool) {
    let action = if is_enabled { "ENABLE ALWAYS" } else { "DISABLE" };
    alter(table, &format!("{action} TRIGGER {}", sql::identifier(name)));
}

/// A chunk cannot be altered. Its triggers follow the hypertable's.
fn alter(table: Oid, clauses: &str) {
    if !timescale::is_chunk(table) {
        execute(table, &format!("ALTER TABLE {} {clauses}", sql::relation(table)));
    }
}

/// Makes those that are enabled fire on a replica too, which a plain `ENABLE TRIGGER` undoes.
pub(super) fn fire_always(table: Oid) {
    let clauses: Vec<_> = ours(table)
        .into_iter()
        .filter(|(_, trigger)| matches!(trigger.enabled, Enabled::OnOrigin | Enabled::OnReplica))
        .map(|(_, trigger)| format!("ENABLE ALWAYS TRIGGER {}", sql::identifier(&trigger.name)))
        .collect();
    // Citus takes them only one at a time.
    for clauses in clauses.chunks(if citus::is_distributed(table) { 1 } else { usize::MAX }) {
        alter(table, &clauses.join(", "));
    }
}

/// Whether a statement has added a BEFORE INSERT trigger, or renamed one.
pub(super) fn have_others_changed(table: Oid, before: AsOf) -> bool {
    let names = |as_of| -> Vec<_> {
        let all = Trigger::all(table, as_of).into_iter();
        all.filter(|it| it.fires_before_insert()).map(|it| it.name).collect()
    };
    let now = names(Now);
    now.len() > 1 && now != names(before)
}

/// Renames the assigning trigger if a user's BEFORE trigger, here or below, sorts after it.
pub(super) fn keep_last(table: Oid) -> Result<()> {
    let Some(managed) = Table::find(table) else { return Ok(()) };
    for member in family::members(table) {
        let Some((assign, latecomer)) = find_latecomer(member) else { continue };
        // A partition's copy is renamed along with the original.
        let original = if managed.is_in_partitions { managed.root } else { member };
        let prefix: String = latecomer.chars().take_while(|&character| character >= '~').collect();
        let [old, new] = [assign, format!("{prefix}{}", NAMES[0])].map(|it| sql::identifier(&it));
        let on = sql::relation(original);
        execute(original, &format!("ALTER TRIGGER {old} ON {on} RENAME TO {new}"));
        if let Some((_, trigger)) = find_latecomer(member) {
            return Err(Error::TriggerSortsLast { trigger });
        }
    }
    Ok(())
}

/// The names of our assigning trigger and of the last BEFORE INSERT trigger, if they differ.
fn find_latecomer(table: Oid) -> Option<(String, String)> {
    let ours = Extension::get()?.trigger(Role::Assign);
    let before = Trigger::all(table, Now).into_iter().filter(Trigger::fires_before_insert);
    let mut from_ours = before.skip_while(|it| it.function != ours);
    Some((from_ours.next()?.name, from_ours.last()?.name))
}

/// Checks a trigger on one of our functions that somebody else has created, as a restore does.
/// They arrive one by one, and in any order.
pub(super) fn check_new(oid: Oid, role: Role) -> Result<()> {
    locking::check_owner(oid)?;
    // An inheritance child's may come before those of the table that has the counter.
    // So may those of a table that Citus is making, and its shards never get one.
    let is_child = catalog::relation(oid).is_some_and(|it| !it.is_partition)
        && !inheritance::parents(oid, Now).is_empty();
    let may_lack_counter = is_child || citus::is_installed();
    if !is_child {
        locking::check_table(oid)?;
    }
    let is_extra =
        |it: &(Role, Trigger)| it.1.name == pglogical::TRIGGER_NAME && follows_every_update(it);
    let same_role: Vec<_> =
        ours(oid).into_iter().filter(|it| it.0 == role && !is_extra(it)).collect();
    let trigger = match &same_role[..] {
        [(_, trigger)] if role.fits(trigger) => trigger,
        [] => return Ok(()),
        _ => return Err(role.misuse()),
    };
    let column = trigger.columns.first().and_then(|&it| Column::numbered(oid, it, Now));
    let has_sequence = match &column {
        Some(it) if it.width.is_none() => false,
        Some(it) => {
            it.sequence().map(candidate::check_sequence).transpose()?.is_some() || may_lack_counter
        }
        None => may_lack_counter || !catalog::owned_sequences(oid, Now).is_empty(),
    };
    if has_sequence {
        Ok(())
    } else {
        Err(Error::NotManaged { table: catalog::relation_name(oid) })
    }
}
