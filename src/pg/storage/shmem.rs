//! The extension's shared memory. Its size does not depend on the number of tables.

use std::ptr;
use std::sync::atomic::AtomicU32;

use pgrx::{pg_guard, pg_sys};

use crate::pg::LocalCell;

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

type Hook = Option<unsafe extern "C-unwind" fn()>;

static SHARED: LocalCell<*const Shared> = LocalCell::new(ptr::null());
static PREVIOUS_REQUEST: LocalCell<Hook> = LocalCell::new(None);
static PREVIOUS_STARTUP: LocalCell<Hook> = LocalCell::new(None);

/// `None` unless the library was preloaded.
pub fn shared() -> Option<&'static Shared> {
    // SAFETY: The segment outlives the backend, and only its atomics change after start-up.
    unsafe { SHARED.get().as_ref() }
}

pub fn install() {
    // SAFETY: Hooks are set once, while the postmaster loads the library.
    unsafe {
        PREVIOUS_REQUEST.set(pg_sys::shmem_request_hook);
        pg_sys::shmem_request_hook = Some(request);
        PREVIOUS_STARTUP.set(pg_sys::shmem_startup_hook);
        pg_sys::shmem_startup_hook = Some(startup);
    }
}

fn call(previous: Hook) {
    if let Some(previous) = previous {
        // SAFETY: Both hooks take no arguments.
        #[expect(ffi_unwind_calls, reason = "this is the guard")]
        unsafe {
            pg_sys::ffi::pg_guard_ffi_boundary(|| previous())
        }
    }
}

#[pg_guard]
extern "C-unwind" fn request() {
    call(PREVIOUS_REQUEST.get());
    // SAFETY: This is the hook in which requests are allowed.
    unsafe { pg_sys::RequestAddinShmemSpace(size_of::<Shared>()) }
}

/// Runs in the postmaster before any backend exists, and again after a crash.
#[pg_guard]
extern "C-unwind" fn startup() {
    call(PREVIOUS_STARTUP.get());
    let mut found = false;
    // SAFETY: The space was requested above, and nobody else can see it yet.
    unsafe {
        let name = c"innodb_autoinc".as_ptr();
        let shared =
            pg_sys::ShmemInitStruct(name, size_of::<Shared>(), &mut found).cast::<Shared>();
        if !found {
            shared.write_bytes(0, 1);
            let epoch = &raw mut (*shared).epoch;
            if !pg_sys::pg_strong_random(epoch.cast(), size_of::<u64>()) {
                *epoch = pg_sys::GetCurrentTimestamp().cast_unsigned() << 1;
            }
            *epoch |= 1;
            let mut is_intact = false;
            let control = pg_sys::get_controlfile(pg_sys::DataDir, &mut is_intact);
            (*shared).last_checkpoint = if is_intact { (*control).checkPoint } else { 0 };
            pg_sys::pfree(control.cast());
        }
        SHARED.set(shared);
    }
}
