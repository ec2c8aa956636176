//! Counting the rows of an `INSERT` before it runs, as MySQL does for a `VALUES` list.
//!
//! The query tells, and the plan no longer does. Only the length of an array has to wait for the
//! statement's parameters. A plan's expression belongs to its node: it may read that node's input, a
//! window or a subplan, and may have side effects. So an array is evaluated only if it can be rebuilt
//! from constants, those parameters and immutable built-in functions.

use std::slice;

use pgrx::pg_sys::ParamKind::PARAM_EXTERN;
use pgrx::pg_sys::{
    self, CmdType, CommonTableExpr, NodeTag, Plan, RTEKind, RangeTblFunction, TargetEntry,
};

use crate::pg::{Link, Node, Oid, Query, field, nodes, wrap_unsafe};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RowCount {
    Unknown,
    /// Those of its own `VALUES` list.
    Own(u32),
    /// Those of a `VALUES` list that its `SELECT` passes on.
    PassedOn(u32),
    /// Those of the `unnest` calls that its `SELECT` passes on.
    Unnested,
}

impl RowCount {
    /// As a number, to travel in a plan.
    pub fn encode(self) -> i64 {
        match self {
            Self::Unknown => 0,
            Self::Own(rows) => rows.into(),
            Self::PassedOn(rows) => -i64::from(rows),
            Self::Unnested => i64::MIN,
        }
    }

    pub fn decode(number: i64) -> Self {
        match number {
            0 => Self::Unknown,
            i64::MIN => Self::Unnested,
            rows @ ..0 => Self::PassedOn(-rows as u32),
            rows => Self::Own(rows as u32),
        }
    }
}

impl Query {
    pub fn row_count(&self) -> RowCount {
        if self.commandType != CmdType::CMD_INSERT || self.hasTargetSRFs {
            return RowCount::Unknown;
        }
        let passed_on = || self.rows_passed_on(&[], 0).unwrap_or(RowCount::Unknown);
        self.own_rows().map_or_else(passed_on, RowCount::Own)
    }

    /// The note travels in the target's range table entry, in a number that is unused for a table.
    pub fn note_row_count(&mut self) {
        let count = self.row_count().encode() as f64;
        if let Some(entry) = self.entry_mut(self.resultRelation) {
            entry.0.enrtuples = count;
        }
    }

    /// How many rows it has, if it selects from nothing or from a `VALUES` list.
    pub fn own_rows(&self) -> Option<u32> {
        if self.sources().is_empty() {
            return self.setOperations.is_null().then_some(1);
        }
        let entry = self.entry(self.source()?).filter(|it| it.rtekind == RTEKind::RTE_VALUES)?;
        Some(field!(entry.values_lists).links().len() as u32)
    }

    /// Those of a query that only passes on the rows of a `VALUES` list or of `unnest`. `outer` are
    /// the queries around it, innermost first.
    fn rows_passed_on(&self, outer: &[&Self], depth: u32) -> Option<RowCount> {
        let lists = [self.groupClause, self.groupingSets, self.distinctClause];
        let clauses = [self.havingQual, self.limitCount, self.limitOffset, self.setOperations];
        let filters = self.hasAggs
            || field!(self.jointree).get().is_some_and(|it| !it.quals.is_null())
            || lists.iter().any(|it| !it.is_null())
            || clauses.iter().any(|it| !it.is_null());
        // No ORM goes so deep.
        if filters || depth > 33 {
            return None;
        }
        let unnests = |it: &Link| unnested_array(it).is_some_and(|array| !array.returns_set());
        if self.hasTargetSRFs {
            let is_flat = |it: &Link| unnests(it.without_casts()) || !it.returns_set();
            let is_flat = expressions(field!(self.targetList)).all(is_flat);
            return (is_flat && self.sources().is_empty()).then_some(RowCount::Unnested);
        }
        let (entry, levels) = (self.entry(self.source()?)?, [&[self], outer].concat());
        let (select, outer) = match entry.rtekind {
            RTEKind::RTE_VALUES => return self.own_rows().map(RowCount::PassedOn),
            RTEKind::RTE_FUNCTION if expressions(field!(entry.functions)).all(unnests) => {
                return Some(RowCount::Unnested);
            }
            RTEKind::RTE_CTE => {
                let (outer, name) =
                    (levels.get(entry.ctelevelsup as usize..)?, field!(entry.ctename));
                let mut list = outer.first()?.link(|it| &it.cteList).items::<CommonTableExpr>();
                let with = list.find(|it| field!(it.ctename).text() == name.text())?;
                (field!(with.ctequery).cast()?, outer)
            }
            _ => (field!(entry.subquery).get()?, &levels[..]),
        };
        (select.commandType == CmdType::CMD_SELECT)
            .then(|| select.rows_passed_on(outer, depth + 1))?
    }
}

/// Those of a target list, or of the functions in a `FROM` clause.
fn expressions(list: &Link<pg_sys::List>) -> impl Iterator<Item = &Link> {
    let targets = list.items::<TargetEntry>().map(|it| field!(it.expr).as_any());
    targets.chain(list.items::<RangeTblFunction>().map(|it| field!(it.funcexpr)))
}

fn unnested_array(call: &Link) -> Option<&Link> {
    call.argument_of(pg_sys::F_UNNEST_ANYARRAY)
}

