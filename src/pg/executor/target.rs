//! One table that a node writes to, with the node's own copy of its triggers.

use std::marker::PhantomData;

use pgrx::pg_sys::{self, TupleTableSlot};

use super::row;
use crate::pg::{Enabled, Firing, Oid, wrap_unsafe};

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Target<'a>(pub(super) *mut pg_sys::ResultRelInfo, PhantomData<&'a ()>);

impl<'a> Target<'a> {
    /// # Safety
    /// `target` is valid for `'a`.
    pub(super) unsafe fn new(target: *mut pg_sys::ResultRelInfo) -> Self {
        Self(target, PhantomData)
    }

    // SAFETY: It is valid for `'a`, and the node has opened its table. Its slots are null or valid.
    // No caller keeps a reference to its triggers.
    wrap_unsafe! {
        pub(super) fn relation(self) -> &'a pg_sys::RelationData = &*(*self.0).ri_RelationDesc;
        pub(super) fn is_partition(self) -> bool = (*self.relation().rd_rel).relispartition;
        pub(super) fn is_partitioned(self) -> bool =
            (*self.relation().rd_rel).relkind as u8 == pg_sys::RELKIND_PARTITIONED_TABLE;
        pub(super) fn is_local(self) -> bool = (*self.0).ri_FdwRoutine.is_null();
        fn flags(self) -> Option<&'a mut pg_sys::TriggerDesc> = (*self.0).ri_TrigDesc.as_mut();
        fn triggers(self) -> &'a mut [pg_sys::Trigger] = row::triggers((*self.0).ri_TrigDesc);
        /// The new row, while an AFTER trigger is running for it. An inserted row is where an old
        /// one would be.
        pub(super) fn trigger_slot(self) -> Option<*mut TupleTableSlot> =
            row::filled((*self.0).ri_TrigNewSlot).or(row::filled((*self.0).ri_TrigOldSlot));
    }

    pub fn table(self) -> Oid {
        self.relation().rd_id
    }

    pub(super) fn has(self, trigger: *mut pg_sys::Trigger) -> bool {
        self.triggers().as_mut_ptr_range().contains(&trigger)
    }

    /// Whether nothing but an update's own assignments change a row.
    pub(super) fn stores_rows_as_updated(self) -> bool {
        self.is_local() && self.flags().is_none_or(|it| !it.trig_update_before_row)
    }

    /// Whether a row that is inserted meets this BEFORE trigger, and whether it meets any other.
    pub fn insert_triggers(self, function: Oid) -> (bool, bool) {
        let firing = self.triggers().iter().filter(|it| fires(it, Firing::BEFORE_INSERT_ROW));
        firing.fold((false, false), |(this, other), trigger| {
            (this || trigger.tgfoid == function, other || trigger.tgfoid != function)
        })
    }

    /// Spares rows the BEFORE INSERT triggers.
    pub(super) fn skip_insert_triggers(self, may_batch: bool) {
        let Some(flags) = self.flags() else { return };
        flags.trig_insert_before_row = false;
        // SAFETY: A foreign table's wrapper has refused batches on account of the trigger, and is
        // asked again before its first row.
        unsafe {
            if let Some(wrapper) = (*self.0).ri_FdwRoutine.as_ref().filter(|_| may_batch)
                && let Some(batch_size) =
                    wrapper.ExecForeignBatchInsert.and(wrapper.GetForeignModifyBatchSize)
            {
                (*self.0).ri_BatchSize = 0;
                #[expect(ffi_unwind_calls, reason = "this is the guard")]
                let size = pg_sys::ffi::pg_guard_ffi_boundary(|| batch_size(self.0));
                (*self.0).ri_BatchSize = size;
            }
        }
    }

    /// Makes the BEFORE INSERT trigger of a table that stores no rows itself fire for the statement.
    #[cold]
    pub(super) fn fire_before_statement(self, function: Oid) {
        let trigger = self.triggers().iter_mut().find(|it| it.tgfoid == function);
        if let Some((trigger, flags)) = trigger.zip(self.flags()) {
            trigger.tgtype &= !(pg_sys::TRIGGER_TYPE_ROW as i16);
            flags.trig_insert_before_statement = true;
        }
    }

    /// Turns a function's AFTER UPDATE triggers off. Returns whether any would have fired.
    pub fn skip_update_trigger(self, function: Oid) -> bool {
        let (mut has_ours, mut has_others) = (false, false);
        for trigger in self.triggers().iter_mut().filter(|it| fires(it, Firing::AFTER_UPDATE_ROW)) {
            if trigger.tgfoid == function {
                (trigger.tgenabled, has_ours) = (pg_sys::TRIGGER_DISABLED as _, true);
            } else {
                has_others = true;
            }
        }
        if let Some(flags) = self.flags().filter(|_| has_ours && !has_others) {
            flags.trig_update_after_row = false;
        }
        has_ours
    }
}

fn fires(trigger: &pg_sys::Trigger, firing: Firing) -> bool {
    Firing(trigger.tgtype as u32).includes(firing) && Enabled::of(trigger.tgenabled).fires_now()
}
