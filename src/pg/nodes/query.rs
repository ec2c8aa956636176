//! A query on its way to the planner.

use pgrx::pg_sys::{self, CmdType, MergeAction, RTEKind, RangeTblEntry, TargetEntry};

use super::position;
use crate::pg::{IdColumn, Link, Node, Oid, field};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Command {
    Insert = CmdType::CMD_INSERT as isize,
    Update = CmdType::CMD_UPDATE as isize,
    Merge = CmdType::CMD_MERGE as isize,
}

impl Command {
    pub(in crate::pg) fn of(command: CmdType::Type) -> Option<Self> {
        [Self::Insert, Self::Update, Self::Merge].into_iter().find(|&it| it as u32 == command)
    }
}

/// A rewritten query, which the planner and its hooks may change.
pub type Query = Node<pg_sys::Query>;

impl Query {
    /// What it does to which relation, if it may store rows.
    pub fn write(&self) -> Option<(Command, Oid)> {
        Some((Command::of(self.commandType)?, self.entry(self.resultRelation)?.relid))
    }

    pub fn has_on_conflict(&self) -> bool {
        !self.onConflict.is_null()
    }

    /// Whether it has been taken out of a `WITH` list.
    pub fn is_with_query(&self) -> bool {
        !self.canSetTag && self.querySource == pg_sys::QuerySource::QSRC_ORIGINAL
    }

    pub fn inserts(&self) -> bool {
        self.assignments(CmdType::CMD_INSERT).next().is_some()
    }

    /// Whether it may update the column to anything but itself, or `excluded`'s.
    pub fn changes(&self, column: IdColumn) -> bool {
        let upsert = field!(self.onConflict).get();
        let sources = [Some(self.resultRelation), upsert.map(|it| it.exclRelIndex)];
        let is_itself = |it: &Node<pg_sys::Var>| {
            sources.contains(&Some(it.varno)) && it.varattno == column.number
        };
        (self.assignments(CmdType::CMD_UPDATE).chain(upsert.map(|it| field!(it.onConflictSet))))
            .flat_map(|list| list.items().filter(|it| sets(it, column)))
            .any(|entry| !field!(entry.expr).cast().is_some_and(is_itself))
    }

    /// The target lists with which it, or an action of a `MERGE`, does `command`. Until planning,
    /// their entries are numbered by column.
    fn assignments(&self, command: CmdType::Type) -> impl Iterator<Item = &Link<pg_sys::List>> {
        let actions = field!(self.mergeActionList).items::<MergeAction>();
        (actions.filter(move |it| it.commandType == command).map(|it| field!(it.targetList)))
            .chain((self.commandType == command).then_some(field!(self.targetList)))
    }

    /// The queries of its `WITH` list, if any of them writes. Only the top level can have those.
    pub fn writable_with(&mut self) -> impl Iterator<Item = &mut Self> {
        let may_write = self.hasModifyingCTE;
        let list = field!(mut self.cteList).items_mut::<pg_sys::CommonTableExpr>();
        list.filter(move |_| may_write).filter_map(|it| field!(mut it.ctequery).cast_mut())
    }

    /// Puts NULL wherever an inserted row would get the column's default, if that draws from
    /// `sequence`.
    pub fn drop_default(&mut self, column: IdColumn, sequence: Oid) {
        // A `nextval` that the user wrote has a position in the statement's text.
        let replace = |value: &mut Link| {
            if value.cast::<pg_sys::NextValueExpr>().is_some_and(|it| it.seqid == sequence)
                || value.nextval_call().is_some_and(|(oid, at)| oid == sequence && at < 0)
            {
                *value = Link(super::null_of(column.width.oid()));
            }
        };
        if let Some((source, cell)) = self.values_column(column) {
            // A rule may have copied the value to another column, which must still get it.
            let is_copied = (self.own_targets().filter(|it| it.resno != column.number))
                .any(|other| field!(other.expr).mentions_column(source, cell));
            return self.values_mut(source, cell).filter(|_| !is_copied).for_each(replace);
        }
        if self.commandType == CmdType::CMD_INSERT {
            value_in(field!(mut self.targetList), column).map(replace);
        }
        let actions = field!(mut self.mergeActionList).items_mut::<MergeAction>();
        (actions.filter(|it| it.commandType == CmdType::CMD_INSERT))
            .filter_map(|it| value_in(field!(mut it.targetList), column))
            .for_each(replace);
    }

    /// The entries of its own target list.
    pub(super) fn own_targets(&self) -> impl Iterator<Item = &Node<TargetEntry>> {
        field!(self.targetList).items::<TargetEntry>().filter(|entry| !entry.resjunk)
    }

    /// The `VALUES` list that an `INSERT` takes a column from, and the number of the value in each row.
    pub(super) fn values_column(&self, column: IdColumn) -> Option<(i32, i16)> {
        let entry = self.own_targets().find(|entry| entry.resno == column.number)?;
        let variable = field!(entry.expr).cast::<pg_sys::Var>()?;
        let is_values = self.entry(variable.varno)?.rtekind == RTEKind::RTE_VALUES;
        (is_values && self.commandType == CmdType::CMD_INSERT)
            .then_some((variable.varno, variable.varattno))
    }

    /// That value in each row.
    pub(super) fn values_mut(&mut self, source: i32, cell: i16) -> impl Iterator<Item = &mut Link> {
        let rows = self.entry_mut(source).map(|it| field!(mut it.values_lists).links_mut());
        rows.into_iter().flatten().filter_map(move |row| row.links_mut().get_mut(position(cell)))
    }

    /// What its `FROM` clause lists.
    pub(super) fn sources(&self) -> &[Link] {
        field!(self.jointree).get().map_or(&[], |it| field!(it.fromlist).links())
    }

    /// The range table index of its one source. `None` for a join too.
    pub(super) fn source(&self) -> Option<i32> {
        let [source] = self.sources() else { return None };
        Some(source.cast::<pg_sys::RangeTblRef>()?.rtindex)
    }

    pub(super) fn entry(&self, index: i32) -> Option<&Node<RangeTblEntry>> {
        field!(self.rtable).item(index)
    }

    pub(super) fn entry_mut(&mut self, index: i32) -> Option<&mut Node<RangeTblEntry>> {
        field!(mut self.rtable).links_mut().get_mut(position(index))?.cast_mut()
    }
}

fn sets(entry: &Node<TargetEntry>, column: IdColumn) -> bool {
    !entry.resjunk && entry.resno == column.number
}

/// What a target list gives the column.
pub(super) fn value_in(list: &mut Link<pg_sys::List>, column: IdColumn) -> Option<&mut Link> {
    list.items_mut().find(|it| sets(it, column)).map(|it| field!(mut it.expr).as_any_mut())
}
