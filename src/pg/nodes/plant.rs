//! Planting calls in a query or its plan, for another extension's executor to make.

use std::marker::PhantomData;
use std::ptr;

use pgrx::pg_sys::{self, CmdType, Datum, Node, NodeTag, Oid};

use crate::pg::executor::row::IdColumn;
use crate::pg::ffi;
use crate::pg::nodes::query::{From, Query};
use crate::pg::nodes::{self, Stage, downcast, downcast_mut, items, items_mut};
use crate::pg::utils::call::PLANTED;

/// A constant argument.
#[derive(Clone, Copy)]
pub enum Constant {
    Table(Oid),
    Bigint(i64),
    Boolean(bool),
}

impl Constant {
    fn node(self) -> *mut Node {
        let (type_oid, value): (_, Datum) = match self {
            Self::Table(oid) => (pg_sys::REGCLASSOID, oid.into()),
            Self::Bigint(value) => (pg_sys::INT8OID, value.into()),
            Self::Boolean(value) => (pg_sys::BOOLOID, value.into()),
        };
        // SAFETY: The types exist, and are passed by value.
        unsafe {
            let constant = pg_sys::makeNullConst(type_oid, -1, Oid::INVALID);
            ((*constant).constvalue, (*constant).constisnull) = (value, false);
            constant.cast()
        }
    }
}

/// A function, and the arguments that follow its first.
#[derive(Clone, Copy)]
pub struct Planted<'a>(pub Oid, pub &'a [Constant]);

impl Planted<'_> {
    fn call(self, result: Oid, first: *mut Node) -> *mut Node {
        let arguments = [first].into_iter().chain(self.1.iter().map(|it| it.node()));
        let arguments = nodes::list(arguments.map(|argument| argument.cast()));
        // SAFETY: Only builds a node.
        unsafe {
            pg_sys::makeFuncExpr(self.0, result, arguments, Oid::INVALID, Oid::INVALID, PLANTED)
                .cast()
        }
    }
}

impl Query {
    pub fn has_on_conflict(&self) -> bool {
        !self.0.onConflict.is_null()
    }

    pub fn inserts(&self) -> bool {
        // SAFETY: The list holds merge actions.
        let merged = unsafe { items::<pg_sys::MergeAction>(&self.0.mergeActionList) };
        merged
            .map(|it| it.commandType)
            .chain([self.0.commandType])
            .any(|it| it == CmdType::CMD_INSERT)
    }

    /// Whether it may update the column to anything but itself, or `excluded`'s.
    pub fn changes(&self, column: IdColumn) -> bool {
        // SAFETY: The lists hold merge actions, and target entries that are numbered by column.
        unsafe {
            let own = (self.0.commandType == CmdType::CMD_UPDATE).then_some(&self.0.targetList);
            let upsert = self.0.onConflict.as_ref();
            let merged = items::<pg_sys::MergeAction>(&self.0.mergeActionList)
                .filter(|action| action.commandType == CmdType::CMD_UPDATE);
            let sources = [Some(self.0.resultRelation), upsert.map(|it| it.exclRelIndex)];
            let is_itself = |it: &pg_sys::Var| {
                sources.contains(&Some(it.varno)) && it.varattno == column.number
            };
            (own.into_iter().chain(upsert.map(|it| &it.onConflictSet)))
                .chain(merged.map(|action| &action.targetList))
                .flat_map(|list| items::<pg_sys::TargetEntry>(list))
                .filter(|entry| !entry.resjunk && entry.resno == column.number)
                .any(|entry| !downcast(&entry.expr).is_some_and(is_itself))
        }
    }

