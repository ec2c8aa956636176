//! Nodes and lists.

pub mod plant;
pub mod query;
pub mod utility;

use std::ffi::c_void;
use std::{ptr, slice};

use pgrx::pg_sys::{self, List, NodeTag, Oid};

use crate::pg::compat;

/// A struct that starts with a node tag.
pub trait Tagged: Default {
    const TAG: NodeTag;
}

macro_rules! tagged {
    ($($node:ident = $tag:ident),* $(,)?) => {
        $(impl Tagged for pg_sys::$node { const TAG: NodeTag = NodeTag::$tag; })*
    };
}

tagged! {
    CoalesceExpr = T_CoalesceExpr,
    Query = T_Query,
    ColumnDef = T_ColumnDef,
    Const = T_Const,
    FuncExpr = T_FuncExpr,
    NullTest = T_NullTest,
    SQLValueFunction = T_SQLValueFunction,
    NextValueExpr = T_NextValueExpr,
    RangeTblRef = T_RangeTblRef,
    ReturnSetInfo = T_ReturnSetInfo,
    TableLikeClause = T_TableLikeClause,
    TriggerData = T_TriggerData,
    Var = T_Var,
}

/// # Safety
/// `node` is null or a node that lives for `'a`.
pub unsafe fn downcast<'a, T: Tagged>(node: *mut impl Sized) -> Option<&'a mut T> {
    // SAFETY: Every node starts with its tag, which says what it is.
    unsafe {
        (!node.is_null() && *node.cast::<NodeTag>() == T::TAG).then(|| &mut *node.cast::<T>())
    }
}

/// `makeNode`.
pub fn make<'a, T: Tagged>() -> &'a mut T {
    // SAFETY: All zeroes is a valid value of every node type.
    unsafe {
        let node = pg_sys::palloc0(size_of::<T>());
        node.cast::<NodeTag>().write(T::TAG);
        &mut *node.cast()
    }
}

/// # Safety
/// `list` is NIL or a list that keeps its length for `'a`.
pub unsafe fn cells<'a>(list: *mut List) -> &'a mut [pg_sys::ListCell] {
    // SAFETY: A list has `length` elements.
    unsafe {
        match list.as_ref() {
            Some(list) => slice::from_raw_parts_mut(list.elements, list.length as usize),
            None => &mut [],
        }
    }
}

/// # Safety
/// As for [`cells`], and the elements point to values of type `T`.
pub unsafe fn items<'a, T: 'a>(list: *mut List) -> impl DoubleEndedIterator<Item = &'a mut T> {
    // SAFETY: As the caller promises.
    unsafe { cells(list).iter().map(|cell| &mut *cell.ptr_value.cast()) }
}

/// # Safety
/// `list` is NIL or a list of OIDs.
pub unsafe fn oids(list: *mut List) -> Vec<Oid> {
    // SAFETY: As the caller promises.
    unsafe { cells(list).iter().map(|cell| cell.oid_value).collect() }
}

pub fn list(items: impl IntoIterator<Item = *mut c_void>) -> *mut List {
    // SAFETY: `lappend` stores the pointers without following them.
    items.into_iter().fold(ptr::null_mut(), |list, item| unsafe { pg_sys::lappend(list, item) })
}

/// A qualified name, as the parser would make it.
pub fn name(parts: &[&str]) -> *mut List {
    // SAFETY: `makeString` keeps the string, which is in the same memory context.
    list(
        parts.iter().map(|part| unsafe {
            pg_sys::makeString(crate::pg::utils::text::to_server(part)).cast()
        }),
    )
}

/// What a built-in function does with the sequence that it is given.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SequenceFunction {
    Nextval,
    /// `setval`, and those that read the value.
    Other,
}

impl SequenceFunction {
    #[inline]
    pub fn of(function: Oid) -> Option<Self> {
        match function.to_u32() {
            pg_sys::F_NEXTVAL => Some(Self::Nextval),
            pg_sys::F_SETVAL_REGCLASS_INT8
            | pg_sys::F_SETVAL_REGCLASS_INT8_BOOL
            | pg_sys::F_PG_SEQUENCE_LAST_VALUE => Some(Self::Other),
            _ => compat::is_sequence_dump_function(function).then_some(Self::Other),
        }
    }
}

/// The sequence and the call, if `expression` is a [`SequenceFunction`] of a constant, perhaps under
/// an implicit cast.
///
/// # Safety
/// `expression` is null or an expression that is valid for `'a`.
#[inline]
pub unsafe fn sequence_call<'a>(
    expression: *mut pg_sys::Node,
) -> Option<(Oid, &'a pg_sys::FuncExpr)> {
    // SAFETY: As the caller promises; casts and those functions have a first argument.
    unsafe {
        let mut call = downcast::<pg_sys::FuncExpr>(expression)?;
        if call.funcformat == pg_sys::CoercionForm::COERCE_IMPLICIT_CAST {
            call = downcast(cells(call.args)[0].ptr_value)?;
        }
        SequenceFunction::of(call.funcid)?;
        let sequence = downcast::<pg_sys::Const>(cells(call.args)[0].ptr_value)?;
        Some((Oid::from_u32(sequence.constvalue.value() as u32), call))
    }
}

/// The sequence, if `expression` is `nextval('sequence')`, and where the call stands in the
/// statement's text.
///
/// # Safety
/// As for [`sequence_call`].
pub unsafe fn nextval_call(expression: *mut pg_sys::Node) -> Option<(Oid, i32)> {
    // SAFETY: As the caller promises.
    let (sequence, call) = unsafe { sequence_call(expression) }?;
    (call.funcid.to_u32() == pg_sys::F_NEXTVAL).then_some((sequence, call.location))
}

/// The array, if `expression` is `unnest(array)`.
///
/// # Safety
/// `expression` is null or a valid expression.
pub unsafe fn unnested_array(expression: *mut pg_sys::Node) -> Option<*mut pg_sys::Node> {
    // SAFETY: As the caller promises; the function has one argument.
    unsafe {
        downcast::<pg_sys::FuncExpr>(expression)
            .filter(|call| call.funcid.to_u32() == pg_sys::F_UNNEST_ANYARRAY)
            .map(|call| cells(call.args)[0].ptr_value.cast())
    }
}

/// Whether an expression, or a list of them, refers to a column of a range table entry.
///
/// # Safety
/// `expression` is null or valid.
pub unsafe fn mentions_column(expression: *mut pg_sys::Node, entry: u32, column: i16) -> bool {
    let mut columns = ptr::null_mut();
    // SAFETY: As the caller promises.
    unsafe {
        pg_sys::pull_varattnos(expression, entry, &mut columns);
        let member = i32::from(column) - pg_sys::FirstLowInvalidHeapAttributeNumber;
        pg_sys::bms_is_member(member, columns)
    }
}
