//! The arguments and results of SQL functions.
//!
//! `#[pg_extern]` would generate SQL that we keep by hand, and accepts only ASCII text outside
//! UTF-8 databases. The accessors here trust the signatures in `sql/`, as any C function does.

use std::ffi::CStr;
use std::{mem, ptr};

use pgrx::pg_sys::{self, Datum};

use crate::error::{Error, Result};
use crate::pg::nodes::plant::PLANTED;
use crate::pg::{Link, Node, Oid, Width, guarded, shmem, text, wrap_unsafe};

/// Exports `fn(&Call) -> Result<impl Into<Value>>` functions, each as the symbol `autoinc_<name>`.
macro_rules! sql_functions {
    ($($name:ident),* $(,)?) => {$(
        #[allow(unsafe_code, reason = "this is the wrapper")]
        const _: () = {
            use pgrx::pg_sys::{Datum, Pg_finfo_record};

            #[unsafe(export_name = concat!("pg_finfo_autoinc_", stringify!($name)))]
            extern "C" fn info() -> &'static Pg_finfo_record {
                &Pg_finfo_record { api_version: 1 }
            }

            #[unsafe(export_name = concat!("autoinc_", stringify!($name)))]
            unsafe extern "C-unwind" fn entry(fcinfo: pgrx::pg_sys::FunctionCallInfo) -> Datum {
                // SAFETY: Only the function manager calls this.
                unsafe { $crate::pg::Call::dispatch(fcinfo, |call| Ok($name(call)?.into())) }
            }
        };
    )*};
}
pub(crate) use sql_functions;

/// A call of one of our SQL functions.
pub struct Call(pub(in crate::pg) pg_sys::FunctionCallInfo);

impl Call {
    /// # Safety
    /// `fcinfo` comes from the function manager, and the caller has nothing to drop.
    pub unsafe fn dispatch(
        fcinfo: pg_sys::FunctionCallInfo,
        function: impl FnOnce(&Self) -> Result<Value>,
    ) -> Datum {
        // SAFETY: As the caller promises.
        unsafe {
            let Value(result) = guarded(|| {
                if shmem::exists() { function(&Self(fcinfo)) } else { Err(Error::NotPreloaded) }
            });
            (*fcinfo).isnull = result.is_none();
            result.unwrap_or(Datum::null())
        }
    }

    // SAFETY: The call lasts as long as `self`.
    wrap_unsafe! {
        pub(in crate::pg) fn info(&self) -> &Node<pg_sys::FunctionCallInfoBaseData> = &*self.0.cast();
    }

    fn datum(&self, index: usize) -> Option<Datum> {
        // SAFETY: There are `nargs` arguments.
        let argument = unsafe { self.info().args.as_slice(self.info().nargs as usize) }[index];
        (!argument.isnull).then_some(argument.value)
    }

    pub fn integer(&self, index: usize, width: Width) -> Option<i64> {
        self.datum(index).map(|datum| width.decode(datum))
    }

    pub fn bigint(&self, index: usize) -> Option<i64> {
        self.integer(index, Width::Bigint)
    }

    pub fn boolean(&self, index: usize) -> Option<bool> {
        self.datum(index).map(|datum| datum.value() as u8 != 0)
    }

    pub fn oid(&self, index: usize) -> Option<Oid> {
        self.datum(index).map(|datum| Oid::from_u32(datum.value() as u32))
    }

    // SAFETY: The argument has that type. Its value, or a detoasted copy, lasts for the call.
    wrap_unsafe! {
        pub fn name(&self, index: usize) -> Option<String> =
            Some(text::from_server(self.datum(index)?.cast_mut_ptr()));
        pub fn text(&self, index: usize) -> Option<String> =
            Some(text::from_server(pg_sys::text_to_cstring(self.datum(index)?.cast_mut_ptr())));
        pub fn bytea(&self, index: usize) -> Option<&[u8]> = {
            let value = pg_sys::pg_detoast_datum_packed(self.datum(index)?.cast_mut_ptr());
            Some(pgrx::varlena_to_byte_slice(value))
        };
        /// As JSON text.
        pub fn jsonb(&self, index: usize) -> Option<String> =
            pgrx::direct_function_call_as_datum(pg_sys::jsonb_out, &[Some(self.datum(index)?)])
                .map(|json| text::from_server(json.cast_mut_ptr()));
    }

    /// Whether a hook of ours wrote this call.
    pub fn is_planted(&self) -> bool {
        // SAFETY: `flinfo` is null or valid, and its expression null or a node.
        let call =
            Link(unsafe { self.info().flinfo.as_ref() }.map_or(ptr::null_mut(), |it| it.fn_expr));
        call.cast::<pg_sys::FuncExpr>().is_some_and(|it| it.funcformat == PLANTED)
    }

    /// Returns `rows` from a set-returning function.
    pub fn return_rows<const N: usize>(&self, rows: impl IntoIterator<Item = [Value; N]>) -> Value {
        // SAFETY: The first call checks that a set is wanted, and sets up the store and descriptor
        // for it. The arrays have a value for each of the descriptor's columns.
        unsafe {
            pg_sys::InitMaterializedSRF(self.0, 0);
            let result = &*(*self.0).resultinfo.cast::<pg_sys::ReturnSetInfo>();
            assert_eq!((*result.setDesc).natts as usize, N, "the SQL definition does not match");
            for row in rows {
                let mut values = row.map(|Value(value)| value.unwrap_or(Datum::null()));
                let mut nulls = row.map(|Value(value)| value.is_none());
                let (values, nulls) = (values.as_mut_ptr(), nulls.as_mut_ptr());
                pg_sys::tuplestore_putvalues(result.setResult, result.setDesc, values, nulls);
            }
        }
        ().into()
    }
}

/// A result, or a field of one.
#[derive(Clone, Copy)]
pub struct Value(pub(in crate::pg) Option<Datum>);

impl Value {
    // SAFETY: Both functions take a C string.
    wrap_unsafe! {
        pub fn text(text: &str) -> Self = Self(Some(pg_sys::cstring_to_text(text::to_server(text)).into()));
        pub fn jsonb(json: &str) -> Self = {
            let arguments = [Some(text::to_server(json).into())];
            Self(pgrx::direct_function_call_as_datum(pg_sys::jsonb_in, &arguments))
        };
    }
}

macro_rules! by_value {
    ($($type:ty),*) => {$(
        impl From<$type> for Value {
            fn from(value: $type) -> Self {
                Self(Some(pgrx::IntoDatum::into_datum(value).unwrap_or(Datum::null())))
            }
        }
    )*};
}
by_value!((), bool, i64);

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self(None), Into::into)
    }
}

/// Calls a library's function that takes and returns nothing. Returns false if it has none such.
pub fn call_by_name(library: &CStr, function: &CStr) -> bool {
    let (library, function) = (library.as_ptr(), function.as_ptr());
    // SAFETY: Takes C strings. Callers name functions of that type.
    unsafe {
        let found = pg_sys::load_external_function(library, function, false, ptr::null_mut());
        let found: Option<unsafe extern "C" fn()> = mem::transmute(found);
        found.map(|function| pg_sys::ffi::pg_guard_ffi_boundary(|| function())).is_some()
    }
}
