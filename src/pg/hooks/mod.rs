//! PostgreSQL's hooks, turned into calls of safe functions.
//!
//! Each hook does its own work under [`guarded`], and calls the rest of the chain from a frame that
//! has nothing to drop, so that an error can `longjmp` past it. Going through
//! `pg_guard_ffi_boundary` instead would rebuild every error of every statement, without its
//! position, context and constraint name, and without any SQLSTATE that pgrx does not know.

#![allow(ffi_unwind_calls, reason = "the previous hooks are called unguarded on purpose")]

mod events;
mod query;
mod routine;
mod utility;

use std::ffi::{CStr, c_int};
use std::ptr;

use pgrx::{PgMemoryContexts, pg_sys};

pub use self::events::watch_commit;
use self::events::*;
use self::query::*;
use self::routine::*;
use self::utility::process_utility;
pub use self::utility::stay_in_front;
use crate::error::Result;
use crate::pg::executor::failure;
use crate::pg::nodes::plant::PlanChange;
use crate::pg::{Execution, Failure, LocalCell, Oid, Query, Utility, guarded};

/// Work to do once a utility statement has succeeded. It must not hold a relation open.
pub type Epilogue = Box<dyn FnOnce() -> Result<()>>;

/// Work to do on a query's plan, in this order.
pub type PlanChanges = Vec<PlanChange>;

/// What is to become of a utility statement.
pub enum Verdict {
    Run(Option<Epilogue>),
    /// It is a `COPY` that has begun as a statement that may store rows, and needs its `end`.
    Store,
    /// Nothing is left to do. A `COPY` has been run in another way, for this many rows.
    Done(Option<u64>),
}

/// A function that an expression is about to call.
#[derive(Clone, Copy)]
pub enum Callee {
    /// One that moves a sequence, or reads its page.
    Sequence,
    Lastval,
    /// One that is not built in.
    Added(Oid),
}

/// Why a routine should tell of its calls.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Interest {
    None,
    /// It may change the insert ids. So it has to run to its end in one call, also if it returns a set.
    InsertIds,
    /// It makes a table, or those of a schema, into another extension's.
    Conversion,
}

/// Something that has been created or altered, or is about to be dropped.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Object {
    /// Of any kind, or one of its columns, or its place below another.
    Relation(Oid),
    Trigger(Oid),
    Default(Oid),
    Type,
}