/// The length of the longest array that the bottom of a plan unnests.
///
/// # Safety
/// `executor` has been set up for the plan that `top` is part of.
#[inline(never)]
pub(in crate::pg) unsafe fn count_unnested(
    top: *mut Plan,
    executor: *mut pg_sys::EState,
) -> Option<u32> {
    let place = Link(top);
    let plan = place.get()?;
    let calls = match place.cast::<pg_sys::FunctionScan>() {
        Some(scan) => Some(field!(scan.functions)),
        None => (plan.type_ == NodeTag::T_ProjectSet).then_some(field!(plan.targetlist)),
    };
    // SAFETY: As the caller promises. A custom scan's list holds plans.
    unsafe {
        let Some(calls) = calls else {
            let custom = place.cast::<pg_sys::CustomScan>().filter(|_| plan.lefttree.is_null());
            let custom = custom.and_then(|it| nodes::cells(&it.custom_plans).first().copied());
            let subquery = place.cast::<pg_sys::SubqueryScan>().map(|it| it.subplan);
            return count_unnested(subquery.or(custom).unwrap_or(plan.lefttree), executor);
        };
        let mut lengths =
            expressions(calls).filter_map(unnested_array).map(|it| length(it, plan, executor));
        lengths.try_fold(None, |most, length| Some(most.max(Some(length?))))?
    }
}

/// # Safety
/// `array` is an array expression of `plan`, for which `executor` has been set up.
unsafe fn length(array: &Link, plan: &Node<Plan>, executor: *mut pg_sys::EState) -> Option<u32> {
    // Neither a cast of the elements nor their values make a difference.
    if let Some(list) = array.cast::<pg_sys::ArrayExpr>().filter(|it| !it.multidims) {
        return Some(field!(list.elements).links().len() as u32);
    }
    // SAFETY: What is evaluated needs nothing but the parameters. Dimensions follow an array's header.
    unsafe {
        if let Some(cast) = array.cast::<pg_sys::ArrayCoerceExpr>() {
            return length(field!(cast.arg).as_any(), plan, executor);
        }
        let array = standalone(array, plan)?.0.cast();
        let state = pg_sys::ExecInitExprWithParams(array, (*executor).es_param_list_info);
        let (context, mut is_null) = (pg_sys::CreateExprContext(executor), false);
        let value = pg_sys::ExecEvalExprSwitchContext(state, context, &mut is_null);
        let length = (!is_null).then(|| {
            let array = pg_sys::pg_detoast_datum(value.cast_mut_ptr()).cast::<pg_sys::ArrayType>();
            pg_sys::ArrayGetNItems((*array).ndim, array.add(1).cast())
        });
        pg_sys::FreeExprContext(context, true);
        Some(length.unwrap_or(0).cast_unsigned())
    }
}

/// An expression that gives the same value outside the plan, and does nothing else.
fn standalone(value: &Link, plan: &Node<Plan>) -> Option<Link> {
    let mut copy = if value.tag()? == NodeTag::T_Const { Link(value.0) } else { value.copy() };
    detach(&mut copy, plan).map(|()| copy)
}

/// Replaces each reference to the node below by what that node computes. `None` at anything that is
/// not known to be harmless.
fn detach(place: &mut Link, plan: &Node<Plan>) -> Option<()> {
    check_stack_depth();
    let is_built_in = |oid: Oid| oid.to_u32() < pg_sys::FirstGenbkiObjectId;
    let is_pure = |function| is_built_in(function) && is_immutable(function);
    if let Some(column) = place.cast::<pg_sys::Var>().filter(|it| it.varno == pg_sys::OUTER_VAR) {
        let below = field!(plan.lefttree).get()?;
        let entry = field!(below.targetlist).item::<TargetEntry>(column.varattno)?;
        return standalone(field!(entry.expr).as_any(), below).map(|value| *place = value);
    }
    let operands = if let Some(it) = place.cast_mut::<pg_sys::FuncExpr>() {
        (!it.funcretset && is_pure(it.funcid)).then_some(field!(mut it.args).links_mut())?
    } else if let Some(it) = place.cast_mut::<pg_sys::OpExpr>() {
        (!it.opretset && is_pure(it.opfuncid)).then_some(field!(mut it.args).links_mut())?
    } else if let Some(it) = place.cast_mut::<pg_sys::ArrayExpr>() {
        field!(mut it.elements).links_mut()
    } else if let Some(it) = place.cast_mut::<pg_sys::RelabelType>() {
        slice::from_mut(field!(mut it.arg).as_any_mut())
    } else if let Some(it) = place.cast_mut::<pg_sys::CoerceViaIO>() {
        // Reading a domain's value would run its checks.
        let is_plain = is_built_in(it.resulttype) && is_built_in(field!(it.arg).result_type());
        is_plain.then_some(slice::from_mut(field!(mut it.arg).as_any_mut()))?
    } else {
        let is_external =
            place.cast::<pg_sys::Param>().is_some_and(|it| it.paramkind == PARAM_EXTERN);
        return (is_external || place.tag()? == NodeTag::T_Const).then_some(());
    };
    operands.iter_mut().try_for_each(|it| detach(it, plan))
}

// SAFETY: These raise an error at worst.
wrap_unsafe! {
    fn check_stack_depth() = pg_sys::check_stack_depth();
    fn is_immutable(function: Oid) -> bool =
        pg_sys::func_volatile(function) as u8 == pg_sys::PROVOLATILE_IMMUTABLE;
}
