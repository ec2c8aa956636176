//! A statement in the executor, and its nodes that write.

use std::ffi::CStr;
use std::marker::PhantomData;
use std::ptr;

use pgrx::pg_sys::{self, CmdType, ModifyTableState, NodeTag, RangeTblEntry, TargetEntry};

use crate::pg::nodes::plant::Plan;
use crate::pg::nodes::{cells, rows};
use crate::pg::{
    Command, IdColumn, Link, Lock, Node, Oid, Query, RowCount, Target, field, memory, text,
    wrap_unsafe,
};

/// The name of the memory that [`Execution::plan_anew`] plans in.
const OWN_PLAN: &CStr = c"innodb_autoinc plan";

#[derive(Clone, Copy)]
pub struct Execution<'a>(*mut pg_sys::QueryDesc, PhantomData<&'a ()>);

impl<'a> Execution<'a> {
    /// # Safety
    /// `query` is valid for `'a`.
    pub(in crate::pg) unsafe fn new(query: *mut pg_sys::QueryDesc) -> Self {
        Self(query, PhantomData)
    }

    // SAFETY: A query has its plan. It has its executor's state once it has been started.
    wrap_unsafe! {
        pub fn plan(self) -> &'a Plan = &*(*self.0).plannedstmt.cast();
        /// [`Writer::unnested_rows`] for an insert's `SELECT` that runs on its own.
        pub fn unnested_rows(self) -> Option<u32> =
            rows::count_unnested(self.plan().planTree, (*self.0).estate.as_mut()?);
    }

    /// `None` for a `SELECT` and a `DELETE`.
    pub fn command(self) -> Option<Command> {
        Command::of(self.plan().commandType)
    }

    /// Whether it may insert or update rows.
    pub fn may_store(self) -> bool {
        self.command().is_some() || self.plan().hasModifyingCTE
    }

    /// Whether it may also delete them.
    pub fn may_write(self) -> bool {
        self.plan().commandType != CmdType::CMD_SELECT || self.plan().hasModifyingCTE
    }

    /// False for a query that a rule has added to the one that was sent.
    pub fn is_as_sent(self) -> bool {
        self.plan().canSetTag
    }

    fn range_table(self) -> impl Iterator<Item = &'a Node<RangeTblEntry>> {
        self.plan().link(|it| &it.rtable).items()
    }

    /// The tables that it changes. All are locked.
    pub fn targets(self) -> impl Iterator<Item = Oid> + use<'a> {
        self.range_table()
            .filter(|it| it.rellockmode == Lock::RowExclusive as i32)
            .map(|it| it.relid)
    }

    /// The sequences that it reads as tables, or calls on for a column of its result or its new rows.
    pub fn sequences_named(self) -> impl Iterator<Item = Oid> + use<'a> {
        let read = self.range_table().filter(|it| it.relkind as u8 == pg_sys::RELKIND_SEQUENCE);
        let rows = match self.plan().link(|it| &it.planTree).get() {
            Some(top) if top.type_ == NodeTag::T_ModifyTable => field!(top.lefttree).get(),
            top => top,
        };
        let entries = rows.into_iter().flat_map(|it| field!(it.targetlist).items::<TargetEntry>());
        let called = entries.filter_map(|it| field!(it.expr).sequence_call()?.1.oid());
        read.map(|it| it.relid).chain(called)
    }

    /// Gives it a plan of its own, for this once. It has not been started.
    pub fn plan_anew(self, query: &Query) {
        // SAFETY: The planner gets a copy. The transaction has the old plan's locks, and the new plan
        // is under the memory that the executor's state is about to be put under.
        unsafe {
            let (parent, name) = (pg_sys::CurrentMemoryContext, OWN_PLAN.as_ptr());
            let own = pg_sys::AllocSetContextCreateInternal(parent, name, 0, 1 << 13, 1 << 20);
            let scrolls =
                !self.may_write() && pg_sys::ExecSupportsBackwardScan(self.plan().planTree);
            let options = if scrolls { pg_sys::CURSOR_OPT_SCROLL as i32 } else { 0 };
            let pg_sys::QueryDesc { sourceText, params, .. } = *self.0;
            (*self.0).plannedstmt = memory::within(own, || {
                let copy = pg_sys::copyObjectImpl(ptr::from_ref(query).cast()).cast();
                pg_sys::pg_plan_query(copy, sourceText, options, params)
            });
        }
    }

    /// Has such a plan freed with the executor's state. A SQL function's memory would gather one for
    /// each call.
    pub fn adopt_own_plan(self) {
        if self.plan().original().is_some() {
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
    pub fn writers(self) -> impl Iterator<Item = Writer<'a>> {
        // SAFETY: The list holds plan states, the latest first.
        unsafe {
            let (top, state) = ((*self.0).planstate, (*self.0).estate.as_ref());
            let others = state.map_or(&[][..], |it| cells(&it.es_auxmodifytables)).iter().rev();
            others
                .copied()
                .filter(move |&it| it != top)
                .chain(Some(top))
                .filter_map(|it| Writer::of(it))
        }
    }
}

