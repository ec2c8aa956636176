//! MySQL's demand that the column lead an index.

use crate::catalog::family;
use crate::error::{Error, Result};
use crate::pg::{Column, LocalRefCell, Lock, Oid, Place, Relation, catalog, hooks};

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
    pub(super) fn check(self, column: &Column) -> Result<()> {
        if self == Self::Optional || column.place() >= Place::LeadsIndex {
            return Ok(());
        }
        if self == Self::Required {
            let table = catalog::relation_name(column.table);
            return Err(Error::NoIndex { table, column: column.name.clone() });
        }
        PROMISED.borrow_mut().push(column.table);
        hooks::watch_commit();
        Ok(())
    }
}

pub(super) fn is_promised(table: Oid) -> bool {
    PROMISED.borrow().contains(&table)
}

pub fn check_promised() -> Result<()> {
    let next = || PROMISED.borrow_mut().pop();
    while let Some(table) = next() {
        let root = Relation::visit(table, Lock::AccessShare).and_then(|_| family::as_root(table));
        root.and_then(|it| Column::named(table, &it.column))
            .map_or(Ok(()), |it| Index::Required.check(&it))?;
    }
    Ok(())
}

pub fn forget_promised() {
    PROMISED.borrow_mut().clear();
}