    /// Passes the column's value in each row of an `INSERT` through a call.
    ///
    /// The call for a `SELECT` comes with one of `nextval` that is never reached. That is what keeps
    /// a distributed planner from sending it to other nodes.
    pub fn pass_through(&mut self, column: IdColumn, function: Planted<'_>, sequence: Oid) {
        let wrap = |value: *mut Node| function.call(column.width.oid(), value);
        if let Some((source, cell)) = self.values_column(column) {
            return self.values_mut(source, cell).for_each(|value| *value = wrap(*value));
        }
        let selects = matches!(self.from(), From::Subquery(_));
        let Some(entry) = self.entry_for(column) else { return };
        entry.expr = wrap(entry.expr.cast()).cast();
        if selects {
            let next = Constant::Table(sequence).node();
            let next = Planted(pg_sys::F_NEXTVAL.into(), &[]).call(pg_sys::INT8OID, next);
            // SAFETY: It is the call that has just been made, which returns a bigint.
            let next = unsafe {
                (*next.cast::<pg_sys::FuncExpr>()).funcformat =
                    pg_sys::CoercionForm::COERCE_EXPLICIT_CALL;
                cast_to(next, column)
            };
            entry.expr = nodes::make(pg_sys::CoalesceExpr {
                coalescetype: column.width.oid(),
                args: nodes::list([entry.expr.cast(), next.cast()]),
                ..Default::default()
            })
            .cast();
            self.select_targets_in_subquery();
        }
    }

    /// For a column that has no default, this adds a NULL where the planner expects it: in order.
    fn entry_for(&mut self, column: IdColumn) -> Option<&mut pg_sys::TargetEntry> {
        let table = self.write()?.1;
        // SAFETY: The list holds target entries, and the position is within it.
        unsafe {
            if self.own_targets().all(|entry| entry.resno != column.number) {
                let position = self.own_targets().take_while(|it| it.resno < column.number).count();
                let null = pg_sys::makeNullConst(column.width.oid(), -1, Oid::INVALID).cast();
                let name = pg_sys::get_attname(table, column.number, false);
                let entry = pg_sys::makeTargetEntry(null, column.number, name, false);
                self.0.targetList =
                    pg_sys::list_insert_nth(self.0.targetList, position as i32, entry.cast());
            }
            items_mut::<pg_sys::TargetEntry>(&mut self.0.targetList)
                .find(|entry| !entry.resjunk && entry.resno == column.number)
        }
    }

    /// Turns `INSERT (expressions) FROM (select)` into `INSERT FROM (SELECT expressions FROM (select))`.
    fn select_targets_in_subquery(&mut self) {
        let (Some(index), mut targets) = (self.source(), self.0.targetList) else { return };
        let Some(entry) = self.entry_mut(index).filter(|it| !it.subquery.is_null()) else { return };
        // SAFETY: The inner query moves one level down, and the expressions refer to nothing but it,
        // which is the outer one's first entry. Every entry has its names.
        unsafe {
            let inner =
                pg_sys::copyObjectImpl(ptr::from_mut(entry).cast()).cast::<pg_sys::RangeTblEntry>();
            let select = (*inner).subquery;
            (*inner).inFromCl = true;
            pg_sys::IncrementVarSublevelsUp(select.cast(), 1, 1);
            // OFFSET 0 has it run as a whole, which keeps its order.
            if !(*select).sortClause.is_null() && (*select).limitOffset.is_null() {
                (*select).limitOffset = Constant::Bigint(0).node();
            }

            let (mut selected, mut names) = (Vec::new(), Vec::new());
            for (number, target) in (1..).zip(items_mut::<pg_sys::TargetEntry>(&mut targets)) {
                pg_sys::ChangeVarNodes(target.expr.cast(), index, 1, 0);
                let column = pg_sys::makeTargetEntry(target.expr, number, target.resname, false);
                target.expr = pg_sys::makeVarFromTargetEntry(index, column).cast();
                selected.push(column.cast());
                names.push(pg_sys::makeString(target.resname).cast());
            }
            let first = nodes::make(pg_sys::RangeTblRef { rtindex: 1, ..Default::default() });
            (*entry.eref).colnames = nodes::list(names);
            entry.subquery = nodes::make(pg_sys::Query {
                commandType: CmdType::CMD_SELECT,
                canSetTag: true,
                rtable: nodes::list([inner.cast()]),
                jointree: pg_sys::makeFromExpr(nodes::list([first.cast()]), ptr::null_mut()),
                targetList: nodes::list(selected),
                ..Default::default()
            });
        }
    }

