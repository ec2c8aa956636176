//! The extension's shared memory. Its size does not depend on the number of tables.

#![allow(ffi_unwind_calls, reason = "the previous hooks are called unguarded, as in `hooks`")]

use std::sync::atomic::AtomicU32;

use pgrx::pg_sys;

use crate::pg::{LocalCell, wrap_unsafe};

/// All zeroes is a valid value.
#[repr(C)]
pub struct Shared {
    /// Names this start-up of the server. Never 0.
    pub epoch: u64,
    /// The last before it. After a clean shutdown, that is where the WAL ended.
    pub last_checkpoint: pg_sys::XLogRecPtr,
    /// How many statements hold or await an AUTO-INC lock, by a hash of the table.
    pub claims: [AtomicU32; 4096],
}

/// The segment outlives the backend, and only its atomics change after start-up.
static SHARED: LocalCell<Option<&Shared>> = LocalCell::new(None);
static PREVIOUS: LocalCell<[pg_sys::shmem_startup_hook_type; 2]> = LocalCell::new([None; 2]);

/// False unless the library was preloaded. No hook or function of ours runs without it.
pub fn exists() -> bool {
    SHARED.get().is_some()
}

pub fn shared() -> &'static Shared {
    SHARED.get().expect("the library was preloaded")
}

// SAFETY: Hooks are set once, while the postmaster loads the library.
wrap_unsafe! {
    pub fn install() = PREVIOUS.set([
        (&raw mut pg_sys::shmem_request_hook).replace(Some(request)),
        (&raw mut pg_sys::shmem_startup_hook).replace(Some(startup)),
    ]);
}

#[pgrx::pg_guard]
extern "C-unwind" fn request() {
    // SAFETY: This is the hook in which requests are allowed. An error here ends the postmaster.
    unsafe {
        PREVIOUS.get()[0].inspect(|previous| previous());
        pg_sys::RequestAddinShmemSpace(size_of::<Shared>());
    }
}

/// Runs in the postmaster before any backend exists, and again after a crash.
#[pgrx::pg_guard]
extern "C-unwind" fn startup() {
    let (name, mut found, mut is_intact) = (c"innodb_autoinc".as_ptr(), false, false);
    // SAFETY: The space was requested above, and nobody else can see it yet.
    unsafe {
        PREVIOUS.get()[1].inspect(|previous| previous());
        let shared: *mut Shared =
            pg_sys::ShmemInitStruct(name, size_of::<Shared>(), &mut found).cast();
        if !found {
            shared.write_bytes(0, 1);
            let epoch = &raw mut (*shared).epoch;
            if !pg_sys::pg_strong_random(epoch.cast(), size_of::<u64>()) {
                *epoch = pg_sys::GetCurrentTimestamp().cast_unsigned() << 1;
            }
            *epoch |= 1;
            let control = pg_sys::get_controlfile(pg_sys::DataDir, &mut is_intact);
            (*shared).last_checkpoint = if is_intact { (*control).checkPoint } else { 0 };
            pg_sys::pfree(control.cast());
        }
        SHARED.set(shared.as_ref());
    }
}
