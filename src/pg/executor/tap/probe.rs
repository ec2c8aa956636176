//! Hearing of a row just before it is updated, and just after it is written.
//!
//! Those are the moments at which the executor tests row security and a view's `WITH CHECK OPTION`.
//! A *probe* is such a test that always passes. It is compiled already, as a JIT's output would be.

use std::ffi::c_void;
use std::{mem, ptr};

use pgrx::pg_sys::WCOKind::{WCO_RLS_UPDATE_CHECK, WCO_VIEW_CHECK};
use pgrx::pg_sys::{self, Datum, ExprContext, ExprState, NodeTag};

use super::Tap;
use crate::pg::{Target, guarded, memory};

/// The tests and their compiled forms, with a list of each.
struct Probes {
    tests: [pg_sys::WithCheckOption; 2],
    states: [ExprState; 2],
    cells: [[*mut c_void; 2]; 2],
    lists: [pg_sys::List; 2],
}

impl Tap {
    pub(super) fn add_probes(&self, target: Target<'_>, tells_of_writes: bool) {
        let (memory, length) =
            (self.writer.executor().es_query_cxt, 1 + i32::from(tells_of_writes));
        // SAFETY: All zeroes is a valid value, and nothing in it moves. The executor reads the two
        // lists side by side, and changes neither.
        unsafe {
            let Probes { tests, states, cells, lists } = &mut *memory::place(memory, mem::zeroed());
            (tests[0].kind, states[0].evalfunc) = (WCO_RLS_UPDATE_CHECK, Some(probe::<false> as _));
            (tests[1].kind, states[1].evalfunc) = (WCO_VIEW_CHECK, Some(probe::<true> as _));
            for (index, (test, state)) in tests.iter_mut().zip(states).enumerate() {
                (test.type_, state.type_) = (NodeTag::T_WithCheckOption, NodeTag::T_ExprState);
                state.flags = pg_sys::EEO_FLAG_IS_QUAL as u8;
                state.evalfunc_private = ptr::from_ref(self).cast_mut().cast();
                (cells[0][index], cells[1][index]) =
                    (ptr::from_mut(test).cast(), ptr::from_mut(state).cast());
            }
            let own =
                [&mut (*target.0).ri_WithCheckOptions, &mut (*target.0).ri_WithCheckOptionExprs];
            for ((list, cells), own) in lists.iter_mut().zip(cells).zip(own) {
                (list.type_, list.length, list.max_length) = (NodeTag::T_List, length, length);
                list.elements = cells.as_mut_ptr().cast();
                *own = if own.is_null() {
                    list
                } else {
                    memory::within(memory, || pg_sys::list_concat_copy(*own, list))
                };
            }
        }
    }
}

unsafe extern "C-unwind" fn probe<const IS_WRITTEN: bool>(
    state: *mut ExprState,
    context: *mut ExprContext,
    is_null: *mut bool,
) -> Datum {
    // SAFETY: The state is one of those above, and this frame has nothing to drop. The executor has
    // put the new row in the scan slot. A NULL id is about to be refused.
    unsafe {
        let tap = &*(*state).evalfunc_private.cast::<Tap>();
        guarded(|| match IS_WRITTEN {
            true => tap.listener.borrow_mut().is_written(),
            false => tap.id_in((*context).ecxt_scantuple).map_or(Ok(()), |id| tap.updates(id)),
        });
        *is_null = false;
    }
    true.into()
}
