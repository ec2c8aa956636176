//! Planting calls in a query or its plan, for another extension's executor to make.

use std::ptr;

use pgrx::pg_sys::{self, CmdType, Datum, Node};

use crate::pg::nodes::{downcast, expression, items, items_mut};
use crate::pg::utils::call::PLANTED;
use crate::pg::{IdColumn, Oid, Query, nodes, text};

/// A constant argument.
#[derive(Clone, Copy)]
pub enum Constant {
    Table(Oid),
    Bigint(i64),
    Boolean(bool),
}

impl Constant {
    pub(super) fn node(self) -> *mut Node {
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

/// A call that has been planted. Its second and third arguments are constants: a table, and one more.
pub struct PlantedCall(*mut pg_sys::FuncExpr);

impl PlantedCall {
    /// # Safety
    /// `expression` is null or an expression, which outlasts the result.
    unsafe fn of(expression: *mut Node, function: Oid) -> Option<Self> {
        // SAFETY: As the caller promises.
        let call = unsafe { downcast::<pg_sys::FuncExpr>(&expression) }?;
        (call.funcid == function && call.funcformat == PLANTED).then(|| Self(expression.cast()))
    }

    /// The call of `function` that [`Plan::project`] has put on top of a plan.
    ///
    /// # Safety
    /// `plan` is valid, and outlasts the result.
    pub(in crate::pg) unsafe fn on_top_of(plan: &pg_sys::Plan, function: Oid) -> Option<Self> {
        if plan.type_ != pg_sys::NodeTag::T_Result || plan.lefttree.is_null() {
            return None;
        }
        // SAFETY: The lists hold target entries and the arms of a CASE.
        unsafe {
            items::<pg_sys::TargetEntry>(&plan.targetlist).find_map(|entry| {
                let arm = downcast::<pg_sys::CaseExpr>(&entry.expr)
                    .and_then(|case| nodes::nth::<pg_sys::CaseWhen>(&case.args, 0));
                Self::of(arm.map_or(entry.expr, |it| it.expr).cast(), function)
            })
        }
    }

    fn constant(&self, position: usize) -> Datum {
        // SAFETY: See the type.
        let constant = unsafe { nodes::nth::<pg_sys::Const>(&(*self.0).args, position) };
        constant.expect("it was planted with these arguments").constvalue
    }

    pub fn table(&self) -> Oid {
        Oid::from_u32(self.constant(1).value() as u32)
    }

    /// The third argument. A boolean is 0 or 1.
    pub fn detail(&self) -> i64 {
        self.constant(2).value() as i64
    }

    /// Puts in another first argument, and returns the one that it had.
    fn replace_first(&self, value: *mut Node) -> *mut Node {
        // SAFETY: The list holds expressions, and belongs to a query that is being planned.
        unsafe { std::mem::replace(&mut nodes::pointers_mut(&mut (*self.0).args)[0], value) }
    }
}

impl Query {
    pub fn has_on_conflict(&self) -> bool {
        !self.0.onConflict.is_null()
    }

    /// Whether it has been taken out of a `WITH` list.
    pub fn is_with_query(&self) -> bool {
        !self.0.canSetTag && self.0.querySource == pg_sys::QuerySource::QSRC_ORIGINAL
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

    /// Passes the column's value in each row of an `INSERT` through a call, unless that has been done.
    ///
    /// Citus plans an insert's `SELECT` on its own, and may send any part of it to other nodes. So there
    /// the call only rides along in `OFFSET`, which any `SELECT` can have, until
    /// [`take_offset_call`](Self::take_offset_call) takes it out again. Being volatile, it keeps the
    /// whole insert from being sent. Being negated, it would fail if it were ever made there.
    pub fn pass_through(&mut self, column: IdColumn, function: Planted<'_>) {
        let wrap = |value: &mut *mut Node| {
            // SAFETY: The place holds an expression of the query's.
            if unsafe { PlantedCall::of(*value, function.0) }.is_none() {
                *value = function.call(column.width.oid(), *value);
            }
        };
        if let Some((source, cell)) = self.values_column(column) {
            return self.values_mut(source, cell).for_each(wrap);
        }
        let Some(entry) = self.entry_for(column).map(|it| &raw mut it.expr) else { return };
        match self.subquery_mut() {
            // SAFETY: It is the entry's expression, and `Expr` starts as `Node` does.
            None => wrap(unsafe { &mut *entry.cast() }),
            Some(select) if select.offset_call(function.0).is_none() => {
                let own = Some(select.0.limitOffset).filter(|it| !it.is_null());
                let own = own.unwrap_or_else(|| Constant::Bigint(0).node());
                let call = function.call(pg_sys::INT8OID, own);
                select.0.limitOffset =
                    Planted(pg_sys::F_INT8UM.into(), &[]).call(pg_sys::INT8OID, call);
            }
            Some(_) => {}
        }
    }

    /// Its one source, if that is a subquery.
    fn subquery_mut(&mut self) -> Option<&mut Self> {
        let entry = self.entry_mut(self.source()?)?;
        // SAFETY: The field is null in any other kind of entry.
        unsafe { entry.subquery.cast::<Self>().as_mut() }
    }

    fn offset_call(&self, function: Oid) -> Option<PlantedCall> {
        // SAFETY: The clause is null or an expression.
        unsafe { PlantedCall::of(*expression::call(&self.0.limitOffset)?.1, function) }
    }

    /// Takes that call out of an insert's `SELECT`, which Citus may have wrapped in another, for
    /// [`Plan::pass_through`].
    pub fn take_offset_call(&mut self, function: Oid) -> Option<PlantedCall> {
        if self.0.commandType != CmdType::CMD_SELECT {
            return None;
        }
        let is_wrapped = self.offset_call(function).is_none();
        let select = if is_wrapped { self.subquery_mut()? } else { self };
        let call = select.offset_call(function)?;
        let own = call.replace_first(ptr::null_mut());
        // SAFETY: It is an expression.
        let is_zero =
            unsafe { downcast::<pg_sys::Const>(&own) }.is_some_and(|it| it.constvalue.value() == 0);
        // OFFSET 0 has a subquery run as a whole, which keeps its order.
        let keeps_order = is_wrapped && !select.0.sortClause.is_null();
        select.0.limitOffset = if is_zero && !keeps_order { ptr::null_mut() } else { own };
        Some(call)
    }

    /// Where its result has the column of this name.
    pub fn result_position(&self, name: &str) -> Option<usize> {
        self.own_targets().position(|it| {
            // SAFETY: A name is null or a C string.
            !it.resname.is_null() && unsafe { text::from_server(it.resname) } == name
        })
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
}

/// A column that has been added to the `RETURNING` list of the query that is being planned.
pub struct ExtraResult {
    query: *mut pg_sys::Query,
    own_list: *mut pg_sys::List,
}

/// What the planner has made of a query.
pub struct Plan<'a>(pub(in crate::pg) &'a mut pg_sys::PlannedStmt);

impl Plan<'_> {
    /// Keeps it from passing for one that a rule has added.
    pub fn mark_as_sent(&mut self) {
        self.0.canSetTag = true;
    }

    /// Passes a column of each result through a call.
    pub fn pass_through(&mut self, position: usize, call: PlantedCall) {
        self.project(|columns| {
            let value = &mut columns[position].expr;
            call.replace_first(value.cast());
            // SAFETY: The value is an expression, and the call returns the type of its first argument.
            unsafe { (*call.0).funcresulttype = pg_sys::exprType(value.cast()) };
            *value = call.0.cast();
        });
        // The call is not parallel safe. A Gather node then does all the work itself.
        self.0.parallelModeNeeded = false;
    }

    /// Hands the extra column of each result to a call, which must return true, and not to the client.
    pub fn divert_result(&mut self, extra: ExtraResult, function: Planted<'_>) {
        // Citus plans a WITH query on its own, and then looks here for its columns.
        // SAFETY: The query outlasts its planning.
        unsafe { (*extra.query).returningList = extra.own_list };
        self.0.hasReturning = !extra.own_list.is_null();
        self.project(|columns| {
            let last = columns.last_mut().expect("the extra column is there");
            let call = function.call(pg_sys::BOOLOID, last.expr.cast()).cast();
            last.expr = call;
            // The client's first column becomes CASE WHEN call THEN column END.
            if let [first, _, ..] = &mut columns[..] {
                // SAFETY: `project` has made the column a variable.
                let pg_sys::Var { vartype, vartypmod, varcollid, .. } =
                    unsafe { *first.expr.cast() };
                let arm = pg_sys::CaseWhen { expr: call, result: first.expr, ..Default::default() };
                first.expr = nodes::make(pg_sys::CaseExpr {
                    casetype: vartype,
                    casecollid: varcollid,
                    args: nodes::list([nodes::make(arm).cast()]),
                    // SAFETY: The type exists.
                    defresult: unsafe { pg_sys::makeNullConst(vartype, vartypmod, varcollid) }
                        .cast(),
                    ..Default::default()
                })
                .cast();
                columns.pop();
            }
        });
    }

    /// Puts a node on top that passes on the plan's columns, as `change` leaves them. The nodes below
    /// stay as their extension has made them, so what is computed here is computed on this server.
    fn project(&mut self, change: impl FnOnce(&mut Vec<pg_sys::TargetEntry>)) {
        let below = self.0.planTree;
        // SAFETY: The top node is valid, and its list holds target entries.
        unsafe {
            let entries = items_mut::<pg_sys::TargetEntry>(&mut (*below).targetlist);
            let refer = |entry: &mut pg_sys::TargetEntry| pg_sys::TargetEntry {
                expr: pg_sys::makeVarFromTargetEntry(pg_sys::OUTER_VAR, entry).cast(),
                ..*entry
            };
            let mut columns = entries.filter(|it| !it.resjunk).map(refer).collect();
            change(&mut columns);
            let plan = pg_sys::Plan {
                targetlist: nodes::list(columns.into_iter().map(|it| nodes::make(it).cast())),
                lefttree: below,
                // Citus keeps a plan that cannot run from being chosen by its cost.
                total_cost: (*below).total_cost,
                plan_rows: (*below).plan_rows,
                ..Default::default()
            };
            self.0.planTree = nodes::make(pg_sys::Result { plan, ..Default::default() }).cast();
        }
    }
}