/// A `ModifyTable` node that has been set up, or `COPY`'s stand-in for one.
#[derive(Clone, Copy)]
pub struct Writer<'a> {
    pub(super) node: *mut ModifyTableState,
    /// Another extension has put a node of its own on top, which does the writing.
    pub is_taken_over: bool,
    statement: PhantomData<&'a ()>,
}

impl<'a> Writer<'a> {
    /// # Safety
    /// `node` is valid for `'a`.
    pub(super) unsafe fn new(node: *mut ModifyTableState) -> Self {
        Self { node, is_taken_over: false, statement: PhantomData }
    }

    /// # Safety
    /// `top` is null or a plan state that is valid for `'a`.
    unsafe fn of(top: *mut pg_sys::PlanState) -> Option<Self> {
        let mut node = top;
        // SAFETY: The tag says which struct it is, and the list holds plan states.
        unsafe {
            while node.as_ref()?.type_ == NodeTag::T_CustomScanState {
                node = *cells(&(*node.cast::<pg_sys::CustomScanState>()).custom_ps).first()?;
            }
            ((*node).type_ == NodeTag::T_ModifyTableState)
                .then(|| Self { is_taken_over: node != top, ..Self::new(node.cast()) })
        }
    }

    // SAFETY: The node is valid for `'a`, and so are its executor's state and its plan, which `COPY`
    // lacks. The executor does not run while a reference to its state is in use.
    wrap_unsafe! {
        pub(super) fn state(self) -> &'a ModifyTableState = &*self.node;
        pub(super) fn executor(self) -> &'a Node<pg_sys::EState> = &*self.state().ps.state.cast();
        fn plan(self) -> Option<&'a Node<pg_sys::ModifyTable>> =
            self.state().ps.plan.cast::<Node<pg_sys::ModifyTable>>().as_ref();
        /// The table that the statement names.
        pub fn root(self) -> Target<'a> = Target::new(self.state().rootResultRelInfo);
        /// For [`RowCount::Unnested`]: how many rows that is, if it can be told beforehand.
        pub fn unnested_rows(self) -> Option<u32> =
            rows::count_unnested(self.plan()?.plan.lefttree, self.state().ps.state);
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

    /// Whether it has opened no table but the one that the statement names.
    pub(super) fn has_only_root(self) -> bool {
        self.state().mt_nrels == 1 && self.state().resultRelInfo == self.state().rootResultRelInfo
    }

    /// Whether it is an `UPDATE` of one local table, in which nothing can set this column.
    pub fn leaves_alone(self, column: IdColumn) -> bool {
        let sets = |plan: &Node<pg_sys::ModifyTable>| {
            // SAFETY: An update's plan has a list of column numbers for each table.
            let mut numbers = unsafe {
                let lists = cells(&plan.updateColnosLists).iter();
                lists.flat_map(|list| cells::<pg_sys::ListCell>(list)).map(|it| it.int_value)
            };
            numbers.any(|it| it == i32::from(column.number))
        };
        self.command() == Some(Command::Update)
            && !self.is_taken_over
            && self.has_only_root()
            && self.root().stores_rows_as_updated()
            && !self.plan().is_some_and(sets)
    }

    /// Whether its statement writes in a `WITH` query.
    pub fn is_one_of_several(self) -> bool {
        !self.executor().es_auxmodifytables.is_null()
    }

    /// Whether an expression may ask for the id of a row that it has just inserted.
    pub fn computes_results(self) -> bool {
        let Some(plan) = self.plan().filter(|_| self.may_insert()) else { return false };
        let mut results =
            field!(plan.returningLists).links().iter().flat_map(Link::items::<TargetEntry>);
        results.any(|it| !plan.canSetTag || field!(it.expr).tag() != Some(NodeTag::T_Var))
    }

    /// What the planner hook has noted on the query.
    pub fn row_count(self) -> RowCount {
        let entries = self.executor().link(|it| &it.es_range_table);
        let entry = self.plan().and_then(|it| entries.item::<RangeTblEntry>(it.nominalRelation));
        entry.map_or(RowCount::Unknown, |it| RowCount::decode(it.enrtuples as i64))
    }
}
