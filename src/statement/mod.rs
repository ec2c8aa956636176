//! Running statements, and the way of each row through one.
//!
//! A row passes up to three points. Where the planner hook has planted them, it is *announced* as
//! its values are made, and *written* just after it has been stored. In between, our trigger always
//! *places* it. A lone `VALUES` row needs neither of the other two, and COPY has its own versions.

pub mod copy;
pub mod frames;
mod insert;
pub mod last_insert_id;

use std::rc::Rc;

use autoinc_rules::{SharedCounter, Source};

use self::frames::Kind;
use self::insert::{Insert, UNPLANNED};
use crate::catalog::Table;
use crate::counter::Counter;
use crate::error::Result;
use crate::pg::Oid;
use crate::pg::executor::row::{SlotId, TriggerRow, Width};
use crate::settings;

const ONE_ROW: Source = Source::Values { rows: 1 };

/// One of the writes in a plan: the main one, or one in a `WITH` list.
#[derive(Clone, Copy)]
pub struct Node {
    pub table: Oid,
    /// From 1, with the main write last.
    pub number: i64,
}

/// Returns the id to go on with: the final one if `is_early`, and otherwise the given one or a
/// stand-in for it.
#[inline]
pub fn announce(
    node: Node,
    source: Source,
    is_early: bool,
    id: impl FnOnce(Width) -> Option<i64>,
) -> Result<Option<i64>> {
    frames::with_top(|frame| {
        let insert = frame.insert(node.number, node.table, source)?;
        let id = id(insert.table().column.width);
        if is_early { insert.assign_early(id).map(Some) } else { Ok(insert.announce(id)) }
    })
}

/// Gives the row its final id.
#[inline]
pub fn place(relation: Oid, row: &mut TriggerRow<'_>) -> Result<()> {
    let is_done = frames::with_firing(|frame| -> Result<bool> {
        if frame.place_announced(relation, row)? {
            return Ok(true);
        }
        let table = Table::require(relation)?;
        let (source, has_stand_in) = match frame.kind {
            Kind::SoleInsert { has_stand_in } => (ONE_ROW, has_stand_in),
            Kind::Copy { .. } => (Source::Load, false),
            // An update is moving it from another partition, and an update never generates.
            Kind::Other => return Ok(table.oid != table.root),
        };
        let is_copy = source == Source::Load;
        let insert = frame.insert(UNPLANNED, relation, source)?;
        insert.store()?;
        if has_stand_in {
            insert.announce(None);
        }
        insert.place(Some(&table), row)?;
        if is_copy {
            copy::expect_row_end();
        }
        Ok(true)
    });
    if is_done.transpose()? == Some(true) {
        return Ok(());
    }
    // No statement of ours is running, as in a logical replication worker.
    let mut insert = Insert::new(UNPLANNED, &Table::require(relation)?, ONE_ROW)?;
    insert.place(None, row)?;
    insert.store()?;
    insert.close();
    Ok(())
}

/// The row in `slot` has been inserted or updated. The slot is given where it could be either.
#[inline]
pub fn written(
    node: Node,
    slot: Option<SlotId>,
    may_change_id: bool,
    id: impl Fn(Width) -> Option<i64>,
) -> Result<()> {
    frames::with_top(|frame| {
        if let Some(insert) = frame.find(node.number) {
            if insert.is_current_row(slot, || id(insert.table().column.width)) {
                return insert.store();
            }
            insert.skip();
        }
        if !(may_change_id && settings::update_advances_counter()) {
            return Ok(());
        }
        let insert = frame.insert(node.number, node.table, Source::Load)?;
        id(insert.table().column.width).map_or(Ok(()), |id| insert.follow_update(id))
    })
}

/// An update has changed an id to `id`. This catches what [`written`] does not see.
pub fn id_changed(table: &Rc<Table>, id: i64) -> Result<()> {
    let mut counter = Counter::open(table)?;
    counter.check_fits(id)?;
    if settings::update_advances_counter() {
        counter.update(|counter| counter.pass(id, settings::grid()));
    }
    counter.close(0);
    Ok(())
}
