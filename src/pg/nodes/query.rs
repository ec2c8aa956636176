//! A query on its way to the planner.

use std::ffi::CStr;

use pgrx::pg_sys::{self, CmdType, Node, RTEKind};

use crate::pg::nodes::{downcast, expression, items, items_mut, position};
use crate::pg::{IdColumn, Oid, nodes};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Command {
    Insert = CmdType::CMD_INSERT as isize,
    Update = CmdType::CMD_UPDATE as isize,
    Merge = CmdType::CMD_MERGE as isize,
}

impl Command {
    pub(in crate::pg) fn of(command: CmdType::Type) -> Option<Self> {
        match command {
            CmdType::CMD_INSERT => Some(Self::Insert),
            CmdType::CMD_UPDATE => Some(Self::Update),
            CmdType::CMD_MERGE => Some(Self::Merge),
            _ => None,
        }
    }
}

/// How many rows an `INSERT` has, which its plan no longer tells.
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

    #[inline]
    pub fn decode(number: i64) -> Self {
        match number {
            0 => Self::Unknown,
            i64::MIN => Self::Unnested,
            rows @ ..0 => Self::PassedOn(-rows as u32),
            rows => Self::Own(rows as u32),
        }
    }
}

/// What a query selects from.
pub enum From<'a> {
    Nothing,
    Values {
        rows: u32,
    },
    /// Calls of `unnest`.
    Unnest,
    Subquery(&'a Query),
    /// A query in its own `WITH` list, or in that of one around it.
    With {
        name: &'a CStr,
        levels_up: usize,
    },
    Other,
}

/// A rewritten query, which the planner and its hooks may change.
#[repr(transparent)]
pub struct Query(pub(super) pg_sys::Query);

impl Query {
    /// What it does to which relation, if it may store rows.
    pub fn write(&self) -> Option<(Command, Oid)> {
        Some((Command::of(self.0.commandType)?, self.entry(self.0.resultRelation)?.relid))
    }

    /// The queries of its `WITH` list, if any of them writes. Only the top level can have those.
    pub fn writable_with(&mut self) -> impl Iterator<Item = &mut Self> {
        let may_write = self.0.hasModifyingCTE;
        // SAFETY: After analysis, each entry holds a query.
        unsafe {
            items_mut::<pg_sys::CommonTableExpr>(&mut self.0.cteList)
                .filter_map(move |cte| cte.ctequery.cast::<Self>().as_mut().filter(|_| may_write))
        }
    }

    /// The `SELECT` of that name in its `WITH` list.
    pub fn with_select(&self, name: &CStr) -> Option<&Self> {
        // SAFETY: After analysis, each entry has a name and holds a query.
        unsafe {
            items::<pg_sys::CommonTableExpr>(&self.0.cteList)
                .find(|cte| CStr::from_ptr(cte.ctename) == name)
                .and_then(|cte| cte.ctequery.cast::<Self>().as_ref())
                .filter(|query| query.0.commandType == CmdType::CMD_SELECT)
        }
    }

    fn join_tree(&self) -> Option<&pg_sys::FromExpr> {
        // SAFETY: It is null in a utility statement, and otherwise valid.
        unsafe { self.0.jointree.as_ref() }
    }

    /// The range table index of its one source. `None` for a join too.
    pub(super) fn source(&self) -> Option<i32> {
        // SAFETY: The list holds nodes.
        unsafe {
            let [source] = nodes::pointers::<Node>(&self.join_tree()?.fromlist) else {
                return None;
            };
            Some(downcast::<pg_sys::RangeTblRef>(source)?.rtindex)
        }
    }