    /// Adds the column to `RETURNING`, for [`Plan::divert_result`].
    pub fn return_also(&mut self, column: IdColumn) -> ExtraResult {
        let extra = ExtraResult { query: &raw mut self.0, own_list: self.0.returningList };
        let (target, number) = (self.0.resultRelation, column.number);
        // SAFETY: Only builds nodes.
        unsafe {
            let position = nodes::cells(&self.0.returningList).len() as i16 + 1;
            let value = pg_sys::makeVar(target, number, column.width.oid(), -1, Oid::INVALID, 0);
            let entry = pg_sys::makeTargetEntry(
                value.cast(),
                position,
                pg_sys::pstrdup(c"id".as_ptr()),
                false,
            );
            self.0.returningList = pg_sys::lappend(pg_sys::list_copy(extra.own_list), entry.cast());
        }
        extra
    }

    /// The tables that it names at any level, and its calls without arguments.
    pub fn survey(&mut self) -> (Vec<Oid>, Vec<NullaryCall<'_>>) {
        let (mut tables, mut calls) = (Vec::new(), Vec::new());
        // SAFETY: The query is valid, and the test only takes notes.
        unsafe {
            nodes::any(ptr::from_mut(self).cast(), Stage::Analyzed, |node| {
                tables.extend(downcast::<pg_sys::RangeTblEntry>(&node).map(|it| it.relid));
                if let Some(call) =
                    downcast::<pg_sys::FuncExpr>(&node).filter(|it| it.args.is_null())
                {
                    calls.push(NullaryCall(call.funcid, node, PhantomData));
                }
                false
            });
        }
        (tables, calls)
    }
}

/// # Safety
/// `bigint` is an expression of that type.
unsafe fn cast_to(bigint: *mut Node, column: IdColumn) -> *mut Node {
    let (context, form) =
        (pg_sys::CoercionContext::COERCION_ASSIGNMENT, pg_sys::CoercionForm::COERCE_IMPLICIT_CAST);
    // SAFETY: There is a cast between any two integer types.
    unsafe {
        ffi::coerce_to_target_type(
            ptr::null_mut(),
            bigint,
            pg_sys::INT8OID,
            column.width.oid(),
            -1,
            context,
            form,
            -1,
        )
    }
}

/// One node may stand in several places of a query, so this holds no reference to it.
pub struct NullaryCall<'a>(Oid, *mut Node, PhantomData<&'a mut Query>);

impl NullaryCall<'_> {
    pub fn function(&self) -> Oid {
        self.0
    }

    /// Makes a call that returns a bigint into `+value`, which is the same kind of node.
    pub fn fix_at(mut self, value: i64) {
        // SAFETY: The node is the query's, which is borrowed.
        if let Some(call) = unsafe { downcast_mut::<pg_sys::FuncExpr>(&mut self.1) } {
            call.funcid = pg_sys::F_INT8UP.into();
            call.args = nodes::list([Constant::Bigint(value).node().cast()]);
        }
    }
}

/// A column that has been added to the `RETURNING` list of the query that is being planned.
pub struct ExtraResult {
    query: *mut pg_sys::Query,
    own_list: *mut pg_sys::List,
}

/// What the planner has made of a query.
pub struct Plan<'a>(pub(in crate::pg) &'a mut pg_sys::PlannedStmt);

impl Plan<'_> {
    /// Hands the extra column of each result to a call, which must return true, and not to the client.
    /// Returns false unless the rows come straight from a custom scan.
    pub fn divert_result(&mut self, extra: ExtraResult, function: Planted<'_>) -> bool {
        // SAFETY: The query outlasts its planning. The top node is valid, and a scan's conditions
        // see what its target list does.
        unsafe {
            // Citus plans a WITH query on its own, and then looks here for its columns.
            (*extra.query).returningList = extra.own_list;
            let top = &mut *self.0.planTree;
            let last = items::<pg_sys::TargetEntry>(&top.targetlist).next_back().map(|it| it.expr);
            let Some(last) = last.filter(|_| top.type_ == NodeTag::T_CustomScan) else {
                return false;
            };
            top.qual =
                pg_sys::lappend(top.qual, function.call(pg_sys::BOOLOID, last.cast()).cast());
            top.targetlist = pg_sys::list_delete_last(pg_sys::list_copy(top.targetlist));
            self.0.hasReturning = !top.targetlist.is_null();
        }
        true
    }
}
