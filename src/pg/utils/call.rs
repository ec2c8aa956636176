//! The arguments and results of SQL functions.
//!
//! `#[pg_extern]` would generate SQL that we keep by hand, and accepts only ASCII text outside
//! UTF-8 databases. The accessors here trust the signatures in `sql/`, as any C function does.

use std::ffi::c_char;
use std::ptr;

use pgrx::pg_sys::{self, Datum};

use crate::error::{Error, Result};
use crate::pg::executor::trigger::TriggerRow;
use crate::pg::{Firing, Oid, TriggerCall, Width, guarded, nodes, shmem, text};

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
pub struct Call(pg_sys::FunctionCallInfo);

impl Call {
    /// # Safety
    /// `fcinfo` comes from the function manager, and the caller has nothing to drop.
    #[inline]
    pub unsafe fn dispatch(
        fcinfo: pg_sys::FunctionCallInfo,
        function: impl FnOnce(&Self) -> Result<Value>,
    ) -> Datum {
        // SAFETY: As the caller promises.
        unsafe {
            let Value(result) = guarded(|| {
                shmem::shared()
                    .map_or_else(|| Err(Error::NotPreloaded), |_| function(&Self(fcinfo)))
            });
            (*fcinfo).isnull = result.is_none();
            result.unwrap_or(Datum::null())
        }
    }

    fn datum(&self, index: usize) -> Option<Datum> {
        // SAFETY: There are `nargs` arguments.
        let argument = unsafe { (*self.0).args.as_slice((*self.0).nargs as usize) }[index];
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

    pub fn name(&self, index: usize) -> Option<String> {
        // SAFETY: A `name` is passed as a pointer to a C string.
        self.datum(index).map(|datum| unsafe { text::from_server(datum.cast_mut_ptr()) })
    }

    pub fn bytea(&self, index: usize) -> Option<&[u8]> {
        // SAFETY: The value, or its detoasted copy, lasts for the call.
        self.datum(index).map(|datum| unsafe {
            pgrx::varlena_to_byte_slice(pg_sys::pg_detoast_datum_packed(datum.cast_mut_ptr()))
        })
    }

    pub fn text(&self, index: usize) -> Option<String> {
        // SAFETY: The argument is a `text`.
        self.datum(index).map(|datum| unsafe {
            text::from_server(pg_sys::text_to_cstring(datum.cast_mut_ptr()))
        })
    }

    /// A `jsonb` argument, as JSON text.
    pub fn jsonb(&self, index: usize) -> Option<String> {
        let argument = [Some(self.datum(index)?)];
        // SAFETY: The argument is a `jsonb`, and its output function returns a C string.
        unsafe {
            let json = pgrx::direct_function_call_as_datum(pg_sys::jsonb_out, &argument)?;
            Some(text::from_server(json.cast_mut_ptr::<c_char>()))
        }
    }

    /// `None` unless this is the call of a plain trigger that fires at `firing`.
    #[inline]
    pub fn trigger(&self, firing: Firing) -> Option<TriggerCall<'_>> {
        // SAFETY: The context is null or a node.
        unsafe { TriggerCall::new(nodes::downcast(&(*self.0).context)?, (*self.0).flinfo, firing) }
    }

    /// The executor's copy of the trigger, if this is the call of a BEFORE STATEMENT trigger.
    pub(in crate::pg) fn statement_trigger(&self) -> Option<*mut pg_sys::Trigger> {
        // SAFETY: The context is null or a node.
        let data = unsafe { nodes::downcast::<pg_sys::TriggerData>(&(*self.0).context) }?;
        (data.tg_event & pg_sys::TRIGGER_EVENT_ROW == 0).then_some(data.tg_trigger)
    }

    /// Whether a hook of ours wrote this call. The parser gives that form to built-in functions
    /// only, so no user can.
    #[inline]
    pub fn is_planted(&self) -> bool {
        // SAFETY: `flinfo` is null or valid, and its expression null or a node.
        let call = unsafe {
            (*self.0).flinfo.as_ref().and_then(|f| nodes::downcast::<pg_sys::FuncExpr>(&f.fn_expr))
        };
        call.is_some_and(|call| call.funcformat == PLANTED)
    }

    /// Checks that a set is wanted, and sets up the store and descriptor for it.
    fn start_set(&self) -> &pg_sys::ReturnSetInfo {
        // SAFETY: The result information lasts for the call.
        unsafe {
            pg_sys::InitMaterializedSRF(self.0, 0);
            nodes::downcast(&(*self.0).resultinfo)
                .expect("a set-returning call has result information")
        }
    }

    /// Returns one value of a set, or with `None` its end. The caller must want a set of this type.
    pub(in crate::pg) fn return_next(
        &self,
        type_oid: Oid,
        next: impl FnOnce() -> Option<Datum>,
    ) -> Result<Value> {
        use pg_sys::ExprDoneCond::{ExprEndResult, ExprMultipleResult};
        // SAFETY: The result information is null or a node, and lasts for the call.
        unsafe {
            let is_wanted = pg_sys::get_fn_expr_rettype((*self.0).flinfo) == type_oid;
            let result = nodes::downcast_mut::<pg_sys::ReturnSetInfo>(&mut (*self.0).resultinfo);
            let result = result.filter(|_| is_wanted).ok_or(Error::InternalFunction)?;
            let value = next();
            result.isDone = if value.is_some() { ExprMultipleResult } else { ExprEndResult };
            Ok(Value(value))
        }
    }

    /// Returns `rows` from a set-returning function.
    pub fn return_rows<const N: usize>(&self, rows: impl IntoIterator<Item = [Value; N]>) -> Value {
        let result = self.start_set();
        // SAFETY: The arrays have a value for each of the descriptor's columns.
        unsafe {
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

pub(in crate::pg) const PLANTED: pg_sys::CoercionForm::Type =
    pg_sys::CoercionForm::COERCE_SQL_SYNTAX;

/// A result, or a field of one.
#[derive(Clone, Copy)]
pub struct Value(Option<Datum>);

impl Value {
    pub fn jsonb(json: &str) -> Self {
        let argument = [Some(text::to_server(json).into())];
        // SAFETY: An input function takes a C string.
        Self(unsafe { pgrx::direct_function_call_as_datum(pg_sys::jsonb_in, &argument) })
    }
}

impl From<()> for Value {
    fn from((): ()) -> Self {
        Self(Some(Datum::from(ptr::null_mut::<()>())))
    }
}

impl From<bool> for Value {
    fn from(value: bool) -> Self {
        Self(Some(value.into()))
    }
}

impl From<i64> for Value {
    fn from(value: i64) -> Self {
        Self(Some(value.into()))
    }
}

impl From<&str> for Value {
    fn from(value: &str) -> Self {
        // SAFETY: Takes a C string.
        Self(Some(unsafe { pg_sys::cstring_to_text(text::to_server(value)) }.into()))
    }
}

impl From<TriggerRow<'_>> for Value {
    fn from(row: TriggerRow<'_>) -> Self {
        Self(Some(row.into_datum()))
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self(None), Into::into)
    }
}
