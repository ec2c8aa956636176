//! Declarations that pgrx has no bindings for, and calls that do without its guard.

use pgrx::pg_sys;

use crate::pg::Oid;

pub const INTERNAL_LANGUAGE: Oid = Oid::from_u32(12);
pub const C_LANGUAGE: Oid = Oid::from_u32(13);
pub const SQL_LANGUAGE: Oid = Oid::from_u32(14);
pub const BOOTSTRAP_SUPERUSER: Oid = Oid::from_u32(10);
pub const PG_READ_SERVER_FILES: Oid = Oid::from_u32(4569);
pub const PG_EXECUTE_SERVER_PROGRAM: Oid = Oid::from_u32(4571);
pub const PG_READ_ALL_DATA: Oid = Oid::from_u32(6181);

/// Defines safe functions, each as one `unsafe` expression. The comment above each use says why
/// all of them are sound.
macro_rules! wrap_unsafe {
    ($($(#[$doc:meta])* $vis:vis fn $name:ident($($input:tt)*) $(-> $output:ty)? = $body:expr;)*) => {$(
        $(#[$doc])*
        $vis fn $name($($input)*) $(-> $output)? {
            // SAFETY: See where the macro is used.
            unsafe { $body }
        }
    )*};
}
pub(super) use wrap_unsafe;

/// Declares functions whose errors become panics, like those in `pg_sys`.
macro_rules! guarded_functions {
    ($(fn $name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?;)*) => {$(
        #[allow(non_snake_case, reason = "PostgreSQL's names")]
        pub unsafe fn $name($($argument: $type),*) $(-> $result)? {
            unsafe extern "C" {
                fn $name($($argument: $type),*) $(-> $result)?;
            }
            // SAFETY: The caller meets the C function's demands; the closure has nothing to drop.
            unsafe { pg_sys::ffi::pg_guard_ffi_boundary(|| $name($($argument),*)) }
        }
    )*};
}

guarded_functions! {
    fn nextval_internal(relid: Oid, check_permissions: bool) -> i64;
    fn ResetSequence(relid: Oid);
    fn SyncRepWaitForLSN(lsn: pg_sys::XLogRecPtr, is_commit: bool);
}

/// Functions that are called without pgrx's `sigsetjmp`, which would cost more than they do.
pub mod bare {
    use std::ffi::{c_char, c_int, c_void};

    use pgrx::pg_sys::*;

    // These raise no error, given valid arguments.
    unsafe extern "C" {
        pub safe fn GetCurrentSubTransactionId() -> SubTransactionId;
        pub safe fn GetTopTransactionIdIfAny() -> TransactionId;
        pub safe fn IsTransactionState() -> bool;
        pub safe fn RecoveryInProgress() -> bool;
        pub safe fn GetRedoRecPtr() -> XLogRecPtr;
        pub fn GetXLogReplayRecPtr(timeline: *mut TimeLineID) -> XLogRecPtr;
        pub fn EventTriggerEndCompleteQuery();
        pub fn LockBuffer(buffer: Buffer, mode: c_int);
        pub fn MarkBufferDirty(buffer: Buffer);
        pub fn ReleaseBuffer(buffer: Buffer);
        pub fn RelationClose(relation: Relation);
        pub fn geterrcode() -> c_int;
        pub fn ExecSetExecProcNode(node: *mut PlanState, function: ExecProcNodeMtd);
        /// With `MCXT_ALLOC_NO_OOM`.
        pub fn MemoryContextAllocExtended(_: MemoryContext, size: usize, flags: u32)
        -> *mut c_void;
        pub fn MemoryContextRegisterResetCallback(_: MemoryContext, _: *mut MemoryContextCallback);
        pub fn autoinc_copy_executor(cstate: CopyFromState) -> *mut ModifyTableState;
        pub fn autoinc_copy_skip_defaults(cstate: CopyFromState);
        pub fn autoinc_copy_line(cstate: CopyFromState) -> u64;
        pub fn pq_endmessage_reuse(message: *mut StringInfoData);

        // These are called in a critical section, where an error ends the process.
        pub fn XLogBeginInsert();
        pub fn XLogRegisterBuffer(block_id: u8, buffer: Buffer, flags: u8);
        /// The length is signed in 15, which makes no difference to the call.
        pub fn XLogRegisterData(data: *const u8, length: u32);
        pub fn XLogInsert(resource_manager: u8, info: u8) -> XLogRecPtr;

        // These may `longjmp`, so their callers have nothing to drop.
        pub fn GetCommandLogLevel(tree: *mut Node) -> LogStmtLevel::Type;
        pub fn CopyErrorData() -> *mut ErrorData;
        pub fn ThrowErrorData(error: *mut ErrorData);
    }

    // So may these, which are passed as pointers: callbacks, and the ends of the hook chains.
    unsafe extern "C-unwind" {
        pub fn CopyFromErrorCallback(cstate: *mut c_void);
        pub fn RangeVarCallbackOwnsRelation(_: *const RangeVar, new: Oid, old: Oid, _: *mut c_void);
        pub fn standard_planner(
            parse: *mut Query,
            query_string: *const c_char,
            cursor_options: c_int,
            params: ParamListInfo,
        ) -> *mut PlannedStmt;
        pub fn standard_ExecutorStart(query: *mut QueryDesc, flags: c_int);
        pub fn standard_ExecutorRun(
            query: *mut QueryDesc,
            direction: ScanDirection::Type,
            count: u64,
            #[cfg(not(feature = "pg18"))] once: bool,
        );
        pub fn standard_ExecutorFinish(query: *mut QueryDesc);
        pub fn standard_ProcessUtility(
            pstmt: *mut PlannedStmt,
            query_string: *const c_char,
            read_only_tree: bool,
            context: ProcessUtilityContext::Type,
            params: ParamListInfo,
            environment: *mut QueryEnvironment,
            dest: *mut DestReceiver,
            completion: *mut QueryCompletion,
        );
    }
}
