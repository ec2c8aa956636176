//! Trees of nodes: parse trees, queries and plans.
//!
//! A [`Node`] is a struct of PostgreSQL's whose pointers are all null or valid, and a [`Link`] is one
//! of those pointers. `field!` leads from the first to the second. So whatever is reached borrows from
//! the node that owns it, and is mutable only if that node is. Null, which is also the empty list,
//! never becomes a reference, and a node's tag is checked before it is taken for any struct.

mod expression;
mod fixed;
pub mod plant;
pub mod query;
pub mod rows;
pub mod utility;

use std::ffi::{CStr, c_char, c_void};
use std::ops::Deref;
use std::ptr;

use pgrx::pg_sys::{self, List, NodeTag, PgNode};

pub(in crate::pg) use self::expression::is_sequence_function;
use crate::pg::{Oid, compat, guarded, memory, text, wrap_unsafe};

/// Code in `pg` that writes to the field leaves the pointers null or valid.
#[repr(transparent)]
pub struct Node<T>(pub(in crate::pg) T);

/// Code in `pg` makes one only of a pointer that is null, or valid for as long as the link is kept.
#[repr(transparent)]
pub struct Link<T = pg_sys::Node>(pub(in crate::pg) *mut T);

/// A field of a [`Node`], as a [`Link`].
macro_rules! field {
    (mut $node:ident.$field:ident) => {
        $node.link_mut(|it| &mut it.$field)
    };
    ($node:ident.$field:ident) => {
        $node.link(|it| &it.$field)
    };
}
pub(in crate::pg) use field;

impl<T> Node<T> {
    pub(in crate::pg) fn link<U>(&self, field: fn(&T) -> &*mut U) -> &Link<U> {
        // SAFETY: A link is a pointer, and this one is a node's.
        unsafe { &*ptr::from_ref(field(&self.0)).cast() }
    }

    pub(in crate::pg) fn link_mut<U>(&mut self, field: fn(&mut T) -> &mut *mut U) -> &mut Link<U> {
        // SAFETY: As above.
        unsafe { &mut *ptr::from_mut(field(&mut self.0)).cast() }
    }
}

impl<T> Deref for Node<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

/// A struct that has a tag of its own.
pub trait Tagged: 'static {
    const TAG: NodeTag;
}

macro_rules! tagged {
    ($($node:ident $tag:ident,)*) => {
        $(impl Tagged for pg_sys::$node { const TAG: NodeTag = NodeTag::$tag; })*
    };
}

tagged! {
    AlterSeqStmt T_AlterSeqStmt, AlterTableCmd T_AlterTableCmd, AlterTableStmt T_AlterTableStmt,
    ArrayCoerceExpr T_ArrayCoerceExpr, ArrayExpr T_ArrayExpr, Boolean T_Boolean, CaseExpr T_CaseExpr,
    CaseWhen T_CaseWhen, CoerceViaIO T_CoerceViaIO, ColumnDef T_ColumnDef, ColumnRef T_ColumnRef,
    CommonTableExpr T_CommonTableExpr, Const T_Const, CopyStmt T_CopyStmt, CreateStmt T_CreateStmt,
    CreateTrigStmt T_CreateTrigStmt, CustomScan T_CustomScan, DefElem T_DefElem, DropStmt T_DropStmt,
    DiscardStmt T_DiscardStmt, FuncCall T_FuncCall, FuncExpr T_FuncExpr, FunctionScan T_FunctionScan,
    Integer T_Integer, List T_List, MergeAction T_MergeAction, NextValueExpr T_NextValueExpr,
    NullTest T_NullTest, OpExpr T_OpExpr, Param T_Param, PartitionCmd T_PartitionCmd, Query T_Query,
    PlannedStmt T_PlannedStmt, RangeTblEntry T_RangeTblEntry, RangeTblFunction T_RangeTblFunction,
    RangeTblRef T_RangeTblRef, RawStmt T_RawStmt, RelabelType T_RelabelType, Result T_Result,
    ReturnSetInfo T_ReturnSetInfo, SQLValueFunction T_SQLValueFunction, String T_String,
    SubqueryScan T_SubqueryScan, TableLikeClause T_TableLikeClause, TargetEntry T_TargetEntry,
    TriggerData T_TriggerData, Var T_Var,
}

/// Whether a tree has been through parse analysis.
#[derive(Clone, Copy)]
pub enum Stage {
    Raw,
    Analyzed,
}

impl<T: PgNode> Link<T> {
    // SAFETY: The pointer is null or a node, and every node starts with its tag.
    wrap_unsafe! {
        pub fn get(&self) -> Option<&Node<T>> = self.0.cast::<Node<T>>().as_ref();
        pub fn get_mut(&mut self) -> Option<&mut Node<T>> = self.0.cast::<Node<T>>().as_mut();
        pub fn tag(&self) -> Option<NodeTag> = self.0.cast::<NodeTag>().as_ref().copied();
        pub fn as_any(&self) -> &Link = &*ptr::from_ref(self).cast();
        pub fn as_any_mut(&mut self) -> &mut Link = &mut *ptr::from_mut(self).cast();
        /// The elements of a list of nodes. Any may be null, as an empty list in a list of lists is.
        pub fn links(&self) -> &[Link] = self.cast::<List>().map_or(&[], |it| &*elements(it));
        pub fn links_mut(&mut self) -> &mut [Link] =
            self.cast::<List>().map_or(&mut [], |it| &mut *elements(it));
        /// A deep copy, in the current memory context.
        pub fn copy(&self) -> Self = Self(pg_sys::copyObjectImpl(self.0.cast()).cast());
    }

    pub fn cast<U: Tagged>(&self) -> Option<&Node<U>> {
        // SAFETY: The tag says what it is.
        (self.tag()? == U::TAG).then(|| unsafe { &*self.0.cast() })
    }

