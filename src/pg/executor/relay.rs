//! Running a `COPY FROM` as an `INSERT ... SELECT` from a function that reads its input.

use std::cell::Cell;
use std::ffi::c_void;
use std::ptr;

use pgrx::pg_sys::{self, CmdType};

use crate::error::{Error, Result};
use crate::pg::catalog::relation::{Lock, Relation};
use crate::pg::ffi::bare;
use crate::pg::nodes::utility::CopyFrom;
use crate::pg::nodes::{self, items_mut};
use crate::pg::utils::call::{Call, Value};
use crate::pg::utils::entry::ContextCallback;
use crate::pg::utils::local::BackendLocal;
use crate::pg::utils::text;
use crate::pg::{Oid, compat, ffi};

/// The statement whose input is waiting to be read, and its table.
static WAITING: BackendLocal<Cell<Option<(*const pg_sys::CopyStmt, Oid)>>> =
    BackendLocal::new(Cell::new(None));

/// Forgets the statement, also after an error.
struct Offer;

impl Drop for Offer {
    fn drop(&mut self) {
        WAITING.set(None);
    }
}

/// Whether the statement that is being set up is such an `INSERT`.
pub fn is_waiting() -> bool {
    WAITING.get().is_some()
}

impl CopyFrom<'_> {
    /// Runs `insert`, with this statement's `WHERE` clause, as the client's own statement. It selects
    /// from a function that calls [`Call::return_copied_rows`]. Returns how many rows it has inserted.
    pub fn run_as(&self, table: Oid, insert: &str) -> u64 {
        WAITING.set(Some((ptr::from_ref(self.0), table)));
        let (_offer, source) = (Offer, text::to_server(insert));
        let (none, mut count) = (ptr::null_mut::<()>(), 0);
        // SAFETY: The text is one INSERT ... SELECT. It goes the way of any query, under the snapshot
        // that COPY was given.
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
            for query in items_mut::<pg_sys::Query>(&mut queries)
                .filter(|it| it.commandType == CmdType::CMD_INSERT && it.canSetTag)
            {
                let plan = pg_sys::pg_plan_query(query, source, 0, none.cast());
                count = compat::run_plan(plan, source);
            }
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
    /// Returns the input of the waiting `COPY` as rows of its table, with NULL where it has no value.
    pub fn return_copied_rows(&self) -> Result<Value> {
        let (statement, table) = WAITING.take().ok_or(Error::InternalFunction)?;
        let table = Relation::open(table, Lock::RowExclusive).ok_or(Error::InternalFunction)?;
        // SAFETY: The statement outlives its offer. The result's columns are checked to be the
        // table's, and the arrays have room for them. The context entry leaves the stack before this
        // frame ends, or `guarded` takes it off.
        unsafe {
            let (statement, result) = (&*statement, self.start_set());
            if (*result.setDesc).tdtypeid != (*table.data().rd_rel).reltype {
                return Err(Error::InternalFunction);
            }
            let (parser, none) = (pg_sys::make_parsestate(ptr::null_mut()), ptr::null_mut());
            let (file, is_program) = (statement.filename, statement.is_program);
            let (columns, options) = (statement.attlist, statement.options);
            let state = pg_sys::BeginCopyFrom(
                parser,
                table.as_ptr(),
                none,
                file,
                is_program,
                None,
                columns,
                options,
            );
            bare::autoinc_copy_skip_defaults(state);

            let count = (*result.setDesc).natts as usize;
            let (mut values, mut nulls) = (vec![pg_sys::Datum::null(); count], vec![true; count]);
            let (values, nulls) = (values.as_mut_ptr(), nulls.as_mut_ptr());
            let (context, previous) =
                (pg_sys::CreateStandaloneExprContext(), pg_sys::error_context_stack);
            let callback = Some(std::mem::transmute::<
                unsafe extern "C" fn(*mut c_void),
                ContextCallback,
            >(bare::CopyFromErrorCallback));
            let mut entry = pg_sys::ErrorContextCallback { previous, callback, arg: state.cast() };
            pg_sys::error_context_stack = &raw mut entry;
            let caller = pg_sys::MemoryContextSwitchTo((*context).ecxt_per_tuple_memory);
            while pg_sys::NextCopyFrom(state, context, values, nulls) {
                pgrx::check_for_interrupts!();
                pg_sys::tuplestore_putvalues(result.setResult, result.setDesc, values, nulls);
                pg_sys::MemoryContextReset((*context).ecxt_per_tuple_memory);
            }
            pg_sys::MemoryContextSwitchTo(caller);
            pg_sys::error_context_stack = previous;
            pg_sys::EndCopyFrom(state);
        }
        Ok(().into())
    }
}
