//! A running `COPY FROM`, and the [`Mask`] that hides a table's default and triggers from it.

use std::ffi::c_char;
use std::mem::{self, ManuallyDrop};
use std::ptr::NonNull;

use super::failure::running_copy;
use super::row;
use crate::pg::{
    Call, Firing, IdColumn, Lock, Oid, Relation, ResourceOwner, Writer, bare, compat, wrap_unsafe,
};

// SAFETY: The state is that of a running COPY, whose node lasts as long as it does.
wrap_unsafe! {
    /// The input line that the innermost statement is at, if it is a `COPY FROM`.
    pub fn current_line() -> Option<u64> = Some(bare::autoinc_copy_line(running_copy()?));
    /// The `COPY` that makes this call from the `WHERE` clause, where a hook of ours has put it.
    pub fn caller(call: &Call) -> Option<Writer<'_>> = {
        let copy = running_copy().filter(|_| call.is_planted())?;
        NonNull::new(bare::autoinc_copy_executor(copy)).map(|node| Writer::new(node.as_ptr()))
    };
}

/// Hides a column's default, or the BEFORE INSERT triggers, in a table's entry in this backend's
/// relation cache, until it is dropped. It only turns off the flags that make their readers look.
///
/// The entry is open for the whole transaction, so it can be closed from any subtransaction.
pub struct Mask {
    table: ManuallyDrop<Relation>,
    /// The column, whether it had a default, and what kind of identity it was.
    default: Option<(IdColumn, (bool, c_char))>,
    hides_triggers: bool,
}

impl Mask {
    /// The caller holds a lock on the table.
    pub fn new(table: Oid, column: Option<IdColumn>, hides_triggers: bool) -> Option<Self> {
        let table =
            ManuallyDrop::new(ResourceOwner::transaction().run(|| Relation::reopen(table))?);
        let mut mask = Self { table, default: None, hides_triggers };
        mask.default = column.map(|column| (column, mask.set_default(column, (false, 0))));
        mask.set_triggers(false);
        Some(mask)
    }

    /// For a partition whose only BEFORE INSERT trigger calls `function`. The caller keeps it from
    /// being dropped, by a lock on its parent. It gets no lasting lock, since no row may go there.
    pub fn of_partition(partition: Oid, function: Oid) -> Option<Self> {
        let relation = Relation::seize(partition, Lock::AccessShare)?;
        // SAFETY: The relation is open, and no catalog is read meanwhile.
        let is_alone = unsafe {
            let triggers = row::triggers(relation.data().trigdesc).iter();
            let mut before =
                triggers.filter(|it| Firing(it.tgtype as u32).includes(Firing::BEFORE_INSERT_ROW));
            before.clone().next().is_some() && before.all(|it| it.tgfoid == function)
        };
        is_alone.then(|| Self::new(partition, None, true))?
    }

    /// An invalidation makes the entry anew, with its flags set.
    pub fn renew(&self) {
        self.default.map(|(column, _)| self.set_default(column, (false, 0)));
        self.set_triggers(false);
    }

    /// Returns what the flags were.
    fn set_default(&self, column: IdColumn, flags: (bool, c_char)) -> (bool, c_char) {
        // SAFETY: The entry is open, and private to this backend.
        let it = &mut unsafe { &mut *compat::attributes(self.table.data().rd_att) }[column.index()];
        (mem::replace(&mut it.atthasdef, flags.0), mem::replace(&mut it.attidentity, flags.1))
    }

    fn set_triggers(&self, are_shown: bool) {
        // SAFETY: As above.
        if let Some(triggers) = unsafe { self.table.data().trigdesc.as_mut() }
            && self.hides_triggers
        {
            triggers.trig_insert_before_row = are_shown;
        }
    }
}

impl Drop for Mask {
    fn drop(&mut self) {
        self.default.map(|(column, flags)| self.set_default(column, flags));
        self.set_triggers(true);
        // SAFETY: We opened it under that resource owner. An abort tells us before it releases it.
        ResourceOwner::transaction().run(|| unsafe { bare::RelationClose(self.table.as_ptr()) });
    }
}