    pub fn cast_mut<U: Tagged>(&mut self) -> Option<&mut Node<U>> {
        // SAFETY: As above.
        (self.tag()? == U::TAG).then(|| unsafe { &mut *self.0.cast() })
    }

    /// The elements of a list that are of this type.
    pub fn items<U: Tagged>(&self) -> impl DoubleEndedIterator<Item = &Node<U>> {
        self.links().iter().filter_map(Link::cast)
    }

    pub fn items_mut<U: Tagged>(&mut self) -> impl Iterator<Item = &mut Node<U>> {
        self.links_mut().iter_mut().filter_map(Link::cast_mut)
    }

    /// The element that PostgreSQL numbers so, counting from 1.
    pub fn item<U: Tagged>(&self, number: impl Into<i64>) -> Option<&Node<U>> {
        self.links().get(position(number))?.cast()
    }

    /// The strings of a list, such as the parts of a name.
    pub fn strings(&self) -> Vec<String> {
        self.items::<pg_sys::String>().filter_map(|it| field!(it.sval).string()).collect()
    }

    pub fn last_string(&self) -> Option<String> {
        self.links().last()?.cast::<pg_sys::String>().and_then(|it| field!(it.sval).string())
    }

    /// Whether `test` holds for a node of an expression, a query or a raw `SELECT`, in subqueries and
    /// range tables too.
    pub fn any(&self, stage: Stage, mut test: impl FnMut(&Link) -> bool) -> bool {
        type Walk<'a> = (Stage, &'a mut dyn FnMut(&Link) -> bool);
        unsafe extern "C-unwind" fn visit(node: *mut pg_sys::Node, walk: *mut c_void) -> bool {
            // SAFETY: The walker passes on its argument. It raises an error for a tree that is too
            // deep or of the other stage, and nothing here has to be dropped then.
            unsafe {
                let ((stage, test), flags) =
                    (&mut *walk.cast::<Walk>(), pg_sys::QTW_EXAMINE_RTES_BEFORE);
                match (Link(node).tag(), *stage) {
                    (None, _) => false,
                    _ if guarded(|| Ok(test(&Link(node)))) => true,
                    (_, Stage::Raw) => compat::raw_expression_tree_walker(node, visit, walk),
                    (Some(NodeTag::T_Query), _) => {
                        compat::query_tree_walker(node.cast(), visit, walk, flags)
                    }
                    // Its query's walker goes on into it.
                    (Some(NodeTag::T_RangeTblEntry), _) => false,
                    _ => compat::expression_tree_walker(node, visit, walk),
                }
            }
        }
        let walk: *mut Walk = &mut (stage, &mut test as _);
        // SAFETY: The argument is what `visit` expects.
        unsafe { pg_sys::ffi::pg_guard_ffi_boundary(|| visit(self.0.cast(), walk.cast())) }
    }

    /// Calls `visit` for each of those nodes.
    pub fn walk(&self, stage: Stage, mut visit: impl FnMut(&Link)) {
        self.any(stage, |node| {
            visit(node);
            false
        });
    }
}

impl Link<c_char> {
    // SAFETY: The pointer is null or a C string.
    wrap_unsafe! {
        pub fn text(&self) -> Option<&CStr> = self.0.as_ref().map(|it| CStr::from_ptr(it));
        pub fn string(&self) -> Option<String> = self.0.as_ref().map(|it| text::from_server(it));
        /// The tree that it is the text of, as in a catalog.
        pub fn to_tree(&self) -> Link =
            Link(self.0.as_ref().map_or(ptr::null_mut(), |it| pg_sys::stringToNode(it).cast()));
    }
}

/// The position of the element that PostgreSQL numbers so. It is beyond any list for a number below 1.
fn position(number: impl Into<i64>) -> usize {
    usize::try_from(number.into() - 1).unwrap_or(usize::MAX)
}

fn elements<T>(list: &List) -> *mut [T] {
    const { assert!(size_of::<pg_sys::ListCell>() == size_of::<T>()) };
    ptr::slice_from_raw_parts_mut(list.elements.cast(), list.length as usize)
}

/// The pointers or cells of a list that is no part of a tree, as in the executor's state.
///
/// # Safety
/// `list` is NIL or a list of those, which keeps its length while its owner is borrowed.
pub unsafe fn cells<T>(list: &*mut List) -> &[T] {
    // SAFETY: As the caller promises.
    unsafe { list.as_ref().map_or(&[], |it| &*elements(it)) }
}

/// `makeNode`: moves a node into the current memory context, and gives it its tag.
pub(in crate::pg) fn make<T: Tagged, U>(value: T) -> *mut U {
    // SAFETY: There is always a current context, and a node starts with its tag.
    unsafe {
        let node = memory::place(pg_sys::CurrentMemoryContext, value);
        node.cast::<NodeTag>().write(T::TAG);
        node.cast()
    }
}

fn list(items: impl IntoIterator<Item = *mut pg_sys::Node>) -> *mut List {
    // SAFETY: `lappend` stores the pointers without following them.
    items.into_iter().fold(ptr::null_mut(), |list, it| unsafe { pg_sys::lappend(list, it.cast()) })
}

/// A qualified name, as the parser would make it.
fn name(parts: &[&str]) -> *mut List {
    list(
        parts
            .iter()
            .map(|it| make(pg_sys::String { sval: text::to_server(it), ..Default::default() })),
    )
}

// SAFETY: Raises an error for an unknown type.
wrap_unsafe! {
    fn null_of(type_oid: Oid) -> *mut pg_sys::Node = pg_sys::makeNullConst(type_oid, -1, Oid::INVALID).cast();
}
