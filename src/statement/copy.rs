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
use super::write::{Way, Write};
use crate::catalog::{Extension, Role, Table};
use crate::error::{Error, Result};
use crate::pg::executor::copy::{DefaultFlags, Flags};
use crate::pg::nodes::utility::CopyFrom;
use crate::pg::{
    Class, ColumnDefault, Generation, IdColumn, LocalRefCell, Relation, Writer, catalog,
};

struct Mask {
    flags: Flags,
    /// The column whose default is hidden, and what it had.
    default: Option<(IdColumn, DefaultFlags)>,
    hides_trigger: bool,
}

static MASK: LocalRefCell<Option<Mask>> = LocalRefCell::new(None);
static MASKED_PARTITIONS: LocalRefCell<Vec<Flags>> = LocalRefCell::new(Vec::new());

/// Opening more than these would cost a short `COPY` more than batches save a long one.
const MOST_MASKED_PARTITIONS: usize = 256;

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
    if hides_trigger && shape.partitions.len() <= MOST_MASKED_PARTITIONS {
        let ours = extension.trigger(Role::Assign);
        for flags in shape.partitions.iter().filter_map(|&partition| Flags::open_if_free(partition))
        {
            // An invalidation makes the entry anew, with its flag set.
            if flags.has_only_before_insert_row(ours) {
                flags.set_before_insert_row(false);
                MASKED_PARTITIONS.borrow_mut().push(flags);
            }
        }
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

/// For the end of the `COPY`, and for any statement that begins before that. `COPY` may then draw from the
/// sequence and fire the trigger, which gives no id twice.
#[inline]
pub fn lift_masks() {
    #[cold]
    fn lift_all() {
        lift_own_mask();
        MASKED_PARTITIONS.take().iter().for_each(|flags| flags.set_before_insert_row(true));
    }
    if MASK.borrow().is_some() || !MASKED_PARTITIONS.borrow().is_empty() {
        lift_all();
    }
}

/// `COPY` compiles our call when it has read what it needs of the table itself.
#[cold]
pub fn lift_own_mask() {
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
