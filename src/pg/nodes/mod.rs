//! Nodes and lists.

pub mod query;
pub mod utility;

use std::ffi::c_void;
use std::{ptr, slice};

use pgrx::pg_sys::{self, List, NodeTag, Oid};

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
    ColumnDef = T_ColumnDef,
    Const = T_Const,
    FuncExpr = T_FuncExpr,
    NextValueExpr = T_NextValueExpr,
    RangeTblRef = T_RangeTblRef,
    ReturnSetInfo = T_ReturnSetInfo,
    TableLikeClause = T_TableLikeClause,
    TriggerData = T_TriggerData,
    Var = T_Var,
    WithCheckOption = T_WithCheckOption,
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

/// The sequence, if `expression` is `nextval('sequence')`, perhaps under implicit casts, and
/// where the call stands in the statement's text.
///
/// # Safety
/// `expression` is null or a valid expression.
pub unsafe fn nextval_call(expression: *mut pg_sys::Node) -> Option<(Oid, i32)> {
    // SAFETY: As the caller promises; `nextval` has one argument.
    unsafe {
        let call = downcast::<pg_sys::FuncExpr>(pg_sys::strip_implicit_coercions(expression))?;
        if call.funcid.to_u32() != pg_sys::F_NEXTVAL {
            return None;
        }
        let sequence = downcast::<pg_sys::Const>(cells(call.args)[0].ptr_value)?;
        Some((Oid::from_u32(sequence.constvalue.value() as u32), call.location))
    }
}
