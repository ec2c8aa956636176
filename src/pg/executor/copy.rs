//! A running `COPY FROM`, and what it reads of its table.

use std::ffi::c_char;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;
use std::slice;

use super::failure::running_copy;
use crate::pg::storage::lock::RelationLock;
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

/// A table's entry in this backend's relation cache, whose flags can be turned off and on.
///
/// The entry is open for the whole transaction, so it can be closed from any subtransaction.
pub struct Flags(ManuallyDrop<Relation>);

/// Whether a column has a default, and whether it is an identity column.
#[derive(Clone, Copy, Default)]
pub struct DefaultFlags(bool, c_char);

impl Flags {
    /// The caller holds a lock on the table.
    pub fn open(table: Oid) -> Option<Self> {
        ResourceOwner::transaction()
            .run(|| Relation::reopen(table))
            .map(ManuallyDrop::new)
            .map(Self)
    }

    /// For a partition that the caller keeps from being dropped, by a lock on its parent. It takes no lasting
    /// lock, since no row may go there.
    pub fn open_if_free(partition: Oid) -> Option<Self> {
        RelationLock::try_acquire(partition, Lock::AccessShare)
            .and_then(|_lock| Self::open(partition))
    }

    /// Whether no other function's trigger fires before a row is inserted.
    pub fn has_only_before_insert_row(&self, function: Oid) -> bool {
        // SAFETY: The array has the length that the descriptor gives, and no catalog is read meanwhile.
        let triggers = unsafe {
            let all = self.0.data().trigdesc.as_ref();
            all.map_or(&[][..], |it| slice::from_raw_parts(it.triggers, it.numtriggers as usize))
        };
        let mut before = triggers
            .iter()
            .filter(|it| Firing(it.tgtype as u32).includes(Firing::BEFORE_INSERT_ROW));
        before.clone().next().is_some() && before.all(|it| it.tgfoid == function)
    }

    /// Returns what they were.
    pub fn set_default(&self, column: IdColumn, flags: DefaultFlags) -> DefaultFlags {
        // SAFETY: The entry is open and private to this backend. The flags only make their readers
        // skip data that stays in place.
        unsafe {
            let descriptor = self.0.data().rd_att;
            assert!(i32::from(column.number) <= (*descriptor).natts, "no such column");
            let attribute = &mut *compat::attribute(descriptor, column.index());
            let before = DefaultFlags(attribute.atthasdef, attribute.attidentity);
            DefaultFlags(attribute.atthasdef, attribute.attidentity) = flags;
            before
        }
    }

    pub fn set_before_insert_row(&self, has_triggers: bool) {
        // SAFETY: As above.
        if let Some(triggers) = unsafe { self.0.data().trigdesc.as_mut() } {
            triggers.trig_insert_before_row = has_triggers;
        }
    }
}

impl Drop for Flags {
    fn drop(&mut self) {
        // SAFETY: We opened it under that resource owner. An abort tells us before it releases it.
        ResourceOwner::transaction().run(|| unsafe { bare::RelationClose(self.0.as_ptr()) });
    }
}
