//! Hearing of a row just before it is updated, and just after it is written.
//!
//! Those are the moments at which the executor tests row security and a view's `WITH CHECK OPTION`.
//! A probe is such a test that always passes. It is compiled already, as a JIT's output would be.

use std::{mem, ptr};

use pgrx::pg_sys::{self, Datum, ExprContext, ExprState, NodeTag, WCOKind, WithCheckOption};

use super::Tap;
use super::target::Target;
use crate::error::Result;
use crate::pg::{guarded, memory};

/// The tests and their compiled forms, with a list of each. All of a tap's targets share them.
pub(super) struct Probes {
    tests: [WithCheckOption; 2],
    states: [ExprState; 2],
    cells: [[pg_sys::ListCell; 2]; 2],
    lists: [pg_sys::List; 2],
}

type Evaluate = unsafe extern "C-unwind" fn(*mut ExprState, *mut ExprContext, *mut bool) -> Datum;

impl Tap {
    pub(super) fn add_probes(&self, target: Target<'_>) {
        // SAFETY: The executor reads the two lists side by side, and changes neither.
        unsafe {
            let memory = (*(*self.node).ps.state).es_query_cxt;
            let [tests, states] = &mut (*self.probes(memory)).lists;
            let append = |own: *mut pg_sys::List, ours: *mut pg_sys::List| {
                if own.is_null() {
                    return ours;
                }
                let caller = pg_sys::MemoryContextSwitchTo(memory);
                let both = pg_sys::list_concat_copy(own, ours);
                pg_sys::MemoryContextSwitchTo(caller);
                both
            };
            let target = &mut *target.0;
            target.ri_WithCheckOptions = append(target.ri_WithCheckOptions, tests);
            target.ri_WithCheckOptionExprs = append(target.ri_WithCheckOptionExprs, states);
        }
    }

    /// # Safety
    /// `memory` is the executor's.
    unsafe fn probes(&self, memory: pg_sys::MemoryContext) -> *mut Probes {
        if !self.probes.get().is_null() {
            return self.probes.get();
        }
        let kinds = [
            (WCOKind::WCO_RLS_UPDATE_CHECK, before_update as Evaluate),
            (WCOKind::WCO_VIEW_CHECK, after_write),
        ];
        let length = if self.writer().tells_of_writes() { 2 } else { 1 };
        // SAFETY: All zeroes is a valid value, and nothing in it moves.
        let probes = unsafe { &mut *memory::place(memory, mem::zeroed::<Probes>()) };
        for (index, (kind, evaluate)) in kinds.into_iter().enumerate() {
            let (test, state) = (&mut probes.tests[index], &mut probes.states[index]);
            (test.type_, test.kind) = (NodeTag::T_WithCheckOption, kind);
            (state.type_, state.flags) = (NodeTag::T_ExprState, pg_sys::EEO_FLAG_IS_QUAL as u8);
            state.evalfunc = Some(evaluate);
            state.evalfunc_private = ptr::from_ref(self).cast_mut().cast();
            probes.cells[0][index].ptr_value = ptr::from_mut(test).cast();
            probes.cells[1][index].ptr_value = ptr::from_mut(state).cast();
        }
        for (list, cells) in probes.lists.iter_mut().zip(&mut probes.cells) {
            (list.type_, list.length, list.max_length) = (NodeTag::T_List, length, length);
            list.elements = cells.as_mut_ptr();
        }
        self.probes.set(probes);
        probes
    }
}

/// # Safety
/// The arguments are those of a probe's evaluation, whose caller has nothing to drop.
#[inline]
unsafe fn pass(
    state: *mut ExprState,
    is_null: *mut bool,
    tell: impl FnOnce(&Tap) -> Result<()>,
) -> Datum {
    // SAFETY: As the caller promises.
    unsafe {
        guarded(|| tell(&*(*state).evalfunc_private.cast()));
        *is_null = false;
    }
    true.into()
}

unsafe extern "C-unwind" fn before_update(
    state: *mut ExprState,
    context: *mut ExprContext,
    is_null: *mut bool,
) -> Datum {
    // SAFETY: The executor has put the new row in the scan slot. A NULL id is about to be refused.
    unsafe {
        pass(state, is_null, |tap| {
            let id = tap.id_in((*context).ecxt_scantuple);
            id.map_or(Ok(()), |id| tap.listener.updates(tap.old_id(), id))
        })
    }
}

unsafe extern "C-unwind" fn after_write(
    state: *mut ExprState,
    _: *mut ExprContext,
    is_null: *mut bool,
) -> Datum {
    // SAFETY: The arguments are passed on.
    unsafe { pass(state, is_null, |tap| tap.listener.is_written()) }
}
