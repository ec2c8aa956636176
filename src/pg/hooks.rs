//! PostgreSQL's hooks, turned into calls of safe functions.
//!
//! Each hook does its own work under [`guarded`], and calls the rest of the chain from a frame that
//! has nothing to drop, so that an error can `longjmp` past it. Going through
//! `pg_guard_ffi_boundary` instead would rebuild every error of every statement, without its
//! position, context and constraint name, and without any SQLSTATE that pgrx does not know.

#![allow(ffi_unwind_calls, reason = "the previous hooks are called unguarded on purpose")]

use std::cell::{Cell, OnceCell};
use std::ffi::{c_char, c_int, c_void};
use std::ptr;

use pgrx::pg_sys::{self, CmdType, Oid};
use pgrx::{PgMemoryContexts, PgSqlErrorCode};

use crate::error::Result;
use crate::pg::compat;
use crate::pg::executor::copy;
use crate::pg::executor::execution::Execution;
use crate::pg::ffi::bare;
use crate::pg::nodes::query::Query;
use crate::pg::nodes::utility::Utility;
use crate::pg::utils::entry::guarded;
use crate::pg::utils::local::BackendLocal;
use crate::pg::utils::sql;

/// Work to do once a utility statement has succeeded. It must not hold a relation open.
pub type Epilogue = Box<dyn FnOnce() -> Result<()>>;

