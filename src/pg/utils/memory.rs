//! Memory contexts, also as a way to learn that something has ended.

use std::ffi::{CStr, c_void};
use std::{iter, ptr};

use pgrx::pg_sys::{self, MemoryContext};

use crate::error::Result;
use crate::pg::{bare, guarded};

/// Room for a `T`, which lasts as long as `context`.
///
/// # Safety
/// `context` is valid.
#[inline]
pub unsafe fn allocate<T>(context: MemoryContext) -> *mut T {
    const { assert!(align_of::<T>() <= pg_sys::MAXIMUM_ALIGNOF as usize) };
    // SAFETY: As the caller promises. The first try raises no error, and so needs no guard.
    unsafe {
        let flags = pg_sys::MCXT_ALLOC_NO_OOM.cast_signed();
        let place = bare::MemoryContextAllocExtended(context, size_of::<T>(), flags);
        if place.is_null() { pg_sys::MemoryContextAlloc(context, size_of::<T>()) } else { place }
            .cast()
    }
}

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
    // SAFETY: The entry lives in the context that it is registered with, as is required.
    unsafe {
        let entry = allocate::<(pg_sys::MemoryContextCallback, F)>(context);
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
#[inline]
pub unsafe fn is_labelled(label: *const std::ffi::c_char, wanted: &CStr) -> bool {
    // SAFETY: As the caller promises.
    let byte = |index| unsafe { label.cast::<u8>().add(index).read() };
    // Most differ at once, so this is cheaper than measuring the label. It stops at its end too.
    !label.is_null() && (0..).zip(wanted.to_bytes_with_nul()).all(|(index, &it)| byte(index) == it)
}
