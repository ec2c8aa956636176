//! Running SQL of our own. Every name in it is quoted and qualified.

use std::cell::Cell;
use std::ffi::c_char;
use std::ptr;

use pgrx::pg_sys::{self, Oid};

use crate::pg::catalog::{self, Class};
use crate::pg::utils::local::BackendLocal;
use crate::pg::utils::text;

static RUNNING: BackendLocal<Cell<*const c_char>> = BackendLocal::new(Cell::new(ptr::null()));

/// Puts back the statement that was running before, also after an error.
struct Outer(*const c_char);

impl Drop for Outer {
    fn drop(&mut self) {
        RUNNING.set(self.0);
    }
}

/// Runs one statement as the current user, and returns how many rows it gave.
pub fn execute(statement: &str) -> u64 {
    // SAFETY: Reads a global.
    run(statement, || unsafe { pg_sys::SPI_processed })
}

/// The result of a query that gives one row of one bigint.
pub fn bigint(query: &str) -> Option<i64> {
    // SAFETY: The query has succeeded, and its shape is checked.
    run(query, || unsafe {
        let (table, mut is_null) = (&*pg_sys::SPI_tuptable, false);
        assert!(table.numvals == 1 && pg_sys::SPI_gettypeid(table.tupdesc, 1) == pg_sys::INT8OID);
        let value = pg_sys::SPI_getbinval(*table.vals, table.tupdesc, 1, &mut is_null);
        (!is_null).then_some(value.value() as i64)
    })
}

fn run<T>(statement: &str, read: impl FnOnce() -> T) -> T {
    // SAFETY: SPI raises an error for whatever can go wrong with our statements, and the abort
    // then closes the connection and drops the snapshot. A commit's hooks have none of their own.
    unsafe {
        pg_sys::SPI_connect();
        pg_sys::PushActiveSnapshot(pg_sys::GetTransactionSnapshot());
        let statement = text::to_server(statement);
        let _outer = Outer(RUNNING.replace(statement));
        let status = pg_sys::SPI_execute(statement, false, 0);
        assert!(status >= 0, "SPI_execute failed with {status}");
        let result = read();
        pg_sys::PopActiveSnapshot();
        pg_sys::SPI_finish();
        result
    }
}

/// Whether a hook has been called for the text that [`execute`] is running.
pub(in crate::pg) fn is_ours(statement: *const c_char) -> bool {
    !statement.is_null() && statement == RUNNING.get()
}

pub fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

pub fn literal(text: &str) -> String {
    format!("E'{}'", text.replace('\\', "\\\\").replace('\'', "''"))
}

pub fn qualified(schema: Oid, name: &str) -> String {
    let schema = catalog::name(Class::Schema, schema).unwrap_or_default();
    format!("{}.{}", identifier(&schema), identifier(name))
}

/// The name of a relation that the transaction has locked.
pub fn relation(oid: Oid) -> String {
    let schema = catalog::relation(oid).map_or(Oid::INVALID, |facts| facts.schema);
    qualified(schema, &catalog::relation_name(oid))
}

pub fn function(oid: Oid) -> String {
    qualified(
        catalog::schema_of_function(oid),
        &catalog::name(Class::Function, oid).unwrap_or_default(),
    )
}