pub struct Hooks {
    /// A query that may write is about to be planned.
    pub plan: fn(&mut Query) -> Result<PlanChanges>,
    /// Whether `plan`, `start` and `started` are for every query.
    pub sees_every_query: fn() -> bool,
    /// A query that writes is about to be set up. False if only to explain it.
    pub start: fn(Execution<'_>, bool) -> Result<()>,
    /// It has been set up, the user's rights have been checked, and it is about to run.
    pub started: fn(Execution<'_>) -> Result<()>,
    /// One that may store rows has run, and so have its AFTER triggers. Or it has been explained.
    pub end: fn() -> Result<()>,
    /// The number of the innermost statement that may store rows.
    pub innermost: fn() -> usize,
    /// An error has been raised under the statement with this number.
    pub failing: fn(usize, Failure),
    /// Nothing has caught the error for a row of this table that refers to no other.
    pub unreferenced: fn(&CStr),
    /// True if PostgreSQL has made the statement up, as a step of another.
    pub utility: fn(Utility<'_>, bool) -> Result<Verdict>,
    /// See [`stay_in_front`].
    pub is_behind_another: fn() -> bool,
    pub touched: fn(Object),
    /// A table is about to be truncated, if the user turns out to be allowed to.
    pub truncating: fn(Oid) -> Result<()>,
    /// An expression that makes this call is being compiled.
    pub compiling: fn(Callee) -> Result<()>,
    /// A transaction that called [`watch_commit`] is about to commit, or else to be prepared.
    pub before_commit: fn(bool) -> Result<()>,
    /// It has committed. Its locks are still held.
    pub committed: fn(),
    /// The current transaction or subtransaction is aborting. Its locks are still held.
    pub abort: fn(),
    /// A transaction has aborted, or one that called [`watch_commit`] has ended in any way.
    pub after_transaction: fn(),
    /// What is cached about one relation, or about all, is out of date.
    pub relation_changed: fn(Option<Oid>),
    pub functions_changed: fn(),
    pub interest_in: fn(Oid) -> Interest,
    /// A routine that we have no interest in may tell of its calls all the same.
    pub routine_starts: fn(Oid) -> Interest,
    /// Gets the tables of a conversion, and has to make its call.
    pub convert: fn(Vec<Oid>, &mut dyn FnMut()) -> Result<()>,
    /// It has returned or failed. This must not fail itself.
    pub routine_ends: fn(),
}

/// Names the hooks at compile time, so that each is inlined into its wrapper.
pub trait Hooked {
    const HOOKS: Hooks;
}

/// The hooks that were there before ours.
#[derive(Clone, Copy)]
struct Chain {
    planner: pg_sys::planner_hook_type,
    start: pg_sys::ExecutorStart_hook_type,
    run: pg_sys::ExecutorRun_hook_type,
    finish: pg_sys::ExecutorFinish_hook_type,
    utility: pg_sys::ProcessUtility_hook_type,
    object_access: pg_sys::object_access_hook_type,
    report: pg_sys::emit_log_hook_type,
    needs_hook: pg_sys::needs_fmgr_hook_type,
    routine: pg_sys::fmgr_hook_type,
}

// SAFETY: All zeroes is `None` for a pointer to a function.
static CHAIN: LocalCell<Chain> = LocalCell::new(unsafe { std::mem::zeroed() });

fn chain() -> Chain {
    CHAIN.get()
}

pub fn install<H: Hooked>() {
    // SAFETY: Hooks are set once, while the postmaster loads the library.
    CHAIN.set(unsafe {
        pg_sys::RegisterXactCallback(Some(transaction_event::<H>), ptr::null_mut());
        pg_sys::RegisterSubXactCallback(Some(subtransaction_event::<H>), ptr::null_mut());
        pg_sys::CacheRegisterRelcacheCallback(Some(relation_changed::<H>), 0.into());
        let functions = pg_sys::SysCacheIdentifier::PROCOID as c_int;
        pg_sys::CacheRegisterSyscacheCallback(functions, Some(functions_changed::<H>), 0.into());
        Chain {
            planner: (&raw mut pg_sys::planner_hook).replace(Some(planner::<H>)),
            start: (&raw mut pg_sys::ExecutorStart_hook).replace(Some(executor_start::<H>)),
            run: (&raw mut pg_sys::ExecutorRun_hook).replace(Some(executor_run::<H>)),
            finish: (&raw mut pg_sys::ExecutorFinish_hook).replace(Some(executor_finish::<H>)),
            utility: (&raw mut pg_sys::ProcessUtility_hook)
                .replace(Some(process_utility::<H, false>)),
            object_access: (&raw mut pg_sys::object_access_hook).replace(Some(object_access::<H>)),
            report: (&raw mut pg_sys::emit_log_hook).replace(Some(report::<H>)),
            needs_hook: (&raw mut pg_sys::needs_fmgr_hook).replace(Some(needs_hook::<H>)),
            routine: (&raw mut pg_sys::fmgr_hook).replace(Some(routine_event::<H>)),
        }
    });
}

/// Keeps a value across a call that may `longjmp`. The current memory context drops it then.
fn leave_to_context<T>(value: T) -> *mut Option<T> {
    PgMemoryContexts::CurrentMemoryContext.leak_and_drop_on_delete(Some(value))
}

/// Runs a part of the innermost statement that may store rows.
///
/// # Safety
/// As for [`failure::watch`].
unsafe fn watch<H: Hooked>(body: impl FnOnce()) {
    // SAFETY: As the caller promises.
    unsafe { failure::watch(((H::HOOKS.innermost)(), H::HOOKS.failing), body) }
}

/// [`guarded`], for a function that returns no error of its own.
///
/// # Safety
/// As for [`guarded`].
unsafe fn notify(body: impl FnOnce()) {
    // SAFETY: As the caller promises.
    unsafe { guarded(|| Ok(()).map(|()| body())) }
}
