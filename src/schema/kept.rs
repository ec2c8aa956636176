//! A managed column through an `ALTER TABLE` that may change its type or its sequence, or drop it.

use std::rc::Rc;

use super::{Options, triggers};
use crate::catalog::{Role, Table, family};
use crate::counter::Counter;
use crate::counter::sequence::Ledger;
use crate::error::{Error, Result};
use crate::neighbours::timescale;
use crate::pg::catalog::Class;
use crate::pg::catalog::relation::{Column, Generation, Lock, Relation};
use crate::pg::catalog::trigger::{Enabled, Trigger};
use crate::pg::utils::sql;
use crate::pg::{Oid, catalog};

/// The column as it was before the statement.
pub struct Kept {
    oid: Oid,
    column: Column,
    /// `None` if it had lost its sequence.
    counter: Option<Former>,
    /// PostgreSQL neither changes nor drops a column that a trigger names, so ours are dropped for
    /// the time being, from these tables.
    lifted: Vec<(Oid, Trigger)>,
}

struct Former {
    table: Rc<Table>,
    position: u64,
    max_value: i64,
    is_persistent: bool,
    ledger: Ledger,
}

impl Kept {
    /// `None` unless the table has a managed column of its own, and that is among those `reworked`
    /// or the statement `touches_sequence`.
    pub fn new(oid: Oid, reworked: &[String], touches_sequence: bool) -> Result<Option<Self>> {
        let Some(number) = follow_trigger(oid).map(|trigger| trigger.columns[0]) else {
            return Ok(None);
        };
        let is_reworked =
            catalog::column_name(oid, number).is_some_and(|it| reworked.contains(&it));
        if !is_reworked && !touches_sequence {
            return Ok(None);
        }
        // The statement is about to take the same lock.
        let column = Relation::open(oid, Lock::AccessExclusive).and_then(|it| it.column(number));
        let table = Table::find(oid);
        let Some(column) = column.filter(|_| table.as_ref().is_none_or(|it| it.is_root())) else {
            return Ok(None);
        };
        let counter = table.map(Former::new).transpose()?;
        let members = if is_reworked { family::members(oid) } else { Vec::new() };
        let lifted: Vec<_> = members
            .into_iter()
            .filter(|&member| {
                member == oid || family::counter_of(member) == family::counter_of(oid)
            })
            .filter_map(|member| Some((member, follow_trigger(member)?)))
            .collect();
        for (member, trigger) in lifted.iter().rev() {
            triggers::drop(*member, trigger);
        }
        Ok(Some(Self { oid, column, counter, lifted }))
    }

    pub fn restore(self) -> Result<()> {
        let (oid, number) = (self.oid, self.column.number);
        let column = Relation::reopen(oid).and_then(|relation| relation.column(number));
        let sequences: Vec<_> = catalog::owned_sequences(oid, number, catalog::AsOf::Now);
        let has_lost_counter = self.counter.is_some() && sequences.is_empty();
        let Some(column) = column.filter(|_| !has_lost_counter) else {
            triggers::drop_all(oid);
            return Ok(());
        };
        let (table, name) = (catalog::relation_name(oid), column.name.clone());
        let width = match column {
            Column { generation: Generation::Always, .. } => {
                return Err(Error::GeneratedAlways { table, column: name });
            }
            Column { width: Some(width), .. } => width,
            _ => return Err(Error::NotInteger { table, column: name }),
        };
        for (member, trigger) in &self.lifted {
            // Its hypertable gives a chunk its triggers.
            if timescale::is_chunk(*member) {
                continue;
            }
            if follow_trigger(*member).is_none() {
                triggers::create(*member, Role::Follow, &trigger.name, Some(&name));
            }
            if trigger.enabled == Enabled::Never {
                triggers::disable(*member, &trigger.name);
            }
            triggers::fire_always(*member);
        }
        let Some(former) = self.counter else {
            return if sequences.is_empty() { Ok(()) } else { super::take_new_sequence(oid, 1) };
        };

        // ADD GENERATED ... AS IDENTITY has brought a sequence, which takes over.
        let old = former.table.sequence;
        let is_handed_over =
            self.column.generation == Generation::Plain && column.generation != Generation::Plain;
        if is_handed_over {
            super::set_persistent(&former.table, true)?;
            sql::execute(&format!("ALTER SEQUENCE {} OWNED BY NONE", sql::relation(old)));
            super::take_new_sequence(oid, former.position)?;
            if catalog::dependents(Class::Relation, old).is_empty() {
                sql::execute(&format!("DROP SEQUENCE {}", sql::relation(old)));
            }
        }
        let table = Table::require(oid)?;
        super::check_sequence(table.sequence)?;
        Counter::restore_ledger(table.sequence, former.ledger);
        super::set_persistent(&table, former.is_persistent)?;
        if is_handed_over || !self.lifted.is_empty() {
            let is_wider = Some(width) > self.column.width;
            let max_value =
                width.max_value().min(if is_wider { i64::MAX } else { former.max_value });
            let options = Options { max_value: Some(max_value), ..Options::default() };
            super::adjust(oid, &name, options)?;
        }
        Ok(())
    }
}

impl Former {
    fn new(table: Rc<Table>) -> Result<Self> {
        Counter::settle_truncation(&table, true)?;
        let mut counter = Counter::inspect(&table)?;
        let (position, ledger) = (counter.read().position(), counter.ledger());
        Ok(Self {
            position,
            ledger,
            max_value: counter.max(),
            is_persistent: counter.is_persistent(),
            table,
        })
    }
}

/// The table's own, as opposed to a partition's copy.
fn follow_trigger(table: Oid) -> Option<Trigger> {
    let is_own =
        |(role, it): &(Role, Trigger)| *role == Role::Follow && role.fits(it) && !it.is_clone;
    triggers::ours(table).into_iter().find(is_own).map(|(_, trigger)| trigger)
}
