//! `COPY FROM`.

use std::ptr;

use pgrx::pg_sys;

use super::{RelationName, strings};
use crate::pg::nodes::items;
use crate::pg::utils::call::PLANTED;
use crate::pg::{nodes, text};

pub struct CopyFrom<'a>(pub(in crate::pg) &'a mut pg_sys::CopyStmt);

impl CopyFrom<'_> {
    pub fn table(&self) -> RelationName<'_> {
        // SAFETY: Checked when this was made.
        RelationName(unsafe { &*self.0.relation })
    }

    /// Empty if it has no list.
    pub fn columns(&self) -> Vec<String> {
        // SAFETY: The list holds column names.
        unsafe { strings(&self.0.attlist) }
    }

    pub fn omits(&self, column: &str) -> bool {
        !self.0.attlist.is_null() && !self.columns().iter().any(|name| name == column)
    }

    /// Whether its `WHERE` clause names a column that the input lacks, other than `except`.
    pub fn filters_by_omitted(&self, except: &str) -> bool {
        let mut names = Vec::new();
        // SAFETY: The clause is null or a raw expression, and the test only takes notes.
        unsafe {
            nodes::any(self.0.whereClause, nodes::Stage::Raw, |node| {
                let fields = nodes::downcast::<pg_sys::ColumnRef>(&node).map(|it| &it.fields);
                let last = fields.and_then(|it| nodes::pointers::<pg_sys::Node>(it).last());
                names.extend(
                    last.and_then(|it| nodes::downcast::<pg_sys::String>(it)).map(|it| it.sval),
                );
                false
            });
            names
                .into_iter()
                .map(|it| text::from_server(it))
                .any(|it| it != except && self.omits(&it))
        }
    }

    pub fn has_option(&self, name: &std::ffi::CStr) -> bool {
        // SAFETY: The list holds options, which have names.
        unsafe {
            items::<pg_sys::DefElem>(&self.0.options)
                .any(|it| std::ffi::CStr::from_ptr(it.defname) == name)
        }
    }

    /// Has a function called for each row that the `WHERE` clause lets in. It must return true.
    ///
    /// The call is compiled even if the clause is a constant false: `OR CURRENT_USER IS NULL` keeps
    /// the two from being folded away.
    pub fn call_for_each_row(&mut self, function: &[&str]) {
        use pg_sys::BoolExprType::{AND_EXPR, OR_EXPR};
        // SAFETY: Builds raw parse nodes, as the grammar does.
        unsafe {
            let join = |operator, left: *mut pg_sys::Node, right: *mut pg_sys::Node| {
                pg_sys::makeBoolExpr(operator, nodes::list([left.cast(), right.cast()]), -1).cast()
            };
            let call = pg_sys::makeFuncCall(nodes::name(function), ptr::null_mut(), PLANTED, -1);
            self.0.whereClause = if self.0.whereClause.is_null() {
                call.cast()
            } else {
                let op = pg_sys::SQLValueFunctionOp::SVFOP_CURRENT_USER;
                let user = pg_sys::SQLValueFunction { op, typmod: -1, ..Default::default() };
                let is_null =
                    pg_sys::NullTest { arg: nodes::make(user).cast(), ..Default::default() };
                let condition = join(OR_EXPR, self.0.whereClause, nodes::make(is_null).cast());
                join(AND_EXPR, condition, call.cast())
            };
        }
    }
}
