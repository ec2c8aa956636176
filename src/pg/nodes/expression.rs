//! Recognising expressions. Each function is `unsafe` for one reason: its expression must be null, or
//! valid and analyzed.

use pgrx::pg_sys::{self, Node};

use super::{Stage, downcast, pointers};
use crate::pg::{Oid, compat};

/// Whether it is a built-in function that moves a sequence, or reads its page.
#[inline]
pub fn is_sequence_function(function: Oid) -> bool {
    use pg_sys::{
        F_NEXTVAL, F_PG_SEQUENCE_LAST_VALUE, F_SETVAL_REGCLASS_INT8, F_SETVAL_REGCLASS_INT8_BOOL,
    };
    matches!(
        function.to_u32(),
        F_NEXTVAL | F_SETVAL_REGCLASS_INT8 | F_SETVAL_REGCLASS_INT8_BOOL | F_PG_SEQUENCE_LAST_VALUE
    ) || function.to_u32() == compat::F_DUMP_SEQUENCE
}

/// The call and its first argument, if `expression` is a call that has one.
pub unsafe fn call(expression: &*mut Node) -> Option<(&pg_sys::FuncExpr, &*mut Node)> {
    // SAFETY: The list holds expressions.
    unsafe {
        let call = downcast::<pg_sys::FuncExpr>(expression)?;
        Some((call, pointers(&call.args).first()?))
    }
}

/// [`call`] for such a function, perhaps under an implicit cast.
pub unsafe fn sequence_call(expression: &*mut Node) -> Option<(&pg_sys::FuncExpr, &*mut Node)> {
    // SAFETY: An argument is an expression.
    unsafe {
        let mut found = call(expression)?;
        if found.0.funcformat == pg_sys::CoercionForm::COERCE_IMPLICIT_CAST {
            found = call(found.1)?;
        }
        is_sequence_function(found.0.funcid).then_some(found)
    }
}

/// The value of a constant `regclass`.
pub unsafe fn constant_oid(expression: &*mut Node) -> Option<Oid> {
    // SAFETY: See the module.
    let constant = unsafe { downcast::<pg_sys::Const>(expression) }?;
    (!constant.constisnull).then(|| Oid::from_u32(constant.constvalue.value() as u32))
}

/// The sequence, if `expression` is `nextval('sequence')`, and where the call stands in the
/// statement's text.
pub unsafe fn nextval_call(expression: &*mut Node) -> Option<(Oid, i32)> {
    // SAFETY: An argument is an expression.
    unsafe {
        let (call, argument) = sequence_call(expression)?;
        constant_oid(argument)
            .filter(|_| call.funcid.to_u32() == pg_sys::F_NEXTVAL)
            .zip(Some(call.location))
    }
}

/// The array, if `expression` is `unnest(array)`.
pub unsafe fn unnested_array(expression: &*mut Node) -> Option<*mut Node> {
    // SAFETY: See the module.
    let (call, array) = unsafe { call(expression) }?;
    (call.funcid.to_u32() == pg_sys::F_UNNEST_ANYARRAY).then_some(*array)
}

pub unsafe fn without_casts(mut value: &*mut Node) -> &*mut Node {
    use pg_sys::CoercionForm::{COERCE_EXPLICIT_CAST, COERCE_IMPLICIT_CAST};
    // SAFETY: A cast's operand is an expression, and `Expr` starts as `Node` does.
    unsafe {
        loop {
            value = if let Some(cast) = downcast::<pg_sys::RelabelType>(value) {
                &*(&raw const cast.arg).cast()
            } else if let Some(cast) = downcast::<pg_sys::CoerceViaIO>(value) {
                &*(&raw const cast.arg).cast()
            } else if let Some((cast, operand)) = call(value)
                && matches!(cast.funcformat, COERCE_EXPLICIT_CAST | COERCE_IMPLICIT_CAST)
            {
                operand
            } else {
                return value;
            };
        }
    }
}

/// Whether an expression, or a list of them, may refer to a column of a range table entry. A subquery's
/// own entry of that number counts too.
pub unsafe fn mentions_column(expression: *mut Node, entry: i32, column: i16) -> bool {
    // SAFETY: The test only reads the node.
    unsafe {
        super::any(expression, Stage::Analyzed, |node| {
            downcast::<pg_sys::Var>(&node)
                .is_some_and(|it| (it.varno, it.varattno) == (entry, column))
        })
    }
}
