//! Running SQL of our own. Every name in it is quoted and qualified.

use std::ffi::c_char;
use std::ptr;

use pgrx::pg_sys::{self, CmdType};
use scopeguard::defer;

use crate::pg::nodes::utility::AlterTable;
use crate::pg::{Link, LocalCell, Oid, bare, catalog, nodes, text};

static RUNNING: LocalCell<*const c_char> = LocalCell::new(ptr::null());

/// [`run_step`] for the arguments of a `format!`.
macro_rules! step {
    ($($text:tt)*) => { $crate::pg::sql::run_step(&format!($($text)*)) };
}
pub(crate) use step;

/// Runs one DDL statement as the current user, as PostgreSQL runs the steps that it makes up itself.
/// It fires no event trigger, and what it drops is not reported to that of a statement around it.
pub fn run_step(statement: &str) {
    let (kind, none) = (pg_sys::ProcessUtilityContext::PROCESS_UTILITY_SUBCOMMAND, ptr::null_mut());
    // SAFETY: The text is one utility statement, and the plan is as the planner would make it for
    // one. Ending the list of events only frees memory.
    connected(statement, |text| unsafe {
        let tree = (*nodes::cells::<*mut pg_sys::RawStmt>(&pg_sys::pg_parse_query(text))[0]).stmt;
        let has_begun = pg_sys::EventTriggerBeginCompleteQuery();
        defer! { if has_begun { bare::EventTriggerEndCompleteQuery() } }
        if Link(tree).cast_mut().and_then(alter_beside_pending_events).is_none() {
            let plan: *mut pg_sys::PlannedStmt = nodes::make(pg_sys::PlannedStmt::default());
            ((*plan).commandType, (*plan).utilityStmt) = (CmdType::CMD_UTILITY, tree);
            let nowhere = pg_sys::None_Receiver;
            pg_sys::ProcessUtility(
                plan,
                text,
                false,
                kind,
                none,
                none.cast(),
                nowhere,
                none.cast(),
            );
        }
        pg_sys::CommandCounterIncrement();
    });
}

/// `ALTER TABLE` refuses a table whose deferred checks are still to come. Ours change only defaults,
/// `NOT NULL` and our own triggers, which those do not mind. `None` if there are no such checks.
fn alter_beside_pending_events(statement: &mut AlterTable) -> Option<()> {
    let table = statement.lock_table()?;
    // SAFETY: This is what `ProcessUtility` does for such a statement.
    unsafe {
        pg_sys::AfterTriggerPendingOnRel(table).then(|| {
            pg_sys::EventTriggerAlterTableStart(ptr::from_mut(statement).cast());
            pg_sys::AlterTableInternal(table, statement.cmds, true);
            pg_sys::EventTriggerAlterTableEnd();
        })
    }
}

/// The result of a query that gives one row of one bigint.
pub fn bigint(query: &str) -> Option<i64> {
    // SAFETY: SPI raises an error for whatever can go wrong with our queries. The result's shape is checked.
    connected(query, |text| unsafe {
        assert!(pg_sys::SPI_execute(text, false, 0) > 0, "SPI_execute has failed");
        let (table, mut is_null) = (pg_sys::SPI_tuptable.as_ref().expect("it is a query"), false);
        assert!(table.numvals == 1 && pg_sys::SPI_gettypeid(table.tupdesc, 1) == pg_sys::INT8OID);
        let value = pg_sys::SPI_getbinval(*table.vals, table.tupdesc, 1, &mut is_null);
        (!is_null).then_some(value.value() as i64)
    })
}

/// Runs `body` with a snapshot, and in memory that is freed afterwards.
fn connected<T>(statement: &str, body: impl FnOnce(*const c_char) -> T) -> T {
    // SAFETY: After an error, the abort closes the connection and drops the snapshot.
    unsafe {
        pg_sys::SPI_connect();
        pg_sys::CommandCounterIncrement();
        pg_sys::PushActiveSnapshot(pg_sys::GetTransactionSnapshot());
        let statement = text::to_server(statement);
        let outer = RUNNING.replace(statement);
        defer! { RUNNING.set(outer) }
        let result = body(statement);
        pg_sys::PopActiveSnapshot();
        pg_sys::SPI_finish();
        result
    }
}

/// Whether a hook has been called for the text that [`run_step`] is running.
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
    let schema = catalog::schema_name(schema).unwrap_or_default();
    format!("{}.{}", identifier(&schema), identifier(name))
}

/// The name of a relation that the transaction has locked.
pub fn relation(oid: Oid) -> String {
    let schema = catalog::relation(oid).map_or(Oid::INVALID, |facts| facts.schema);
    qualified(schema, &catalog::relation_name(oid))
}

pub fn function(oid: Oid) -> String {
    qualified(catalog::schema_of_function(oid), &catalog::function_name(oid).unwrap_or_default())
}

/// The beginning of a statement that alters a column.
pub fn alter_column(table: Oid, column: &str) -> String {
    format!("ALTER TABLE {} ALTER {}", relation(table), identifier(column))
}
