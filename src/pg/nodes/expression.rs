//! Recognising expressions that have been analyzed.

use pgrx::pg_sys::CoercionForm::{COERCE_EXPLICIT_CAST, COERCE_IMPLICIT_CAST};
use pgrx::pg_sys::{self, Datum, FuncExpr, PgNode};

use crate::pg::{Link, Node, Oid, Stage, compat, field, wrap_unsafe};

/// Whether it is a built-in function that moves a sequence, or reads its page.
pub fn is_sequence_function(function: Oid) -> bool {
    use pg_sys::{F_NEXTVAL, F_SETVAL_REGCLASS_INT8, F_SETVAL_REGCLASS_INT8_BOOL};
    let readers = [pg_sys::F_PG_SEQUENCE_LAST_VALUE, compat::F_DUMP_SEQUENCE];
    matches!(function.to_u32(), F_NEXTVAL | F_SETVAL_REGCLASS_INT8 | F_SETVAL_REGCLASS_INT8_BOOL)
        || readers.contains(&function.to_u32())
}

impl<T: PgNode> Link<T> {
    /// The call and its first argument, if it is a call that has one.
    pub fn call(&self) -> Option<(&Node<FuncExpr>, &Link)> {
        let call = self.cast::<FuncExpr>()?;
        Some((call, field!(call.args).links().first()?))
    }

    /// The first argument, if it is a call of this built-in function.
    pub fn argument_of(&self, function: u32) -> Option<&Link> {
        self.call().filter(|(call, _)| call.funcid.to_u32() == function).map(|it| it.1)
    }

    /// [`call`](Self::call) for a [sequence function](is_sequence_function), perhaps under an
    /// implicit cast.
    pub fn sequence_call(&self) -> Option<(&Node<FuncExpr>, &Link)> {
        let outer = self.call()?;
        let found =
            if outer.0.funcformat == COERCE_IMPLICIT_CAST { outer.1.call()? } else { outer };
        is_sequence_function(found.0.funcid).then_some(found)
    }

    /// The sequence, if it is `nextval('sequence')`, and where the call stands in the statement's text.
    pub fn nextval_call(&self) -> Option<(Oid, i32)> {
        let (call, sequence) = self.sequence_call()?;
        (call.funcid.to_u32() == pg_sys::F_NEXTVAL).then_some((sequence.oid()?, call.location))
    }

    /// The value, if it is a constant other than NULL.
    pub fn constant(&self) -> Option<Datum> {
        self.cast::<pg_sys::Const>().filter(|it| !it.constisnull).map(|it| it.constvalue)
    }

    pub fn oid(&self) -> Option<Oid> {
        self.constant().map(|it| Oid::from_u32(it.value() as u32))
    }

    pub fn without_casts(&self) -> &Link {
        let is_cast =
            |it: &FuncExpr| matches!(it.funcformat, COERCE_EXPLICIT_CAST | COERCE_IMPLICIT_CAST);
        let operand = (self.call().filter(|it| is_cast(it.0)).map(|it| it.1))
            .or(self.cast::<pg_sys::RelabelType>().map(|it| field!(it.arg).as_any()))
            .or(self.cast::<pg_sys::CoerceViaIO>().map(|it| field!(it.arg).as_any()));
        operand.map_or(self.as_any(), Link::without_casts)
    }

    /// Whether it may refer to a column of a range table entry. A subquery's own entry of that number
    /// counts too.
    pub fn mentions_column(&self, entry: i32, column: i16) -> bool {
        let is_it = |it: &Node<pg_sys::Var>| (it.varno, it.varattno) == (entry, column);
        self.any(Stage::Analyzed, |node| node.cast().is_some_and(is_it))
    }

    // SAFETY: These raise an error for a node that is no expression.
    wrap_unsafe! {
        pub fn returns_set(&self) -> bool = pg_sys::expression_returns_set(self.0.cast());
        pub fn result_type(&self) -> Oid = pg_sys::exprType(self.0.cast());
    }
}
