//! What the catalog says of a table, now or before a statement.

use super::candidate;
use crate::catalog::{Extension, Role, Traits, family};
use crate::pg::catalog::{column, inheritance};
use crate::pg::{
    AsOf, Class, Column, ColumnDefault, Generation, Kind, Oid, Persistence, RelationFacts,
    SequenceOptions, Trigger, catalog,
};

pub(super) struct Definition {
    pub facts: RelationFacts,
    pub parents: Vec<Oid>,
    /// Ours.
    pub triggers: Vec<(Role, Trigger)>,
    /// Set if it is managed, and the root of its family.
    pub key: Option<Key>,
}

/// A column with its sequence.
pub(super) struct Key {
    pub column: Column,
    pub sequence: Oid,
    pub options: SequenceOptions,
    /// It takes its default from that sequence.
    pub draws: bool,
    pub is_unlogged: bool,
}

impl Definition {
    /// `None` unless it is a table of some kind.
    pub fn read(table: Oid, as_of: AsOf, extension: &Extension) -> Option<Self> {
        let is_table =
            |it: &RelationFacts| !matches!(it.kind, Kind::Sequence | Kind::Index | Kind::Other);
        let facts = catalog::relation_as_of(table, as_of).filter(is_table)?;
        let triggers = extension.triggers_as_of(table, as_of);
        let column = family::column_named_by(&triggers).filter(|_| facts.is_root_table);
        let key = column.and_then(|column| Key::read(table, column, as_of));
        Some(Self { facts, parents: inheritance::parents(table, as_of), triggers, key })
    }

    pub fn traits(&self) -> Traits {
        Traits::of(&self.triggers)
    }

    pub fn has(&self, role: Role) -> bool {
        self.triggers.iter().any(|(its, trigger)| *its == role && role.fits(trigger))
    }

    /// Those of its triggers that `other` lacks, or defines otherwise. A partition's copies do not count.
    pub fn triggers_not_in<'a>(
        &'a self,
        other: Option<&'a Self>,
    ) -> impl Iterator<Item = &'a (Role, Trigger)> {
        let is_in = move |it: &Trigger| {
            other.is_some_and(|other| {
                other.triggers.iter().any(|(_, its)| {
                    *its == Trigger { enabled: its.enabled, name: its.name.clone(), ..it.clone() }
                })
            })
        };
        self.triggers.iter().filter(move |(_, it)| !it.is_clone && !is_in(it))
    }
}

impl Key {
    /// `None` unless the column owns a sequence.
    pub fn read(table: Oid, number: i16, as_of: AsOf) -> Option<Self> {
        let sequence = catalog::owned_sequence_as_of(table, number, as_of)?;
        let column = column::columns(table, as_of).into_iter().find(|it| it.number == number)?;
        let draws = column.generation != Generation::Plain
            || column::default_of(table, number, as_of) == ColumnDefault::Nextval(sequence);
        let is_unlogged =
            catalog::relation_as_of(sequence, as_of)?.persistence == Persistence::Unlogged;
        Some(Self {
            column,
            sequence,
            options: catalog::sequence_options_as_of(sequence, as_of)?,
            draws,
            is_unlogged,
        })
    }
}

/// A serial or `BY DEFAULT` identity column.
pub(super) struct Serial {
    pub column: Column,
    pub sequence: Oid,
    /// Its sequence could be a counter.
    pub is_fit: bool,
    pub place: Place,
}

/// The best that can be said of a column's place in the table's indexes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Place {
    Nowhere,
    InPrimaryKey,
    LeadsIndex,
    LeadsPrimaryKey,
}

impl Place {
    pub fn of(table: Oid, column: i16, as_of: AsOf) -> Self {
        let places = column::indexes(table, as_of).into_iter().map(|index| {
            match (index.is_led_by(column), index.is_primary_key) {
                (true, true) => Self::LeadsPrimaryKey,
                (true, false) => Self::LeadsIndex,
                (false, true) if index.keys.contains(&column) => Self::InPrimaryKey,
                (false, _) => Self::Nowhere,
            }
        });
        places.max().unwrap_or(Self::Nowhere)
    }
}

impl Serial {
    /// How many defaults draw from its sequence, other than its own and its copies' below.
    pub fn other_users(&self, table: Oid, as_of: AsOf) -> usize {
        let members = family::members_as_of(table, as_of);
        let defaults = catalog::dependents_as_of(Class::Relation, self.sequence, as_of).into_iter();
        (defaults.filter(|it| it.class == Class::ColumnDefault))
            .filter_map(|it| column::column_of_default(it.oid, as_of))
            .filter(|&(user, number)| {
                if user == table { number != self.column.number } else { !members.contains(&user) }
            })
            .count()
    }

    pub fn all(table: Oid, as_of: AsOf) -> Vec<Self> {
        let keys = catalog::columns_with_sequences(table, as_of)
            .into_iter()
            .filter_map(|it| Key::read(table, it, as_of));
        let is_serial = |Key { column, draws, .. }: &Key| {
            *draws
                && column.width.is_some()
                && column.not_null
                && column.generation != Generation::Always
        };
        let serial = |key: Key| Self {
            is_fit: candidate::fault_of(key.options).is_none(),
            place: Place::of(table, key.column.number, as_of),
            sequence: key.sequence,
            column: key.column,
        };
        keys.filter(is_serial).map(serial).collect()
    }
}
