//! The hook around utility statements.

use std::cell::{Cell, OnceCell};
use std::ffi::c_char;

use pgrx::pg_sys::{self, NodeTag, Oid};

use super::{Hooked, Pending, Verdict, activate, chain, leave_to_context};
use crate::pg::catalog::relation::Lock;
use crate::pg::executor::nesting::Work;
use crate::pg::ffi::bare;
use crate::pg::nodes::items;
use crate::pg::nodes::utility::Utility;
use crate::pg::utils::entry::guarded;
use crate::pg::utils::local::BackendLocal;
use crate::pg::utils::sql;

/// The utility hook that ours was put in front of a second time, if it has been.
static OVERTAKEN: BackendLocal<Cell<pg_sys::ProcessUtility_hook_type>> =
    BackendLocal::new(Cell::new(None));
type Analyzer = (fn() -> bool, pg_sys::post_parse_analyze_hook_type);
static ANALYZER: BackendLocal<OnceCell<Analyzer>> = BackendLocal::new(OnceCell::new());

/// For a library that sets its utility hook in each session, in front of ours, and does not pass every
/// statement on. Once it `has_loaded`, ours goes in front of that.
pub fn stay_in_front<H: Hooked>(has_loaded: fn() -> bool) {
    ANALYZER.get_or_init(|| {
        let hook = &raw mut pg_sys::post_parse_analyze_hook;
        // SAFETY: Hooks are set once, while the postmaster loads the library.
        (has_loaded, unsafe { hook.replace(Some(analyzed::<H>)) })
    });
}

unsafe extern "C-unwind" fn analyzed<H: Hooked>(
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
            OVERTAKEN.set(
                (&raw mut pg_sys::ProcessUtility_hook).replace(Some(process_utility::<H, true>)),
            );
        }
    }
}

/// The hook's arguments, and the hook that they go on to.
struct Request {
    next: pg_sys::ProcessUtility_hook_type,
    statement: *mut pg_sys::PlannedStmt,
    text: *const c_char,
    is_read_only: bool,
    context: pg_sys::ProcessUtilityContext::Type,
    parameters: pg_sys::ParamListInfo,
    environment: *mut pg_sys::QueryEnvironment,
    destination: *mut pg_sys::DestReceiver,
    completion: *mut pg_sys::QueryCompletion,
}

pub(super) unsafe extern "C-unwind" fn process_utility<H: Hooked, const IS_IN_FRONT: bool>(
    statement: *mut pg_sys::PlannedStmt,
    text: *const c_char,
    is_read_only: bool,
    context: pg_sys::ProcessUtilityContext::Type,
    parameters: pg_sys::ParamListInfo,
    environment: *mut pg_sys::QueryEnvironment,
    destination: *mut pg_sys::DestReceiver,
    completion: *mut pg_sys::QueryCompletion,
) {
    let request = || Request {
        next: if IS_IN_FRONT { OVERTAKEN.get() } else { chain().utility },
        statement,
        text,
        is_read_only,
        context,
        parameters,
        environment,
        destination,
        completion,
    };
    let has_been_seen = !IS_IN_FRONT && OVERTAKEN.get().is_some();
    // SAFETY: The arguments are the hook's, and this frame has nothing to drop.
    unsafe {
        if has_been_seen || only_executes((*statement).utilityStmt) {
            request().pass_on();
        } else {
            request().serve::<H>();
        }
    }
}

/// Whether it is an `EXECUTE` with constant arguments, of which the executor's hooks see everything.
///
/// # Safety
/// `tree` is a utility statement.
#[inline]
unsafe fn only_executes(tree: *mut pg_sys::Node) -> bool {
    // SAFETY: The tag says which struct it is, and the list holds nodes.
    unsafe {
        (*tree).type_ == NodeTag::T_ExecuteStmt
            && items::<pg_sys::Node>(&(*tree.cast::<pg_sys::ExecuteStmt>()).params)
                .all(|argument| argument.type_ == NodeTag::T_A_Const)
    }
}

impl Request {
    /// # Safety
    /// The caller has nothing to drop.
    #[inline(always)]
    unsafe fn pass_on(&self) {
        // SAFETY: The arguments are as they came, the tree perhaps as a copy.
        unsafe {
            self.next.unwrap_or(bare::standard_ProcessUtility)(
                self.statement,
                self.text,
                self.is_read_only,
                self.context,
                self.parameters,
                self.environment,
                self.destination,
                self.completion,
            );
        }
    }

    /// # Safety
    /// The caller has nothing to drop.
    #[inline(never)]
    unsafe fn serve<H: Hooked>(mut self) {
        use pg_sys::ProcessUtilityContext::*;
        // SAFETY: The tree is valid. The epilogue belongs to the statement's memory context, which
        // drops it after an error.
        unsafe {
            let tag = (*(*self.statement).utilityStmt).type_;
            let (mut epilogue, mut copied, mut work) = (None, None, Work::Utility);
            let key = (&raw const work).addr();
            if matches!(tag, NodeTag::T_CallStmt | NodeTag::T_DoStmt) {
                let may_commit = matches!(
                    self.context,
                    PROCESS_UTILITY_TOPLEVEL | PROCESS_UTILITY_QUERY_NONATOMIC
                );
                work = Work::Procedure { is_atomic: !may_commit || bare::IsTransactionBlock() };
            } else if tag == NodeTag::T_ExecuteStmt {
                // Its arguments may call routines, as a query's expressions do.
                work = Work::Run;
            } else if Utility::is_of_interest(tag) && !sql::is_ours(self.text) {
                guarded(|| {
                    if std::mem::take(&mut self.is_read_only) {
                        self.statement = pg_sys::copyObjectImpl(self.statement.cast()).cast();
                    }
                    let Some(statement) = Utility::new((*self.statement).utilityStmt) else {
                        return Ok(());
                    };
                    if let Utility::CopyFrom(copy) = &statement {
                        work = Work::Copy(copy.table().resolve(Lock::Held).unwrap_or(Oid::INVALID));
                    }
                    let is_step = self.context == PROCESS_UTILITY_SUBCOMMAND;
                    match (H::HOOKS.utility)(Pending { statement, key, is_step })? {
                        Verdict::Run(work) => epilogue = work.map(leave_to_context),
                        Verdict::Copied(count) => copied = Some(count),
                    }
                    Ok(())
                });
            }
            if let Some(nprocessed) = copied {
                let done = pg_sys::QueryCompletion {
                    commandTag: pg_sys::CommandTag::CMDTAG_COPY,
                    nprocessed,
                };
                return self.completion.as_mut().map_or((), |completion| *completion = done);
            }
            activate::<H>(work, key, || self.pass_on());
            if let Some(epilogue) = epilogue {
                guarded(|| (*epilogue).take().map_or(Ok(()), |epilogue| epilogue()));
            }
        }
    }
}
