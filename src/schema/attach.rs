//! Making a column managed: first working out the result, then the DDL that gets there.

use super::members::{self, Newcomer};
use super::{Candidate, floor, set_persistent, triggers};
use crate::catalog::{Mark, Table, family};
use crate::counter::Counter;
use crate::error::{Error, Result};
use crate::neighbours::citus;
use crate::pg::Oid;
use crate::pg::catalog::{self, SequenceOptions};
use crate::pg::utils::sql;
use crate::settings;

/// Where the counter goes. It never goes below the ids in the table.
#[derive(Clone, Copy, Default)]
pub enum Start {
    #[default]
    Keep,
    AtLeast(u64),
    Exactly(i64),
}

/// What is left out stays as it is, or for a new counter takes its default.
#[derive(Clone, Copy, Default)]
pub struct Options {
    pub start: Start,
    /// The lowest explicit id, which is 0 at most. It holds once the range is [marked](Mark::Imported).
    pub min_value: Option<i64>,
    pub max_value: Option<i64>,
    pub persistent: Option<bool>,
}

/// What attaching a column does.
pub struct Attachment {
    pub candidate: Candidate,
    /// The counter's position and maximum, if there is a sequence already.
    pub before: Option<(u64, i64)>,
    pub position: u64,
    pub max_value: i64,
    min_value: Option<i64>,
    persistent: Option<bool>,
}

impl Attachment {
    /// Changes nothing.
    pub fn plan(candidate: Candidate, options: Options) -> Result<Self> {
        let table = || catalog::relation_name(candidate.table);
        let type_max = candidate.width.max_value();
        let before = match (&candidate.managed, candidate.sequence) {
            (Some(managed), _) => {
                let mut counter = Counter::inspect(managed)?;
                Some((counter.read().position(), counter.max()))
            }
            (None, Some(sequence)) => {
                Counter::position_of(sequence).zip(catalog::sequence_options(sequence).map(|it| {
                    // A serial column that was widened has left its sequence behind.
                    if it.max == it.width.max_value() { type_max } else { it.max.min(type_max) }
                }))
            }
            (None, None) => None,
        };
        let (current, current_max) = before.unwrap_or((1, type_max));
        let max = options.max_value.unwrap_or(current_max);

        let floor = floor(candidate.table, &candidate.column.name);
        let kept = if matches!(options.start, Start::Exactly(_)) { 1 } else { current };
        let lowest = (floor.max(kept) - 1).max(1).cast_signed();
        if !(lowest..=type_max).contains(&max) {
            return Err(Error::BadMaximum { table: table(), max, lowest, highest: type_max });
        }
        // A counter that is carried over may be one that has run out.
        let (wanted, allowed) = match options.start {
            Start::Keep => (kept, max.unsigned_abs() + 1),
            Start::AtLeast(position) => (position.max(kept), max.unsigned_abs() + 1),
            Start::Exactly(id) => (id.max(1).unsigned_abs(), max.unsigned_abs()),
        };
        if wanted > allowed {
            return Err(Error::AboveMaximum { table: table(), id: wanted.into(), max });
        }
        if candidate.managed.is_none() && !candidate.column.not_null && candidate.has_null_ids() {
            return Err(Error::NullIds { table: table(), column: candidate.column.name });
        }
        let min_value = options.min_value.map(|min| min.clamp(-type_max - 1, 0));
        let persistent = options.persistent.or(candidate
            .managed
            .is_none()
            .then(|| settings::persistent() || citus::is_distributed(candidate.table)));
        Ok(Self {
            candidate,
            before,
            position: wanted.max(floor),
            max_value: max,
            min_value,
            persistent,
        })
    }

    pub fn changes_anything(&self) -> bool {
        self.candidate.managed.is_none() || self.before != Some((self.position, self.max_value))
    }

    /// Gives the column and its family what they lack, and sets the counter.
    /// The caller has locked the table and its
    /// sequence, since before [`plan`](Self::plan).
    pub(super) fn carry_out(&self) -> Result<()> {
        let candidate = &self.candidate;
        if candidate.managed.is_some() {
            candidate.make_serial()?;
            return self.set_counter();
        }
        let mut children = Vec::new();
        for oid in family::members(candidate.table).split_off(1) {
            match Table::find(oid).filter(|it| it.is_root()) {
                Some(own) if own.column_name == candidate.column.name => {
                    children.push(Newcomer::giving_up(&own)?)
                }
                None if catalog::relation(oid).is_some_and(|it| !it.is_partition) => {
                    children.push(Newcomer::plain(oid))
                }
                _ => {}
            }
        }
        Mark::Detached.set(candidate.make_serial()?, false);
        triggers::create_all(candidate.table, &candidate.column.name)?;
        self.set_counter()?;
        children.into_iter().try_for_each(Newcomer::admit)?;
        members::check_one_family(candidate.table)
    }

