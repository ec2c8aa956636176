//! Running a `COPY FROM` as an `INSERT ... SELECT`. That selects from a function which *relays* the
//! input, row by row.

use std::ffi::c_char;
use std::{iter, ptr};

use pgrx::pg_sys::{self, Datum};
use scopeguard::defer;

use crate::error::{Error, Result};
use crate::pg::nodes::utility::CopyFrom;
use crate::pg::{
    Call, Link, LocalCell, Relation, Value, bare, compat, entry, ffi, memory, nodes, session, text,
};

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

/// Whether the statement that is being set up is such an `INSERT`.
pub fn is_waiting() -> bool {
    INPUT.get().is_some_and(|it| it.is_untouched)
}

/// The next row, in the caller's memory, with NULL where the input has no value.
fn read_row() -> Option<pg_sys::HeapTuple> {
    let input @ Input { state, columns, context, .. } = INPUT.take()?;
    session::check_for_interrupts();
    // SAFETY: The arrays have room for the table's columns. After an error, `guarded` takes the
    // entry off the context stack.
    unsafe {
        let (memory, count) = ((*context).ecxt_per_tuple_memory, (*columns).natts as usize);
        let (mut values, mut nulls) = (vec![Datum::null(); count], vec![true; count]);
        let (values, nulls) = (values.as_mut_ptr(), nulls.as_mut_ptr());
        pg_sys::MemoryContextReset(memory);
        let read =
            || memory::within(memory, || pg_sys::NextCopyFrom(state, context, values, nulls));
        let has_row = entry::with_error_context(bare::CopyFromErrorCallback, state.cast(), read);
        INPUT.set(has_row.then_some(Input { is_untouched: false, ..input }));
        has_row.then(|| pg_sys::heap_form_tuple(columns, values, nulls))
    }
}

/// Runs `insert`, with the `WHERE` clause of `copy`, as the client's own statement. It selects from
/// a function that calls [`copied_rows`]. Returns how many rows it has inserted.
pub fn run(copy: &CopyFrom, table: &Relation, insert: &str) -> Result<u64> {
    let pg_sys::CopyStmt { filename, is_program, attlist, options, whereClause, .. } = copy.0;
    let role = if is_program { ffi::PG_EXECUTE_SERVER_PROGRAM } else { ffi::PG_READ_SERVER_FILES };
    let (source, none, mut count) = (text::to_server(insert), ptr::null_mut::<()>(), 0);
    // SAFETY: The text is one INSERT ... SELECT. It goes the way of any query, under the snapshot
    // that COPY was given. The table stays open for as long as the input is on offer.
    unsafe {
        use pg_sys::*;
        if !filename.is_null() && !has_privs_of_role(GetUserId(), role) {
            return Err(Error::ForbiddenSource);
        }
        let raw = nodes::cells::<*mut RawStmt>(&pg_parse_query(source))[0];
        let select = (*(*raw).stmt.cast::<InsertStmt>()).selectStmt;
        (*select.cast::<SelectStmt>()).whereClause = whereClause;
        let queries = pg_analyze_and_rewrite_fixedparams(raw, source, none.cast(), 0, none.cast());
        let (parser, table) = (make_parsestate(none.cast()), table.as_ptr());
        let state =
            BeginCopyFrom(parser, table, none.cast(), filename, is_program, None, attlist, options);
        bare::autoinc_copy_skip_defaults(state);
        let (columns, context) = ((*table).rd_att, CreateStandaloneExprContext());
        let outer = INPUT.replace(Some(Input { state, columns, context, is_untouched: true }));
        defer! { INPUT.set(outer) }
        for &query in nodes::cells::<*mut Query>(&queries) {
            if (*query).commandType == CmdType::CMD_INSERT && (*query).canSetTag {
                count = execute(pg_plan_query(query, source, 0, none.cast()), source);
            }
        }
        // With a condition that is never true, the plan asks for no row.
        iter::from_fn(read_row).for_each(|row| heap_freetuple(row));
        EndCopyFrom(state);
    }
    Ok(count)
}

/// Returns how many rows the plan has written.
///
/// # Safety
/// `plan` returns no rows and was made from `source`, and there is an active snapshot.
unsafe fn execute(plan: *mut pg_sys::PlannedStmt, source: *const c_char) -> u64 {
    use pg_sys::*;
    // SAFETY: As the caller promises.
    unsafe {
        let (snapshot, nowhere, none) = (GetActiveSnapshot(), None_Receiver, ptr::null_mut());
        let query =
            CreateQueryDesc(plan, source, snapshot, none, nowhere, none.cast(), none.cast(), 0);
        ExecutorStart(query, 0);
        compat::run_to_end(query);
        let count = (*(*query).estate).es_processed;
        ExecutorFinish(query);
        ExecutorEnd(query);
        FreeQueryDesc(query);
        count
    }
}

/// The result of a function that returns the rows of the running `COPY`, as a set of its table's.
pub fn copied_rows(call: &Call) -> Result<Value> {
    use pg_sys::ExprDoneCond::{ExprEndResult, ExprMultipleResult};
    let input = INPUT.get().ok_or(Error::InternalFunction)?;
    // SAFETY: See `Input`. The result information is null or a node, and lasts for the call.
    unsafe {
        let is_wanted = pg_sys::get_fn_expr_rettype((*call.0).flinfo) == (*input.columns).tdtypeid;
        let mut result = Link(call.info().resultinfo);
        let result = result.cast_mut::<pg_sys::ReturnSetInfo>().filter(|_| is_wanted);
        let result = &mut result.ok_or(Error::InternalFunction)?.0;
        let row = read_row().map(|row| pg_sys::HeapTupleHeaderGetDatum((*row).t_data));
        result.isDone = if row.is_some() { ExprMultipleResult } else { ExprEndResult };
        Ok(Value(row))
    }
}
