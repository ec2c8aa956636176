//! The hooks around the planner and the executor.

use std::ffi::{c_char, c_int};

use pgrx::pg_sys::{self, CmdType};

use super::{Hooked, chain, leave_to_context, notify, watch};
use crate::pg::{Execution, Query, bare, guarded};

pub(super) unsafe extern "C-unwind" fn planner<H: Hooked>(
    query: *mut pg_sys::Query,
    text: *const c_char,
    options: c_int,
    parameters: pg_sys::ParamListInfo,
) -> *mut pg_sys::PlannedStmt {
    // SAFETY: The arguments are the planner's, and are passed on.
    unsafe {
        let (query, planner) =
            (query.cast::<Query>(), chain().planner.unwrap_or(bare::standard_planner));
        let may_write = (*query).0.commandType != CmdType::CMD_SELECT || (*query).0.hasModifyingCTE;
        let prepare = || {
            Ok(Some((H::HOOKS.plan)(&mut *query)?)
                .filter(|it| !it.is_empty())
                .map(leave_to_context))
        };
        let changes =
            if may_write || (H::HOOKS.sees_every_query)() { guarded(prepare) } else { None };
        let plan = planner(query.cast(), text, options, parameters);
        if let Some(changes) = changes {
            notify(|| (*changes).take().into_iter().flatten().for_each(|it| it(&mut *plan.cast())));
        }
        plan
    }
}

pub(super) unsafe extern "C-unwind" fn executor_start<H: Hooked>(
    query: *mut pg_sys::QueryDesc,
    flags: c_int,
) {
    // SAFETY: The query is the executor's, and no frame here has anything to drop.
    unsafe {
        let execution = Execution::new(query);
        let will_run = flags & pg_sys::EXEC_FLAG_EXPLAIN_ONLY as c_int == 0;
        let is_watched = execution.may_write() || (H::HOOKS.sees_every_query)();
        if is_watched {
            guarded(|| (H::HOOKS.start)(execution, will_run));
        }
        let start = || chain().start.unwrap_or(bare::standard_ExecutorStart)(query, flags);
        around::<H>(query, start);
        if will_run && is_watched {
            guarded(|| (H::HOOKS.started)(execution));
        } else if execution.may_store() {
            guarded(H::HOOKS.end);
        }
    }
}

pub(super) unsafe extern "C-unwind" fn executor_run<H: Hooked>(
    query: *mut pg_sys::QueryDesc,
    direction: pg_sys::ScanDirection::Type,
    count: u64,
    #[cfg(not(feature = "pg18"))] once: bool,
) {
    let run = chain().run.unwrap_or(bare::standard_ExecutorRun);
    // SAFETY: The arguments are passed on, and this frame has nothing to drop.
    unsafe {
        cfg_select! {
            feature = "pg18" => around::<H>(query, || run(query, direction, count)),
            _ => around::<H>(query, || run(query, direction, count, once)),
        }
    }
}

/// # Safety
/// The query is the executor's, and no frame has anything to drop.
unsafe fn around<H: Hooked>(query: *mut pg_sys::QueryDesc, part: impl FnOnce()) {
    // SAFETY: As the caller promises.
    unsafe { if Execution::new(query).may_store() { watch::<H>(part) } else { part() } }
}

pub(super) unsafe extern "C-unwind" fn executor_finish<H: Hooked>(query: *mut pg_sys::QueryDesc) {
    // SAFETY: The query is the executor's, and no frame here has anything to drop.
    unsafe {
        around::<H>(query, || chain().finish.unwrap_or(bare::standard_ExecutorFinish)(query));
        if Execution::new(query).may_store() {
            guarded(H::HOOKS.end);
        }
    }
}
