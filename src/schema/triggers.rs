//! Our triggers on a table. The caller of each function has locked it.

use super::{candidate, check_owner};
use crate::catalog::{Extension, Role, Table, family};
use crate::error::{Error, Result};
use crate::neighbours::{citus, pglogical};
use crate::pg::Oid;
use crate::pg::catalog::relation::Relation;
use crate::pg::catalog::trigger::{self, Enabled, Firing, Trigger};
use crate::pg::catalog::{self, Persistence, inheritance};
use crate::pg::utils::{session, sql};

/// In the order of [`Role::ALL`]. Triggers fire in name order, and `~` is the last printable ASCII
/// character.
const NAMES: [&str; 3] = ["~autoinc_insert", "autoinc_update", "autoinc_truncate"];

fn execute(statement: &str) {
    citus::allowing_triggers(|| sql::execute(statement));
}

pub fn ours(table: Oid) -> Vec<(Role, Trigger)> {
    Extension::with(|extension| extension.triggers_on(table)).unwrap_or_default()
}

/// Whether one of ours is disabled here or below. `None` for a table that has none.
pub fn are_any_disabled(table: Oid) -> Option<bool> {
    let is_disabled = |oid| ours(oid).iter().any(|(_, it)| it.enabled == Enabled::Never);
    (!ours(table).is_empty()).then(|| family::members(table).into_iter().any(is_disabled))
}

pub(super) fn create_all(table: Oid, column: &str) -> Result<()> {
    create_missing(table, &Role::ALL, column);
    keep_last(table)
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
        create(table, role, NAMES[role as usize], Some(column));
    }
    if pglogical::is_installed() && !present.iter().any(follows_every_update) {
        create(table, Role::Follow, pglogical::TRIGGER_NAME, None);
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
pub fn complete_all() -> Result<()> {
    let function = Extension::with(|it| it.trigger(Role::Assign));
    let Some(function) =
        function.filter(|_| pglogical::is_installed() && !session::is_restoring_dump())
    else {
        return Ok(());
    };
    for table in trigger::tables_calling(function) {
        let facts = catalog::relation(table)
            .filter(|it| !it.is_partition && !it.belongs_to_other_session());
        if let Some(facts) = facts.filter(|_| !ours(table).iter().any(follows_every_update)) {
            session::as_user(facts.owner, || create_missing(table, &[], ""));
        }
    }
    Ok(())
}

/// `column` is for the `UPDATE OF` list.
pub fn create(table: Oid, role: Role, name: &str, column: Option<&str>) {
    let Some(function) = Extension::with(|it| sql::function(it.trigger(role))) else { return };
    let (table, name) = (sql::relation(table), sql::identifier(name));
    let firing = match role {
        Role::Assign => format!("BEFORE INSERT ON {table} FOR EACH ROW"),
        Role::Follow => {
            let list = column.map(|it| format!("OF {}", sql::identifier(it))).unwrap_or_default();
            format!("AFTER UPDATE {list} ON {table} FOR EACH ROW")
        }
        Role::Reset => format!("AFTER TRUNCATE ON {table}"),
    };
    execute(&format!("CREATE TRIGGER {name} {firing} EXECUTE FUNCTION {function}()"));
}

pub fn drop(table: Oid, trigger: &Trigger) {
    let (table, name) = (sql::relation(table), sql::identifier(&trigger.name));
    execute(&format!("DROP TRIGGER {name} ON {table}"));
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

pub fn disable(table: Oid, name: &str) {
    let (table, name) = (sql::relation(table), sql::identifier(name));
    execute(&format!("ALTER TABLE {table} DISABLE TRIGGER {name}"));
}

/// Makes those that are enabled fire on a replica too, which a plain `ENABLE TRIGGER` undoes.
pub fn fire_always(table: Oid) {
    let clauses: Vec<_> = ours(table)
        .into_iter()
        .filter(|(_, trigger)| matches!(trigger.enabled, Enabled::OnOrigin | Enabled::OnReplica))
        .map(|(_, trigger)| format!("ENABLE ALWAYS TRIGGER {}", sql::identifier(&trigger.name)))
        .collect();
    // Citus takes them only one at a time.
    for clauses in clauses.chunks(if citus::is_distributed(table) { 1 } else { usize::MAX }) {
        execute(&format!("ALTER TABLE {} {}", sql::relation(table), clauses.join(", ")));
    }
}

/// Renames the assigning trigger if a user's BEFORE trigger, here or below, sorts after it.
pub fn keep_last(table: Oid) -> Result<()> {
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
        // The TRIGGER privilege is enough to create a trigger, but not to rename ours.
        let owner = catalog::relation(original).map_or(session::user(), |facts| facts.owner);
        session::as_user(owner, || execute(&rename));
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
pub fn accept(oid: Oid, role: Role) -> Result<()> {
    let Some(relation) = Relation::reopen(oid) else { return Ok(()) };
    check_owner(oid)?;
    // An inheritance child's may come before those of the table that has the counter.
    // So may those of a table that Citus is making, and its shards never get one.
    let is_child =
        !relation.facts().is_partition && !inheritance::parents(oid, catalog::AsOf::Now).is_empty();
    let may_lack_counter = is_child || citus::is_installed();
    if !is_child {
        candidate::check_table(&relation)?;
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
            Some(sequence) => candidate::check_sequence(sequence)?,
            None if may_lack_counter => {}
            None => return Err(no_counter()),
        }
    } else if !may_lack_counter && !catalog::owns_any_sequence(oid) {
        return Err(no_counter());
    }

    let Some(table) = Table::find(oid).filter(|it| it.is_root() && role != Role::Reset) else {
        return Ok(());
    };
    family::members(oid).into_iter().for_each(catalog::invalidate);
    // A volatile counter keeps the value that was restored, until the next start-up.
    if catalog::persistence(table.sequence) == Some(Persistence::Unlogged) {
        super::take_new_sequence(oid, 1)?;
    }
    Ok(())
}
