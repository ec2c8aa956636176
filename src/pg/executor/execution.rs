//! A statement in the executor, and its nodes that write.

use std::marker::PhantomData;

use pgrx::pg_sys::{self, NodeTag};

use crate::pg::executor::unnest;
use crate::pg::nodes::plant::PlantedCall;
use crate::pg::nodes::{downcast, expression, fixed, items, pointers};
use crate::pg::{Command, IdColumn, Oid, Query, RowCount, nodes, text};

/// The name of the memory that [`Execution::plan_anew`] plans in.
const OWN_PLAN: &std::ffi::CStr = c"innodb_autoinc plan";

#[derive(Clone, Copy)]
pub struct Execution<'a>(*mut pg_sys::QueryDesc, PhantomData<&'a ()>);

impl<'a> Execution<'a> {
    /// # Safety
    /// `query` is valid for `'a`.
    #[inline]
    pub(in crate::pg) unsafe fn new(query: *mut pg_sys::QueryDesc) -> Self {
        Self(query, PhantomData)
    }

    fn plan(self) -> &'a pg_sys::PlannedStmt {
        // SAFETY: A query has its plan.
        unsafe { &*(*self.0).plannedstmt }
    }

    /// `None` for a `SELECT` and a `DELETE`.
    pub fn command(self) -> Option<Command> {
        Command::of(self.plan().commandType)
    }

    /// Whether it may insert or update rows.
    #[inline]
    pub fn may_store(self) -> bool {
        self.command().is_some() || self.plan().hasModifyingCTE
    }

    /// False for a query that a rule has added to the one that was sent.
    pub fn is_as_sent(self) -> bool {
        self.plan().canSetTag
    }

    /// Whether it may also delete them.
    #[inline]
    pub fn may_write(self) -> bool {
        self.plan().commandType != pg_sys::CmdType::CMD_SELECT || self.plan().hasModifyingCTE
    }

    #[inline]
    fn range_table(self) -> impl Iterator<Item = &'a pg_sys::RangeTblEntry> {
        // SAFETY: The list holds range table entries.
        unsafe { items(&self.plan().rtable) }
    }

    /// The tables that it changes. All are locked.
    #[inline]
    pub fn targets(self) -> impl Iterator<Item = Oid> + use<'a> {
        let is_target =
            |it: &&pg_sys::RangeTblEntry| it.rellockmode == pg_sys::RowExclusiveLock as i32;
        self.range_table().filter(is_target).map(|it| it.relid)
    }

    /// The sequences that it reads as tables, or calls on for a column of its result or its new rows.
    pub fn sequences_named(self) -> impl Iterator<Item = Oid> + use<'a> {
        let read = self.range_table().filter(|it| it.relkind as u8 == pg_sys::RELKIND_SEQUENCE);
        // SAFETY: The plan's nodes are valid, and a target list holds target entries.
        let called = unsafe {
            let top = self.plan().planTree;
            let rows = if (*top).type_ == NodeTag::T_ModifyTable { (*top).lefttree } else { top };
            let entries = rows
                .as_ref()
                .into_iter()
                .flat_map(|it| items::<pg_sys::TargetEntry>(&it.targetlist));
            entries.filter_map(|entry| {
                expression::constant_oid(expression::sequence_call(&entry.expr.cast())?.1)
            })
        };
        read.map(|it| it.relid).chain(called)
    }

    /// The call of this function that has been planted on top of its plan.
    pub fn planted(self, function: Oid) -> Option<PlantedCall> {
        // SAFETY: The plan's nodes are valid.
        unsafe { PlantedCall::on_top_of(&*self.plan().planTree, function) }
    }

    /// [`Writer::unnested_rows`] for an insert's `SELECT` that runs on its own, and has been started.
    pub fn unnested_rows(self) -> Option<u32> {
        // SAFETY: The executor has been set up for that plan.
        unsafe { unnest::count_rows(self.plan().planTree, (*self.0).estate) }
    }

    /// Its query, if its plan has [fixed] calls, and their values.
    pub fn fixed_calls(self) -> Option<(&'a Query, impl Iterator<Item = i64>)> {
        fixed::original_of(self.plan())
    }

    /// Gives it a plan of its own, for this once. It has not been started.
    pub fn plan_anew(self, query: &Query) {
        // SAFETY: The planner gets a copy. The transaction has the old plan's locks, and the new plan is under
        // the memory that the executor's state is about to be put under.
        unsafe {
            let (caller, size) = (pg_sys::CurrentMemoryContext, 8192);
            pg_sys::CurrentMemoryContext = pg_sys::AllocSetContextCreateInternal(
                caller,
                OWN_PLAN.as_ptr(),
                0,
                size,
                size * 128,
            );
            let scrolls =
                !self.may_write() && pg_sys::ExecSupportsBackwardScan(self.plan().planTree);
            let options = if scrolls { pg_sys::CURSOR_OPT_SCROLL as i32 } else { 0 };
            let query = pg_sys::copyObjectImpl(std::ptr::from_ref(query).cast()).cast();
            let pg_sys::QueryDesc { sourceText, params, .. } = *self.0;
            (*self.0).plannedstmt = pg_sys::pg_plan_query(query, sourceText, options, params);
            pg_sys::CurrentMemoryContext = caller;
        }
    }

    /// Has such a plan freed with the executor's state. A SQL function's memory would gather one for each call.
    pub fn adopt_own_plan(self) {
        if self.fixed_calls().is_some() {
            // SAFETY: A plan has been allocated, and nothing reads this one once the executor has ended.
            unsafe {
                let memory = pg_sys::GetMemoryChunkContext((*self.0).plannedstmt.cast());
                if text::borrow(&(*memory).name) == Some(OWN_PLAN) {
                    pg_sys::MemoryContextSetParent(memory, (*(*self.0).estate).es_query_cxt);
                }
            }
        }
    }

    /// Its nodes that write: those of its `WITH` list in order, and then its own. There are none
    /// until it has been started.
    #[inline]
    pub fn writers(self) -> impl Iterator<Item = Writer<'a>> {
        // SAFETY: The list holds plan states, the latest first.
        unsafe {
            let (top, others) = match (*self.0).estate.as_ref() {
                Some(state) => ((*self.0).planstate, pointers(&state.es_auxmodifytables)),
                None => (std::ptr::null_mut(), &[][..]),
            };
            let others = others.iter().rev().copied();
            others.filter(move |&node| node != top).chain([top]).filter_map(|it| Writer::of(it))
        }
    }
}

