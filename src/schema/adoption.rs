//! `autoinc.manage_new_tables`: managing a serial column when it comes to lead its primary key.

use super::{Index, Options, triggers};
use crate::catalog::{Mark, family};
use crate::pg::Oid;
use crate::pg::catalog::relation::{Column, ColumnDefault, Generation, Lock, Relation};
use crate::pg::catalog::{self, Class};
use crate::pg::utils::entry;
use crate::settings;

/// For [`consider`], before a statement that has locked the table. `None` if the setting is off.
pub fn serial_key_if_wanted(table: Oid) -> Option<Option<i16>> {
    let key = || Relation::reopen(table).as_ref().and_then(serial_key).map(|(it, _)| it.number);
    settings::manages_new_tables().then(key)
}

/// Manages the table's serial key, unless that is the `former` one. The user has not asked for it,
/// so this does not fail.
pub fn consider(table: Oid, former: Option<i16>) {
    let relation =
        Relation::visit(table, Lock::AccessShare).filter(|_| settings::manages_new_tables());
    let Some(relation) = relation.filter(|it| it.facts().is_root_table) else { return };
    let Some((column, sequence)) = serial_key(&relation) else { return };
    let (name, schema) = (relation.name(), relation.facts().schema);
    drop(relation);
    let is_left_alone = former == Some(column.number)
        || family::counter_of(table).is_some()
        || !triggers::ours(table).is_empty()
        || Mark::Detached.is_on(sequence)
        || catalog::is_extension_member(Class::Relation, table)
        || catalog::is_extension_member(Class::Schema, schema);
    if is_left_alone {
        return;
    }
    let attach =
        || super::attach(table, &column.name, Index::Required, Options::default()).map(drop);
    if let Err(reason) = entry::attempt(attach) {
        let message =
            format!("column \"{}\" of table \"{name}\" stays a plain serial", column.name);
        entry::notice(&message, &format!("It cannot be managed: {reason}."));
    }
}

/// The first column of the primary key and its sequence, if it is a serial or `BY DEFAULT` identity.
fn serial_key(table: &Relation) -> Option<(Column, Oid)> {
    let column = table.columns().find(|it| it.width.is_some() && table.leads_primary_key(it))?;
    let sequence = catalog::owned_sequence(table.oid(), column.number)?;
    let draws_from_it = match column.generation {
        Generation::Plain => {
            matches!(table.default_of(&column), ColumnDefault::Nextval(it) if it == sequence)
        }
        generation => generation == Generation::IdentityByDefault,
    };
    draws_from_it.then_some((column, sequence))
}
