//! PostgreSQL's hooks, turned into calls of safe functions.
//!
//! Each hook does its own work under [`guarded`], and calls the rest of the chain from a frame that
//! has nothing to drop, so that an error can `longjmp` past it. Going through
//! `pg_guard_ffi_boundary` instead would rebuild every error of every statement, without its
//! position, context and constraint name, and without any SQLSTATE that pgrx does not know.

#![allow(ffi_unwind_calls, reason = "the previous hooks are called unguarded on purpose")]

use std::cell::{Cell, OnceCell};
use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr;

use pgrx::PgMemoryContexts;
use pgrx::PgSqlErrorCode::ERRCODE_FOREIGN_KEY_VIOLATION;
use pgrx::pg_sys::{self, CmdType, NodeTag, Oid};

use crate::error::Result;
use crate::pg::catalog::relation::Lock;
use crate::pg::compat;
use crate::pg::executor::execution::Execution;
use crate::pg::executor::nesting::{self, Failure, Work};
use crate::pg::ffi::bare;
use crate::pg::nodes::SequenceFunction;
use crate::pg::nodes::plant::Plan;
use crate::pg::nodes::query::Query;
use crate::pg::nodes::utility::Utility;
use crate::pg::utils::entry::guarded;
use crate::pg::utils::local::BackendLocal;
use crate::pg::utils::sql;

/// Work to do once a utility statement has succeeded. It must not hold a relation open.
pub type Epilogue = Box<dyn FnOnce() -> Result<()>>;

/// Work to do on a query's plan.
pub type AfterPlanning = Box<dyn FnOnce(Plan<'_>) -> Result<()>>;

/// What is to become of a utility statement.
pub enum Verdict {
    Run(Option<Epilogue>),
    /// It is a `COPY`, and has been run in another way, for this many rows.
    Copied(u64),
}

/// A utility statement that is about to run.
pub struct Pending<'a> {
    pub statement: Utility<'a>,
    /// What its failure will be reported under.
    pub key: usize,
    /// PostgreSQL has made it up, as a step of another.
    pub is_step: bool,
}

/// A function that an expression is about to call.
#[derive(Clone, Copy)]
pub enum Callee {
    Sequence(SequenceFunction),
    Lastval,
    /// One that is not built in.
    Added(Oid),
}

