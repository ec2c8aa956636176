//! A query on its way to the planner.

use std::ffi::CStr;
use std::ptr;

use pgrx::pg_sys::{self, CmdType, Node, Oid, RTEKind};

use crate::pg::executor::row::IdColumn;
use crate::pg::nodes::{self, downcast, items};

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

/// The note travels in the target's range table entry, in a number that is 0 and unused for a table.
impl RowCount {
    fn note_on(self, entry: &mut pg_sys::RangeTblEntry) {
        entry.enrtuples = match self {
            Self::Unknown => 0.0,
            Self::Own(rows) => rows.into(),
            Self::PassedOn(rows) => -f64::from(rows),
            Self::Unnested => f64::INFINITY,
        };
    }

    pub(in crate::pg) fn noted_on(entry: &pg_sys::RangeTblEntry) -> Self {
        match entry.enrtuples {
            0.0 => Self::Unknown,
            f64::INFINITY => Self::Unnested,
            rows @ ..0.0 => Self::PassedOn(-rows as u32),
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
    /// Calls of `unnest` whose arrays are fixed when the statement starts.
    Unnest,
    Subquery(Query<'a>),
    /// A query in its own `WITH` list, or in that of one around it.
    With {
        name: &'a CStr,
        levels_up: usize,
    },
    Other,
}

/// A rewritten query, which the planner and its hooks may change.
pub struct Query<'a>(pub(super) &'a mut pg_sys::Query);

impl<'a> Query<'a> {
    /// # Safety
    /// `query` is the tree that the planner was given.
    pub(in crate::pg) unsafe fn new(query: &'a mut pg_sys::Query) -> Self {
        Self(query)
    }

    /// What it does to which relation, if it may store rows.
    pub fn write(&self) -> Option<(Command, Oid)> {
        Some((Command::of(self.0.commandType)?, self.entry(self.0.resultRelation).relid))
    }

    /// The queries of its `WITH` list, if any of them writes. Only the top level can have those.
    pub fn writable_with(&mut self) -> impl Iterator<Item = Query<'_>> {
        let list = if self.0.hasModifyingCTE { self.0.cteList } else { ptr::null_mut() };
        // SAFETY: After analysis, each entry holds a query.
        unsafe {
            items::<pg_sys::CommonTableExpr>(list).map(|cte| Query(&mut *cte.ctequery.cast()))
        }
    }

    /// The `SELECT` of that name in its `WITH` list.
    pub fn with_select(&self, name: &CStr) -> Option<Self> {
        // SAFETY: After analysis, each entry has a name and holds a query.
        unsafe {
            items::<pg_sys::CommonTableExpr>(self.0.cteList)
                .find(|cte| CStr::from_ptr(cte.ctename) == name)
                .map(|cte| Query(&mut *cte.ctequery.cast()))
                .filter(|query| query.0.commandType == CmdType::CMD_SELECT)
        }
    }

    pub fn from(&self) -> From<'a> {
        // SAFETY: A query has a join tree, whose list holds nodes, and an entry's kind says which
        // of its fields are set.
        unsafe {
            let entry = match nodes::cells((*self.0.jointree).fromlist) {
                [] => return From::Nothing,
                [source] => match downcast::<pg_sys::RangeTblRef>(source.ptr_value) {
                    Some(source) => self.entry(source.rtindex),
                    None => return From::Other,
                },
                _ => return From::Other,
            };
            let mut functions = items::<pg_sys::RangeTblFunction>(entry.functions);
            match entry.rtekind {
                RTEKind::RTE_VALUES => {
                    From::Values { rows: nodes::cells(entry.values_lists).len() as u32 }
                }
                RTEKind::RTE_SUBQUERY => From::Subquery(Query(&mut *entry.subquery)),
                RTEKind::RTE_CTE => From::With {
                    name: CStr::from_ptr(entry.ctename),
                    levels_up: entry.ctelevelsup as usize,
                },
                RTEKind::RTE_FUNCTION if functions.all(|it| is_fixed_unnest(it.funcexpr)) => {
                    From::Unnest
                }
                _ => From::Other,
            }
        }
    }

    /// Whether it has a clause that may drop, merge or add rows.
    pub fn filters_rows(&self) -> bool {
        let query = &*self.0;
        let lists = [query.groupClause, query.groupingSets, query.distinctClause];
        // SAFETY: A query has a join tree.
        let condition = unsafe { (*query.jointree).quals };
        let clauses =
            [condition, query.havingQual, query.limitCount, query.limitOffset, query.setOperations];
        query.hasAggs
            || lists.iter().any(|it| !it.is_null())
            || clauses.iter().any(|it| !it.is_null())
    }

    /// Whether its select list has a set-returning function.
    pub fn selects_sets(&self) -> bool {
        self.0.hasTargetSRFs
    }

