//! Where rows enter a node that writes: from the node below it, from a `MERGE` action, or from `COPY`.

#![allow(ffi_unwind_calls, reason = "the executor is called unguarded on purpose, as in `hooks`")]

use std::cell::Cell;
use std::ptr;

use pgrx::pg_sys::{self, CmdType, Datum, ExprContext, ExprState, PlanState, TupleTableSlot};

use super::{Tap, taps};
use crate::error::Result;
use crate::pg::executor::row;
use crate::pg::nodes::items_mut;
use crate::pg::{Writer, bare, compat, guarded, memory};

#[derive(Default)]
pub(super) struct Feed {
    /// What makes the rows of the node below.
    source: Cell<pg_sys::ExecProcNodeMtd>,
    /// For a row that cannot be changed where it is.
    spare_slot: Cell<*mut TupleTableSlot>,
}

impl Tap {
    pub(super) fn intercept_rows(&self) {
        // SAFETY: The nodes are set up and have not run. `COPY` has none below it.
        unsafe {
            let below = (*self.node).ps.lefttree;
            let is_ours = |function| {
                ptr::fn_addr_eq(function, next_row as unsafe extern "C-unwind" fn(_) -> _)
            };
            if !below.is_null() && !(*below).ExecProcNodeReal.is_some_and(is_ours) {
                self.feed.source.set((*below).ExecProcNodeReal);
                bare::ExecSetExecProcNode(below, Some(next_row));
            }
        }
    }

    #[inline(never)]
    pub(super) fn intercept_merge_actions(&self) {
        // SAFETY: The node is set up and has not run.
        unsafe {
            let actions = self.own_targets().map(|it| compat::merge_insert_actions(&mut *it.0));
            for action in actions.flat_map(|list| items_mut::<pg_sys::MergeActionState>(list)) {
                if (*action.mas_action).commandType == CmdType::CMD_INSERT {
                    action.mas_proj = MergeInsert::around(action.mas_proj, self);
                }
            }
        }
    }

    /// Returns the slot to go on with.
    ///
    /// # Safety
    /// `slot` holds the row that `below` has just made for the named table.
    #[inline]
    unsafe fn arrive(
        &self,
        below: *mut PlanState,
        slot: *mut TupleTableSlot,
    ) -> Result<*mut TupleTableSlot> {
        // SAFETY: The row starts with the table's columns. A projection makes its row anew each
        // time, in arrays; any other node may still need what it has returned.
        unsafe {
            let Some(id) = self.listener.arrives(self.column.read(slot))? else { return Ok(slot) };
            let is_projected =
                (*below).ps_ProjInfo.as_ref().is_some_and(|it| it.pi_state.resultslot == slot)
                    && (*slot).tts_ops == &raw const pg_sys::TTSOpsVirtual;
            let slot = if is_projected { slot } else { self.copy_of(slot) };
            self.column.write(slot, id);
            Ok(slot)
        }
    }

    /// # Safety
    /// `slot` holds a row of the node below, and keeps it while the copy is in use.
    #[inline(never)]
    unsafe fn copy_of(&self, slot: *mut TupleTableSlot) -> *mut TupleTableSlot {
        // SAFETY: Both slots have the same columns. The executor frees the spare one.
        unsafe {
            let (executor, descriptor) = ((*self.node).ps.state, (*slot).tts_tupleDescriptor);
            if self.feed.spare_slot.get().is_null() {
                let caller = pg_sys::MemoryContextSwitchTo((*executor).es_query_cxt);
                let kind = &raw const pg_sys::TTSOpsVirtual;
                self.feed
                    .spare_slot
                    .set(pg_sys::ExecInitExtraTupleSlot(executor, descriptor, kind));
                pg_sys::MemoryContextSwitchTo(caller);
            }
            let (copy, count) = (self.feed.spare_slot.get(), (*descriptor).natts);
            if i32::from((*slot).tts_nvalid) < count {
                pg_sys::slot_getsomeattrs_int(slot, count);
            }
            pg_sys::ExecClearTuple(copy);
            (*copy).tts_values.copy_from_nonoverlapping((*slot).tts_values, count as usize);
            (*copy).tts_isnull.copy_from_nonoverlapping((*slot).tts_isnull, count as usize);
            pg_sys::ExecStoreVirtualTuple(copy)
        }
    }

