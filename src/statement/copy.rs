//! The way of a `COPY FROM`'s rows to its write.
//!
//! `COPY` has no plan, and no hook between reading the table's definition and the first row. A call
//! in its `WHERE` clause stands for the node below a write. And it must find neither the column's
//! default, nor our trigger, which would keep it from storing its rows in batches. It reads both from
//! this backend's relation cache, so a [`Mask`] hides them there until it has.

use std::cell::RefCell;
use std::rc::Rc;

use autoinc_rules::Source;

use super::frames;
use super::write::{Way, Write};
use crate::catalog::{Extension, Table};
use crate::error::{Error, Result};
use crate::pg::catalog::relation::{ColumnDefault, Generation, Relation};
use crate::pg::catalog::{self, Class};
use crate::pg::executor::copy::{DefaultFlags, Flags};
use crate::pg::executor::execution::Writer;
use crate::pg::executor::row::IdColumn;
use crate::pg::nodes::utility::CopyFrom;
use crate::pg::utils::local::BackendLocal;

struct Mask {
    flags: Flags,
    /// The column whose default is hidden, and what it had.
    default: Option<(IdColumn, DefaultFlags)>,
    hides_trigger: bool,
}

static MASK: BackendLocal<RefCell<Option<Mask>>> = BackendLocal::new(RefCell::new(None));

/// Adds a write to the statement's frame, and prepares the way to it.
pub fn begin(statement: &mut CopyFrom<'_>, table: Rc<Table>, extension: &Extension) {
    // For a user who may not make the call, our trigger sees the rows first.
    let function = extension.copied_row;
    let schema = catalog::name(Class::Schema, catalog::schema_of_function(function));
    let name = schema
        .zip(catalog::name(Class::Function, function))
        .filter(|_| catalog::may_call(function));
    if let Some((schema, name)) = &name {
        statement.call_for_each_row(&[schema, name]);
    }
    let shape = table.shape();
    let hides_default = (name.is_some() || !shape.is_routed_by_id)
        && statement.omits(&table.column_name)
        && draws_by_default(&table);
    let hides_trigger =
        name.is_some() && !shape.has_users_before_trigger && !shape.lacks_assign_trigger;
    if let Some(flags) = Flags::open(table.oid) {
        let hide = |column| (column, flags.set_default(column, DefaultFlags::default()));
        let default = hides_default.then(|| hide(table.column));
        MASK.replace(Some(Mask { flags, default, hides_trigger }));
        renew_mask();
    }
    frames::add(Write::new(table, Way::Copy, Source::Load));
}

/// False if the user has given the column another default.
fn draws_by_default(table: &Table) -> bool {
    let Some(relation) = Relation::reopen(table.oid) else { return false };
    relation.column(table.column.number).is_some_and(|column| {
        column.generation != Generation::Plain
            || matches!(relation.default_of(&column), ColumnDefault::Nextval(it) if it == table.sequence)
    })
}

/// The cache entry may have been rebuilt.
#[inline]
pub fn renew_mask() {
    if let Some(mask) = &*MASK.borrow() {
        if let Some((column, _)) = mask.default {
            mask.flags.set_default(column, DefaultFlags::default());
        }
        if mask.hides_trigger {
            mask.flags.set_before_insert_row(false);
        }
    }
}

/// `COPY` compiles our call when it has read what it needs. Should anything else run first, the mask
/// goes too: `COPY` then draws from the sequence and fires the trigger, which gives no id twice.
#[inline]
pub fn lift_mask() {
    if MASK.borrow().is_some() {
        restore_flags();
    }
}

#[cold]
fn restore_flags() {
    let mask = MASK.borrow_mut().take();
    if let Some(mask) = mask {
        if let Some((column, before)) = mask.default {
            mask.flags.set_default(column, before);
        }
        if mask.hides_trigger {
            mask.flags.set_before_insert_row(true);
        }
    }
}

/// The `WHERE` clause has let a row in.
#[inline]
pub fn row_read(writer: Writer<'_>) -> Result<()> {
    if writer.feed_copied_row()? { Ok(()) } else { first_row_read(writer) }
}

#[cold]
fn first_row_read(writer: Writer<'_>) -> Result<()> {
    let write = frames::find_write(|it| it.way() == Way::Copy).ok_or(Error::InternalFunction)?;
    Extension::with(|extension| write.listen_to(writer, frames::innermost(), extension));
    writer.feed_copied_row().map(drop)
}
