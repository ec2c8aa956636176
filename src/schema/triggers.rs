//! Our triggers on a table. The caller of each function has locked it.

use super::{candidate, locking};
use crate::catalog::{Extension, Role, Table, Traits, family};
use crate::error::{Error, Result};
use crate::neighbours::{citus, pglogical, timescale};
use crate::pg::catalog::{inheritance, trigger};
use crate::pg::{
    AsOf, Enabled, Firing, Oid, Persistence, Relation, Trigger, catalog, session, sql,
};

/// In the order of [`Role::ALL`]. Triggers fire in name order, and `~` is the last printable ASCII
/// character.
const NAMES: [&str; 3] = ["~autoinc_insert", "autoinc_update", "autoinc_truncate"];

fn execute(table: Oid, statement: &str) {
    locking::with_all_rights(table, || citus::allowing_triggers(|| sql::step!("{statement}")));
}

pub fn ours(table: Oid) -> Vec<(Role, Trigger)> {
    Extension::with(|extension| extension.triggers_on(table)).unwrap_or_default()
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

/// Adds the others to a trigger that somebody has created on a root, if it is clear which column they are for.
pub(super) fn complete(table: Oid, column: Option<i16>) {
    let serials = catalog::columns_with_sequences(table, AsOf::Now);
    let column = column.or(serials.first().copied().filter(|_| serials.len() == 1));
    let is_root = inheritance::parents(table, AsOf::Now).is_empty();
    if let Some(name) = column
        .filter(|it| is_root && serials.contains(it))
        .and_then(|it| catalog::column_name(table, it))
    {
        create_missing(table, &Role::ALL, &name);
    }
}

/// A temporary table's counter lasts as long as the table, and so is not volatile.
pub(super) fn set_traits(table: Oid, traits: Traits) {
    let is_temporary = catalog::persistence(table) == Some(Persistence::Temporary);
    let (traits, present) =
        (Traits { is_volatile: traits.is_volatile && !is_temporary, ..traits }, ours(table));
    if Traits::of(&present) != traits {
        let reset = present.into_iter().find(|(role, _)| *role == Role::Reset).map(|(_, it)| it);
        let name = reset.as_ref().map_or(NAMES[Role::Reset as usize], |it| &it.name);
        create(table, Role::Reset, name, None, traits);
        set_enabled(table, name, reset.as_ref().is_none_or(|it| it.enabled != Enabled::Never));
    }
}

/// Creates a trigger on the column again, unless that has been dropped or the table is in no family now.
pub(super) fn put_back(table: Oid, trigger: &Trigger) {
    let is_counted = |&number: &i16| {
        family::counter_of(table).is_some() || catalog::owned_sequence(table, number).is_some()
    };
    let Some(number) = trigger.columns.first().copied() else { return };
    let column = Relation::reopen(table).and_then(|it| it.column(number));
    let Some(column) =
        column.filter(|_| is_counted(&number) || inheritance::parents(table, AsOf::Now).is_empty())
    else {
        return;
    };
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
    *role == Role::Follow
        && trigger.firing == role.firing()
        && trigger.is_plain
        && trigger.columns.is_empty()
}

/// After an extension has been installed or updated, which may need a trigger more.
pub fn complete_all() {
    let function = Extension::with(|it| it.trigger(Role::Assign));
    let Some(function) =
        function.filter(|_| pglogical::is_installed() && !session::is_restoring_dump())
    else {
        return;
    };
    for table in trigger::tables_calling(function) {
        let facts = catalog::relation(table)
            .filter(|it| !it.is_partition && !it.belongs_to_other_session());
        if facts.is_some() && !ours(table).iter().any(follows_every_update) {
            create_missing(table, &[], "");
        }
    }
}

/// `column` is for the `UPDATE OF` list.
fn create(table: Oid, role: Role, name: &str, column: Option<&str>, traits: Traits) {
    let Some(function) = Extension::with(|it| sql::function(it.trigger(role))) else { return };
    let or_replace =
        if ours(table).iter().any(|(_, it)| it.name == name) { "OR REPLACE " } else { "" };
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
    execute(
        table,
        &format!(
            "CREATE {or_replace}TRIGGER {name} {firing} EXECUTE FUNCTION {function}({arguments})"
        ),
    );
}

pub fn drop(table: Oid, trigger: &Trigger) {
    let (relation, name) = (sql::relation(table), sql::identifier(&trigger.name));
    execute(table, &format!("DROP TRIGGER {name} ON {relation}"));
}

/// Drops them from a root, and from the members that are then in no family.
pub fn drop_all(table: Oid) {
    drop_own(table);
    for member in family::members(table).split_off(1) {
        if family::counter_of(member).is_none() {
            drop_own(member);
        }
        catalog::invalidate(member);
    }
}

fn drop_own(table: Oid) {
    for (_, trigger) in ours(table).iter().filter(|(_, trigger)| !trigger.is_clone) {
        drop(table, trigger);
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
        let all = trigger::as_of(table, as_of).into_iter();
        all.filter(|it| it.firing.includes(Firing::BEFORE_INSERT_ROW)).map(|it| it.name).collect()
    };
    let now = names(AsOf::Now);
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
        let rename = format!(
            "ALTER TRIGGER {} ON {} RENAME TO {}",
            sql::identifier(&assign),
            sql::relation(original),
            sql::identifier(&format!("{prefix}{}", NAMES[0])),
        );
        execute(original, &rename);
        if let Some((_, trigger)) = find_latecomer(member) {
            return Err(Error::TriggerSortsLast { trigger });
        }
    }
    Ok(())
}

/// The names of our assigning trigger and of the last BEFORE INSERT trigger, if they differ.
fn find_latecomer(table: Oid) -> Option<(String, String)> {
    let triggers = trigger::of(table);
    let extension = Extension::get()?;
    let mut from_ours = triggers
        .into_iter()
        .filter(|trigger| trigger.firing.includes(Firing::BEFORE_INSERT_ROW))
        .skip_while(|trigger| extension.role_of(trigger.function) != Some(Role::Assign));
    Some((from_ours.next()?.name, from_ours.last()?.name))
}

/// Checks a trigger on one of our functions that somebody else has created, as a restore does.
/// They arrive one by one, and in any order.
pub(super) fn check_new(oid: Oid, role: Role) -> Result<()> {
    let Some(relation) = Relation::reopen(oid) else { return Ok(()) };
    locking::check_owner(oid)?;
    // An inheritance child's may come before those of the table that has the counter.
    // So may those of a table that Citus is making, and its shards never get one.
    let is_child =
        !relation.facts().is_partition && !inheritance::parents(oid, AsOf::Now).is_empty();
    let may_lack_counter = is_child || citus::is_installed();
    if !is_child {
        locking::check_table(&relation)?;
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
    let no_counter = || Error::NotManaged { table: relation.name() };
    if let [column] = trigger.columns[..] {
        relation.column(column).and_then(|column| column.width).ok_or_else(no_counter)?;
        match catalog::owned_sequence(oid, column) {
            Some(sequence) => candidate::check_sequence(sequence).map(|_| ())?,
            None if may_lack_counter => {}
            None => return Err(no_counter()),
        }
    } else if !may_lack_counter && !catalog::owns_any_sequence(oid) {
        return Err(no_counter());
    }
    Ok(())
}
