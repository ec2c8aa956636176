//! A statement in the executor.

use pgrx::pg_sys::{self, CmdType};

use crate::pg::nodes::query::STAND_IN_LOCATION;
use crate::pg::nodes::{downcast, items};

#[derive(Clone, Copy)]
pub struct Execution<'a>(&'a pg_sys::QueryDesc);

impl Execution<'_> {
    /// `None` unless the statement may fire a trigger, ours or another.
    ///
    /// # Safety
    /// `query` has been started, and does not run while the result is in use.
    #[inline]
    pub(in crate::pg) unsafe fn of(query: *mut pg_sys::QueryDesc) -> Option<Self> {
        // SAFETY: Starting a query opens its targets, except for partitions that it routes to.
        unsafe {
            items::<pg_sys::ResultRelInfo>((*(*query).estate).es_opened_result_relations)
                .any(|target| {
                    let kind = (*(*target.ri_RelationDesc).rd_rel).relkind as u8;
                    !target.ri_TrigDesc.is_null() || kind == pg_sys::RELKIND_PARTITIONED_TABLE
                })
                .then(|| Self(&*query))
        }
    }

    /// Tells running statements apart.
    pub fn key(self) -> usize {
        std::ptr::from_ref(self.0).addr()
    }

    /// Whether it is an `INSERT`, and nothing else in it writes.
    pub fn is_sole_insert(self) -> bool {
        self.0.operation == CmdType::CMD_INSERT && !self.plan().hasModifyingCTE
    }

    /// Whether its row has a [stand-in](crate::pg::nodes::query::Query::stand_in_for_null) for an id.
    pub fn has_stand_in(self) -> bool {
        // SAFETY: The plan's nodes are valid, and a target list holds target entries.
        unsafe {
            (*self.plan().planTree).lefttree.as_ref().is_some_and(|rows| {
                items::<pg_sys::TargetEntry>(rows.targetlist)
                    .filter_map(|entry| downcast::<pg_sys::Const>(entry.expr))
                    .any(|constant| constant.location == STAND_IN_LOCATION)
            })
        }
    }

    fn plan(&self) -> &pg_sys::PlannedStmt {
        // SAFETY: A query has its plan.
        unsafe { &*self.0.plannedstmt }
    }
}
