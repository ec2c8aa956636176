//! *Planting* calls: putting them into a query or its plan, for another extension's executor to make.

use std::{mem, ptr};

use pgrx::pg_sys::{self, CmdType, FuncExpr, NodeTag, TargetEntry};

use super::query::value_in;
use crate::pg::{IdColumn, Link, Node, Oid, Query, field, nodes, text};

/// The parser gives this form to calls of built-in functions only, so no user can write such a call.
pub(in crate::pg) const PLANTED: u32 = pg_sys::CoercionForm::COERCE_SQL_SYNTAX;

/// A constant argument.
#[derive(Clone, Copy)]
pub enum Constant {
    Table(Oid),
    Bigint(i64),
    Boolean(bool),
}

impl Constant {
    pub(super) fn node(self) -> *mut pg_sys::Node {
        let (consttype, constlen, constvalue) = match self {
            Self::Table(oid) => (pg_sys::REGCLASSOID, 4, oid.into()),
            Self::Bigint(value) => (pg_sys::INT8OID, 8, value.into()),
            Self::Boolean(value) => (pg_sys::BOOLOID, 1, value.into()),
        };
        let rest =
            pg_sys::Const { consttypmod: -1, constbyval: true, location: -1, ..Default::default() };
        nodes::make(pg_sys::Const { consttype, constlen, constvalue, ..rest })
    }
}

/// A function, and the arguments that follow its first: a table, and at least one more.
#[derive(Clone, Copy)]
pub struct Planted<'a>(pub Oid, pub &'a [Constant]);

impl Planted<'_> {
    fn call(self, funcresulttype: Oid, first: *mut pg_sys::Node) -> *mut pg_sys::Node {
        let args = nodes::list([first].into_iter().chain(self.1.iter().map(|it| it.node())));
        let rest = FuncExpr { funcformat: PLANTED, location: -1, ..Default::default() };
        nodes::make(FuncExpr { funcid: self.0, funcresulttype, args, ..rest })
    }
}

/// The two arguments that follow the first, if it is a planted call of `function`.
fn planted(call: &Link, function: Oid) -> Option<(Oid, i64)> {
    let call =
        call.cast::<FuncExpr>().filter(|it| it.funcid == function && it.funcformat == PLANTED)?;
    let [_, table, detail, ..] = field!(call.args).links() else { return None };
    Some((table.oid()?, detail.constant()?.value() as i64))
}

/// A planted call that has been taken out of a query, to go into its plan.
pub struct Uprooted {
    pub table: Oid,
    call: Link,
}

impl Uprooted {
    fn first_argument(&mut self) -> Option<&mut Link> {
        let call = self.call.cast_mut::<FuncExpr>()?;
        field!(mut call.args).links_mut().first_mut()
    }
}

impl Query {
    /// Passes the column's value in each row of an `INSERT` through a call, unless that has been done.
    ///
    /// Citus plans an insert's `SELECT` on its own, and may send any part of it to other nodes. So
    /// there the call only rides along in `OFFSET`, which any `SELECT` can have, until
    /// [`take_offset_call`](Self::take_offset_call) takes it out again. Being volatile, it keeps the
    /// whole insert from being sent. Being negated, it would fail if it were ever made there.
    pub fn pass_through(&mut self, column: IdColumn, function: Planted<'_>) {
        let wrap = |value: &mut Link| {
            if planted(value, function.0).is_none() {
                *value = Link(function.call(column.width.oid(), value.0));
            }
        };
        if let Some((source, cell)) = self.values_column(column) {
            return self.values_mut(source, cell).for_each(wrap);
        }
        self.add_missing_target(column);
        match self.subquery_mut() {
            None => value_in(field!(mut self.targetList), column).map_or((), wrap),
            Some(select) if select.offset_call(function.0).is_none() => {
                let own = Some(select.limitOffset).filter(|it| !it.is_null());
                let call =
                    function.call(pg_sys::INT8OID, own.unwrap_or(Constant::Bigint(0).node()));
                let negation = Planted(pg_sys::F_INT8UM.into(), &[]);
                select.0.limitOffset = negation.call(pg_sys::INT8OID, call);
            }
            Some(_) => {}
        }
    }

    /// For a column that has no default, this adds a NULL where the planner expects it: in order.
    fn add_missing_target(&mut self, IdColumn { number, width, .. }: IdColumn) {
        let is_missing = self.own_targets().all(|entry| entry.resno != number);
        let Some((_, table)) = self.write().filter(|_| is_missing) else { return };
        let position = self.own_targets().take_while(|it| it.resno < number).count() as i32;
        // SAFETY: The list holds target entries, and the position is within it.
        self.0.targetList = unsafe {
            let (null, name) =
                (nodes::null_of(width.oid()), pg_sys::get_attname(table, number, false));
            let entry = pg_sys::makeTargetEntry(null.cast(), number, name, false);
            pg_sys::list_insert_nth(self.targetList, position, entry.cast())
        };
    }

    /// Its one source, if that is a subquery.
    fn subquery_mut(&mut self) -> Option<&mut Self> {
        self.entry_mut(self.source()?).and_then(|it| field!(mut it.subquery).get_mut())
    }

    fn offset_call(&self, function: Oid) -> Option<Uprooted> {
        let (_, call) = field!(self.limitOffset).call()?;
        Some(Uprooted { table: planted(call, function)?.0, call: Link(call.0) })
    }

