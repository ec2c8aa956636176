//! Facts about the running session and transaction.

use std::cell::OnceCell;
use std::ptr;

use pgrx::pg_sys;

use crate::pg::{BackendLocal, Oid, bare};

pub fn database() -> Oid {
    // SAFETY: Reads a global.
    unsafe { pg_sys::MyDatabaseId }
}

/// Names the current subtransaction. Those that begin later in the transaction have higher numbers.
pub fn subtransaction() -> u32 {
    // SAFETY: Reads a global.
    unsafe { bare::GetCurrentSubTransactionId() }
}

/// Names the current transaction among this backend's.
pub fn transaction() -> u32 {
    crate::pg::compat::local_transaction()
}

pub fn is_in_subtransaction() -> bool {
    subtransaction() != 1
}

/// Whether an error or abort is under way, so that PostgreSQL will release what we hold.
pub fn is_aborting() -> bool {
    // SAFETY: Reads a global.
    std::thread::panicking() || unsafe { !bare::IsTransactionState() }
}

pub fn is_standby() -> bool {
    // SAFETY: Has no precondition.
    unsafe { bare::RecoveryInProgress() }
}

pub fn is_read_only() -> bool {
    // SAFETY: Reads a global.
    unsafe { pg_sys::XactReadOnly }
}

pub fn is_in_parallel_mode() -> bool {
    // SAFETY: Has no precondition.
    unsafe { pg_sys::IsInParallelMode() }
}

/// Whether an extension's script is running.
pub fn is_creating_extension() -> bool {
    // SAFETY: Reads a global.
    unsafe { pg_sys::creating_extension }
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

/// For a statement that runs outside any transaction block, and has committed before. The caller holds nothing
/// of the transaction's, and its memory context is the statement's.
pub fn commit_and_go_on() {
    // SAFETY: As a concurrent index build does it.
    unsafe {
        let memory = pg_sys::CurrentMemoryContext;
        while pg_sys::ActiveSnapshotSet() {
            pg_sys::PopActiveSnapshot();
        }
        pg_sys::CommitTransactionCommand();
        pg_sys::StartTransactionCommand();
        pg_sys::CurrentMemoryContext = memory;
    }
}

pub fn sleep(time: std::time::Duration) {
    std::thread::sleep(time);
    check_for_interrupts();
}

pub fn prevent_if_read_only(command: &'static std::ffi::CStr) {
    // SAFETY: Takes a C string.
    unsafe { pg_sys::PreventCommandIfReadOnly(command.as_ptr()) }
}

pub fn user() -> Oid {
    // SAFETY: Reads a global.
    unsafe { pg_sys::GetUserId() }
}

/// Runs `body` as another role. After an error, the abort restores the current one.
pub fn as_user<T>(user: Oid, body: impl FnOnce() -> T) -> T {
    with_identity(user, pg_sys::SECURITY_LOCAL_USERID_CHANGE, body)
}

/// The bootstrap role, which before 16 can have lost that attribute.
pub fn superuser() -> Option<Oid> {
    // SAFETY: Accepts any OID.
    Some(crate::pg::ffi::BOOTSTRAP_SUPERUSER).filter(|&it| unsafe { pg_sys::superuser_arg(it) })
}

/// [`as_user`] for the owner of a table, who then sees all its rows and cannot change the session.
pub fn as_owner<T>(owner: Oid, body: impl FnOnce() -> T) -> T {
    with_identity(owner, pg_sys::SECURITY_RESTRICTED_OPERATION | pg_sys::SECURITY_NOFORCE_RLS, body)
}

fn with_identity<T>(user: Oid, restrictions: u32, body: impl FnOnce() -> T) -> T {
    let (mut caller, mut flags) = (Oid::INVALID, 0);
    // SAFETY: Reads and sets globals.
    unsafe {
        pg_sys::GetUserIdAndSecContext(&mut caller, &mut flags);
        pg_sys::SetUserIdAndSecContext(user, flags | restrictions as i32);
    }
    let result = body();
    // SAFETY: Sets globals back.
    unsafe { pg_sys::SetUserIdAndSecContext(caller, flags) };
    result
}

/// A resource owner.
#[derive(Clone, Copy)]
pub(in crate::pg) struct Owner(pg_sys::ResourceOwner);

impl Owner {
    #[inline]
    pub fn transaction() -> Self {
        // SAFETY: Reads a global.
        Self(unsafe { pg_sys::TopTransactionResourceOwner })
    }

    /// Nothing is released for it, not even after an error.
    #[inline]
    pub fn session() -> Self {
        static OWN: BackendLocal<OnceCell<Owner>> = BackendLocal::of(OnceCell::new());
        *OWN.get_or_init(|| {
            // SAFETY: An owner needs no parent, and keeps its name.
            Self(unsafe {
                pg_sys::ResourceOwnerCreate(ptr::null_mut(), c"innodb_autoinc".as_ptr())
            })
        })
    }

    /// Runs `body` so that what it takes, or gives up, is this owner's.
    #[inline]
    pub fn run<T>(self, body: impl FnOnce() -> T) -> T {
        // SAFETY: Sets a global and sets it back. After an error, the abort does that.
        unsafe {
            let caller = (&raw mut pg_sys::CurrentResourceOwner).replace(self.0);
            let result = body();
            pg_sys::CurrentResourceOwner = caller;
            result
        }
    }
}

/// Runs `body` so that the locks and references it takes outlast the statement and subtransaction.
#[inline]
pub(in crate::pg) fn for_whole_transaction<T>(body: impl FnOnce() -> T) -> T {
    Owner::transaction().run(body)
}

/// Runs `body` so that what it takes can be given up under another portal of this subtransaction.
#[inline]
pub(in crate::pg) fn for_subtransaction<T>(body: impl FnOnce() -> T) -> T {
    // SAFETY: Reads a global.
    Owner(unsafe { pg_sys::CurTransactionResourceOwner }).run(body)
}
