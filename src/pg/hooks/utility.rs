//! The hook around utility statements.

use std::cell::{Cell, OnceCell};
use std::ffi::c_char;

use pgrx::pg_sys::{self, NodeTag, Oid};

use super::{Pending, Verdict, activate, chain, leave_to_context};
use crate::pg::catalog::relation::Lock;
use crate::pg::executor::nesting::Work;
use crate::pg::ffi::bare;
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

pub(super) unsafe extern "C-unwind" fn process_utility<const IS_IN_FRONT: bool>(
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
