//! Plans that have constants in the place of calls, and are made anew once those are out of date.
//!
//! Such a plan carries its query and the constants in a last range table entry, which no node refers
//! to. No other entry has both a subquery and `joinaliasvars`.

use std::ptr;

use pgrx::pg_sys::{self, FuncExpr, RangeTblEntry};

use super::plant::{Constant, Plan, PlanChange};
use crate::pg::{Link, Oid, Query, Stage, field, nodes};

impl Query {
    /// The tables that it names at any level, and the functions that it calls without arguments.
    pub fn survey(&self) -> (Vec<Oid>, Vec<Oid>) {
        let (mut tables, mut functions) = (Vec::new(), Vec::new());
        Link(ptr::from_ref(&self.0).cast_mut()).walk(Stage::Analyzed, |node| {
            tables.extend(node.cast::<RangeTblEntry>().map(|it| it.relid));
            functions
                .extend(node.cast::<FuncExpr>().filter(|it| it.args.is_null()).map(|it| it.funcid));
        });
        (tables, functions)
    }

    /// Makes each call of one of the functions, which return a bigint, into `+value`. That is the
    /// same kind of node. The change has the plan remember them.
    pub fn fix_calls(&mut self, values: &[(Oid, i64)]) -> PlanChange {
        let (query, constant) =
            (Link(&raw mut self.0), |it: &(_, _)| Constant::Bigint(it.1).node());
        let original = nodes::make(RangeTblEntry {
            rtekind: pg_sys::RTEKind::RTE_SUBQUERY,
            subquery: query.copy().0,
            // SAFETY: Takes a C string.
            eref: unsafe { pg_sys::makeAlias(c"autoinc".as_ptr(), ptr::null_mut()) },
            joinaliasvars: nodes::list(values.iter().map(constant)),
            ..Default::default()
        });
        query.walk(Stage::Analyzed, |node| {
            if let Some(call) = Link(node.0).cast_mut::<FuncExpr>()
                && let Some(value) = values.iter().find(|it| it.0 == call.funcid)
            {
                (call.0.funcid, call.0.args) =
                    (pg_sys::F_INT8UP.into(), nodes::list([constant(value)]));
            }
        });
        // SAFETY: The list holds range table entries.
        Box::new(move |plan| plan.0.rtable = unsafe { pg_sys::lappend(plan.rtable, original) })
    }
}

impl Plan {
    /// Its query as it was before its calls were fixed, and their values.
    pub fn original(&self) -> Option<(&Query, impl Iterator<Item = i64>)> {
        let entry = field!(self.rtable).items::<RangeTblEntry>().next_back();
        let entry = entry.filter(|it| !it.joinaliasvars.is_null())?;
        let values = field!(entry.joinaliasvars).items::<pg_sys::Const>();
        Some((field!(entry.subquery).get()?, values.map(|it| it.constvalue.value() as i64)))
    }
}
