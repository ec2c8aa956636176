//! Nodes and lists.
//!
//! A function that follows a pointer takes a reference to the field that holds it. So its result
//! borrows from the node that owns the field, and is mutable only if that node is. A null pointer,
//! which is also the empty list, never becomes a reference.

pub mod expression;
pub mod fixed;
pub mod plant;
pub mod query;
pub mod utility;

use std::ffi::c_void;
use std::{ptr, slice};

use pgrx::pg_sys::{self, List, ListCell, Node, NodeTag};

use crate::pg::compat;

/// A struct that starts with a node tag.
pub trait Tagged {
    const TAG: NodeTag;
}

macro_rules! tagged {
    ($($node:ident = $tag:ident),* $(,)?) => {
        $(impl Tagged for pg_sys::$node { const TAG: NodeTag = NodeTag::$tag; })*
    };
}

tagged! {
    AlterTableStmt = T_AlterTableStmt,
    ArrayCoerceExpr = T_ArrayCoerceExpr,
    ArrayExpr = T_ArrayExpr,
    Boolean = T_Boolean,
    CaseExpr = T_CaseExpr,
    CaseWhen = T_CaseWhen,
    CoerceViaIO = T_CoerceViaIO,
    ColumnDef = T_ColumnDef,
    Const = T_Const,
    FuncCall = T_FuncCall,
    ColumnRef = T_ColumnRef,
    String = T_String,
    FuncExpr = T_FuncExpr,
    Integer = T_Integer,
    NextValueExpr = T_NextValueExpr,
    NullTest = T_NullTest,
    OpExpr = T_OpExpr,
    Param = T_Param,
    PlannedStmt = T_PlannedStmt,
    Query = T_Query,
    RangeTblEntry = T_RangeTblEntry,
    RangeTblRef = T_RangeTblRef,
    RelabelType = T_RelabelType,
    Result = T_Result,
    ReturnSetInfo = T_ReturnSetInfo,
    SQLValueFunction = T_SQLValueFunction,
    TableLikeClause = T_TableLikeClause,
    TargetEntry = T_TargetEntry,
    TriggerData = T_TriggerData,
    Var = T_Var,
}

/// # Safety
/// `node` is null or a node.
#[inline]
pub unsafe fn tag(node: *mut impl Sized) -> Option<NodeTag> {
    // SAFETY: Every node starts with its tag.
    unsafe { node.cast::<NodeTag>().as_ref().copied() }
}

/// # Safety
/// `field` is null or a node, which lasts as long as the field's owner.
#[inline]
pub unsafe fn downcast<T: Tagged>(field: &*mut impl Sized) -> Option<&T> {
    // SAFETY: The tag says what it is.
    unsafe { (tag(*field)? == T::TAG).then(|| &*field.cast()) }
}

/// # Safety
/// As for [`downcast`], and no other reference to the node is in use.
pub unsafe fn downcast_mut<T: Tagged>(field: &mut *mut impl Sized) -> Option<&mut T> {
    // SAFETY: The tag says what it is.
    unsafe { (tag(*field)? == T::TAG).then(|| &mut *field.cast()) }
}

/// `makeNode`: moves a node into the current memory context, and gives it its tag.
pub fn make<T: Tagged>(value: T) -> *mut T {
    // SAFETY: The memory has the size of a `T`, which starts with its tag.
    unsafe {
        let node = pg_sys::palloc(size_of::<T>()).cast::<T>();
        node.write(value);
        node.cast::<NodeTag>().write(T::TAG);
        node
    }
}

/// # Safety
/// `list` is NIL or a list, which keeps its length while its owner is borrowed.
#[inline]
pub unsafe fn cells(list: &*mut List) -> &[ListCell] {
    // SAFETY: A list has `length` elements.
    unsafe {
        list.as_ref().map_or(&[], |it| slice::from_raw_parts(it.elements, it.length as usize))
    }
}

