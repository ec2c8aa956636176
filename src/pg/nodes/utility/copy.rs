//! `COPY FROM`.

use std::ffi::CStr;
use std::ptr;

use pgrx::pg_sys;
use pgrx::pg_sys::BoolExprType::{AND_EXPR, OR_EXPR};

use crate::pg::nodes::plant::PLANTED;
use crate::pg::{Lock, Node, Oid, Stage, field, nodes};

pub type CopyFrom = Node<pg_sys::CopyStmt>;

impl CopyFrom {
    pub fn lock_table(&self) -> Option<Oid> {
        field!(self.relation).resolve(Lock::RowExclusive, None)
    }

    /// Empty if it has no list.
    pub fn columns(&self) -> Vec<String> {
        field!(self.attlist).strings()
    }

    pub fn omits(&self, column: &str) -> bool {
        !self.attlist.is_null() && !self.columns().iter().any(|name| name == column)
    }

    /// Whether its `WHERE` clause names a column that the input lacks, other than `except`.
    pub fn filters_by_omitted(&self, except: &str) -> bool {
        field!(self.whereClause).any(Stage::Raw, |node| {
            let name =
                node.cast::<pg_sys::ColumnRef>().and_then(|it| field!(it.fields).last_string());
            name.is_some_and(|it| it != except && self.omits(&it))
        })
    }

    pub fn has_option(&self, name: &CStr) -> bool {
        super::option(field!(self.options), name).is_some()
    }

    /// Has a function called for each row that the `WHERE` clause lets in. It must return true.
    ///
    /// The call is compiled even if the clause is a constant false: `OR CURRENT_USER IS NULL` keeps
    /// the two from being folded away.
    pub fn call_for_each_row(&mut self, function: &[&str]) {
        // SAFETY: Builds raw parse nodes, as the grammar does.
        self.0.whereClause = unsafe {
            let join =
                |operator, both| pg_sys::makeBoolExpr(operator, nodes::list(both), -1).cast();
            let call =
                pg_sys::makeFuncCall(nodes::name(function), ptr::null_mut(), PLANTED, -1).cast();
            let op = pg_sys::SQLValueFunctionOp::SVFOP_CURRENT_USER;
            let arg =
                nodes::make(pg_sys::SQLValueFunction { op, typmod: -1, ..Default::default() });
            let is_null = nodes::make(pg_sys::NullTest { arg, ..Default::default() });
            let own = Some(self.whereClause).filter(|it| !it.is_null());
            own.map_or(call, |own| join(AND_EXPR, [join(OR_EXPR, [own, is_null]), call]))
        };
    }
}
