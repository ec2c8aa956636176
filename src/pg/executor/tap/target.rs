//! One table that a node writes to, with the node's own copy of its triggers.

use std::marker::PhantomData;
use std::slice;

use pgrx::pg_sys;

use crate::pg::executor::row;
use crate::pg::{Enabled, Firing, Oid};

#[derive(Clone, Copy)]
pub(super) struct Target<'a>(pub *mut pg_sys::ResultRelInfo, PhantomData<&'a ()>);

impl<'a> Target<'a> {
    /// # Safety
    /// `target` is valid for `'a`.
    pub unsafe fn new(target: *mut pg_sys::ResultRelInfo) -> Self {
        Self(target, PhantomData)
    }

    fn triggers(self) -> &'a mut [pg_sys::Trigger] {
        // SAFETY: The array has the length that the descriptor gives, and callers do not keep it.
        unsafe {
            match (*self.0).ri_TrigDesc.as_ref() {
                Some(all) => slice::from_raw_parts_mut(all.triggers, all.numtriggers as usize),
                None => &mut [],
            }
        }
    }

    pub fn has(self, trigger: *mut pg_sys::Trigger) -> bool {
        self.triggers().as_mut_ptr_range().contains(&trigger)
    }

    /// Whether a row that is inserted meets this BEFORE trigger, and whether it meets any other.
    #[inline]
    pub fn insert_triggers(self, function: Oid) -> (bool, bool) {
        let firing = self.triggers().iter().filter(|it| fires(it, Firing::BEFORE_INSERT_ROW));
        firing.fold((false, false), |(this, other), trigger| {
            (this || trigger.tgfoid == function, other || trigger.tgfoid != function)
        })
    }

    pub fn table(self) -> Oid {
        // SAFETY: The node has opened it.
        unsafe { (*(*self.0).ri_RelationDesc).rd_id }
    }

    /// The table, unless it is a partition.
    pub fn child(self) -> Option<Oid> {
        // SAFETY: The node has opened it.
        let table = unsafe { &*(*self.0).ri_RelationDesc };
        // SAFETY: Every relation has its pg_class row.
        unsafe { !(*table.rd_rel).relispartition }.then_some(table.rd_id)
    }

    pub fn is_local(self) -> bool {
        // SAFETY: Valid for `'a`.
        unsafe { (*self.0).ri_FdwRoutine.is_null() }
    }

    /// Spares rows the BEFORE INSERT triggers, of which it must have one.
    #[inline]
    pub fn skip_insert_triggers(self, may_batch: bool) {
        // SAFETY: The descriptor exists, since the trigger does. A foreign table's wrapper has
        // refused batches on account of the trigger, and is asked again before its first row.
        unsafe {
            (*(*self.0).ri_TrigDesc).trig_insert_before_row = false;
            if let Some(wrapper) = (*self.0).ri_FdwRoutine.as_ref()
                && let Some(batch_size) = wrapper.GetForeignModifyBatchSize
                && may_batch
                && wrapper.ExecForeignBatchInsert.is_some()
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
    pub fn fire_before_statement(self, function: Oid) {
        if let Some(trigger) = self.triggers().iter_mut().find(|it| it.tgfoid == function) {
            trigger.tgtype &= !(pg_sys::TRIGGER_TYPE_ROW as i16);
            // SAFETY: The descriptor exists, since the trigger does.
            unsafe { (*(*self.0).ri_TrigDesc).trig_insert_before_statement = true };
        }
    }

    /// Turns a function's AFTER UPDATE triggers off. Returns whether any would have fired.
    #[inline]
    pub fn skip_update_trigger(self, function: Oid) -> bool {
        let firing = Firing::AFTER_UPDATE_ROW;
        let is_wanted = |it: &&mut pg_sys::Trigger| it.tgfoid == function && fires(it, firing);
        let turn_off = |it: &mut pg_sys::Trigger| it.tgenabled = pg_sys::TRIGGER_DISABLED as _;
        if self.triggers().iter_mut().filter(is_wanted).map(turn_off).count() == 0 {
            return false;
        }
        if !self.triggers().iter().any(|it| fires(it, firing)) {
            // SAFETY: The descriptor exists, since the trigger does.
            unsafe { (*(*self.0).ri_TrigDesc).trig_update_after_row = false };
        }
        true
    }

    /// Null or empty, unless an AFTER trigger is running for a row. Then it holds the new row.
    pub fn trigger_slot(self) -> *mut pg_sys::TupleTableSlot {
        // SAFETY: The slots are null or valid. An inserted row goes where an old one would.
        unsafe {
            let updated = (*self.0).ri_TrigNewSlot;
            if row::is_empty(updated) { (*self.0).ri_TrigOldSlot } else { updated }
        }
    }
}

#[inline]
fn fires(trigger: &pg_sys::Trigger, firing: Firing) -> bool {
    Firing(trigger.tgtype as u32).includes(firing) && Enabled::of(trigger.tgenabled).fires_now()
}
