//! Making a column managed, by first working out the result and then the DDL that gets there, and making it
//! plain again.

use super::candidate::Candidate;
use super::counter::floor;
use super::definition::Key;
use super::index::Index;
use super::{counter, locking, members, triggers};
use crate::catalog::{Mark, Table, Traits, family};
use crate::counter::{Counter, volatile};
use crate::error::{Error, Result};
use crate::neighbours::citus;
use crate::pg::{Column, Lock, Now, Oid, RelationFacts, catalog, sql};
use crate::settings;

/// Manages a column. The table's writers wait until the transaction ends.
pub fn attach(table: Oid, column: &str, index: Index, options: Options) -> Result<Attachment> {
    locking::lock_own_table(table, Lock::ShareRowExclusive)?;
    citus::lock_out_workers(table);
    let candidate = Candidate::examine(table, column, index)?;
    candidate.sequence.inspect(|&it| Counter::lock_out_others(it));
    let attachment = Attachment::plan(candidate, options)?;
    if attachment.candidate.managed.is_some() {
        attachment.candidate.make_serial()?;
        attachment.set_counter()?;
    } else {
        let traits =
            Traits { is_volatile: attachment.persistent == Some(false), is_provisional: false };
        attachment.define(traits, || attachment.set_counter())?;
    }
    Ok(attachment)
}

/// Leaves an ordinary serial or identity column, for good. The caller has locked the table.
pub fn detach(oid: Oid) -> Result<()> {
    match Table::require(oid) {
        Ok(table) => {
            Counter::settle_truncation(&table, true)?;
            volatile::before_write(&table)?;
            Mark::Detached.set(table.sequence, true);
            Column::numbered(oid, table.column.number, Now).and_then(Key::of).inspect(make_plain);
        }
        Err(Error::Incomplete { .. }) => triggers::drop_all(oid),
        Err(error) => return Err(error),
    }
    Ok(())
}

/// `key` is what the table has counted with.
pub(super) fn make_plain(Key { column, sequence, .. }: &Key) {
    triggers::drop_all(column.table);
    locking::with_all_rights(column.table, || counter::leave_durable(column, *sequence));
}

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
        let (Column { table: oid, name, .. }, is_new) =
            (&candidate.column, candidate.managed.is_none());
        let (table, type_max) = (catalog::relation_name(*oid), candidate.width.max_value());
        let before = match &candidate.managed {
            Some(managed) => {
                Some(Counter::inspect(managed).map(|mut it| (it.read().position(), it.max()))?)
            }
            None => candidate.sequence.and_then(|sequence| {
                let it = catalog::sequence_options(sequence)?;
                // A serial column that was widened has left its sequence behind.
                let max =
                    if it.max == it.width.max_value() { type_max } else { it.max.min(type_max) };
                Some((Counter::position_of(sequence)?, max))
            }),
        };
        let (current, current_max) = before.unwrap_or((1, type_max));
        let max = options.max_value.unwrap_or(current_max);

        let (floor, kept) = match (options.start, candidate.sequence) {
            (Start::Exactly(_), Some(it)) => (counter::lowest_position(*oid, name, it), 1),
            _ => (floor(*oid, name), current),
        };
        let lowest = (floor.max(kept) - 1).max(1).cast_signed();
        if !(lowest..=type_max).contains(&max) {
            return Err(Error::BadMaximum { table, max, lowest, highest: type_max });
        }
        // A counter that is carried over may be one that has run out.
        let (wanted, allowed) = match options.start {
            Start::Keep => (kept, max.unsigned_abs() + 1),
            Start::AtLeast(position) => (position.max(kept), max.unsigned_abs() + 1),
            Start::Exactly(id) => (id.max(1).unsigned_abs(), max.unsigned_abs()),
        };
        if wanted > allowed {
            return Err(Error::AboveMaximum { table, id: wanted.into(), max });
        }
        if is_new && !candidate.column.not_null && candidate.has_null_ids() {
            return Err(Error::NullIds { table, column: candidate.column.name });
        }
        let min_value = options.min_value.map(|min| min.clamp(-type_max - 1, 0));
        let by_default = is_new.then(|| settings::persistent() || citus::is_distributed(*oid));
        let (position, persistent) = (wanted.max(floor), options.persistent.or(by_default));
        Ok(Self { candidate, before, position, max_value: max, min_value, persistent })
    }

    pub fn changes_anything(&self) -> bool {
        self.candidate.managed.is_none() || self.before != Some((self.position, self.max_value))
    }

    /// Gives a plain column and its family what they lack. `start` sets the counter once there is one. The
    /// caller has locked out the table's writers, since before [`plan`](Self::plan).
    pub(super) fn define(&self, traits: Traits, start: impl FnOnce() -> Result<()>) -> Result<()> {
        let column @ Column { table, .. } = &self.candidate.column;
        let mut children = Vec::new();
        for oid in family::members(*table).split_off(1) {
            match Table::find(oid).filter(|it| it.is_root()) {
                Some(own) if own.column_name == column.name => {
                    Counter::inspect(&own)?;
                    triggers::drop_all(oid);
                    children.push((oid, Some(own.sequence)));
                }
                None if catalog::relation(oid).is_some_and(|it| !it.is_partition) => {
                    children.push((oid, None))
                }
                _ => {}
            }
        }
        Mark::Detached.set(self.candidate.make_serial()?, false);
        triggers::create_all(*table, &column.name, traits)?;
        start()?;
        children.into_iter().try_for_each(|(oid, former)| members::admit(oid, former))?;
        members::check_one_family(*table)
    }

    fn set_counter(&self) -> Result<()> {
        let table = Table::require(self.candidate.column.table)?;
        if self.candidate.managed.is_none() {
            Counter::open_as_it_is(&table)?;
        }
        counter::resize(table.sequence, self.candidate.width, self.min_value, self.max_value)?;
        Counter::restart(&table, self.position)?;
        self.persistent.map_or(Ok(()), |persistent| counter::set_persistent(&table, persistent))
    }
}

