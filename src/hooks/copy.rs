//! `COPY FROM`.

use crate::catalog::{Extension, Table};
use crate::counter::volatile;
use crate::error::{Error, Result};
use crate::pg::catalog::relation::Lock;
use crate::pg::executor::copy::caller;
use crate::pg::hooks::Epilogue;
use crate::pg::nodes::utility::CopyFrom;
use crate::pg::utils::call::{Call, sql_functions};
use crate::statement::{copy, frames, lastval};

sql_functions!(copied_row);

pub fn before(mut statement: CopyFrom<'_>, key: usize, extension: &Extension) -> Result<Epilogue> {
    let table = statement.table().resolve(Lock::RowExclusive).and_then(Table::find);
    table.as_ref().map_or(Ok(()), volatile::before_write)?;
    frames::begin(key, true, true);
    // The table may have an identity column.
    lastval::before_draw()?;
    if let Some(table) = table.filter(|table| table.is_active()) {
        copy::begin(&mut statement, table, extension);
    }
    Ok(Box::new(|| {
        copy::lift_mask();
        frames::end()
    }))
}

fn copied_row(call: &Call) -> Result<bool> {
    copy::row_read(caller(call).ok_or(Error::InternalFunction)?)?;
    Ok(true)
}
