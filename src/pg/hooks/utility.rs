//! The hook around utility statements.

use std::ffi::c_char;

use pgrx::pg_sys;

use super::{Hooked, Verdict, chain, leave_to_context, watch};
use crate::pg::{Link, LocalCell, Utility, bare, guarded, memory, sql};

/// The utility hook that ours was put in front of a second time, if it has been.
static DISPLACED: LocalCell<pg_sys::ProcessUtility_hook_type> = LocalCell::new(None);
static PREVIOUS_ANALYZER: LocalCell<pg_sys::post_parse_analyze_hook_type> = LocalCell::new(None);

/// For a library that sets its utility hook in each session, in front of ours, and does not pass
/// every statement on. Once that has been loaded, ours goes in front of it.
pub fn stay_in_front<H: Hooked>() {
    let hook = &raw mut pg_sys::post_parse_analyze_hook;
    // SAFETY: Hooks are set once, while the postmaster loads the library.
    PREVIOUS_ANALYZER.set(unsafe { hook.replace(Some(analyzed::<H>)) });
}

unsafe extern "C-unwind" fn analyzed<H: Hooked>(
    parser: *mut pg_sys::ParseState,
    query: *mut pg_sys::Query,
    jumble: *mut pg_sys::JumbleState,
) {
    // SAFETY: The arguments are passed on, and this frame has nothing to drop.
    unsafe {
        PREVIOUS_ANALYZER.get().inspect(|previous| previous(parser, query, jumble));
        let may_be_due = !(*query).utilityStmt.is_null() && DISPLACED.get().is_none();
        if may_be_due && guarded(|| Ok((H::HOOKS.is_behind_another)())) {
            let hook = &raw mut pg_sys::ProcessUtility_hook;
            DISPLACED.set(hook.replace(Some(process_utility::<H, true>)));
        }
    }
}

pub(super) unsafe extern "C-unwind" fn process_utility<H: Hooked, const IS_IN_FRONT: bool>(
    mut statement: *mut pg_sys::PlannedStmt,
    text: *const c_char,
    is_read_only: bool,
    context: pg_sys::ProcessUtilityContext::Type,
    parameters: pg_sys::ParamListInfo,
    environment: *mut pg_sys::QueryEnvironment,
    receiver: *mut pg_sys::DestReceiver,
    completion: *mut pg_sys::QueryCompletion,
) {
    let next = if IS_IN_FRONT { DISPLACED.get() } else { chain().utility };
    let next = next.unwrap_or(bare::standard_ProcessUtility);
    let has_been_seen = !IS_IN_FRONT && DISPLACED.get().is_some();
    // SAFETY: The arguments are the hook's, and this frame has nothing to drop. The tree is ours
    // once it is copied. The verdict belongs to the statement's memory, which drops it after an error.
    unsafe {
        let run = |statement, is_read_only| {
            next(
                statement,
                text,
                is_read_only,
                context,
                parameters,
                environment,
                receiver,
                completion,
            )
        };
        if has_been_seen || !Utility::is_of_interest((*statement).utilityStmt) || sql::is_ours(text)
        {
            return run(statement, is_read_only);
        }
        let verdict = guarded(|| {
            if is_read_only {
                statement = Link(statement).copy().0;
            }
            let is_step = context == pg_sys::ProcessUtilityContext::PROCESS_UTILITY_SUBCOMMAND;
            let mut tree = Link((*statement).utilityStmt);
            let verdict = Utility::new(&mut tree).map(|it| (H::HOOKS.utility)(it, is_step));
            Ok(leave_to_context(verdict.unwrap_or(Ok(Verdict::Run(None)))?))
        });
        match *verdict {
            Some(Verdict::Done(copied)) => {
                if let Some((it, count)) = completion.as_mut().zip(copied) {
                    (it.commandTag, it.nprocessed) = (pg_sys::CommandTag::CMDTAG_COPY, count);
                }
            }
            Some(Verdict::Store) => {
                watch::<H>(|| run(statement, false));
                guarded(H::HOOKS.end);
            }
            _ => {
                // One that commits returns in its last transaction's memory, which the epilogue may outlast.
                memory::within(pg_sys::CurrentMemoryContext, || run(statement, false));
                guarded(|| match (*verdict).take() {
                    Some(Verdict::Run(Some(epilogue))) => epilogue(),
                    _ => Ok(()),
                });
            }
        }
    }
}