/// A `ModifyTable` node that has been set up, or `COPY`'s stand-in for one.
#[derive(Clone, Copy)]
pub struct Writer<'a> {
    pub(super) node: *mut pg_sys::ModifyTableState,
    /// Another extension has put a node of its own on top, which does the writing.
    pub is_taken_over: bool,
    statement: PhantomData<&'a ()>,
}

impl<'a> Writer<'a> {
    /// # Safety
    /// `node` is valid for `'a`.
    pub(super) unsafe fn new(node: *mut pg_sys::ModifyTableState) -> Self {
        Self { node, is_taken_over: false, statement: PhantomData }
    }

    /// # Safety
    /// `top` is null or a plan state that is valid for `'a`.
    #[inline]
    unsafe fn of(top: *mut pg_sys::PlanState) -> Option<Self> {
        let mut node = top;
        // SAFETY: The tag says which struct it is, and the list holds plan states.
        unsafe {
            while node.as_ref()?.type_ == NodeTag::T_CustomScanState {
                node = *pointers(&(*node.cast::<pg_sys::CustomScanState>()).custom_ps).first()?;
            }
            ((*node).type_ == NodeTag::T_ModifyTableState)
                .then(|| Self { is_taken_over: node != top, ..Self::new(node.cast()) })
        }
    }

