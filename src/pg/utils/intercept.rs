//! Getting around another extension's functions, and calling into its library.

use std::cell::OnceCell;
use std::ffi::CStr;
use std::ptr;

use pgrx::pg_sys::{self, Datum, FunctionCallInfo};

use crate::error::Result;
use crate::pg::{BackendLocal, Class, LocalCell, Oid, catalog, ffi, guarded};

/// Gets a function's first argument, and has to make the call.
pub type Around = fn(Class, Oid, &mut dyn FnMut()) -> Result<()>;

struct Chain {
    is_wanted: fn(&CStr) -> bool,
    around: Around,
    needs: pg_sys::needs_fmgr_hook_type,
    event: pg_sys::fmgr_hook_type,
}

static CHAIN: BackendLocal<OnceCell<Chain>> = BackendLocal::of(OnceCell::new());
/// The function that is about to be called.
static ORIGINAL: LocalCell<pg_sys::PGFunction> = LocalCell::new(None);

/// Has `around` called for the routines in C that take a table or schema first, and are wanted by name.
pub fn install(is_wanted: fn(&CStr) -> bool, around: Around) {
    // SAFETY: Hooks are set once, while the postmaster loads the library.
    CHAIN.get_or_init(|| unsafe {
        Chain {
            is_wanted,
            around,
            needs: (&raw mut pg_sys::needs_fmgr_hook).replace(Some(needs_hook)),
            event: (&raw mut pg_sys::fmgr_hook).replace(Some(function_event)),
        }
    });
}

fn chain() -> &'static Chain {
    CHAIN.get().expect("a hook is set only along with the chain")
}

/// # Safety
/// The caller has nothing to drop.
unsafe fn is_wanted(function: Oid) -> bool {
    // SAFETY: This is the cache of pg_proc by OID. A name ends in a NUL, and the array of argument
    // types has `pronargs` elements.
    unsafe {
        let fits = |tuple| {
            let row = &*pg_sys::heap_tuple_get_struct::<pg_sys::FormData_pg_proc>(tuple);
            row.prolang == ffi::C_LANGUAGE
                && matches!(
                    row.proargtypes.values.as_slice(row.pronargs as usize),
                    [pg_sys::REGCLASSOID | pg_sys::REGNAMESPACEOID, ..]
                )
                && (chain().is_wanted)(CStr::from_ptr(row.proname.data.as_ptr()))
        };
        let cache = pg_sys::SysCacheIdentifier::PROCOID;
        guarded(|| Ok(catalog::with_cached(cache, function, fits) == Some(true)))
    }
}

#[expect(ffi_unwind_calls, reason = "the previous hook is called unguarded, as in `hooks`")]
unsafe extern "C-unwind" fn needs_hook(function: Oid) -> bool {
    // SAFETY: The argument is passed on, and this frame has nothing to drop.
    unsafe { chain().needs.is_some_and(|previous| previous(function)) || is_wanted(function) }
}

/// The hook is not shown the arguments, so it puts [`stand_in`] in the function's place for one call.
#[expect(ffi_unwind_calls, reason = "the previous hook is called unguarded, as in `hooks`")]
unsafe extern "C-unwind" fn function_event(
    event: pg_sys::FmgrHookEventType::Type,
    function: *mut pg_sys::FmgrInfo,
    private: *mut Datum,
) {
    // SAFETY: The arguments are passed on, and this frame has nothing to drop.
    unsafe {
        if let Some(previous) = chain().event {
            previous(event, function, private);
        }
        if event == pg_sys::FmgrHookEventType::FHET_START && is_wanted((*function).fn_oid) {
            ORIGINAL.set((*function).fn_addr.replace(stand_in));
        }
    }
}

unsafe extern "C-unwind" fn stand_in(call: FunctionCallInfo) -> Datum {
    // SAFETY: The call is one of the original, whose first argument is a regclass or regnamespace.
    unsafe {
        guarded(|| {
            let original = ORIGINAL.take().expect("the hook has just set it");
            (*(*call).flinfo).fn_addr = Some(original);
            let (first, mut result) = ((*call).args.as_slice(1)[0], Datum::null());
            let oid = Oid::from_u32(if first.isnull { 0 } else { first.value.value() as u32 });
            let class = match pg_sys::get_fn_expr_argtype((*call).flinfo, 0) {
                pg_sys::REGNAMESPACEOID => Class::Schema,
                _ => Class::Relation,
            };
            #[expect(ffi_unwind_calls, reason = "this is the guard")]
            (chain().around)(class, oid, &mut || {
                result = pg_sys::ffi::pg_guard_ffi_boundary(|| original(call))
            })?;
            Ok(result)
        })
    }
}

/// Calls a library's function that takes and returns nothing. Returns false if it has none such.
pub fn call_by_name(library: &'static CStr, function: &'static CStr) -> bool {
    // SAFETY: Takes C strings. Callers name functions of that type.
    unsafe {
        let found = pg_sys::load_external_function(
            library.as_ptr(),
            function.as_ptr(),
            false,
            ptr::null_mut(),
        );
        let found: Option<unsafe extern "C" fn()> = std::mem::transmute(found);
        found.map(|function| pg_sys::ffi::pg_guard_ffi_boundary(|| function())).is_some()
    }
}
