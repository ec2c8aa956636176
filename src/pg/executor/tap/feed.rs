//! Where rows enter a node that writes: from the node below it, from a `MERGE` action, or from `COPY`.

#![allow(ffi_unwind_calls, reason = "the executor is called unguarded on purpose, as in `hooks`")]

use std::cell::{Cell, OnceCell};
use std::ptr;

use pgrx::pg_sys::{
    self, CmdType, Datum, ExprState, PlanState, ProjectionInfo, TTSOpsVirtual, TupleTableSlot,
};

use super::{Tap, row, taps};
use crate::error::Result;
use crate::pg::{Command, Writer, bare, compat, guarded, memory, nodes};

#[derive(Default)]
pub(super) struct Feed {
    /// What makes the rows of the node below.
    source: Cell<pg_sys::ExecProcNodeMtd>,
    has_begun: Cell<bool>,
    /// For a row that cannot be changed where it is.
    spare_slot: OnceCell<*mut TupleTableSlot>,
}

/// Stands in for the projection that makes the row of a `MERGE`'s `INSERT` action.
#[repr(C)]
struct MergeInsert(ProjectionInfo, *mut ProjectionInfo, *const Tap);

impl Tap {
    pub(super) fn intercept_rows(&self) {
        let (below, ours) =
            (self.writer.state().ps.lefttree, next_row as unsafe extern "C-unwind" fn(_) -> _);
        // SAFETY: The nodes are set up and have not run. `COPY` has none below it.
        unsafe {
            if let Some(source) = below.as_ref().and_then(|it| it.ExecProcNodeReal)
                && !ptr::fn_addr_eq(source, ours)
            {
                self.feed.source.set(Some(source));
                bare::ExecSetExecProcNode(below, Some(ours));
            }
        }
    }

    #[inline(never)]
    pub(super) fn intercept_merge_actions(&self) {
        // SAFETY: The node is set up and has not run. `ExecProject` needs only the copied slot and
        // context, and the function to call.
        unsafe {
            let lists = self.own_targets().map(|it| compat::merge_insert_actions(&mut *it.0));
            for &action in lists.flat_map(|it| nodes::cells::<*mut pg_sys::MergeActionState>(it)) {
                if (*(*action).mas_action).commandType == CmdType::CMD_INSERT {
                    let (memory, original) =
                        (self.writer.executor().es_query_cxt, (*action).mas_proj);
                    let place = memory::place(memory, MergeInsert(original.read(), original, self));
                    (*place).0.pi_state.evalfunc = Some(project);
                    (*place).0.pi_state.evalfunc_private = place.cast();
                    (*action).mas_proj = place.cast();
                }
            }
        }
    }

    /// Returns the slot to go on with.
    ///
    /// # Safety
    /// `slot` holds the row that `below` has just made for the named table.
    unsafe fn arrive(
        &self,
        below: *mut PlanState,
        slot: *mut TupleTableSlot,
    ) -> Result<*mut TupleTableSlot> {
        // SAFETY: The row starts with the table's columns. A projection makes its row anew each
        // time, in arrays; any other node may still need what it has returned.
        unsafe {
            let Some(id) = self.listener.borrow_mut().arrives(self.column.read(slot))? else {
                return Ok(slot);
            };
            let is_projected =
                (*below).ps_ProjInfo.as_ref().is_some_and(|it| it.pi_state.resultslot == slot)
                    && (*slot).tts_ops == &raw const TTSOpsVirtual;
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
            let (executor, columns) = (self.writer.state().ps.state, (*slot).tts_tupleDescriptor);
            let make =
                || pg_sys::ExecInitExtraTupleSlot(executor, columns, &raw const TTSOpsVirtual);
            let copy = *self
                .feed
                .spare_slot
                .get_or_init(|| memory::within((*executor).es_query_cxt, make));
            pg_sys::slot_getallattrs(slot);
            pg_sys::ExecClearTuple(copy);
            (*copy).tts_values.copy_from((*slot).tts_values, (*columns).natts as usize);
            (*copy).tts_isnull.copy_from((*slot).tts_isnull, (*columns).natts as usize);
            pg_sys::ExecStoreVirtualTuple(copy)
        }
    }

    /// # Safety
    /// The slot's arrays hold a row of the named table, and are all there is of it.
    unsafe fn arrive_in_place(&self, slot: *mut TupleTableSlot) -> Result<()> {
        // SAFETY: As the caller promises.
        unsafe {
            if let Some(id) = self.listener.borrow_mut().arrives(self.column.read_decoded(slot))? {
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
            let tap =
                taps().find(|it| it.writer.state().ps.lefttree == below).expect("it has a tap");
            if tap.feed.has_begun.replace(true) {
                tap.moves_on()?;
            }
            Ok((tap, tap.feed.source.get().expect("a node makes rows")))
        });
        let slot = source(below);
        let arrives = row::filled(slot).is_some() && tap.writer.command() == Some(Command::Insert);
        if arrives { guarded(|| tap.arrive(below, slot)) } else { slot }
    }
}

unsafe extern "C-unwind" fn project(
    state: *mut ExprState,
    context: *mut pg_sys::ExprContext,
    is_null: *mut bool,
) -> Datum {
    // SAFETY: The state is a `MergeInsert`'s, and the original fills its slot's arrays. This frame
    // has nothing to drop.
    unsafe {
        let MergeInsert(_, original, tap) = *(*state).evalfunc_private.cast();
        let original = &raw mut (*original).pi_state;
        let result = (*original).evalfunc.map(|project| project(original, context, is_null));
        guarded(|| (*tap).arrive_in_place((*original).resultslot));
        result.unwrap_or(Datum::null())
    }
}

impl Writer<'_> {
    /// For `COPY`, which has no node below it: passes on the row that its `WHERE` clause is
    /// testing. Returns false if the node has no tap yet.
    #[inline(always)]
    pub fn feed_copied_row(self) -> Result<bool> {
        let Some(tap) = taps().find(|tap| tap.writer.node == self.node) else { return Ok(false) };
        tap.moves_on()?;
        // SAFETY: COPY has parsed the row into the arrays of this context's scan slot.
        unsafe { tap.arrive_in_place((*self.executor().es_per_tuple_exprcontext).ecxt_scantuple) }?;
        Ok(true)
    }
}