    pub(super) fn set_counter(&self) -> Result<()> {
        let candidate = &self.candidate;
        let table = Table::require(candidate.table)?;
        let sequence = table.sequence;
        let is_in_shape = |it: SequenceOptions| {
            (it.width, it.max) == (candidate.width, self.max_value)
                && self.min_value.is_none_or(|min| min == it.min)
        };
        if !catalog::sequence_options(sequence).is_some_and(is_in_shape) {
            let ledger =
                candidate.managed.as_ref().map(|_| Counter::save_ledger(sequence)).transpose()?;
            self.resize(sequence);
            Counter::restore_ledger(sequence, ledger.unwrap_or_default());
        }
        Counter::restart(&table, self.position)?;
        self.persistent.map_or(Ok(()), |persistent| set_persistent(&table, persistent))
    }

    /// This restarts the sequence too, because its present value may not fit.
    fn resize(&self, sequence: Oid) {
        let Some(present) = catalog::sequence_options(sequence) else { return };
        let (start, lowest) =
            (present.start.min(self.max_value), -self.candidate.width.max_value() - 1);
        // A signed range that reached its type's end, or that came with a narrower type, follows the type.
        let is_outgrown = present.min < 0 && present.width != self.candidate.width;
        let min =
            self.min_value.unwrap_or(if is_outgrown { lowest } else { present.min }).min(start);
        let (width, max) = (self.candidate.width.type_name(), self.max_value);
        super::alter_sequence(
            sequence,
            &format!("AS pg_catalog.{width} MINVALUE {min} MAXVALUE {max} START {start} RESTART"),
        );
    }
}

impl Candidate {
    /// Row security may hide such rows. `SET NOT NULL` then finds them.
    fn has_null_ids(&self) -> bool {
        let (table, column) = (sql::relation(self.table), sql::identifier(&self.column.name));
        sql::execute(&format!("SELECT FROM {table} WHERE {column} IS NULL LIMIT 1")) != 0
    }

    /// Adds whatever the column lacks to be a serial column. Returns its sequence.
    fn make_serial(&self) -> Result<Oid> {
        let (table, column) = (sql::relation(self.table), sql::identifier(&self.column.name));
        let sequence = self.sequence.map_or_else(|| self.create_sequence(), Ok)?;
        if !self.owns_sequence {
            let name = sql::relation(sequence);
            let owner = |oid| catalog::relation(oid).map(|facts| facts.owner);
            if let Some(role) = owner(self.table).filter(|&role| Some(role) != owner(sequence)) {
                let role = sql::identifier(&catalog::role_name(role));
                sql::execute(&format!("ALTER SEQUENCE {name} OWNER TO {role}"));
            }
            sql::execute(&format!("ALTER SEQUENCE {name} OWNED BY {table}.{column}"));
        }
        if self.lacks_default {
            // Citus allows none on a distribution column, and only the coordinator needs one.
            let set = || set_default(self.table, &self.column.name, sequence);
            if citus::is_distributed(self.table) { citus::on_this_node(set) } else { set() }
        }
        if !self.column.not_null {
            sql::execute(&format!("ALTER TABLE {table} ALTER {column} SET NOT NULL"));
        }
        Ok(sequence)
    }

    fn create_sequence(&self) -> Result<Oid> {
        let missing = || Error::NoSuchRelation { oid: self.table.to_u32() };
        let schema = catalog::relation(self.table).ok_or_else(missing)?.schema;
        let table = catalog::relation_name(self.table);
        let name = catalog::choose_sequence_name(schema, &table, &self.column.name);
        let (qualified, width) = (sql::qualified(schema, &name), self.width.type_name());
        sql::execute(&format!("CREATE SEQUENCE {qualified} AS pg_catalog.{width}"));
        catalog::relation_in(schema, &name).ok_or_else(missing)
    }
}

pub(super) fn set_default(table: Oid, column: &str, sequence: Oid) {
    sql::execute(&format!(
        "ALTER TABLE {} ALTER {} SET DEFAULT pg_catalog.nextval({}::pg_catalog.regclass)",
        sql::relation(table),
        sql::identifier(column),
        sql::literal(&sql::relation(sequence)),
    ));
}
