//! MySQL's demand that the column lead an index.

use crate::catalog::Table;
use crate::error::{Error, Result};
use crate::pg::{Column, LocalRefCell, Lock, Oid, Relation, hooks};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Index {
    Required,
    /// MySQL's `KEY (id)` has no spelling inside `CREATE TABLE`, so it may follow.
    ByCommit,
    Optional,
}

/// The tables whose column has yet to get its index.
static PROMISED: LocalRefCell<Vec<Oid>> = LocalRefCell::new(Vec::new());

impl Index {
    pub(super) fn check(self, table: &Relation, column: &Column) -> Result<()> {
        match self {
            _ if table.indexes_led_by(column.number).next().is_some() => {}
            Self::Required => {
                return Err(Error::NoIndex { table: table.name(), column: column.name.clone() });
            }
            Self::ByCommit => {
                PROMISED.borrow_mut().push(table.oid());
                hooks::watch_commit();
            }
            Self::Optional => {}
        }
        Ok(())
    }
}

pub(super) fn is_promised(table: Oid) -> bool {
    PROMISED.borrow().contains(&table)
}

#[inline]
pub fn check_promised() -> Result<()> {
    if PROMISED.borrow().is_empty() { Ok(()) } else { check_all() }
}

#[cold]
fn check_all() -> Result<()> {
    for relation in
        PROMISED.take().into_iter().filter_map(|it| Relation::visit(it, Lock::AccessShare))
    {
        let table = Table::find(relation.oid()).filter(|table| table.is_root());
        if let Some(column) = table.and_then(|table| relation.column(table.column.number)) {
            Index::Required.check(&relation, &column)?;
        }
    }
    Ok(())
}

#[inline]
pub fn forget_promised() {
    PROMISED.borrow_mut().clear();
}
