//! Plans that have constants in the place of calls, and are made anew once those are out of date.
//!
//! Such a plan carries its query and the constants in a last range table entry, which no node refers to.

use std::ptr;

use pgrx::pg_sys;

use super::plant::{Constant, Plan};
use crate::pg::nodes::{Stage, downcast, downcast_mut, items};
use crate::pg::{Oid, Query, nodes};

/// A query as it was before its calls were fixed, and their values.
pub struct Original(*mut pg_sys::RangeTblEntry);

impl Query {
    /// The tables that it names at any level, and the functions that it calls without arguments.
    pub fn survey(&self) -> (Vec<Oid>, Vec<Oid>) {
        let (mut tables, mut functions) = (Vec::new(), Vec::new());
        // SAFETY: The query is valid, and the test only takes notes.
        unsafe {
            nodes::any(ptr::from_ref(self).cast_mut().cast(), Stage::Analyzed, |node| {
                tables.extend(downcast::<pg_sys::RangeTblEntry>(&node).map(|it| it.relid));
                let call = downcast::<pg_sys::FuncExpr>(&node).filter(|it| it.args.is_null());
                functions.extend(call.map(|it| it.funcid));
                false
            });
        }
        (tables, functions)
    }

    /// Makes each call of one of the functions, which return a bigint, into `+value`. That is the same kind
    /// of node.
    pub fn fix_calls(&mut self, values: &[(Oid, i64)]) -> Original {
        let (query, constant) =
            (ptr::from_mut(self), |value| Constant::Bigint(value).node().cast());
        let arguments: Vec<_> =
            values.iter().map(|it| (it.0, nodes::list([constant(it.1)]))).collect();
        // SAFETY: The query is valid and borrowed, and the test calls nothing of PostgreSQL's.
        unsafe {
            let original = nodes::make(pg_sys::RangeTblEntry {
                rtekind: pg_sys::RTEKind::RTE_SUBQUERY,
                subquery: pg_sys::copyObjectImpl(query.cast()).cast(),
                eref: pg_sys::makeAlias(c"autoinc".as_ptr(), ptr::null_mut()),
                joinaliasvars: nodes::list(values.iter().map(|it| constant(it.1))),
                ..Default::default()
            });
            nodes::any(query.cast(), Stage::Analyzed, |mut node| {
                if let Some(call) = downcast_mut::<pg_sys::FuncExpr>(&mut node)
                    && let Some(&(_, value)) = arguments.iter().find(|it| it.0 == call.funcid)
                {
                    (call.funcid, call.args) = (pg_sys::F_INT8UP.into(), value);
                }
                false
            });
            Original(original)
        }
    }
}

impl Plan<'_> {
    pub fn remember(&mut self, original: Original) {
        // SAFETY: The list holds range table entries.
        self.0.rtable = unsafe { pg_sys::lappend(self.0.rtable, original.0.cast()) };
    }
}

/// What a plan [remembers](Plan::remember). No other entry has both of those fields.
pub(in crate::pg) fn original_of(
    plan: &pg_sys::PlannedStmt,
) -> Option<(&Query, impl Iterator<Item = i64>)> {
    // SAFETY: The list holds range table entries, and ours has a query and constants.
    unsafe {
        let entry = items::<pg_sys::RangeTblEntry>(&plan.rtable).next_back();
        let entry = entry.filter(|it| !it.joinaliasvars.is_null())?;
        let values = items::<pg_sys::Const>(&entry.joinaliasvars);
        Some((
            entry.subquery.cast::<Query>().as_ref()?,
            values.map(|it| it.constvalue.value() as i64),
        ))
    }
}
