//! Running a `COPY FROM` as an `INSERT ... SELECT` from a function that reads its input, row by row.

use std::ffi::c_void;
use std::ptr;

use pgrx::pg_sys::{self, CmdType, Datum};

use crate::error::{Error, Result};
use crate::pg::nodes::items_mut;
use crate::pg::nodes::utility::CopyFrom;
use crate::pg::utils::entry::ContextCallback;
use crate::pg::{Call, LocalCell, Relation, Value, bare, compat, ffi, nodes, text};

/// The input of a running `COPY`. All that it points to lasts until that ends.
#[derive(Clone, Copy)]
struct Input {
    state: pg_sys::CopyFromState,
    columns: pg_sys::TupleDesc,
    context: *mut pg_sys::ExprContext,
    is_untouched: bool,
}

/// That of the innermost such `COPY`, unless it has ended or a row is being read.
static INPUT: LocalCell<Option<Input>> = LocalCell::new(None);

/// Puts back the input that was there before, also after an error.
struct Outer(Option<Input>);

impl Drop for Outer {
    fn drop(&mut self) {
        INPUT.set(self.0);
    }
}

/// Whether the statement that is being set up is such an `INSERT`.
#[inline]
pub fn is_waiting() -> bool {
    INPUT.get().is_some_and(|it| it.is_untouched)
}

/// The next row, in the caller's memory, with NULL where the input has no value.
fn read_row() -> Option<pg_sys::HeapTuple> {
    let input = INPUT.take()?;
    pgrx::check_for_interrupts!();
    // SAFETY: The arrays have room for the table's columns. The context entry leaves the stack before this
    // frame ends, or `guarded` takes it off.
    unsafe {
        let (memory, count) =
            ((*input.context).ecxt_per_tuple_memory, (*input.columns).natts as usize);
        pg_sys::MemoryContextReset(memory);
        let (caller, previous) =
            (pg_sys::MemoryContextSwitchTo(memory), pg_sys::error_context_stack);
        let (values, nulls) = (pg_sys::palloc(count * size_of::<Datum>()), pg_sys::palloc(count));
        let callback = Some(std::mem::transmute::<
            unsafe extern "C" fn(*mut c_void),
            ContextCallback,
        >(bare::CopyFromErrorCallback));
        let mut entry =
            pg_sys::ErrorContextCallback { previous, callback, arg: input.state.cast() };
        pg_sys::error_context_stack = &raw mut entry;
        let has_row = pg_sys::NextCopyFrom(input.state, input.context, values.cast(), nulls.cast());
        pg_sys::error_context_stack = previous;
        pg_sys::MemoryContextSwitchTo(caller);
        INPUT.set(has_row.then_some(Input { is_untouched: false, ..input }));
        has_row.then(|| pg_sys::heap_form_tuple(input.columns, values.cast(), nulls.cast()))
    }
}

impl CopyFrom<'_> {
    /// Runs `insert`, with this statement's `WHERE` clause, as the client's own statement. It selects
    /// from a function that calls [`Call::return_copied_row`]. Returns how many rows it has inserted.
    pub fn run_as(&self, table: &Relation, insert: &str) -> u64 {
        let (source, none, mut count) = (text::to_server(insert), ptr::null_mut::<()>(), 0);
        // SAFETY: The text is one INSERT ... SELECT. It goes the way of any query, under the snapshot
        // that COPY was given. The table stays open for as long as the input is on offer.
        unsafe {
            let raw = nodes::pointers::<pg_sys::RawStmt>(&pg_sys::pg_parse_query(source))[0];
            let select = (*(*raw).stmt.cast::<pg_sys::InsertStmt>()).selectStmt;
            (*select.cast::<pg_sys::SelectStmt>()).whereClause = self.0.whereClause;
            let mut queries = pg_sys::pg_analyze_and_rewrite_fixedparams(
                raw,
                source,
                none.cast(),
                0,
                none.cast(),
            );
            let state = pg_sys::BeginCopyFrom(
                pg_sys::make_parsestate(none.cast()),
                table.as_ptr(),
                none.cast(),
                self.0.filename,
                self.0.is_program,
                None,
                self.0.attlist,
                self.0.options,
            );
            bare::autoinc_copy_skip_defaults(state);
            let (columns, context) = (table.data().rd_att, pg_sys::CreateStandaloneExprContext());
            let _outer =
                Outer(INPUT.replace(Some(Input { state, columns, context, is_untouched: true })));
            for query in items_mut::<pg_sys::Query>(&mut queries)
                .filter(|it| it.commandType == CmdType::CMD_INSERT && it.canSetTag)
            {
                let plan = pg_sys::pg_plan_query(query, source, 0, none.cast());
                count = compat::run_plan(plan, source);
            }
            // With a condition that is never true, the plan asks for no row.
            std::iter::from_fn(read_row).for_each(|row| pg_sys::heap_freetuple(row));
            pg_sys::EndCopyFrom(state);
        }
        count
    }

    /// Whether its input is a file or a program of the server's that the user may not use.
    pub fn is_source_forbidden(&self) -> bool {
        let role = if self.0.is_program {
            ffi::PG_EXECUTE_SERVER_PROGRAM
        } else {
            ffi::PG_READ_SERVER_FILES
        };
        // SAFETY: Both roles exist.
        !self.0.filename.is_null()
            && unsafe { !pg_sys::has_privs_of_role(pg_sys::GetUserId(), role) }
    }
}

impl Call {
    /// Returns the next row of the running `COPY`, from a function that returns a set of its table's rows.
    pub fn return_copied_row(&self) -> Result<Value> {
        let input = INPUT.get().ok_or(Error::InternalFunction)?;
        // SAFETY: See `Input`. The row has just been formed.
        unsafe {
            let next = || read_row().map(|row| pg_sys::HeapTupleHeaderGetDatum((*row).t_data));
            self.return_next((*input.columns).tdtypeid, next)
        }
    }
}