    /// Whether every such function is as in [`From::Unnest`].
    pub fn selects_only_unnest(&self) -> bool {
        // SAFETY: The list holds target entries, and a cast has one operand.
        unsafe {
            items::<pg_sys::TargetEntry>(self.0.targetList)
                .map(|entry| without_casts(entry.expr.cast()))
                .all(|value| is_fixed_unnest(value) || !pg_sys::expression_returns_set(value))
        }
    }

    pub fn note_row_count(&mut self, count: RowCount) {
        count.note_on(self.entry(self.0.resultRelation));
    }

    /// Puts NULL wherever an inserted row would get the column's default, if that draws from
    /// `sequence`.
    pub fn drop_default(&mut self, column: IdColumn, sequence: Oid) {
        let replace = |place: &mut *mut Node| {
            // SAFETY: It is a valid expression, and the type exists.
            unsafe {
                if is_default_from(*place, sequence) {
                    *place = pg_sys::makeNullConst(column.width.oid(), -1, Oid::INVALID).cast();
                }
            }
        };
        for list in self.insert_lists() {
            // SAFETY: Until planning, a target list is numbered by column. A variable of a VALUES
            // list numbers a column that each of its rows has; other entries have no such rows.
            unsafe {
                let entries = || items::<pg_sys::TargetEntry>(list).filter(|entry| !entry.resjunk);
                let Some(entry) = entries().find(|it| it.resno == column.number) else { continue };
                let Some(variable) = downcast::<pg_sys::Var>(entry.expr) else {
                    replace(&mut *ptr::from_mut(&mut entry.expr).cast());
                    continue;
                };
                let (source, cell) = (variable.varno, variable.varattno);
                let mut cells = items::<pg_sys::List>(self.entry(source).values_lists)
                    .map(|row| &mut nodes::cells(row)[cell as usize - 1].ptr_value)
                    .filter(|value| is_default_from(value.cast(), sequence))
                    .peekable();
                // A rule may have copied the value to another column, which must still get it.
                let is_copied = || {
                    (entries().filter(|other| other.resno != column.number))
                        .any(|other| nodes::mentions_column(other.expr.cast(), source as u32, cell))
                };
                if cells.peek().is_some() && !is_copied() {
                    cells.for_each(|value| replace(&mut *ptr::from_mut(value).cast()));
                }
            }
        }
    }

    pub(super) fn entry(&self, index: i32) -> &'a mut pg_sys::RangeTblEntry {
        // SAFETY: The list holds range table entries, numbered from 1.
        unsafe { &mut *nodes::cells(self.0.rtable)[index as usize - 1].ptr_value.cast() }
    }

    /// The target lists that make inserted rows.
    pub(super) fn insert_lists(&self) -> impl Iterator<Item = *mut pg_sys::List> + use<'a> {
        // SAFETY: The list holds merge actions.
        let merged = unsafe { items::<pg_sys::MergeAction>(self.0.mergeActionList) }
            .filter(|action| action.commandType == CmdType::CMD_INSERT)
            .map(|action| action.targetList);
        let is_insert = self.0.commandType == CmdType::CMD_INSERT;
        is_insert.then_some(self.0.targetList).into_iter().chain(merged)
    }
}

/// Whether the rewriter put this here as a column's default. A `nextval` that the user wrote has a
/// position in the statement's text.
///
/// # Safety
/// `value` is a valid expression.
unsafe fn is_default_from(value: *mut Node, sequence: Oid) -> bool {
    // SAFETY: As the caller promises.
    unsafe {
        downcast::<pg_sys::NextValueExpr>(value).is_some_and(|next| next.seqid == sequence)
            || nodes::nextval_call(value).is_some_and(|(oid, at)| oid == sequence && at < 0)
    }
}

/// # Safety
/// `call` is a valid expression.
unsafe fn is_fixed_unnest(call: *mut Node) -> bool {
    // SAFETY: As the caller promises.
    unsafe {
        nodes::unnested_array(call).is_some_and(|array| {
            !(pg_sys::contain_var_clause(array)
                || pg_sys::contain_subplans(array)
                || pg_sys::contain_volatile_functions(array)
                || pg_sys::expression_returns_set(array))
        })
    }
}

/// # Safety
/// `value` is a valid expression.
unsafe fn without_casts(value: *mut Node) -> *mut Node {
    use pg_sys::CoercionForm::{COERCE_EXPLICIT_CAST, COERCE_IMPLICIT_CAST};
    // SAFETY: The tag says which struct it is, and a cast has an operand.
    unsafe {
        let operand = match (*value).type_ {
            pg_sys::NodeTag::T_RelabelType => (*value.cast::<pg_sys::RelabelType>()).arg.cast(),
            pg_sys::NodeTag::T_CoerceViaIO => (*value.cast::<pg_sys::CoerceViaIO>()).arg.cast(),
            _ => match downcast::<pg_sys::FuncExpr>(value) {
                Some(it)
                    if matches!(it.funcformat, COERCE_EXPLICIT_CAST | COERCE_IMPLICIT_CAST) =>
                {
                    nodes::cells(it.args)[0].ptr_value.cast()
                }
                _ => return value,
            },
        };
        without_casts(operand)
    }
}
