//! A query on its way to the planner.

use std::ptr;

use pgrx::pg_sys::{self, CmdType, Datum, Node, Oid};

use crate::pg::executor::row::IdColumn;
use crate::pg::nodes::{self, downcast, items};
use crate::pg::utils::call::PLANTED;

/// Marks a constant as a stand-in. PostgreSQL takes any negative position for "unknown".
pub(in crate::pg) const STAND_IN_LOCATION: i32 = -0x1D;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Command {
    Insert,
    Update,
    Merge,
}

/// An expression, in the planner's memory.
#[derive(Clone, Copy)]
pub struct Expression(*mut Node);

impl Expression {
    /// A constant of a type that is passed by value, or a null of any type.
    fn constant(type_oid: Oid, value: Option<Datum>) -> Self {
        // SAFETY: The type exists, and the value points nowhere.
        unsafe {
            let constant = pg_sys::makeNullConst(type_oid, -1, Oid::INVALID);
            if let Some(value) = value {
                (*constant).constvalue = value;
                (*constant).constisnull = false;
            }
            Self(constant.cast())
        }
    }

    pub fn bigint(value: i64) -> Self {
        Self::constant(pg_sys::INT8OID, Some(value.into()))
    }

    pub fn boolean(value: bool) -> Self {
        Self::constant(pg_sys::BOOLOID, Some(value.into()))
    }

    pub fn regclass(relation: Oid) -> Self {
        Self::constant(pg_sys::REGCLASSOID, Some(relation.into()))
    }

    pub fn null_tid() -> Self {
        Self::constant(pg_sys::TIDOID, None)
    }

    fn null_id(column: IdColumn) -> Self {
        Self::constant(column.width.oid(), None)
    }

    fn call(function: Oid, result: Oid, arguments: &[Self]) -> Self {
        let arguments = nodes::list(arguments.iter().map(|argument| argument.0.cast()));
        // SAFETY: Only builds a node.
        Self(unsafe {
            pg_sys::makeFuncExpr(function, result, arguments, Oid::INVALID, Oid::INVALID, PLANTED)
                .cast()
        })
    }

    /// Whether the rewriter put this here as the column's default. A `nextval` that the user wrote
    /// has a position in the statement's text.
    fn is_default_from(self, sequence: Oid) -> bool {
        // SAFETY: It is a valid expression.
        unsafe {
            downcast::<pg_sys::NextValueExpr>(self.0).is_some()
                || nodes::nextval_call(self.0).is_some_and(|(oid, at)| oid == sequence && at < 0)
        }
    }
}

/// A rewritten query, which the planner and its hooks may change.
pub struct Query<'a>(&'a mut pg_sys::Query);

impl<'a> Query<'a> {
    /// # Safety
    /// `query` is the tree that the planner was given.
    pub(in crate::pg) unsafe fn new(query: &'a mut pg_sys::Query) -> Self {
        Self(query)
    }

    /// What it does to which relation, if it may store rows.
    pub fn write(&self) -> Option<(Command, Oid)> {
        let command = match self.0.commandType {
            CmdType::CMD_INSERT => Command::Insert,
            CmdType::CMD_UPDATE => Command::Update,
            CmdType::CMD_MERGE => Command::Merge,
            _ => return None,
        };
        Some((command, self.range_table_entry(self.0.resultRelation).relid))
    }

