//! What the catalog says of a table, now or before a statement.

use super::candidate;
use crate::catalog::{Extension, Role, Traits, family};
use crate::pg::catalog::inheritance;
use crate::pg::{
    AsOf, Column, Generation, Kind, Oid, Persistence, RelationFacts, SequenceOptions, Trigger,
    catalog,
};

pub(super) struct Definition {
    pub facts: RelationFacts,
    pub parents: Vec<Oid>,
    /// Ours.
    pub triggers: Vec<(Role, Trigger)>,
    /// Set if it is managed, and the root of its family.
    pub key: Option<Key>,
}

impl Definition {
    /// `None` unless it is a table of some kind.
    pub fn read(table: Oid, as_of: AsOf, extension: &Extension) -> Option<Self> {
        let is_table = |kind| !matches!(kind, Kind::Sequence | Kind::Index | Kind::Other);
        let facts = catalog::relation_as_of(table, as_of).filter(|it| is_table(it.kind))?;
        let triggers = extension.triggers_on(table, as_of);
        let number = family::column_named_by(&triggers).filter(|_| facts.is_root_table);
        let key = number.and_then(|it| Key::of(Column::numbered(table, it, as_of)?));
        Some(Self { facts, parents: inheritance::parents(table, as_of), triggers, key })
    }

    pub fn traits(&self) -> Traits {
        Traits::of(&self.triggers)
    }

    pub fn has(&self, role: Role) -> bool {
        self.triggers.iter().any(|(its, trigger)| *its == role && role.fits(trigger))
    }

    /// Whether it has this trigger, perhaps under another name or enabled otherwise.
    pub fn has_same(&self, trigger: &Trigger) -> bool {
        let renamed = |it: &Trigger| Trigger {
            enabled: it.enabled,
            name: it.name.clone(),
            ..trigger.clone()
        };
        self.triggers.iter().any(|(_, it)| *it == renamed(it))
    }
}

/// A column with the sequence that it owns.
pub(super) struct Key {
    pub column: Column,
    pub sequence: Oid,
    pub options: SequenceOptions,
    /// It takes its default from that sequence.
    pub draws: bool,
    pub is_unlogged: bool,
}

impl Key {
    pub fn of(column: Column) -> Option<Self> {
        let sequence = column.sequence()?;
        let options = catalog::sequence_options_as_of(sequence, column.as_of)?;
        let is_unlogged =
            catalog::relation_as_of(sequence, column.as_of)?.persistence == Persistence::Unlogged;
        Some(Self { draws: column.draws_from(sequence), column, sequence, options, is_unlogged })
    }

    /// The table's serial and `BY DEFAULT` identity columns.
    pub fn serials(table: Oid, as_of: AsOf) -> Vec<Self> {
        let owners = catalog::owned_sequences(table, as_of);
        (Column::all(table, as_of).into_iter())
            .filter(|it| it.width.is_some() && it.not_null && it.generation != Generation::Always)
            .filter(|it| owners.iter().any(|owner| owner.0 == it.number))
            .filter_map(|it| Self::of(it).filter(|key| key.draws))
            .collect()
    }

    /// Whether its sequence could be a counter.
    pub fn is_fit(&self) -> bool {
        candidate::fault_of(self.options).is_none()
    }

    /// How many defaults draw from its sequence, other than its own and its copies' below.
    pub fn other_users(&self) -> usize {
        let Column { table, number, as_of, .. } = self.column;
        let members = family::reachable(table, as_of, inheritance::children);
        let is_other =
            |&(user, its): &_| if user == table { its != number } else { !members.contains(&user) };
        catalog::columns_using(self.sequence, as_of).filter(is_other).count()
    }
}