    fn state(self) -> &'a pg_sys::ModifyTableState {
        // SAFETY: Valid for `'a`. The executor does not run while the reference is in use.
        unsafe { &*self.node }
    }

    fn plan(self) -> Option<&'a pg_sys::ModifyTable> {
        // SAFETY: `COPY` has no plan.
        unsafe { self.state().ps.plan.cast::<pg_sys::ModifyTable>().as_ref() }
    }

    /// The table that the statement names.
    pub fn table(self) -> Oid {
        // SAFETY: The node has opened it.
        unsafe { (*(*self.state().rootResultRelInfo).ri_RelationDesc).rd_id }
    }

    /// `None` for a `DELETE`.
    pub fn command(self) -> Option<Command> {
        Command::of(self.state().operation)
    }

    pub fn has_on_conflict(self) -> bool {
        self.plan()
            .is_some_and(|it| it.onConflictAction != pg_sys::OnConflictAction::ONCONFLICT_NONE)
    }

    pub fn may_insert(self) -> bool {
        matches!(self.command(), Some(Command::Insert | Command::Merge))
    }

    /// Whether it is an `UPDATE` of one local table, in which nothing can set this column.
    #[inline]
    pub fn leaves_alone(self, column: IdColumn) -> bool {
        let state = self.state();
        let is_plain = self.command() == Some(Command::Update)
            && !self.is_taken_over
            && state.mt_nrels == 1
            && state.resultRelInfo == state.rootResultRelInfo;
        // SAFETY: The node has opened its table, and an update's plan has a list of column numbers
        // for each table.
        is_plain
            && unsafe {
                let target = &*state.resultRelInfo;
                let lists = self.plan().into_iter().flat_map(|it| pointers(&it.updateColnosLists));
                target.ri_FdwRoutine.is_null()
                    && target.ri_TrigDesc.as_ref().is_none_or(|it| !it.trig_update_before_row)
                    && (lists.flat_map(|list| nodes::cells(list)))
                        .all(|cell| cell.int_value != i32::from(column.number))
            }
    }

    pub(super) fn may_update(self) -> bool {
        self.command() != Some(Command::Insert) || self.has_on_conflict()
    }

    /// Whether the end of a row comes too late to hear that it was written. It may not have been, or its id
    /// is needed before.
    #[inline]
    pub(super) fn tells_of_writes(self) -> bool {
        self.has_on_conflict() || self.computes_results()
    }

    /// Whether its statement writes in a `WITH` query.
    #[inline]
    pub fn is_one_of_several(self) -> bool {
        // SAFETY: The node belongs to that executor.
        unsafe { !(*self.state().ps.state).es_auxmodifytables.is_null() }
    }

    /// Whether an expression may ask for the id of a row that it has just inserted.
    #[inline]
    pub fn computes_results(self) -> bool {
        let Some(plan) = self.plan() else { return false };
        // SAFETY: The list holds target lists.
        let mut results = unsafe {
            pointers(&plan.returningLists)
                .iter()
                .flat_map(|list| items::<pg_sys::TargetEntry>(list))
        };
        // SAFETY: A target entry has an expression.
        let is_computed =
            |it: &pg_sys::TargetEntry| unsafe { downcast::<pg_sys::Var>(&it.expr).is_none() };
        self.command() != Some(Command::Update)
            && results.any(|it| !plan.canSetTag || is_computed(it))
    }

    /// What the planner hook has noted on the query.
    pub fn row_count(self) -> RowCount {
        // SAFETY: The list holds range table entries.
        let entry: Option<&pg_sys::RangeTblEntry> = self.plan().and_then(|plan| unsafe {
            let entries = &(*self.state().ps.state).es_range_table;
            nodes::nth(entries, nodes::position(plan.nominalRelation))
        });
        entry.map_or(RowCount::Unknown, |it| RowCount::decode(it.enrtuples as i64))
    }

    /// For [`RowCount::Unnested`]: how many rows that is, if it can be told beforehand.
    pub fn unnested_rows(self) -> Option<u32> {
        // SAFETY: The node has been set up from that plan, by that executor.
        unsafe { unnest::count_rows(self.plan()?.plan.lefttree, self.state().ps.state) }
    }
}