    /// The queries of its `WITH` list, if any of them writes. Only the top level can have those.
    pub fn writable_with(&mut self) -> impl Iterator<Item = Query<'_>> {
        let list = if self.0.hasModifyingCTE { self.0.cteList } else { ptr::null_mut() };
        // SAFETY: After analysis, each entry holds a query.
        unsafe {
            items::<pg_sys::CommonTableExpr>(list).map(|cte| Query(&mut *cte.ctequery.cast()))
        }
    }

    /// The number of rows, if they come from the `INSERT`'s own `VALUES` list.
    pub fn values_rows(&self) -> Option<u32> {
        if self.0.commandType != CmdType::CMD_INSERT || self.0.hasTargetSRFs {
            return None;
        }
        // SAFETY: An INSERT has a join tree, whose list holds nodes.
        unsafe {
            match nodes::cells((*self.0.jointree).fromlist) {
                [] => Some(1),
                [source] => {
                    let source = downcast::<pg_sys::RangeTblRef>(source.ptr_value)?;
                    let rows = nodes::cells(self.range_table_entry(source.rtindex).values_lists);
                    (!rows.is_empty()).then_some(rows.len() as u32)
                }
                _ => None,
            }
        }
    }

    /// Whether nothing in the query can skip a row, or run after the row has been stored.
    pub fn ends_with_storing(&self) -> bool {
        // SAFETY: The list holds target entries.
        let returns_only_columns = unsafe {
            items::<pg_sys::TargetEntry>(self.0.returningList)
                .all(|entry| downcast::<pg_sys::Var>(entry.expr).is_some())
        };
        self.0.onConflict.is_null()
            && self.0.withCheckOptions.is_null()
            && !self.0.hasModifyingCTE
            && returns_only_columns
    }

    pub fn updates_on_conflict(&self) -> bool {
        // SAFETY: Null or valid.
        unsafe { self.0.onConflict.as_ref() }
            .is_some_and(|clause| clause.action == pg_sys::OnConflictAction::ONCONFLICT_UPDATE)
    }

    /// For each way in which the query updates rows, whether it assigns to `column`.
    pub fn updates(&self, column: IdColumn) -> impl Iterator<Item = bool> {
        let own = match self.0.commandType {
            CmdType::CMD_UPDATE => Some(self.0.targetList),
            // SAFETY: Not null, as just checked.
            _ => self.updates_on_conflict().then(|| unsafe { (*self.0.onConflict).onConflictSet }),
        };
        let merged = self.merge_actions(CmdType::CMD_UPDATE).map(|action| action.targetList);
        own.into_iter().chain(merged).map(move |list| entry_for(list, column).is_some())
    }

    /// Replaces the column's default with NULL, wherever an inserted row would get it.
    pub fn drop_default(&mut self, column: IdColumn, sequence: Oid) {
        let replace = |place: &mut *mut Node| {
            if Expression(*place).is_default_from(sequence) {
                *place = Expression::null_id(column).0;
            }
        };
        let lists: Vec<_> = self.insert_lists().map(|list| *list).collect();
        for entry in lists.into_iter().filter_map(|list| entry_for(list, column)) {
            // SAFETY: A variable of a VALUES list numbers a column that each of its rows has. Other
            // range table entries have no such rows.
            unsafe {
                let Some(variable) = downcast::<pg_sys::Var>(entry.expr) else {
                    replace(&mut *ptr::from_mut(&mut entry.expr).cast());
                    continue;
                };
                for row in
                    items::<pg_sys::List>(self.range_table_entry(variable.varno).values_lists)
                {
                    let cell = &mut nodes::cells(row)[variable.varattno as usize - 1];
                    replace(&mut *ptr::from_mut(&mut cell.ptr_value).cast());
                }
            }
        }
    }

    /// Replaces a NULL constant for the column with a marked 0, so that the tuple has room for an id.
    pub fn stand_in_for_null(&mut self, column: IdColumn) {
        let Some(entry) = entry_for(self.0.targetList, column) else { return };
        // SAFETY: The entry has a valid expression, and a constant is made as one.
        unsafe {
            if downcast::<pg_sys::Const>(entry.expr).is_some_and(|id| id.constisnull) {
                let zero = Expression::constant(column.width.oid(), Some(0.into())).0;
                (*zero.cast::<pg_sys::Const>()).location = STAND_IN_LOCATION;
                entry.expr = zero.cast();
            }
        }
    }

    /// Passes the column's value in each inserted row through `function(value, arguments...)`.
    pub fn wrap_inserted(&mut self, column: IdColumn, function: Oid, arguments: &[Expression]) {
        for list in self.insert_lists() {
            let entry = entry_for(*list, column).unwrap_or_else(|| add_entry(list, column));
            let arguments = [&[Expression(entry.expr.cast())], arguments].concat();
            entry.expr = Expression::call(function, column.width.oid(), &arguments).0.cast();
        }
    }

    /// Has `function` called as soon as each row is inserted or updated, the way a view's
    /// `WITH CHECK OPTION` is tested. It must return true.
    pub fn call_when_written(&mut self, function: Oid, arguments: &[Expression]) {
        let check = nodes::make::<pg_sys::WithCheckOption>();
        check.kind = pg_sys::WCOKind::WCO_VIEW_CHECK;
        check.qual = Expression::call(function, pg_sys::BOOLOID, arguments).0;
        // SAFETY: The list holds nodes of this type.
        self.0.withCheckOptions =
            unsafe { pg_sys::lappend(self.0.withCheckOptions, ptr::from_mut(check).cast()) };
    }

    /// The id in the row that was written.
    pub fn written_id(&self, column: IdColumn) -> Expression {
        self.written(column.number, column.width.oid())
    }

    pub fn written_ctid(&self) -> Expression {
        self.written(pg_sys::SelfItemPointerAttributeNumber as i16, pg_sys::TIDOID)
    }

    fn written(&self, number: i16, type_oid: Oid) -> Expression {
        // SAFETY: Only builds a node.
        let variable = unsafe {
            pg_sys::makeVar(self.0.resultRelation, number, type_oid, -1, Oid::INVALID, 0)
        };
        Expression(variable.cast())
    }

    fn range_table_entry(&self, index: i32) -> &pg_sys::RangeTblEntry {
        // SAFETY: The list holds range table entries, numbered from 1.
        unsafe { &*nodes::cells(self.0.rtable)[index as usize - 1].ptr_value.cast() }
    }

    fn merge_actions(
        &self,
        command: CmdType::Type,
    ) -> impl Iterator<Item = &'a mut pg_sys::MergeAction> + use<'a> {
        // SAFETY: The list holds merge actions.
        unsafe { items::<pg_sys::MergeAction>(self.0.mergeActionList) }
            .filter(move |action| action.commandType == command)
    }

    /// The target lists that make inserted rows.
    fn insert_lists(&mut self) -> impl Iterator<Item = &mut *mut pg_sys::List> {
        let merged = self.merge_actions(CmdType::CMD_INSERT).map(|action| &mut action.targetList);
        let is_insert = self.0.commandType == CmdType::CMD_INSERT;
        is_insert.then_some(&mut self.0.targetList).into_iter().chain(merged.map(|list| &mut *list))
    }
}

fn entry_for<'a>(list: *mut pg_sys::List, column: IdColumn) -> Option<&'a mut pg_sys::TargetEntry> {
    // SAFETY: Callers pass target lists, which until planning are numbered by column.
    unsafe { items::<pg_sys::TargetEntry>(list) }
        .find(|entry| !entry.resjunk && entry.resno == column.number)
}

/// Adds a NULL for a column that has no default, where the planner expects it: in column order.
fn add_entry<'a>(list: &mut *mut pg_sys::List, column: IdColumn) -> &'a mut pg_sys::TargetEntry {
    // SAFETY: Callers pass target lists, and the position is within the list.
    unsafe {
        let null = Expression::null_id(column).0.cast();
        let entry = pg_sys::makeTargetEntry(null, column.number, ptr::null_mut(), false);
        let position = items::<pg_sys::TargetEntry>(*list)
            .take_while(|entry| !entry.resjunk && entry.resno < column.number)
            .count();
        *list = pg_sys::list_insert_nth(*list, position as i32, entry.cast());
        &mut *entry
    }
}
