//! Facts about the running session and transaction.

use std::ffi::CStr;

use pgrx::pg_sys;

pub use crate::pg::compat::transaction;
use crate::pg::{Oid, bare, ffi, memory, wrap_unsafe};

// SAFETY: Each reads a global, or calls a function that has no precondition.
wrap_unsafe! {
    pub fn database() -> Oid = pg_sys::MyDatabaseId;
    pub fn user() -> Oid = pg_sys::GetUserId();
    /// The bootstrap role, which before 16 can have lost that attribute.
    pub fn superuser() -> Option<Oid> =
        Some(ffi::BOOTSTRAP_SUPERUSER).filter(|&it| pg_sys::superuser_arg(it));
    pub fn is_read_only() -> bool = pg_sys::XactReadOnly;
    pub fn is_in_parallel_mode() -> bool = pg_sys::IsInParallelMode();
    /// Whether an extension's script is running.
    pub fn is_creating_extension() -> bool = pg_sys::creating_extension;
    pub fn is_binary_upgrade() -> bool = pg_sys::IsBinaryUpgrade;
    pub fn is_preloading() -> bool = pg_sys::process_shared_preload_libraries_in_progress;
    /// Whether `session_replication_role` is `replica`.
    pub fn is_replica() -> bool =
        pg_sys::SessionReplicationRole == pg_sys::SESSION_REPLICATION_ROLE_REPLICA as i32;
    /// Whether the two settings are off that every pg_dump script turns off.
    pub fn is_restoring_dump() -> bool = !pg_sys::check_function_bodies && !pg_sys::row_security;
    pub fn has_written_wal() -> bool = pg_sys::XactLastRecEnd != 0;
    /// Gives the transaction an xid, without which its commit would not flush the WAL.
    pub fn make_commit_durable() =
        if bare::GetTopTransactionIdIfAny() == pg_sys::InvalidTransactionId {
            pg_sys::GetTopTransactionId();
        };
    pub fn prevent_if_read_only(command: &CStr) = pg_sys::PreventCommandIfReadOnly(command.as_ptr());
}

/// Names the current subtransaction. The outermost is 1, and later ones have higher numbers.
pub fn subtransaction() -> u32 {
    bare::GetCurrentSubTransactionId()
}

/// Whether an error or abort is under way, so that PostgreSQL will release what we hold.
pub fn is_aborting() -> bool {
    std::thread::panicking() || !bare::IsTransactionState()
}

pub fn is_standby() -> bool {
    bare::RecoveryInProgress()
}

pub fn check_for_interrupts() {
    pgrx::check_for_interrupts!();
}

/// For a statement that runs outside any transaction block, and has committed before. The caller
/// holds nothing of the transaction's, and its memory context is the statement's.
pub fn commit_and_go_on() {
    // SAFETY: As a concurrent index build does it.
    unsafe {
        memory::within(pg_sys::CurrentMemoryContext, || {
            while pg_sys::ActiveSnapshotSet() {
                pg_sys::PopActiveSnapshot();
            }
            pg_sys::CommitTransactionCommand();
            pg_sys::StartTransactionCommand();
        });
    }
}

/// Runs `body` as another role. After an error, the abort restores the current one.
pub fn as_user<T>(user: Oid, body: impl FnOnce() -> T) -> T {
    with_identity(user, pg_sys::SECURITY_LOCAL_USERID_CHANGE, body)
}

/// [`as_user`] for the owner of a table, who then sees all its rows and cannot change the session.
pub fn as_owner<T>(owner: Oid, body: impl FnOnce() -> T) -> T {
    with_identity(owner, pg_sys::SECURITY_RESTRICTED_OPERATION | pg_sys::SECURITY_NOFORCE_RLS, body)
}

fn with_identity<T>(user: Oid, restrictions: u32, body: impl FnOnce() -> T) -> T {
    let (mut caller, mut flags) = (Oid::INVALID, 0);
    // SAFETY: Sets globals, and sets them back.
    unsafe {
        pg_sys::GetUserIdAndSecContext(&mut caller, &mut flags);
        pg_sys::SetUserIdAndSecContext(user, flags | restrictions as i32);
        let result = body();
        pg_sys::SetUserIdAndSecContext(caller, flags);
        result
    }
}
