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
    // SAFETY: SPI raises an error for whatever can go wrong with our statements, and the abort
    // then closes the connection.
    unsafe {
        pg_sys::SPI_connect();
        let statement = text::to_server(statement);
        let _outer = Outer(RUNNING.replace(statement));
        let status = pg_sys::SPI_execute(statement, false, 0);
        assert!(status >= 0, "SPI_execute failed with {status}");
        let rows = pg_sys::SPI_processed;
        pg_sys::SPI_finish();
        rows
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