    /// # Safety
    /// The slot's arrays hold a row of the named table, and are all there is of it.
    #[inline]
    unsafe fn arrive_in_place(&self, slot: *mut TupleTableSlot) -> Result<()> {
        // SAFETY: As the caller promises.
        unsafe {
            if let Some(id) = self.listener.arrives(self.column.read_decoded(slot))? {
                self.column.write(slot, id);
            }
        }
        Ok(())
    }
}

/// Stands in for the node below the one that writes, which asks for a row when it is done with the
/// last.
unsafe extern "C-unwind" fn next_row(below: *mut PlanState) -> *mut TupleTableSlot {
    // SAFETY: The tap outlives the nodes, and this frame has nothing to drop.
    unsafe {
        let (tap, source) = guarded(|| {
            let tap = taps().find(|tap| (*tap.node).ps.lefttree == below).expect("it has a tap");
            tap.moves_on()?;
            Ok((tap, tap.feed.source.get().expect("a node makes rows")))
        });
        let slot = source(below);
        if row::is_empty(slot) || (*tap.node).operation != CmdType::CMD_INSERT {
            return slot;
        }
        guarded(|| tap.arrive(below, slot))
    }
}

/// Stands in for the projection that makes the row of a `MERGE`'s `INSERT` action.
#[repr(C)]
struct MergeInsert {
    projection: pg_sys::ProjectionInfo,
    original: *mut pg_sys::ProjectionInfo,
    tap: *const Tap,
}

impl MergeInsert {
    /// # Safety
    /// `original` is in the same executor as `tap`.
    unsafe fn around(
        original: *mut pg_sys::ProjectionInfo,
        tap: &Tap,
    ) -> *mut pg_sys::ProjectionInfo {
        // SAFETY: `ExecProject` needs only the copied slot and context, and the function to call.
        unsafe {
            let place = memory::place(
                (*(*tap.node).ps.state).es_query_cxt,
                Self { projection: original.read(), original, tap },
            );
            (*place).projection.pi_state.evalfunc = Some(Self::project);
            (*place).projection.pi_state.evalfunc_private = place.cast();
            place.cast()
        }
    }

    unsafe extern "C-unwind" fn project(
        state: *mut ExprState,
        context: *mut ExprContext,
        is_null: *mut bool,
    ) -> Datum {
        // SAFETY: The state is the one made above, and the original fills its slot's arrays. This
        // frame has nothing to drop.
        unsafe {
            let this = &*(*state).evalfunc_private.cast::<Self>();
            let original = &raw mut (*this.original).pi_state;
            let result = (*original).evalfunc.map(|project| project(original, context, is_null));
            guarded(|| (*this.tap).arrive_in_place((*original).resultslot));
            result.unwrap_or(Datum::null())
        }
    }
}

impl Writer<'_> {
    /// For `COPY`, which has no node below it: passes on the row that its `WHERE` clause is
    /// testing. Returns false if the node has no tap yet.
    #[inline(always)]
    pub fn feed_copied_row(self) -> Result<bool> {
        let Some(tap) = taps().find(|tap| ptr::eq(tap.node, self.node)) else { return Ok(false) };
        tap.moves_on()?;
        // SAFETY: COPY has parsed the row into the arrays of this context's scan slot.
        unsafe {
            let context = (*(*self.node).ps.state).es_per_tuple_exprcontext;
            tap.arrive_in_place((*context).ecxt_scantuple)?;
        }
        Ok(true)
    }
}
