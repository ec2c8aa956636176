//! Our triggers on a table. The caller of each function has locked it.

use super::{candidate, check_owner};
use crate::catalog::{Extension, Role, Table};
use crate::counter::Counter;
use crate::error::{Error, Result};
use crate::pg::catalog::relation::{Lock, Persistence, Relation};
use crate::pg::catalog::trigger::{Enabled, Firing, Trigger};
use crate::pg::utils::{session, sql};
use crate::pg::{Oid, catalog};

/// Triggers fire in name order, and `~` is the last printable ASCII character.
const ASSIGN_NAME: &str = "~autoinc_insert";

pub fn ours(table: Oid) -> Vec<(Role, Trigger)> {
    let Some((extension, table)) = Extension::get().zip(Relation::reopen(table)) else {
        return Vec::new();
    };
    let with_role = |trigger: Trigger| Some((extension.role_of(trigger.function)?, trigger));
    table.triggers().into_iter().filter_map(with_role).collect()
}

pub(super) fn create_all(table: Oid, column: &str) -> Result<()> {
    let names = [ASSIGN_NAME, "autoinc_update", "autoinc_truncate"];
    for (role, name) in Role::ALL.into_iter().zip(names) {
        create(table, role, name, column);
    }
    fire_always(table);
    keep_last(table)
}

pub fn create(table: Oid, role: Role, name: &str, column: &str) {
    let (table, name, function) = (sql::relation(table), sql::identifier(name), role.function());
    let firing = match role {
        Role::Assign => format!("BEFORE INSERT ON {table} FOR EACH ROW"),
        Role::Follow => {
            format!("AFTER UPDATE OF {} ON {table} FOR EACH ROW", sql::identifier(column))
        }
        Role::Reset => format!("AFTER TRUNCATE ON {table}"),
    };
    sql::execute(&format!("CREATE TRIGGER {name} {firing} EXECUTE FUNCTION autoinc.{function}()"));
}

pub fn drop(table: Oid, trigger: &Trigger) {
    let (table, name) = (sql::relation(table), sql::identifier(&trigger.name));
    sql::execute(&format!("DROP TRIGGER {name} ON {table}"));
}

pub fn drop_all(table: Oid) {
    for (_, trigger) in ours(table) {
        drop(table, &trigger);
    }
}

pub fn disable(table: Oid, name: &str) {
    let (table, name) = (sql::relation(table), sql::identifier(name));
    sql::execute(&format!("ALTER TABLE {table} DISABLE TRIGGER {name}"));
}

/// Makes those that are enabled fire on a replica too, which a plain `ENABLE TRIGGER` undoes.
pub fn fire_always(table: Oid) {
    let clauses: Vec<_> = ours(table)
        .into_iter()
        .filter(|(_, trigger)| matches!(trigger.enabled, Enabled::OnOrigin | Enabled::OnReplica))
        .map(|(_, trigger)| format!("ENABLE ALWAYS TRIGGER {}", sql::identifier(&trigger.name)))
        .collect();
    if !clauses.is_empty() {
        sql::execute(&format!("ALTER TABLE {} {}", sql::relation(table), clauses.join(", ")));
    }
}

/// Renames the assigning trigger if a user's BEFORE trigger, here or in a partition, sorts after it.
pub fn keep_last(table: Oid) -> Result<()> {
    let Some(managed) = Table::find(table) else { return Ok(()) };
    let family = Relation::reopen(table).map(|table| table.family()).unwrap_or_default();
    for member in family {
        let Some((assign, latecomer)) = find_latecomer(member) else { continue };
        let prefix: String = latecomer.chars().take_while(|&character| character >= '~').collect();
        let rename = format!(
            "ALTER TRIGGER {} ON {} RENAME TO {}",
            sql::identifier(&assign),
            sql::relation(managed.root),
            sql::identifier(&format!("{prefix}{ASSIGN_NAME}")),
        );
        // The TRIGGER privilege is enough to create a trigger, but not to rename ours.
        let owner = catalog::relation(managed.root).map_or(session::user(), |facts| facts.owner);
        session::as_user(owner, || Ok(sql::execute(&rename)))?;
        if let Some((_, trigger)) = find_latecomer(member) {
            return Err(Error::TriggerSortsLast { trigger });
        }
    }
    Ok(())
}

/// The names of our assigning trigger and of the last BEFORE INSERT trigger, if they differ.
fn find_latecomer(table: Oid) -> Option<(String, String)> {
    let triggers = Relation::visit(table, Lock::AccessShare)?.triggers();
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
    candidate::check_table(&relation)?;
    let same_role: Vec<_> = ours(oid).into_iter().filter(|(other, _)| *other == role).collect();
    let trigger = match &same_role[..] {
        [(_, trigger)] if role.fits(trigger) => trigger,
        _ => return Err(role.misuse()),
    };
    let no_counter = || Error::NotManaged { table: relation.name() };
    if let [column] = trigger.columns[..] {
        relation.column(column).and_then(|column| column.width).ok_or_else(no_counter)?;
        candidate::check_sequence(catalog::owned_sequence(oid, column).ok_or_else(no_counter)?)?;
    } else if !catalog::owns_any_sequence(oid) {
        return Err(no_counter());
    }

    // A volatile counter keeps the value that was restored, until the next start-up.
    if let Some(table) = Table::find(oid)
        && role != Role::Reset
        && super::persistence(table.sequence) == Some(Persistence::Unlogged)
    {
        Counter::lock_out_others(table.sequence);
        super::restart(&table, Counter::position_of(table.sequence).unwrap_or(1))?;
    }
    Ok(())
}