    /// Takes that call out of an insert's `SELECT`, which Citus may have wrapped in another, for
    /// [`Plan::pass_through`].
    pub fn take_offset_call(&mut self, function: Oid) -> Option<Uprooted> {
        if self.commandType != CmdType::CMD_SELECT {
            return None;
        }
        let is_wrapped = self.offset_call(function).is_none();
        let select = if is_wrapped { self.subquery_mut()? } else { self };
        let mut call = select.offset_call(function)?;
        let own = call.first_argument()?;
        let is_zero = own.cast::<pg_sys::Const>().is_some_and(|it| it.constvalue.value() == 0);
        // OFFSET 0 has a subquery run as a whole, which keeps its order.
        let keeps_order = is_wrapped && !select.sortClause.is_null();
        select.0.limitOffset = if is_zero && !keeps_order { ptr::null_mut() } else { own.0 };
        Some(call)
    }

    /// Where its result has the column of this name.
    pub fn result_position(&self, name: &str) -> Option<usize> {
        self.own_targets().position(|it| field!(it.resname).string().as_deref() == Some(name))
    }

    /// Has the id of each row that is written handed to a call, which must return true. The ids come
    /// back in one more column of `RETURNING`, which the client does not see.
    pub fn divert_ids(
        &mut self,
        column: IdColumn,
        function: Oid,
        rest: [Constant; 2],
    ) -> PlanChange {
        let (query, own_list, target) = (&raw mut self.0, self.returningList, self.resultRelation);
        let position = field!(self.returningList).links().len() as i16 + 1;
        // SAFETY: Only builds nodes. The query outlasts its planning.
        unsafe {
            let id =
                pg_sys::makeVar(target, column.number, column.width.oid(), -1, Oid::INVALID, 0);
            let entry = pg_sys::makeTargetEntry(id.cast(), position, text::to_server("id"), false);
            (*query).returningList = pg_sys::lappend(pg_sys::list_copy(own_list), entry.cast());
            Box::new(move |plan| {
                // Citus plans a WITH query on its own, and then looks here for its columns.
                ((*query).returningList, plan.0.hasReturning) = (own_list, !own_list.is_null());
                plan.divert_last_column(Planted(function, &rest));
            })
        }
    }
}

/// What the planner has made of a query.
pub type Plan = Node<pg_sys::PlannedStmt>;

/// What is left to do once it has.
pub type PlanChange = Box<dyn FnOnce(&mut Plan)>;

impl Plan {
    /// Keeps it from passing for one that a rule has added.
    pub fn mark_as_sent(&mut self) {
        self.0.canSetTag = true;
    }

    /// The table and the next argument of the call of `function` that is planted on top of it.
    pub fn planted(&self, function: Oid) -> Option<(Oid, i64)> {
        let top = field!(self.planTree).get()?;
        let is_ours = top.type_ == NodeTag::T_Result && !top.lefttree.is_null();
        field!(top.targetlist).items::<TargetEntry>().filter(|_| is_ours).find_map(|entry| {
            let case = field!(entry.expr).cast::<pg_sys::CaseExpr>();
            let arm = case.and_then(|it| field!(it.args).item::<pg_sys::CaseWhen>(1));
            planted(arm.map_or(field!(entry.expr), |it| field!(it.expr)).as_any(), function)
        })
    }

    /// Passes a column of each result through a call, which returns the type of its first argument.
    pub fn pass_through(&mut self, position: usize, mut planted: Uprooted) {
        self.project(|columns| {
            let value =
                Link(mem::replace(&mut columns[position].expr, planted.call.0.cast()).cast());
            let call = planted.call.cast_mut::<FuncExpr>().expect("it is a call");
            call.0.funcresulttype = value.result_type();
            *planted.first_argument().expect("it has arguments") = value;
        });
        // The call is not parallel safe. A Gather node then does all the work itself.
        self.0.parallelModeNeeded = false;
    }

    fn divert_last_column(&mut self, function: Planted<'_>) {
        self.project(|columns| {
            let last = columns.pop().expect("the extra column is there");
            let expr = function.call(pg_sys::BOOLOID, last.expr.cast()).cast();
            let Some(first) = columns.first_mut() else {
                return columns.push(TargetEntry { expr, ..last });
            };
            // The client's first column becomes CASE WHEN call THEN column END.
            let arm = pg_sys::CaseWhen { expr, result: first.expr, ..Default::default() };
            // SAFETY: `project` has made the column a variable, and its type exists.
            first.expr = nodes::make(unsafe {
                let pg_sys::Var { vartype, vartypmod, varcollid, .. } = *first.expr.cast();
                pg_sys::CaseExpr {
                    casetype: vartype,
                    casecollid: varcollid,
                    args: nodes::list([nodes::make(arm)]),
                    defresult: pg_sys::makeNullConst(vartype, vartypmod, varcollid).cast(),
                    ..Default::default()
                }
            });
        });
    }

    /// Puts a node on top that passes on the plan's columns, as `change` leaves them. The nodes below
    /// stay as their extension has made them, so what is computed here is computed on this server.
    fn project(&mut self, change: impl FnOnce(&mut Vec<TargetEntry>)) {
        let below = field!(self.planTree).get().expect("it is no utility statement");
        let refer = |&Node(mut entry): &Node<TargetEntry>| {
            // SAFETY: Only builds a node.
            entry.expr =
                unsafe { pg_sys::makeVarFromTargetEntry(pg_sys::OUTER_VAR, &mut entry) }.cast();
            entry
        };
        let entries = field!(below.targetlist).items::<TargetEntry>();
        let mut columns = entries.filter(|it| !it.resjunk).map(refer).collect();
        change(&mut columns);
        let plan = pg_sys::Plan {
            targetlist: nodes::list(columns.into_iter().map(nodes::make)),
            lefttree: self.planTree,
            // Citus keeps a plan that cannot run from being chosen by its cost.
            total_cost: below.total_cost,
            plan_rows: below.plan_rows,
            ..Default::default()
        };
        self.0.planTree = nodes::make(pg_sys::Result { plan, ..Default::default() });
    }
}
