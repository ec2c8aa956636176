//! Planting calls in a query or its plan, for another extension's executor to make.

use std::ffi::c_void;
use std::ptr;

use pgrx::pg_sys::{self, CmdType, Datum, Node, NodeTag, Oid};

use crate::pg::executor::row::IdColumn;
use crate::pg::nodes::query::{From, Query};
use crate::pg::nodes::{self, downcast, items};
use crate::pg::utils::call::PLANTED;
use crate::pg::{compat, ffi};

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

impl Query<'_> {
    pub fn has_on_conflict(&self) -> bool {
        !self.0.onConflict.is_null()
    }

    pub fn inserts(&self) -> bool {
        self.insert_lists().next().is_some()
    }

    /// Whether it may update the column to anything but itself, or `excluded`'s.
    pub fn changes(&self, column: IdColumn) -> bool {
        // SAFETY: The lists hold merge actions, and target entries that are numbered by column.
        unsafe {
            let own = (self.0.commandType == CmdType::CMD_UPDATE).then_some(self.0.targetList);
            let upsert = self.0.onConflict.as_ref();
            let merged = items::<pg_sys::MergeAction>(self.0.mergeActionList)
                .filter(|action| action.commandType == CmdType::CMD_UPDATE);
            let sources = [Some(self.0.resultRelation), upsert.map(|it| it.exclRelIndex)];
            let is_itself = |it: &mut pg_sys::Var| {
                sources.contains(&Some(it.varno)) && it.varattno == column.number
            };
            (own.into_iter().chain(upsert.map(|it| it.onConflictSet)))
                .chain(merged.map(|action| action.targetList))
                .flat_map(|list| items::<pg_sys::TargetEntry>(list))
                .filter(|entry| !entry.resjunk && entry.resno == column.number)
                .any(|entry| !downcast(entry.expr).is_some_and(is_itself))
        }
    }

    /// Passes the column's value in each row of an `INSERT` through a call.
    ///
    /// The call for a `SELECT` comes with one of `nextval` that is never reached. That is what keeps
    /// a distributed planner from sending it to other nodes.
    pub fn pass_through(&mut self, column: IdColumn, function: Planted<'_>, sequence: Oid) {
        let wrap = |value: *mut Node| function.call(column.width.oid(), value);
        let entry = self.entry_for(column);
        // SAFETY: A variable of a VALUES list numbers a column that each of its rows has. The rest
        // only builds nodes.
        unsafe {
            if let From::Subquery(_) = self.from() {
                let next = Constant::Table(sequence).node();
                let next = Planted(pg_sys::F_NEXTVAL.into(), &[]).call(pg_sys::INT8OID, next);
                (*next.cast::<pg_sys::FuncExpr>()).funcformat =
                    pg_sys::CoercionForm::COERCE_EXPLICIT_CALL;
                let either = nodes::make::<pg_sys::CoalesceExpr>();
                either.coalescetype = column.width.oid();
                either.args =
                    nodes::list([wrap(entry.expr.cast()).cast(), cast_to(next, column).cast()]);
                entry.expr = ptr::from_mut(either).cast();
                self.select_targets_in_subquery();
            } else if let Some(cell) = downcast::<pg_sys::Var>(entry.expr) {
                for row in items::<pg_sys::List>(self.entry(cell.varno).values_lists) {
                    let value = &mut nodes::cells(row)[cell.varattno as usize - 1].ptr_value;
                    *value = wrap(value.cast()).cast();
                }
            } else {
                entry.expr = wrap(entry.expr.cast()).cast();
            }
        }
    }

    /// For a column that has no default, this adds a NULL where the planner expects it: in order.
    fn entry_for<'e>(&mut self, column: IdColumn) -> &'e mut pg_sys::TargetEntry {
        // SAFETY: The list holds target entries, and the position is within it.
        unsafe {
            let entries =
                || items::<pg_sys::TargetEntry>(self.0.targetList).filter(|it| !it.resjunk);
            if let Some(entry) = entries().find(|entry| entry.resno == column.number) {
                return entry;
            }
            let position = entries().take_while(|entry| entry.resno < column.number).count();
            let null = pg_sys::makeNullConst(column.width.oid(), -1, Oid::INVALID).cast();
            let table = self.entry(self.0.resultRelation).relid;
            let name = pg_sys::get_attname(table, column.number, false);
            let entry = pg_sys::makeTargetEntry(null, column.number, name, false);
            self.0.targetList =
                pg_sys::list_insert_nth(self.0.targetList, position as i32, entry.cast());
            &mut *entry
        }
    }

    /// Turns `INSERT (expressions) FROM (select)` into `INSERT FROM (SELECT expressions FROM (select))`.
    ///
    /// # Safety
    /// The query is an `INSERT` from one subquery.
    unsafe fn select_targets_in_subquery(&mut self) {
        // SAFETY: As the caller promises. The inner query moves one level down, and the expressions
        // refer to nothing but it, which is the outer one's first entry.
        unsafe {
            let source = nodes::cells((*self.0.jointree).fromlist)[0].ptr_value;
            let index = (*source.cast::<pg_sys::RangeTblRef>()).rtindex;
            let entry = self.entry(index);
            let inner = &mut *pg_sys::copyObjectImpl(ptr::from_mut(entry).cast())
                .cast::<pg_sys::RangeTblEntry>();
            let select = &mut *inner.subquery;
            pg_sys::IncrementVarSublevelsUp(inner.subquery.cast(), 1, 1);
            // OFFSET 0 has it run as a whole, which keeps its order.
            if !select.sortClause.is_null() && select.limitOffset.is_null() {
                select.limitOffset = Constant::Bigint(0).node();
            }

            let (outer, first) =
                (nodes::make::<pg_sys::Query>(), nodes::make::<pg_sys::RangeTblRef>());
            first.rtindex = 1;
            (outer.commandType, outer.canSetTag, inner.inFromCl) =
                (CmdType::CMD_SELECT, true, true);
            outer.rtable = nodes::list([ptr::from_mut(inner).cast()]);
            outer.jointree =
                pg_sys::makeFromExpr(nodes::list([ptr::from_mut(first).cast()]), ptr::null_mut());
            (*entry.eref).colnames = ptr::null_mut();
            for (number, target) in (1..).zip(items::<pg_sys::TargetEntry>(self.0.targetList)) {
                pg_sys::ChangeVarNodes(target.expr.cast(), index, 1, 0);
                let selected = pg_sys::makeTargetEntry(target.expr, number, target.resname, false);
                outer.targetList = pg_sys::lappend(outer.targetList, selected.cast());
                let name = pg_sys::makeString(target.resname);
                (*entry.eref).colnames = pg_sys::lappend((*entry.eref).colnames, name.cast());
                target.expr = pg_sys::makeVarFromTargetEntry(index, selected).cast();
            }
            entry.subquery = outer;
        }
    }

    /// Adds the column to `RETURNING`, for [`Plan::divert_result`].
    pub fn return_also(&mut self, column: IdColumn) -> ExtraResult {
        let extra = ExtraResult { query: self.0, own_list: self.0.returningList };
        let (target, number) = (self.0.resultRelation, column.number);
        // SAFETY: Only builds nodes.
        unsafe {
            let position = nodes::cells(self.0.returningList).len() as i16 + 1;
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
        type Found<'f> = (Vec<Oid>, Vec<NullaryCall<'f>>);
        unsafe extern "C-unwind" fn visit(node: *mut Node, found: *mut c_void) -> bool {
            // SAFETY: The walker passes on its argument, and a node's tag says what it is. Nothing
            // here has to be dropped.
            unsafe {
                let (tables, calls) = &mut *found.cast::<Found<'_>>();
                match node.as_ref().map(|node| node.type_) {
                    None => return false,
                    Some(NodeTag::T_Query) => return compat::walk_query(node.cast(), visit, found),
                    Some(NodeTag::T_RangeTblEntry) => {
                        tables.push((*node.cast::<pg_sys::RangeTblEntry>()).relid);
                        return false;
                    }
                    _ => calls.extend(
                        downcast::<pg_sys::FuncExpr>(node)
                            .filter(|it| it.args.is_null())
                            .map(NullaryCall),
                    ),
                }
                compat::walk_expression(node, visit, found)
            }
        }
        let mut found = Found::default();
        let (query, argument) = (ptr::from_mut(self.0).cast(), (&raw mut found).cast());
        // SAFETY: The query is valid.
        unsafe { pg_sys::ffi::pg_guard_ffi_boundary(|| visit(query, argument)) };
        found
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

pub struct NullaryCall<'a>(&'a mut pg_sys::FuncExpr);

impl NullaryCall<'_> {
    pub fn function(&self) -> Oid {
        self.0.funcid
    }

    /// Makes a call that returns a bigint into `+value`, which is the same kind of node.
    pub fn fix_at(self, value: i64) {
        self.0.funcid = pg_sys::F_INT8UP.into();
        self.0.args = nodes::list([Constant::Bigint(value).node().cast()]);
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
            let last = items::<pg_sys::TargetEntry>(top.targetlist).next_back();
            let Some(last) = last.filter(|_| top.type_ == NodeTag::T_CustomScan) else {
                return false;
            };
            top.qual =
                pg_sys::lappend(top.qual, function.call(pg_sys::BOOLOID, last.expr.cast()).cast());
            top.targetlist = pg_sys::list_delete_last(pg_sys::list_copy(top.targetlist));
            self.0.hasReturning = !top.targetlist.is_null();
        }
        true
    }
}
