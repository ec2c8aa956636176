//! The function manager's hooks, which tell of a routine's start and end.
//!
//! They are not shown the call. So where we need that, a stand-in takes the function's place for one
//! call, and makes it.

use pgrx::pg_sys::FmgrHookEventType::FHET_START;
use pgrx::pg_sys::SetFunctionReturnMode::{SFRM_Materialize, SFRM_Materialize_Preferred};
use pgrx::pg_sys::{self, Datum, FmgrHookEventType, FunctionCallInfo};

use super::{Hooked, Interest, chain};
use crate::pg::{Call, Link, LocalCell, Node, Oid, catalog, guarded};

/// The function that is about to be called.
static ORIGINAL: LocalCell<pg_sys::PGFunction> = LocalCell::new(None);

pub(super) unsafe extern "C-unwind" fn needs_hook<H: Hooked>(function: Oid) -> bool {
    // SAFETY: The argument is passed on, and this frame has nothing to drop.
    unsafe {
        chain().needs_hook.is_some_and(|previous| previous(function))
            || guarded(|| Ok((H::HOOKS.interest_in)(function))) != Interest::None
    }
}

/// Each start that succeeds gets one end. So ours comes last at the start, and first at the end.
pub(super) unsafe extern "C-unwind" fn routine_event<H: Hooked>(
    event: FmgrHookEventType::Type,
    function: *mut pg_sys::FmgrInfo,
    private: *mut Datum,
) {
    // SAFETY: The arguments are passed on, and this frame has nothing to drop.
    unsafe {
        if event != FHET_START {
            (H::HOOKS.routine_ends)();
        }
        chain().routine.inspect(|previous| previous(event, function, private));
        if event == FHET_START {
            let stand_in = match guarded(|| Ok((H::HOOKS.routine_starts)((*function).fn_oid))) {
                Interest::Conversion => convert::<H>,
                Interest::InsertIds if (*function).fn_retset => all_at_once,
                _ => return,
            };
            ORIGINAL.set((*function).fn_addr.replace(stand_in));
        }
    }
}

/// Puts the original back in its place, and returns a call of it.
///
/// # Safety
/// `call` is the one that a stand-in has just got. The result's caller has nothing to drop.
unsafe fn step_aside(call: FunctionCallInfo) -> impl Fn() -> Datum + Copy {
    let original = ORIGINAL.get();
    // SAFETY: As the caller promises.
    unsafe {
        (*(*call).flinfo).fn_addr = original;
        move || original.map_or(Datum::null(), |original| original(call))
    }
}

/// In a select list, a SQL function would return after each row, and the hook cannot tell that from
/// its end. So this asks for all rows, as `FROM` does.
unsafe extern "C-unwind" fn all_at_once(call: FunctionCallInfo) -> Datum {
    // SAFETY: The call is one of the original, and this frame has nothing to drop.
    unsafe {
        if let Some(Node(result)) = Link((*call).resultinfo).cast_mut::<pg_sys::ReturnSetInfo>()
            && result.allowedModes & SFRM_Materialize.cast_signed() != 0
        {
            result.allowedModes |= SFRM_Materialize_Preferred.cast_signed();
        }
        step_aside(call)()
    }
}

unsafe extern "C-unwind" fn convert<H: Hooked>(call: FunctionCallInfo) -> Datum {
    let mut result = Datum::null();
    // SAFETY: The call is one of the original, whose first argument is a regclass or regnamespace.
    unsafe {
        let original = step_aside(call);
        guarded(|| {
            let first = Call(call).oid(0).unwrap_or(Oid::INVALID);
            let is_schema =
                pg_sys::get_fn_expr_argtype((*call).flinfo, 0) == pg_sys::REGNAMESPACEOID;
            let tables = if is_schema { catalog::relations_in(first) } else { vec![first] };
            let mut run = || result = pg_sys::ffi::pg_guard_ffi_boundary(original);
            (H::HOOKS.convert)(tables, &mut run)
        });
    }
    result
}
