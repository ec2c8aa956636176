//! Counting the rows that `unnest` will give, before the plan runs.
//!
//! A plan's expression belongs to its node: it may read that node's input, a window or a subplan, and
//! may have side effects. So an array is evaluated only if it can be rebuilt from constants, the
//! statement's own parameters and immutable built-in functions.

use pgrx::pg_sys::{self, Node, NodeTag, Plan};

use crate::pg::nodes::{downcast, downcast_mut, expression, items, pointers};
use crate::pg::{Oid, nodes};

/// The length of the longest array that the bottom of a plan unnests.
///
/// # Safety
/// `plan` is null, or part of the plan that `executor` has been set up for.
#[inline(never)]
pub(super) unsafe fn count_rows(mut plan: *mut Plan, executor: *mut pg_sys::EState) -> Option<u32> {
    // SAFETY: The tags say which structs the nodes are, and what their lists hold.
    unsafe {
        let calls: Vec<*mut Node> = loop {
            plan = match nodes::tag(plan)? {
                NodeTag::T_FunctionScan => {
                    let functions = &(*plan.cast::<pg_sys::FunctionScan>()).functions;
                    break items::<pg_sys::RangeTblFunction>(functions)
                        .map(|it| it.funcexpr)
                        .collect();
                }
                NodeTag::T_ProjectSet => {
                    let entries = items::<pg_sys::TargetEntry>(&(*plan).targetlist);
                    break entries.map(|entry| entry.expr.cast()).collect();
                }
                NodeTag::T_SubqueryScan => (*plan.cast::<pg_sys::SubqueryScan>()).subplan,
                NodeTag::T_CustomScan if (*plan).lefttree.is_null() => {
                    *pointers(&(*plan.cast::<pg_sys::CustomScan>()).custom_plans).first()?
                }
                _ => (*plan).lefttree,
            };
        };
        let mut arrays = calls.iter().filter_map(|call| expression::unnested_array(call));
        arrays.try_fold(None, |most, array| Some(most.max(Some(length(array, plan, executor)?))))?
    }
}

/// # Safety
/// `array` is an array expression of `plan`, which is as for [`count_rows`].
unsafe fn length(array: *mut Node, plan: *mut Plan, executor: *mut pg_sys::EState) -> Option<u32> {
    // SAFETY: What is evaluated needs nothing but the parameters. Dimensions follow an array's header.
    unsafe {
        // Neither a cast of the elements nor their values make a difference.
        if let Some(cast) = downcast::<pg_sys::ArrayCoerceExpr>(&array) {
            return length(cast.arg.cast(), plan, executor);
        }
        if let Some(list) = downcast::<pg_sys::ArrayExpr>(&array).filter(|it| !it.multidims) {
            return Some(nodes::cells(&list.elements).len() as u32);
        }
        let array = standalone(array, plan)?.cast();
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
///
/// # Safety
/// `value` is null or an expression of `plan`.
unsafe fn standalone(value: *mut Node, plan: *mut Plan) -> Option<*mut Node> {
    // SAFETY: Only the copy is changed.
    unsafe {
        if nodes::tag(value)? == NodeTag::T_Const {
            return Some(value);
        }
        let mut copy = pg_sys::copyObjectImpl(value.cast()).cast();
        detach(&mut copy, plan).map(|()| copy)
    }
}

/// Replaces each reference to the node below by what that node computes. `None` at anything that is not
/// known to be harmless.
///
/// # Safety
/// `place` holds a copy of an expression of `plan`.
unsafe fn detach(place: &mut *mut Node, plan: *mut Plan) -> Option<()> {
    let is_built_in = |oid: Oid| oid.to_u32() < pg_sys::FirstGenbkiObjectId;
    // SAFETY: The tags say which structs the nodes are, and `Expr` starts as `Node` does.
    unsafe {
        pg_sys::check_stack_depth();
        let all = |list: &mut *mut pg_sys::List| {
            nodes::pointers_mut(list).iter_mut().try_for_each(|it| detach(it, plan))
        };
        let one = |operand: &mut *mut pg_sys::Expr| detach(&mut *(&raw mut *operand).cast(), plan);
        let pure = |function| {
            let is_immutable =
                || pg_sys::func_volatile(function) as u8 == pg_sys::PROVOLATILE_IMMUTABLE;
            (is_built_in(function) && is_immutable()).then_some(())
        };
        match nodes::tag(*place)? {
            NodeTag::T_Const => Some(()),
            NodeTag::T_Param => downcast::<pg_sys::Param>(place)
                .filter(|it| it.paramkind == pg_sys::ParamKind::PARAM_EXTERN)
                .map(drop),
            NodeTag::T_Var => {
                let column =
                    downcast::<pg_sys::Var>(place).filter(|it| it.varno == pg_sys::OUTER_VAR)?;
                let below = plan.as_ref()?.lefttree;
                let entry: &pg_sys::TargetEntry =
                    nodes::nth(&below.as_ref()?.targetlist, nodes::position(column.varattno))?;
                *place = standalone(entry.expr.cast(), below)?;
                Some(())
            }
            NodeTag::T_FuncExpr => {
                let call = downcast_mut::<pg_sys::FuncExpr>(place).filter(|it| !it.funcretset)?;
                pure(call.funcid).and_then(|()| all(&mut call.args))
            }
            NodeTag::T_OpExpr => {
                let call = downcast_mut::<pg_sys::OpExpr>(place).filter(|it| !it.opretset)?;
                pure(call.opfuncid).and_then(|()| all(&mut call.args))
            }
            NodeTag::T_ArrayExpr => all(&mut downcast_mut::<pg_sys::ArrayExpr>(place)?.elements),
            NodeTag::T_RelabelType => one(&mut downcast_mut::<pg_sys::RelabelType>(place)?.arg),
            // Reading a domain's value would run its checks.
            NodeTag::T_CoerceViaIO => {
                let cast = downcast_mut::<pg_sys::CoerceViaIO>(place)?;
                let types = [cast.resulttype, pg_sys::exprType(cast.arg.cast())];
                types.into_iter().all(is_built_in).then(|| one(&mut cast.arg))?
            }
            _ => None,
        }
    }
}