pub struct Hooks {
    /// A query that may write is about to be planned.
    pub plan: fn(Query<'_>) -> Result<Option<AfterPlanning>>,
    /// Whether `plan` and `start` are for every query.
    pub sees_every_query: bool,
    /// A query that writes or reads a sequence is about to be set up. False if only to explain it.
    pub start: fn(Execution<'_>, bool) -> Result<()>,
    /// It has been set up, the user's rights have been checked, and it is about to run.
    pub started: fn(Execution<'_>) -> Result<()>,
    /// One that may store rows has run, and so have its AFTER triggers.
    pub end: fn() -> Result<()>,
    /// An error has been raised under the statement with this key.
    pub failing: fn(usize, Failure),
    /// Nothing has caught the error for a row of this table that refers to no other.
    pub unreferenced: fn(&CStr),
    pub utility: fn(Pending<'_>) -> Result<Verdict>,
    /// A table is about to be truncated, if the user turns out to be allowed to.
    pub truncating: fn(Oid) -> Result<()>,
    pub dropping_database: fn(Oid),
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
}

struct Chain {
    ours: Hooks,
    planner: pg_sys::planner_hook_type,
    start: pg_sys::ExecutorStart_hook_type,
    run: pg_sys::ExecutorRun_hook_type,
    finish: pg_sys::ExecutorFinish_hook_type,
    utility: pg_sys::ProcessUtility_hook_type,
    object_access: pg_sys::object_access_hook_type,
    report: pg_sys::emit_log_hook_type,
}

static CHAIN: BackendLocal<OnceCell<Chain>> = BackendLocal::new(OnceCell::new());
static WATCHES_COMMIT: BackendLocal<Cell<bool>> = BackendLocal::new(Cell::new(false));

/// Asks for the hooks around this transaction's commit. Other commits skip them.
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
            start: (&raw mut pg_sys::ExecutorStart_hook).replace(Some(executor_start)),
            run: (&raw mut pg_sys::ExecutorRun_hook).replace(Some(executor_run)),
            finish: (&raw mut pg_sys::ExecutorFinish_hook).replace(Some(executor_finish)),
            utility: (&raw mut pg_sys::ProcessUtility_hook).replace(Some(process_utility::<false>)),
            object_access: (&raw mut pg_sys::object_access_hook).replace(Some(object_access)),
            report: (&raw mut pg_sys::emit_log_hook).replace(Some(report)),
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

/// Keeps a value across a call that may `longjmp`. The current memory context drops it then.
fn leave_to_context<T>(value: T) -> *mut Option<T> {
    PgMemoryContexts::CurrentMemoryContext.leak_and_drop_on_delete(Some(value))
}

unsafe extern "C-unwind" fn planner(
    query: *mut pg_sys::Query,
    text: *const c_char,
    options: c_int,
    parameters: pg_sys::ParamListInfo,
) -> *mut pg_sys::PlannedStmt {
    // SAFETY: The arguments are the planner's, and are passed on.
    unsafe {
        let (chain, mut after) = (chain(), None);
        if (*query).commandType != CmdType::CMD_SELECT
            || (*query).hasModifyingCTE
            || chain.ours.sees_every_query
        {
            after =
                guarded(|| Ok((chain.ours.plan)(Query::new(&mut *query))?.map(leave_to_context)));
        }
        let plan =
            chain.planner.unwrap_or(bare::standard_planner)(query, text, options, parameters);
        if let Some(after) = after {
            guarded(|| (*after).take().map_or(Ok(()), |after| after(Plan(&mut *plan))));
        }
        plan
    }
}

/// # Safety
/// As for [`nesting::activate`].
#[inline]
unsafe fn activate(work: Work, key: usize, body: impl FnOnce()) {
    // SAFETY: As the caller promises.
    unsafe { nesting::activate(work, key, chain().ours.failing, body) }
}

unsafe extern "C-unwind" fn executor_start(query: *mut pg_sys::QueryDesc, flags: c_int) {
    // SAFETY: The query is the executor's, and no frame here has anything to drop.
    unsafe {
        let (execution, chain) = (Execution::new(query), chain());
        let will_run = flags & pg_sys::EXEC_FLAG_EXPLAIN_ONLY as c_int == 0;
        let is_watched =
            execution.may_store() || execution.targets_and_sequences().next().is_some();
        if is_watched || chain.ours.sees_every_query {
            guarded(|| (chain.ours.start)(execution, will_run));
        }
        activate(Work::Start { query, will_run }, execution.key(), || {
            chain.start.unwrap_or(bare::standard_ExecutorStart)(query, flags);
        });
        if will_run && is_watched {
            guarded(|| (chain.ours.started)(execution));
        }
    }
}

compat::executor_run_hook!(executor_run, chain().run, around_run);

#[inline]
unsafe fn around_run(query: *mut pg_sys::QueryDesc, run: impl FnOnce()) {
    // SAFETY: The query is the executor's, and no frame here has anything to drop.
    unsafe { activate(Work::Run, Execution::new(query).key(), run) }
}

unsafe extern "C-unwind" fn executor_finish(query: *mut pg_sys::QueryDesc) {
    // SAFETY: The query is the executor's, and no frame here has anything to drop.
    unsafe {
        around_run(query, || chain().finish.unwrap_or(bare::standard_ExecutorFinish)(query));
        if Execution::new(query).may_store() {
            guarded(chain().ours.end);
        }
    }
}

/// The utility hook that ours was put in front of a second time, if it has been.
static OVERTAKEN: BackendLocal<Cell<pg_sys::ProcessUtility_hook_type>> =
    BackendLocal::new(Cell::new(None));
type Analyzer = (fn() -> bool, pg_sys::post_parse_analyze_hook_type);
static ANALYZER: BackendLocal<OnceCell<Analyzer>> = BackendLocal::new(OnceCell::new());

/// For a library that sets its utility hook in each session, in front of ours, and does not pass every
/// statement on. Once it `has_loaded`, ours goes in front of that.
pub fn stay_in_front(has_loaded: fn() -> bool) {
    // SAFETY: Hooks are set once, while the postmaster loads the library.
    ANALYZER.get_or_init(|| {
        (has_loaded, unsafe { (&raw mut pg_sys::post_parse_analyze_hook).replace(Some(analyzed)) })
    });
}

unsafe extern "C-unwind" fn analyzed(
    parser: *mut pg_sys::ParseState,
    query: *mut pg_sys::Query,
    jumble: *mut pg_sys::JumbleState,
) {
    let &(has_loaded, previous) = ANALYZER.get().expect("the hook is set along with this");
    // SAFETY: The arguments are passed on, and this frame has nothing to drop.
    unsafe {
        if let Some(previous) = previous {
            previous(parser, query, jumble);
        }
        if !(*query).utilityStmt.is_null()
            && OVERTAKEN.get().is_none()
            && guarded(|| Ok(has_loaded()))
        {
            OVERTAKEN
                .set((&raw mut pg_sys::ProcessUtility_hook).replace(Some(process_utility::<true>)));
        }
    }
}

unsafe extern "C-unwind" fn process_utility<const IS_IN_FRONT: bool>(
    mut statement: *mut pg_sys::PlannedStmt,
    text: *const c_char,
    mut is_read_only: bool,
    context: pg_sys::ProcessUtilityContext::Type,
    parameters: pg_sys::ParamListInfo,
    environment: *mut pg_sys::QueryEnvironment,
    destination: *mut pg_sys::DestReceiver,
    completion: *mut pg_sys::QueryCompletion,
) {
    use pg_sys::ProcessUtilityContext::*;
    // SAFETY: The arguments are passed on, the tree perhaps as a copy. The epilogue belongs to the
    // statement's memory context, which drops it after an error.
    unsafe {
        let tag = (*(*statement).utilityStmt).type_;
        let (mut epilogue, mut work) = (None, Work::Utility);
        let key = (&raw const work).addr();
        let next = if IS_IN_FRONT { OVERTAKEN.get() } else { chain().utility };
        if !IS_IN_FRONT && OVERTAKEN.get().is_some() {
            let next = next.unwrap_or(bare::standard_ProcessUtility);
            return next(
                statement,
                text,
                is_read_only,
                context,
                parameters,
                environment,
                destination,
                completion,
            );
        }
        let mut copied = None;
        if matches!(tag, NodeTag::T_CallStmt | NodeTag::T_DoStmt) {
            let may_commit =
                matches!(context, PROCESS_UTILITY_TOPLEVEL | PROCESS_UTILITY_QUERY_NONATOMIC);
            work = Work::Procedure { is_atomic: !may_commit || bare::IsTransactionBlock() };
        } else if Utility::is_of_interest(tag) && !sql::is_ours(text) {
            epilogue = guarded(|| {
                if is_read_only {
                    statement = pg_sys::copyObjectImpl(statement.cast()).cast();
                    is_read_only = false;
                }
                let Some(statement) = Utility::new((*statement).utilityStmt) else {
                    return Ok(None);
                };
                if let Utility::CopyFrom(copy) = &statement {
                    work = Work::Copy(copy.table().resolve(Lock::Held).unwrap_or(Oid::INVALID));
                }
                let is_step = context == PROCESS_UTILITY_SUBCOMMAND;
                match (chain().ours.utility)(Pending { statement, key, is_step })? {
                    Verdict::Run(epilogue) => return Ok(epilogue.map(leave_to_context)),
                    Verdict::Copied(count) => copied = Some(count),
                }
                Ok(None)
            });
        }
        if let Some(nprocessed) = copied {
            let done =
                pg_sys::QueryCompletion { commandTag: pg_sys::CommandTag::CMDTAG_COPY, nprocessed };
            return completion.as_mut().map_or((), |completion| *completion = done);
        }
        activate(work, key, || {
            next.unwrap_or(bare::standard_ProcessUtility)(
                statement,
                text,
                is_read_only,
                context,
                parameters,
                environment,
                destination,
                completion,
            );
        });
        if let Some(epilogue) = epilogue {
            guarded(|| (*epilogue).take().map_or(Ok(()), |epilogue| epilogue()));
        }
    }
}

unsafe extern "C-unwind" fn object_access(
    access: pg_sys::ObjectAccessType::Type,
    class: Oid,
    object: Oid,
    column: c_int,
    argument: *mut c_void,
) {
    use pg_sys::ObjectAccessType::{OAT_DROP, OAT_FUNCTION_EXECUTE, OAT_TRUNCATE};
    let Chain { ours, object_access: previous, .. } = chain();
    // SAFETY: The arguments are passed on, and this frame has nothing to drop.
    unsafe {
        if let Some(previous) = previous {
            previous(access, class, object, column, argument);
        }
        match access {
            OAT_FUNCTION_EXECUTE => {
                let callee = match object.to_u32() {
                    pg_sys::F_LASTVAL => Some(Callee::Lastval),
                    pg_sys::FirstNormalObjectId.. => Some(Callee::Added(object)),
                    _ => SequenceFunction::of(object).map(Callee::Sequence),
                };
                if let Some(callee) = callee {
                    guarded(|| (ours.compiling)(callee));
                }
            }
            OAT_TRUNCATE => guarded(|| (ours.truncating)(object)),
            OAT_DROP if class == pg_sys::DatabaseRelationId => {
                notify(|| (ours.dropping_database)(object))
            }
            _ => {}
        }
    }
}

/// The only sight of an error that is raised at commit, where no statement is running.
unsafe extern "C-unwind" fn report(error: *mut pg_sys::ErrorData) {
    // SAFETY: The report is current, and its strings are null or valid. This frame has nothing
    // to drop.
    unsafe {
        let pg_sys::ErrorData { sqlerrcode, table_name, message_id, .. } = *error;
        if sqlerrcode == ERRCODE_FOREIGN_KEY_VIOLATION as c_int
            && !table_name.is_null()
            && !message_id.is_null()
            && CStr::from_ptr(message_id).to_bytes().starts_with(b"insert or update")
        {
            (chain().ours.unreferenced)(CStr::from_ptr(table_name));
        }
        if let Some(previous) = chain().report {
            previous(error);
        }
    }
}

unsafe extern "C-unwind" fn transaction_event(event: pg_sys::XactEvent::Type, _: *mut c_void) {
    use pg_sys::XactEvent::*;
    if !WATCHES_COMMIT.get() && event != XACT_EVENT_ABORT {
        return;
    }
    let ours = &chain().ours;
    // SAFETY: This frame has nothing to drop.
    unsafe {
        guarded(|| {
            match event {
                XACT_EVENT_PRE_COMMIT => return (ours.before_commit)(true),
                XACT_EVENT_PRE_PREPARE => return (ours.before_commit)(false),
                XACT_EVENT_COMMIT => (ours.committed)(),
                XACT_EVENT_ABORT => (ours.abort)(),
                XACT_EVENT_PREPARE => {}
                _ => return Ok(()),
            }
            (ours.after_transaction)();
            WATCHES_COMMIT.set(false);
            Ok(())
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
        unsafe { notify(chain().ours.abort) }
    }
}

unsafe extern "C-unwind" fn relation_changed(_: pg_sys::Datum, relation: Oid) {
    // SAFETY: This frame has nothing to drop.
    unsafe {
        notify(|| {
            (chain().ours.relation_changed)((relation != Oid::INVALID).then_some(relation));
        });
    }
}

unsafe extern "C-unwind" fn functions_changed(_: pg_sys::Datum, _: c_int, _: u32) {
    // SAFETY: This frame has nothing to drop.
    unsafe { notify(chain().ours.functions_changed) }
}