/// The elements of a list of pointers. Any may be null, as an empty list in a list of lists is.
///
/// # Safety
/// As for [`cells`].
#[inline]
pub unsafe fn pointers<T>(list: &*mut List) -> &[*mut T] {
    const { assert!(size_of::<ListCell>() == size_of::<*mut c_void>()) };
    // SAFETY: A cell is a union whose largest member is a pointer.
    unsafe { &*(ptr::from_ref(cells(list)) as *const [*mut T]) }
}

/// # Safety
/// As for [`cells`], and no other reference to the list is in use.
pub unsafe fn pointers_mut<T>(list: &mut *mut List) -> &mut [*mut T] {
    // SAFETY: As in `pointers`.
    unsafe {
        let elements =
            |it: &List| slice::from_raw_parts_mut(it.elements.cast(), it.length as usize);
        list.as_ref().map_or(&mut [], elements)
    }
}

/// The elements that are not null.
///
/// # Safety
/// As for [`cells`], and those elements point to values of type `T`.
#[inline]
pub unsafe fn items<'a, T: 'a>(list: &'a *mut List) -> impl DoubleEndedIterator<Item = &'a T> {
    // SAFETY: As the caller promises.
    unsafe { pointers::<T>(list).iter().filter_map(|item| item.as_ref()) }
}

/// # Safety
/// As for [`items`], and no other reference to them is in use.
pub unsafe fn items_mut<'a, T: 'a>(list: &'a mut *mut List) -> impl Iterator<Item = &'a mut T> {
    // SAFETY: As the caller promises.
    unsafe { pointers::<T>(list).iter().filter_map(|item| item.as_mut()) }
}

/// The position of the element that PostgreSQL numbers so, counting from 1. It is beyond any list
/// for a number below that.
#[inline]
pub fn position(number: impl Into<i64>) -> usize {
    usize::try_from(number.into() - 1).unwrap_or(usize::MAX)
}

/// # Safety
/// As for [`items`].
#[inline]
pub unsafe fn nth<T>(list: &*mut List, position: usize) -> Option<&T> {
    // SAFETY: As the caller promises.
    unsafe { pointers::<T>(list).get(position)?.as_ref() }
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

/// Whether a tree has been through parse analysis.
#[derive(Clone, Copy)]
pub enum Stage {
    Raw,
    Analyzed,
}

/// Whether `test` holds for a node of the tree, in subqueries and range tables too.
///
/// # Safety
/// `tree` is null, an expression, a query, a list of those, or else a raw `SELECT`. `test` calls
/// nothing of PostgreSQL's.
pub unsafe fn any(tree: *mut Node, stage: Stage, mut test: impl FnMut(*mut Node) -> bool) -> bool {
    type Walk<'a> = (Stage, &'a mut dyn FnMut(*mut Node) -> bool);
    unsafe extern "C-unwind" fn visit(node: *mut Node, walk: *mut c_void) -> bool {
        // SAFETY: The walker passes on its argument, and a node's tag says what it is. The walker may
        // raise an error for a tree that is too deep, and nothing here has to be dropped then.
        unsafe {
            let (stage, test) = &mut *walk.cast::<Walk<'_>>();
            match (tag(node), *stage) {
                (None, _) => false,
                _ if test(node) => true,
                (_, Stage::Raw) => compat::raw_expression_tree_walker(node, visit, walk),
                (Some(NodeTag::T_Query), _) => compat::query_tree_walker(
                    node.cast(),
                    visit,
                    walk,
                    pg_sys::QTW_EXAMINE_RTES_BEFORE,
                ),
                // Its query's walker goes on into it.
                (Some(NodeTag::T_RangeTblEntry), _) => false,
                _ => compat::expression_tree_walker(node, visit, walk),
            }
        }
    }
    let mut walk: Walk<'_> = (stage, &mut test);
    let walk = (&raw mut walk).cast();
    // SAFETY: As the caller promises.
    unsafe { pg_sys::ffi::pg_guard_ffi_boundary(|| visit(tree, walk)) }
}
