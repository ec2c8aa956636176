//! Facts about the running session and transaction.

use pgrx::pg_sys::{self, Oid};

use crate::error::Result;
use crate::pg::ffi::bare;
use crate::pg::utils::memory;

pub fn database() -> Oid {
    // SAFETY: Reads a global.
    unsafe { pg_sys::MyDatabaseId }
}

/// 1 in a transaction, and one more for each subtransaction.
pub fn nest_level() -> i32 {
    // SAFETY: Reads a global.
    unsafe { bare::GetCurrentTransactionNestLevel() }
}

pub fn trigger_depth() -> usize {
    // SAFETY: Reads a global and ignores its argument.
    unsafe { bare::pg_trigger_depth(std::ptr::null_mut()).value() }
}

/// Whether an error or abort is under way, so that PostgreSQL will release what we hold.
pub fn is_aborting() -> bool {
    // SAFETY: Reads a global.
    std::thread::panicking() || unsafe { !bare::IsTransactionState() }
}

pub fn is_standby() -> bool {
    // SAFETY: Has no precondition.
    unsafe { pg_sys::RecoveryInProgress() }
}

pub fn is_read_only() -> bool {
    // SAFETY: Reads a global.
    unsafe { pg_sys::XactReadOnly }
}

pub fn is_binary_upgrade() -> bool {
    // SAFETY: Reads a global.
    unsafe { pg_sys::IsBinaryUpgrade }
}

pub fn is_preloading() -> bool {
    // SAFETY: Reads a global.
    unsafe { pg_sys::process_shared_preload_libraries_in_progress }
}

/// Whether `session_replication_role` is `replica`.
pub fn is_replica() -> bool {
    // SAFETY: Reads a global.
    unsafe { pg_sys::SessionReplicationRole == pg_sys::SESSION_REPLICATION_ROLE_REPLICA as i32 }
}

/// Whether the two settings are off that every pg_dump script turns off.
pub fn is_restoring_dump() -> bool {
    // SAFETY: Reads globals.
    unsafe { !pg_sys::check_function_bodies && !pg_sys::row_security }
}

pub fn has_written_wal() -> bool {
    // SAFETY: Reads a global.
    unsafe { pg_sys::XactLastRecEnd != 0 }
}

/// Gives the transaction an xid, without which its commit would not flush the WAL.
pub fn make_commit_durable() {
    // Most have one already, and asking for it spares them pgrx's `sigsetjmp`.
    // SAFETY: The first reads a global. The second raises an error where no xid can be assigned.
    unsafe {
        if bare::GetTopTransactionIdIfAny() == pg_sys::InvalidTransactionId {
            pg_sys::GetTopTransactionId();
        }
    }
}

pub fn check_for_interrupts() {
    pgrx::check_for_interrupts!();
}

pub fn prevent_if_read_only(command: &'static std::ffi::CStr) {
    // SAFETY: Takes a C string.
    unsafe { pg_sys::PreventCommandIfReadOnly(command.as_ptr()) }
}

pub fn reserve_setting_prefix(prefix: &'static std::ffi::CStr) {
    // SAFETY: Takes a C string.
    unsafe { pg_sys::MarkGUCPrefixReserved(prefix.as_ptr()) }
}

pub fn user() -> Oid {
    // SAFETY: Reads a global.
    unsafe { pg_sys::GetUserId() }
}

/// Runs `body` as another role. After an error, the abort restores the current one.
pub fn as_user<T>(user: Oid, body: impl FnOnce() -> Result<T>) -> Result<T> {
    let (mut caller, mut flags) = (Oid::INVALID, 0);
    // SAFETY: Reads and sets globals.
    unsafe {
        pg_sys::GetUserIdAndSecContext(&mut caller, &mut flags);
        pg_sys::SetUserIdAndSecContext(user, flags | pg_sys::SECURITY_LOCAL_USERID_CHANGE as i32);
    }
    let result = body();
    // SAFETY: Sets globals back.
    unsafe { pg_sys::SetUserIdAndSecContext(caller, flags) };
    result
}

/// A moment in the transaction, from which to tell which functions were called later.
#[derive(Clone, Copy, Default)]
pub struct CallMark(usize);

impl CallMark {
    pub fn now() -> Self {
        // SAFETY: Statements run in a transaction, which has this context.
        Self(unsafe { (*pg_sys::TopTransactionContext).firstchild.addr() })
    }

    /// Calls `callback` when the outermost procedural function entered since the mark returns.
    ///
    /// PostgreSQL has no hook for that, but each such function holds an SPI connection, whose
    /// memory goes with it.
    pub fn on_return(self, callback: impl FnOnce() -> Result<()> + Copy + 'static) {
        // SAFETY: The contexts are live, and the mark is only compared.
        unsafe {
            let connection = memory::children(pg_sys::TopTransactionContext)
                .take_while(|context| context.addr() != self.0)
                .filter(|&context| memory::is_labelled((*context).name, c"SPI Proc"))
                .last();
            if let Some(context) = connection {
                memory::on_reset(context, callback);
            }
        }
    }
}
