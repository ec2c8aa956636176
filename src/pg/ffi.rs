//! Declarations that pgrx has no bindings for.

use std::ffi::{c_char, c_int};

use pgrx::pg_sys;

use crate::pg::Oid;

pub const INTERNAL_LANGUAGE: Oid = Oid::from_u32(12);
pub const C_LANGUAGE: Oid = Oid::from_u32(13);
pub const SQL_LANGUAGE: Oid = Oid::from_u32(14);
pub const BOOTSTRAP_SUPERUSER: Oid = Oid::from_u32(10);
pub const PG_READ_SERVER_FILES: Oid = Oid::from_u32(4569);
pub const PG_EXECUTE_SERVER_PROGRAM: Oid = Oid::from_u32(4571);
pub const PG_READ_ALL_DATA: Oid = Oid::from_u32(6181);
pub const XLOG_SEQ_LOG: u8 = 0;

#[repr(C)]
pub struct FormData_pg_sequence_data {
    pub last_value: i64,
    pub log_cnt: i64,
    pub is_called: bool,
}

/// Declares functions whose errors become panics, like those in `pg_sys`.
macro_rules! guarded_functions {
    ($(fn $name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?;)*) => {$(
        #[allow(non_snake_case, clippy::too_many_arguments, reason = "PostgreSQL's signatures")]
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
    fn get_default_partition_oid(parent: Oid) -> Oid;
    fn ResetSequence(relid: Oid);
    fn SyncRepWaitForLSN(lsn: pg_sys::XLogRecPtr, is_commit: bool);
    fn ArrayGetNItems(ndim: c_int, dims: *const c_int) -> c_int;
}

/// Functions that are called without pgrx's `sigsetjmp`, which would cost more than they do.
pub mod bare {
    use super::*;

    // These raise no error, given valid arguments.
    unsafe extern "C" {
        pub fn GetCurrentSubTransactionId() -> pg_sys::SubTransactionId;
        pub fn GetTopTransactionIdIfAny() -> pg_sys::TransactionId;
        pub fn IsTransactionState() -> bool;
        pub fn RecoveryInProgress() -> bool;
        pub fn GetXLogReplayRecPtr(timeline: *mut pg_sys::TimeLineID) -> pg_sys::XLogRecPtr;
        pub fn EventTriggerEndCompleteQuery();
        pub fn GetRedoRecPtr() -> pg_sys::XLogRecPtr;
        pub fn LockBuffer(buffer: pg_sys::Buffer, mode: c_int);
        pub fn MarkBufferDirty(buffer: pg_sys::Buffer);
        pub fn RelationClose(relation: pg_sys::Relation);
        pub fn ReleaseBuffer(buffer: pg_sys::Buffer);
        /// With `HASH_FIND`.
        pub fn hash_search(
            table: *mut pg_sys::HTAB,
            key: *const std::ffi::c_void,
            action: pg_sys::HASHACTION::Type,
            found: *mut bool,
        ) -> *mut std::ffi::c_void;
        pub fn geterrcode() -> c_int;
        pub fn ExecSetExecProcNode(node: *mut pg_sys::PlanState, function: pg_sys::ExecProcNodeMtd);
        /// With `MCXT_ALLOC_NO_OOM`.
        pub fn MemoryContextAllocExtended(
            context: pg_sys::MemoryContext,
            size: usize,
            flags: c_int,
        ) -> *mut std::ffi::c_void;
        pub fn MemoryContextRegisterResetCallback(
            context: pg_sys::MemoryContext,
            callback: *mut pg_sys::MemoryContextCallback,
        );
        pub fn CopyFromErrorCallback(arg: *mut std::ffi::c_void);
        pub fn autoinc_copy_executor(
            cstate: pg_sys::CopyFromState,
        ) -> *mut pg_sys::ModifyTableState;
        pub fn autoinc_copy_skip_defaults(cstate: pg_sys::CopyFromState);
        pub fn autoinc_send_parameter_status(message: *const c_char, length: usize) -> bool;
        pub fn autoinc_copy_line(cstate: pg_sys::CopyFromState) -> u64;
    }

    // These are called in a critical section, where an error ends the process.
    unsafe extern "C" {
        pub fn XLogBeginInsert();
        pub fn XLogRegisterBuffer(block_id: u8, buffer: pg_sys::Buffer, flags: u8);
        /// The length is signed in 15, which makes no difference to the call.
        pub fn XLogRegisterData(data: *const u8, length: u32);
        pub fn XLogInsert(resource_manager: u8, info: u8) -> pg_sys::XLogRecPtr;
    }

    // These may `longjmp`, so their callers have nothing to drop.
    unsafe extern "C" {
        pub fn GetCommandLogLevel(tree: *mut pg_sys::Node) -> pg_sys::LogStmtLevel::Type;
        pub fn errstart(elevel: c_int, domain: *const c_char) -> bool;
        pub fn errcode(sqlerrcode: c_int) -> c_int;
        pub fn errmsg(fmt: *const c_char, ...) -> c_int;
        pub fn errdetail(fmt: *const c_char, ...) -> c_int;
        pub fn CopyErrorData() -> *mut pg_sys::ErrorData;
        pub fn ThrowErrorData(error: *mut pg_sys::ErrorData);
        pub fn errhint(fmt: *const c_char, ...) -> c_int;
        pub fn errfinish(filename: *const c_char, lineno: c_int, funcname: *const c_char);
    }

    // The ends of the hook chains, which may `longjmp` too.
    unsafe extern "C-unwind" {
        pub fn standard_planner(
            parse: *mut pg_sys::Query,
            query_string: *const c_char,
            cursor_options: c_int,
            params: pg_sys::ParamListInfo,
        ) -> *mut pg_sys::PlannedStmt;
        pub fn standard_ExecutorStart(query: *mut pg_sys::QueryDesc, flags: c_int);
        pub fn standard_ExecutorFinish(query: *mut pg_sys::QueryDesc);
        pub fn standard_ProcessUtility(
            pstmt: *mut pg_sys::PlannedStmt,
            query_string: *const c_char,
            read_only_tree: bool,
            context: pg_sys::ProcessUtilityContext::Type,
            params: pg_sys::ParamListInfo,
            environment: *mut pg_sys::QueryEnvironment,
            dest: *mut pg_sys::DestReceiver,
            completion: *mut pg_sys::QueryCompletion,
        );
    }
}
