//! The hook around utility statements.

use std::cell::OnceCell;
use std::ffi::c_char;

use pgrx::pg_sys;

use super::{Hooked, Pending, Verdict, chain, leave_to_context, watch};
use crate::pg::nodes::utility::Utility;
use crate::pg::{BackendLocal, LocalCell, bare, guarded, sql};

/// The utility hook that ours was put in front of a second time, if it has been.
static OVERTAKEN: LocalCell<pg_sys::ProcessUtility_hook_type> = LocalCell::new(None);
type Analyzer = (fn() -> bool, pg_sys::post_parse_analyze_hook_type);
static ANALYZER: BackendLocal<OnceCell<Analyzer>> = BackendLocal::of(OnceCell::new());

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
        if has_been_seen || !Utility::is_of_interest((*statement).utilityStmt) || sql::is_ours(text)
        {
            request().pass_on();
        } else {
            request().serve::<H>();
        }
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
        let is_step = self.context == pg_sys::ProcessUtilityContext::PROCESS_UTILITY_SUBCOMMAND;
        // SAFETY: The tree is valid, and ours once it is copied. The verdict belongs to the statement's
        // memory context, which drops it after an error.
        unsafe {
            let verdict = guarded(|| {
                if std::mem::take(&mut self.is_read_only) {
                    self.statement = pg_sys::copyObjectImpl(self.statement.cast()).cast();
                }
                let verdict = match Utility::new(&mut (*self.statement).utilityStmt) {
                    Some(statement) => (H::HOOKS.utility)(Pending { statement, is_step })?,
                    None => Verdict::Run(None),
                };
                Ok(leave_to_context(verdict))
            });
            match *verdict {
                Some(Verdict::Done(copied)) => {
                    if let Some((completion, nprocessed)) = self.completion.as_mut().zip(copied) {
                        (completion.commandTag, completion.nprocessed) =
                            (pg_sys::CommandTag::CMDTAG_COPY, nprocessed);
                    }
                }
                Some(Verdict::Store) => {
                    watch::<H>(|| self.pass_on());
                    guarded(H::HOOKS.end);
                }
                _ => {
                    // One that commits returns in its last transaction's memory, which the epilogue may outlast.
                    let memory = pg_sys::CurrentMemoryContext;
                    self.pass_on();
                    pg_sys::CurrentMemoryContext = memory;
                    guarded(|| match (*verdict).take() {
                        Some(Verdict::Run(Some(epilogue))) => epilogue(),
                        _ => Ok(()),
                    });
                }
            }
        }
    }
}
