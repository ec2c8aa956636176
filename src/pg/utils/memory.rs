//! Memory contexts, as a way to learn that something has ended.

use std::ffi::{CStr, c_void};
use std::{iter, ptr};

use pgrx::pg_sys::{self, MemoryContext};

use crate::error::Result;
use crate::pg::utils::entry::guarded;

/// Calls `callback` once, when `context` is next reset or deleted.
///
/// # Safety
/// `context` is valid.
pub unsafe fn on_reset<F>(context: MemoryContext, callback: F)
where
    F: FnOnce() -> Result<()> + Copy + 'static,
{
    unsafe extern "C-unwind" fn call<F: FnOnce() -> Result<()> + Copy>(callback: *mut c_void) {
        // SAFETY: The argument was written below, and the context's memory is not yet freed.
        unsafe { guarded(callback.cast::<F>().read()) }
    }
    const { assert!(align_of::<F>() <= pg_sys::MAXIMUM_ALIGNOF as usize) };
    // SAFETY: The entry lives in the context that it is registered with, as is required.
    unsafe {
        let size = size_of::<(pg_sys::MemoryContextCallback, F)>();
        let entry =
            pg_sys::MemoryContextAlloc(context, size).cast::<(pg_sys::MemoryContextCallback, F)>();
        let arg = (&raw mut (*entry).1).cast();
        let header =
            pg_sys::MemoryContextCallback { func: Some(call::<F>), arg, next: ptr::null_mut() };
        entry.write((header, callback));
        pg_sys::MemoryContextRegisterResetCallback(context, &raw mut (*entry).0);
    }
}

/// The children of `parent`, newest first.
///
/// # Safety
/// `parent` is valid, and none of its children is deleted during the iteration.
pub unsafe fn children(parent: MemoryContext) -> impl Iterator<Item = MemoryContext> {
    let valid = |context: MemoryContext| (!context.is_null()).then_some(context);
    // SAFETY: As the caller promises.
    unsafe {
        iter::successors(valid((*parent).firstchild), move |&child| valid((*child).nextchild))
    }
}

/// # Safety
/// `label` is null or a C string.
pub unsafe fn is_labelled(label: *const std::ffi::c_char, wanted: &CStr) -> bool {
    // SAFETY: As the caller promises.
    !label.is_null() && unsafe { CStr::from_ptr(label) } == wanted
}
