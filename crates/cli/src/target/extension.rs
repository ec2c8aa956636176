//! The extension's function, which every released version has.

use anyhow::{Context, Result, ensure};
use autoinc_mysql_dump::Manifest;
use serde::Deserialize;

use super::Line;
use super::libpq::Connection;
use super::sql::{Access, identifier};

/// The schema of its functions, quoted. It may have been renamed.
pub fn find(connection: &mut Connection) -> Result<String> {
    #[derive(Deserialize)]
    struct Home {
        schema: String,
    }
    let query = "
        SELECT p.pronamespace::regnamespace AS schema
        FROM pg_extension AS e
        JOIN pg_depend AS d ON (d.refclassid, d.refobjid, d.deptype) = (e.tableoid, e.oid, 'e')
        JOIN pg_proc AS p ON (p.tableoid, p.oid) = (d.classid, d.objid)
        WHERE e.extname = 'innodb_autoinc' AND p.proname = 'import_counters'";
    let home: Home = connection.look_up(query, &[])?.pop().context(
        "the database does not have the extension\n\
         hint: Run CREATE EXTENSION innodb_autoinc in it. On a server that cannot load it, \
         --sequences-only raises plain sequences instead.",
    )?;
    Ok(home.schema)
}

/// The session's `search_path` stays in force, for a default may name its sequence by it.
pub fn import(
    connection: &mut Connection,
    functions: &str,
    manifest: &Manifest,
    schema: &str,
    access: Access,
) -> Result<Vec<Line>> {
    let is_dry_run = access == Access::Read;
    let query = format!(
        "SELECT * FROM {functions}.import_counters(
            $1::pg_catalog.text::pg_catalog.jsonb, $2::pg_catalog.regnamespace, {is_dry_run})"
    );
    let lines =
        connection.select(&query, &[&serde_json::to_string(manifest)?, &identifier(schema)])?;
    ensure!(lines.len() == manifest.tables.len(), "the server did not report on every table");
    Ok(lines)
}
