//! The function manager's hooks, which tell of a routine's start and end.

use pgrx::pg_sys::{self, FmgrHookEventType};

use super::{Hooked, chain};
use crate::pg::{Link, LocalCell, Node, Oid, guarded};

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
        if event == FmgrHookEventType::FHET_START
            && guarded(|| Ok((H::HOOKS.routine_starts)((*function).fn_oid)))
            && (*function).fn_retset
        {
            ORIGINAL.set((*function).fn_addr.replace(all_at_once));
        }
    }
}

/// The function that is about to be called.
static ORIGINAL: LocalCell<pg_sys::PGFunction> = LocalCell::new(None);

/// In a select list, a SQL function would return after each row, and the hook cannot tell that from its end. Nor
/// is it shown the call. So this takes the function's place for one call, and asks for all rows, as `FROM` does.
unsafe extern "C-unwind" fn all_at_once(call: pg_sys::FunctionCallInfo) -> pg_sys::Datum {
    use pg_sys::SetFunctionReturnMode::{SFRM_Materialize, SFRM_Materialize_Preferred};
    // SAFETY: The call is one of the original, and this frame has nothing to drop.
    unsafe {
        if let Some(Node(result)) = Link((*call).resultinfo).cast_mut::<pg_sys::ReturnSetInfo>()
            && result.allowedModes & SFRM_Materialize.cast_signed() != 0
        {
            result.allowedModes |= SFRM_Materialize_Preferred.cast_signed();
        }
        (*(*call).flinfo).fn_addr = ORIGINAL.get();
        ORIGINAL.get().map_or(pg_sys::Datum::null(), |original| original(call))
    }
}