impl Candidate {
    /// Row security may hide such rows. `SET NOT NULL` then finds them.
    fn has_null_ids(&self) -> bool {
        let (table, column) =
            (sql::relation(self.column.table), sql::identifier(&self.column.name));
        let query = format!(
            "SELECT (SELECT 1::pg_catalog.int8 FROM {table} WHERE {column} IS NULL LIMIT 1)"
        );
        sql::bigint(&query).is_some()
    }

    /// Adds whatever the column lacks to be a serial column. Returns its sequence.
    fn make_serial(&self) -> Result<Oid> {
        let (oid, name) = (self.column.table, &self.column.name);
        let missing = || Error::NoSuchRelation { oid: oid.to_u32() };
        let RelationFacts { schema, owner, .. } = catalog::relation(oid).ok_or_else(missing)?;
        let sequence = self.sequence.or_else(|| {
            let (new, width) =
                (catalog::choose_sequence_name(schema, oid, name), self.width.type_name());
            sql::step!("CREATE SEQUENCE {} AS pg_catalog.{width}", sql::qualified(schema, &new));
            catalog::relation_in(schema, &new)
        });
        let sequence = sequence.ok_or_else(missing)?;
        if !self.owns_sequence {
            if catalog::relation(sequence).is_some_and(|it| it.owner != owner) {
                let role = sql::identifier(&catalog::role_name(owner));
                sql::step!("ALTER SEQUENCE {} OWNER TO {role}", sql::relation(sequence));
            }
            members::give_sequence(&self.column, sequence);
        }
        if self.lacks_default {
            // Citus allows none on a distribution column, and only the coordinator needs one.
            let set = || members::set_default(oid, name, sequence);
            if citus::is_distributed(oid) { citus::on_this_node(set) } else { set() }
        }
        if !self.column.not_null {
            sql::step!("{} SET NOT NULL", sql::alter_column(oid, name));
        }
        Ok(sequence)
    }
}
