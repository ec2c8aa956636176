//! The function manager's hooks, which tell of a routine's start and end.

use pgrx::pg_sys::{self, FmgrHookEventType, Oid};

use super::{Hooked, chain};
use crate::pg::utils::entry::guarded;

pub(super) unsafe extern "C-unwind" fn needs_hook<H: Hooked>(function: Oid) -> bool {
    // SAFETY: The argument is passed on, and this frame has nothing to drop.
    unsafe {
        chain().needs_hook.is_some_and(|previous| previous(function))
            || guarded(|| Ok((H::HOOKS.wants_routine)(function)))
    }
}

/// Each start that succeeds gets one end. So ours comes last at the start, and first at the end.
pub(super) unsafe extern "C-unwind" fn routine_event<H: Hooked>(
    event: FmgrHookEventType::Type,
    function: *mut pg_sys::FmgrInfo,
    private: *mut pg_sys::Datum,
) {
    // SAFETY: The arguments are passed on, and this frame has nothing to drop.
    unsafe {
        if event != FmgrHookEventType::FHET_START {
            (H::HOOKS.routine_ends)();
        }
        if let Some(previous) = chain().routine {
            previous(event, function, private);
        }
        if event == FmgrHookEventType::FHET_START {
            guarded(|| {
                (H::HOOKS.routine_starts)((*function).fn_oid);
                Ok(())
            });
        }
    }
}