    pub fn from(&self) -> From<'_> {
        let Some(entry) = self.source().and_then(|index| self.entry(index)) else {
            let is_empty = self.join_tree().is_some_and(|it| it.fromlist.is_null());
            return if is_empty && self.0.setOperations.is_null() {
                From::Nothing
            } else {
                From::Other
            };
        };
        // SAFETY: An entry's kind says which of its fields are set.
        unsafe {
            let mut functions = items::<pg_sys::RangeTblFunction>(&entry.functions);
            match entry.rtekind {
                RTEKind::RTE_VALUES => {
                    From::Values { rows: nodes::cells(&entry.values_lists).len() as u32 }
                }
                RTEKind::RTE_SUBQUERY => {
                    entry.subquery.cast::<Self>().as_ref().map_or(From::Other, From::Subquery)
                }
                RTEKind::RTE_CTE => From::With {
                    name: CStr::from_ptr(entry.ctename),
                    levels_up: entry.ctelevelsup as usize,
                },
                RTEKind::RTE_FUNCTION if functions.all(|it| is_flat_unnest(&it.funcexpr)) => {
                    From::Unnest
                }
                _ => From::Other,
            }
        }
    }

    /// Whether it has a clause that may drop, merge or add rows.
    pub fn filters_rows(&self) -> bool {
        let query = &self.0;
        let lists = [query.groupClause, query.groupingSets, query.distinctClause];
        let clauses = [query.havingQual, query.limitCount, query.limitOffset, query.setOperations];
        query.hasAggs
            || self.join_tree().is_some_and(|it| !it.quals.is_null())
            || lists.iter().any(|it| !it.is_null())
            || clauses.iter().any(|it| !it.is_null())
    }

    /// Whether its select list has a set-returning function.
    pub fn selects_sets(&self) -> bool {
        self.0.hasTargetSRFs
    }

    /// Whether every such function is `unnest`, and gives a column's value.
    pub fn selects_only_unnest(&self) -> bool {
        // SAFETY: The list holds target entries.
        unsafe {
            items::<pg_sys::TargetEntry>(&self.0.targetList).all(|entry| {
                let value = entry.expr.cast();
                is_flat_unnest(expression::without_casts(&value))
                    || !pg_sys::expression_returns_set(value)
            })
        }
    }

    /// The note travels in the target's range table entry, in a number that is 0 and unused for a table.
    pub fn note_row_count(&mut self, count: RowCount) {
        if let Some(entry) = self.entry_mut(self.0.resultRelation) {
            entry.enrtuples = count.encode() as f64;
        }
    }

    /// Puts NULL wherever an inserted row would get the column's default, if that draws from
    /// `sequence`.
    pub fn drop_default(&mut self, column: IdColumn, sequence: Oid) {
        // SAFETY: The places hold expressions, and the type exists.
        let replace = |place: &mut *mut Node| unsafe {
            if is_default_from(place, sequence) {
                *place = pg_sys::makeNullConst(column.width.oid(), -1, Oid::INVALID).cast();
            }
        };
        if let Some((source, cell)) = self.values_column(column) {
            // A rule may have copied the value to another column, which must still get it.
            let is_copied = self.own_targets().any(|other| {
                other.resno != column.number
                    // SAFETY: A target entry holds an expression.
                    && unsafe { expression::mentions_column(other.expr.cast(), source, cell) }
            });
            self.values_mut(source, cell).filter(|_| !is_copied).for_each(replace);
            return;
        }
        // SAFETY: The lists hold merge actions, and target entries that are numbered by column until
        // planning. `Expr` starts as `Node` does.
        unsafe {
            let merged = items_mut::<pg_sys::MergeAction>(&mut self.0.mergeActionList)
                .map(|action| (action.commandType, &mut action.targetList));
            (merged.chain([(self.0.commandType, &mut self.0.targetList)]))
                .filter(|&(command, _)| command == CmdType::CMD_INSERT)
                .flat_map(|(_, list)| items_mut::<pg_sys::TargetEntry>(list))
                .filter(|entry| !entry.resjunk && entry.resno == column.number)
                .for_each(|entry| replace(&mut *(&raw mut entry.expr).cast()));
        }
    }

    /// The entries of its own target list, by column.
    pub(super) fn own_targets(&self) -> impl Iterator<Item = &pg_sys::TargetEntry> {
        // SAFETY: The list holds target entries.
        unsafe { items::<pg_sys::TargetEntry>(&self.0.targetList) }.filter(|entry| !entry.resjunk)
    }

    /// The `VALUES` list that an `INSERT` takes a column from, and the number of the value in each row.
    pub(super) fn values_column(&self, column: IdColumn) -> Option<(i32, i16)> {
        let entry = self.own_targets().find(|entry| entry.resno == column.number)?;
        // SAFETY: A target entry holds an expression.
        let variable = unsafe { downcast::<pg_sys::Var>(&entry.expr) }?;
        let is_values = self.entry(variable.varno)?.rtekind == RTEKind::RTE_VALUES;
        (is_values && self.0.commandType == CmdType::CMD_INSERT)
            .then_some((variable.varno, variable.varattno))
    }

    /// That value in each row.
    pub(super) fn values_mut(
        &mut self,
        source: i32,
        cell: i16,
    ) -> impl Iterator<Item = &mut *mut Node> {
        // SAFETY: The list holds lists of expressions.
        self.entry_mut(source).into_iter().flat_map(move |entry| unsafe {
            let rows = nodes::pointers_mut::<pg_sys::List>(&mut entry.values_lists).iter_mut();
            rows.filter_map(move |row| nodes::pointers_mut(row).get_mut(position(cell)))
        })
    }

    pub(super) fn entry(&self, index: i32) -> Option<&pg_sys::RangeTblEntry> {
        // SAFETY: The list holds range table entries.
        unsafe { nodes::nth(&self.0.rtable, position(index)) }
    }

    pub(super) fn entry_mut(&mut self, index: i32) -> Option<&mut pg_sys::RangeTblEntry> {
        // SAFETY: As above.
        unsafe {
            nodes::downcast_mut(
                nodes::pointers_mut::<Node>(&mut self.0.rtable).get_mut(position(index))?,
            )
        }
    }
}

/// Whether the rewriter put this here as a column's default. A `nextval` that the user wrote has a
/// position in the statement's text.
///
/// # Safety
/// `value` is null or an expression.
unsafe fn is_default_from(value: &*mut Node, sequence: Oid) -> bool {
    // SAFETY: As the caller promises.
    unsafe {
        downcast::<pg_sys::NextValueExpr>(value).is_some_and(|next| next.seqid == sequence)
            || expression::nextval_call(value).is_some_and(|(oid, at)| oid == sequence && at < 0)
    }
}

/// Whether it unnests one array, and not a set of them.
///
/// # Safety
/// `call` is null or an expression.
unsafe fn is_flat_unnest(call: &*mut Node) -> bool {
    // SAFETY: As the caller promises.
    unsafe {
        expression::unnested_array(call).is_some_and(|it| !pg_sys::expression_returns_set(it))
    }
}