pub struct Hooks {
    /// A query that may write is about to be planned.
    pub plan: fn(Query<'_>) -> Result<()>,
    /// A statement that writes, and may fire triggers, is about to run.
    pub start: fn(Execution<'_>),
    /// It has been through its rows, and its AFTER triggers are next.
    pub rows_done: fn(Execution<'_>) -> Result<()>,
    pub end: fn() -> Result<()>,
    pub utility: fn(Utility<'_>) -> Result<Option<Epilogue>>,
    /// An expression that calls this function is being compiled.
    pub prepare_call: fn(Oid) -> Result<()>,
    /// A transaction that called [`watch_commit`] is about to commit or to be prepared.
    pub before_commit: fn(),
    /// The current transaction or subtransaction is aborting. Its locks are still held.
    pub abort: fn(Failure),
    /// A transaction has aborted, or one that called [`watch_commit`] has ended in any way.
    pub after_transaction: fn(),
    /// What is cached about one relation, or about all, is out of date.
    pub relation_changed: fn(Option<Oid>),
    pub functions_changed: fn(),
}

/// The last error that a statement which writes has raised.
#[derive(Clone, Copy, Default)]
pub struct Failure {
    pub is_duplicate_key: bool,
    /// The line of a `COPY` that it is blamed on.
    pub copy_line: Option<u64>,
}

struct Chain {
    ours: Hooks,
    planner: pg_sys::planner_hook_type,
    run: pg_sys::ExecutorRun_hook_type,
    finish: pg_sys::ExecutorFinish_hook_type,
    utility: pg_sys::ProcessUtility_hook_type,
    object_access: pg_sys::object_access_hook_type,
}

static CHAIN: BackendLocal<OnceCell<Chain>> = BackendLocal::new(OnceCell::new());
static FAILURE: BackendLocal<Cell<Option<Failure>>> = BackendLocal::new(Cell::new(None));
static WATCHES_COMMIT: BackendLocal<Cell<bool>> = BackendLocal::new(Cell::new(false));

/// Asks for `before_commit` and `after_transaction` at this commit. Other commits skip them.
pub fn watch_commit() {
    WATCHES_COMMIT.set(true);
}

fn chain() -> &'static Chain {
    CHAIN.get().expect("a hook is set only along with the chain")
}

pub fn install(ours: Hooks) {
    // SAFETY: Hooks are set once, while the postmaster loads the library.
    CHAIN.get_or_init(|| unsafe {
        pg_sys::RegisterXactCallback(Some(transaction_event), ptr::null_mut());
        pg_sys::RegisterSubXactCallback(Some(subtransaction_event), ptr::null_mut());
        pg_sys::CacheRegisterRelcacheCallback(Some(relation_changed), 0.into());
        let functions = pg_sys::SysCacheIdentifier::PROCOID as c_int;
        pg_sys::CacheRegisterSyscacheCallback(functions, Some(functions_changed), 0.into());
        Chain {
            ours,
            planner: (&raw mut pg_sys::planner_hook).replace(Some(planner)),
            run: (&raw mut pg_sys::ExecutorRun_hook).replace(Some(executor_run)),
            finish: (&raw mut pg_sys::ExecutorFinish_hook).replace(Some(executor_finish)),
            utility: (&raw mut pg_sys::ProcessUtility_hook).replace(Some(process_utility)),
            object_access: (&raw mut pg_sys::object_access_hook).replace(Some(object_access)),
        }
    });
}

/// [`guarded`], for a function that returns no error of its own.
///
/// # Safety
/// As for [`guarded`].
unsafe fn notify(body: impl FnOnce()) {
    // SAFETY: As the caller promises.
    unsafe {
        guarded(|| {
            body();
            Ok(())
        });
    }
}

unsafe extern "C-unwind" fn planner(
    query: *mut pg_sys::Query,
    text: *const c_char,
    options: c_int,
    parameters: pg_sys::ParamListInfo,
) -> *mut pg_sys::PlannedStmt {
    // SAFETY: The arguments are the planner's, and are passed on.
    unsafe {
        if (*query).commandType != CmdType::CMD_SELECT || (*query).hasModifyingCTE {
            guarded(|| (chain().ours.plan)(Query::new(&mut *query)));
        }
        chain().planner.unwrap_or(bare::standard_planner)(query, text, options, parameters)
    }
}

/// Runs `body`, and notes any error that it raises. By the time of the abort, that is forgotten.
///
/// # Safety
/// `body` has nothing to drop. Whoever catches its error resets the context stack.
#[inline]
unsafe fn watching_for_errors(body: impl FnOnce()) {
    unsafe extern "C-unwind" fn note(_: *mut c_void) {
        // SAFETY: A context callback runs while its error is current.
        let sqlstate = unsafe { bare::geterrcode() };
        FAILURE.set(Some(Failure {
            is_duplicate_key: sqlstate == PgSqlErrorCode::ERRCODE_UNIQUE_VIOLATION as c_int,
            copy_line: copy::current_line(),
        }));
    }
    // SAFETY: The entry is off the stack before this frame ends.
    unsafe {
        let previous = pg_sys::error_context_stack;
        let mut entry =
            pg_sys::ErrorContextCallback { previous, callback: Some(note), arg: ptr::null_mut() };
        pg_sys::error_context_stack = &raw mut entry;
        body();
        pg_sys::error_context_stack = previous;
    }
}

compat::executor_run_hook!(executor_run, chain().run, around_run);

#[inline]
unsafe fn around_run(query: *mut pg_sys::QueryDesc, run: impl FnOnce()) {
    // SAFETY: The query is the executor's, and no frame here has anything to drop.
    unsafe {
        let Some(execution) = Execution::of(query) else { return run() };
        notify(|| (chain().ours.start)(execution));
        watching_for_errors(run);
    }
}

unsafe extern "C-unwind" fn executor_finish(query: *mut pg_sys::QueryDesc) {
    // SAFETY: The query is the executor's, and no frame here has anything to drop.
    unsafe {
        let finish = || chain().finish.unwrap_or(bare::standard_ExecutorFinish)(query);
        let Some(execution) = Execution::of(query) else { return finish() };
        guarded(|| (chain().ours.rows_done)(execution));
        watching_for_errors(finish);
        guarded(chain().ours.end);
    }
}

unsafe extern "C-unwind" fn process_utility(
    mut statement: *mut pg_sys::PlannedStmt,
    text: *const c_char,
    mut is_read_only: bool,
    context: pg_sys::ProcessUtilityContext::Type,
    parameters: pg_sys::ParamListInfo,
    environment: *mut pg_sys::QueryEnvironment,
    destination: *mut pg_sys::DestReceiver,
    completion: *mut pg_sys::QueryCompletion,
) {
    // SAFETY: The arguments are passed on, the tree perhaps as a copy. The epilogue belongs to the
    // statement's memory context, which drops it after an error.
    unsafe {
        let mut epilogue = None;
        if Utility::is_of_interest((*(*statement).utilityStmt).type_) && !sql::is_ours(text) {
            epilogue = guarded(|| {
                if is_read_only {
                    statement = pg_sys::copyObjectImpl(statement.cast()).cast();
                    is_read_only = false;
                }
                let Some(utility) = Utility::new((*statement).utilityStmt) else { return Ok(None) };
                Ok((chain().ours.utility)(utility)?.map(|epilogue| {
                    PgMemoryContexts::CurrentMemoryContext.leak_and_drop_on_delete(Some(epilogue))
                }))
            });
        }
        let next = chain().utility.unwrap_or(bare::standard_ProcessUtility);
        let run = || {
            next(
                statement,
                text,
                is_read_only,
                context,
                parameters,
                environment,
                destination,
                completion,
            );
        };
        let Some(epilogue) = epilogue else { return run() };
        watching_for_errors(run);
        guarded(|| (*epilogue).take().map_or(Ok(()), |epilogue| epilogue()));
    }
}

unsafe extern "C-unwind" fn object_access(
    access: pg_sys::ObjectAccessType::Type,
    class: Oid,
    object: Oid,
    column: c_int,
    argument: *mut c_void,
) {
    // SAFETY: The arguments are passed on, and this frame has nothing to drop.
    unsafe {
        if let Some(previous) = chain().object_access {
            previous(access, class, object, column, argument);
        }
        if access == pg_sys::ObjectAccessType::OAT_FUNCTION_EXECUTE {
            guarded(|| (chain().ours.prepare_call)(object));
        }
    }
}

fn abort() {
    (chain().ours.abort)(FAILURE.take().unwrap_or_default());
}

fn after_transaction() {
    (chain().ours.after_transaction)();
    WATCHES_COMMIT.set(false);
}

unsafe extern "C-unwind" fn transaction_event(event: pg_sys::XactEvent::Type, _: *mut c_void) {
    use pg_sys::XactEvent::*;
    if !WATCHES_COMMIT.get() && event != XACT_EVENT_ABORT {
        return;
    }
    // SAFETY: This frame has nothing to drop.
    unsafe {
        notify(|| match event {
            XACT_EVENT_PRE_COMMIT | XACT_EVENT_PRE_PREPARE => (chain().ours.before_commit)(),
            XACT_EVENT_COMMIT | XACT_EVENT_PREPARE => after_transaction(),
            XACT_EVENT_ABORT => {
                abort();
                after_transaction();
            }
            _ => {}
        });
    }
}

unsafe extern "C-unwind" fn subtransaction_event(
    event: pg_sys::SubXactEvent::Type,
    _: pg_sys::SubTransactionId,
    _: pg_sys::SubTransactionId,
    _: *mut c_void,
) {
    if event == pg_sys::SubXactEvent::SUBXACT_EVENT_ABORT_SUB {
        // SAFETY: This frame has nothing to drop.
        unsafe { notify(abort) }
    }
}

unsafe extern "C-unwind" fn relation_changed(_: pg_sys::Datum, relation: Oid) {
    // SAFETY: This frame has nothing to drop.
    unsafe {
        notify(|| {
            copy::Mask::reapply();
            (chain().ours.relation_changed)((relation != Oid::INVALID).then_some(relation));
        });
    }
}

unsafe extern "C-unwind" fn functions_changed(_: pg_sys::Datum, _: c_int, _: u32) {
    // SAFETY: This frame has nothing to drop.
    unsafe { notify(chain().ours.functions_changed) }
}
