//! The way of a `COPY FROM`'s rows to its write.
//!
//! `COPY` has no plan, and no hook between reading the table's definition and the first row. A call
//! in its `WHERE` clause stands for the node below a write. And it must find neither the column's
//! default, nor our trigger, which would keep it from storing its rows in batches. It reads both from
//! this backend's relation cache, so a [`Mask`] hides them there until it has. It reads a partition's
//! triggers when the first row gets there, so theirs stay hidden to its end.

use std::rc::Rc;

use autoinc_rules::Source;

use super::frames;
use super::write::Write;
use crate::catalog::{Extension, Role, Table};
use crate::error::{Error, Result};
use crate::pg::executor::copy::Mask;
use crate::pg::nodes::utility::CopyFrom;
use crate::pg::{Column, LocalRefCell, Writer, catalog};

static MASK: LocalRefCell<Option<Mask>> = LocalRefCell::new(None);
static PARTITIONS: LocalRefCell<Vec<Mask>> = LocalRefCell::new(Vec::new());

/// Opening more than these would cost a short `COPY` more than batches save a long one.
const MOST_MASKED_PARTITIONS: usize = 256;

/// Adds a write to the statement's frame, and prepares the way to it.
pub fn begin(statement: &mut CopyFrom, table: Rc<Table>, extension: &Extension) {
    // For a user who may not make the call, our trigger sees the rows first.
    let function = extension.copied_row;
    let schema = catalog::schema_name(catalog::schema_of_function(function));
    let name = schema.zip(catalog::function_name(function)).filter(|_| catalog::may_call(function));
    if let Some((schema, name)) = &name {
        statement.call_for_each_row(&[schema, name]);
    }
    let shape = table.shape();
    let draws = |it: Column| it.draws_from(table.sequence);
    let hides_default = (name.is_some() || !shape.is_routed_by_id)
        && statement.omits(&table.column_name)
        && Column::named(table.oid, &table.column_name).is_some_and(draws);
    let hides_trigger =
        name.is_some() && !shape.has_users_before_trigger && !shape.lacks_assign_trigger;
    MASK.replace(Mask::new(table.oid, hides_default.then_some(table.column), hides_trigger));
    if hides_trigger && shape.partitions.len() <= MOST_MASKED_PARTITIONS {
        let mask = |&partition| Mask::of_partition(partition, extension.trigger(Role::Assign));
        PARTITIONS.replace(shape.partitions.iter().filter_map(mask).collect());
    }
    frames::add(Write::new(table, Source::Load, true));
}

/// The table's cache entry may have been rebuilt.
pub fn renew_mask() {
    MASK.borrow().iter().for_each(Mask::renew);
}

/// For the end of the `COPY`, and for any statement that begins before that. `COPY` may then draw
/// from the sequence and fire the trigger, which gives no id twice.
#[inline(always)]
pub fn lift_masks() {
    if MASK.borrow().is_some() || !PARTITIONS.borrow().is_empty() {
        lift(true);
    }
}

/// `COPY` compiles our call when it has read what it needs of the table itself, but not of its
/// `partitions`.
#[cold]
pub fn lift(partitions: bool) {
    drop((MASK.take(), partitions.then(|| PARTITIONS.take())));
}

/// The `WHERE` clause has let a row in.
pub fn row_read(writer: Writer<'_>) -> Result<()> {
    while !writer.feed_copied_row()? {
        let write = frames::find_write(|_| true).zip(Extension::get());
        let (write, extension) = write.ok_or(Error::InternalFunction)?;
        Write::listen(write, writer, frames::innermost(), &extension);
    }
    Ok(())
}
