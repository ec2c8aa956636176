//! The PostgreSQL side: the schema that holds the tables, and the extension's function.
//!
//! Nothing outlasts a transaction, neither a setting nor a prepared statement, so a pooler will do.

mod connect;
mod conninfo;
mod passfile;
mod tls;

use std::collections::BTreeSet;

use anyhow::{Context, Result, bail, ensure};
use autoinc_mysql_dump::Manifest;
use autoinc_mysql_dump::names::{self, Match, Names};
use postgres::types::Type;
use postgres::{Client, Row};
use serde::Serialize;

use crate::arguments::TransferArguments;
use crate::output;
use crate::settings::{Setting, Settings};
use crate::source::Source;

/// The schema of the extension's functions, which may have been renamed.
const FIND_EXTENSION: &str = "
    SELECT p.pronamespace::pg_catalog.regnamespace::pg_catalog.text
    FROM pg_catalog.pg_extension AS e, pg_catalog.pg_depend AS d, pg_catalog.pg_proc AS p
    WHERE e.extname OPERATOR(pg_catalog.=) 'innodb_autoinc'
      AND d.refclassid OPERATOR(pg_catalog.=) e.tableoid AND d.refobjid OPERATOR(pg_catalog.=) e.oid
      AND d.classid OPERATOR(pg_catalog.=) p.tableoid AND d.objid OPERATOR(pg_catalog.=) p.oid
      AND d.deptype OPERATOR(pg_catalog.=) 'e' AND p.proname OPERATOR(pg_catalog.=) 'import_counters'";

/// Tables whose `MAX(id)` is asked for in one query, which locks them and all their indexes.
const MAXIMA_PER_QUERY: usize = 25;

/// A row of `autoinc.import_counters`.
#[derive(Serialize)]
pub struct Line {
    pub table_name: String,
    pub column_name: String,
    pub action: String,
    pub next_before: Option<i64>,
    pub next_after: Option<i64>,
    pub max_before: Option<i64>,
    pub max_after: Option<i64>,
    pub reason: Option<String>,
}

impl Line {
    fn new(row: &Row) -> Result<Self> {
        Ok(Self {
            table_name: row.try_get("table_name")?,
            column_name: row.try_get("column_name")?,
            action: row.try_get("action")?,
            next_before: row.try_get("next_before")?,
            next_after: row.try_get("next_after")?,
            max_before: row.try_get("max_before")?,
            max_after: row.try_get("max_after")?,
            reason: row.try_get("reason")?,
        })
    }

    pub fn is_skipped(&self) -> bool {
        self.action == "skipped"
    }
}

pub struct Target {
    client: Client,
    /// The schema of the extension's functions, quoted.
    functions: String,
    pub schema: String,
}

/// Connects, reads the source, and leaves in it only the database that goes with the schema.
pub fn open(arguments: &TransferArguments) -> Result<(Source, Target)> {
    // A dump can take minutes to read, which a wrong password should not cost.
    let mut client = connect::connect(&arguments.to)?;
    let functions = client.query_typed(FIND_EXTENSION, &[])?.pop().context(
        "the database does not have the extension\nhint: Run CREATE EXTENSION innodb_autoinc in it.",
    )?;
    let schemas = client.query_typed("SELECT nspname FROM pg_catalog.pg_namespace", &[])?;
    let schemas: Vec<&str> = schemas.iter().map(|row| row.get(0)).collect();
    if let Some(schema) = &arguments.schema {
        ensure!(schemas.contains(&&schema[..]), "schema \"{schema}\" does not exist");
    }

    let mut source = Source::read(&arguments.from)?;
    let databases = source.databases();
    let schema =
        arguments.schema.clone().map_or_else(|| default_schema(&databases, &schemas), Ok)?;
    match names::original(&schema, databases.iter().copied()).map(str::to_owned) {
        Some(database) => source.keep_only(&database),
        None if databases.len() > 1 => output::warning(format_args!(
            "the tables of {} databases are all looked for in schema \"{schema}\"\n\
             hint: --database chooses one of them.",
            databases.len()
        )),
        None => {}
    }
    source.warnings().iter().for_each(output::warning);
    Ok((source, Target { client, functions: functions.try_get(0)?, schema }))
}

/// The schema that a loader has named after one of these databases, or else `public`.
fn default_schema(databases: &BTreeSet<&str>, schemas: &[&str]) -> Result<String> {
    let schemas: Names<_> = schemas.iter().map(|&name| (name.to_owned(), name)).collect();
    let namesake = |database: &&str| match schemas.find(database) {
        Match::Found(&schema, _) => Some(schema),
        Match::Ambiguous(_) | Match::Missing => None,
    };
    match databases.iter().filter_map(namesake).collect::<Vec<_>>()[..] {
        [] => Ok("public".to_owned()),
        [schema] => Ok(schema.to_owned()),
        ref several => bail!(
            "several of the source's databases have a schema here: {}\n\
             hint: Run the command for each, with --schema.",
            several.join(", ")
        ),
    }
}

impl Target {
    /// What importing would do, with a line for each entry. The transaction is read-only.
    pub fn plan(&mut self, manifest: &Manifest) -> Result<Vec<Line>> {
        self.call(manifest, true, &[])
    }

    /// Imports in one transaction, in which `settings` are in force.
    pub fn import(&mut self, manifest: &Manifest, settings: &[Setting]) -> Result<Vec<Line>> {
        self.call(manifest, false, settings)
    }

    fn call(
        &mut self,
        manifest: &Manifest,
        is_dry_run: bool,
        settings: &[Setting],
    ) -> Result<Vec<Line>> {
        let query = format!(
            "SELECT * FROM {}.import_counters($1::pg_catalog.jsonb, $2::pg_catalog.regnamespace, $3)",
            self.functions
        );
        let mut transaction = (self.client.build_transaction())
            .isolation_level(postgres::IsolationLevel::ReadCommitted)
            .read_only(is_dry_run)
            .start()?;
        for setting in settings {
            transaction.batch_execute(&format!("SET LOCAL {}", setting.assignment()))?;
        }
        let (json, schema) = (serde_json::to_string(manifest)?, identifier(&self.schema));
        let rows = transaction.query_typed(
            &query,
            &[(&json, Type::TEXT), (&schema, Type::TEXT), (&is_dry_run, Type::BOOL)],
        )?;
        ensure!(rows.len() == manifest.tables.len(), "the server did not report on every table");
        transaction.commit()?;
        rows.iter().map(Line::new).collect()
    }

    /// `MAX(id)` of the tables of lines that are not skipped.
    pub fn highest_ids(&mut self, lines: &[&Line]) -> Result<Vec<Option<i64>>> {
        let schema = identifier(&self.schema);
        let maximum = |line: &&Line| {
            let (table, column) = (identifier(&line.table_name), identifier(&line.column_name));
            format!("(SELECT pg_catalog.max({column})::pg_catalog.int8 FROM {schema}.{table})")
        };
        let bar = output::table_progress("verifying", lines.len());
        let mut ids = Vec::new();
        for batch in lines.chunks(MAXIMA_PER_QUERY) {
            let maxima: Vec<_> = batch.iter().map(maximum).collect();
            for row in self.client.query_typed(&format!("SELECT {}", maxima.join(", ")), &[])? {
                ids.extend((0..row.len()).map(|index| row.get::<_, Option<i64>>(index)));
            }
            bar.inc(batch.len() as u64);
        }
        Ok(ids)
    }

    /// What has to be set to match MySQL: `autoinc.emulate`, what differs from the values that it
    /// implies, and what somebody has set otherwise here.
    pub fn needed(&mut self, settings: &Settings) -> Result<Vec<Setting>> {
        let mut trial = self.client.transaction()?;
        let mut needed = Vec::new();
        for setting in settings.translate() {
            let show = format!("SHOW {}", setting.name);
            let before: String = trial.query_typed_one(&show, &[])?.try_get(0)?;
            trial.batch_execute(&format!("SET LOCAL {}", setting.assignment()))?;
            let after: String = trial.query_typed_one(&show, &[])?.try_get(0)?;
            if before != after || !setting.is_implied {
                needed.push(setting);
            }
        }
        Ok(needed)
    }

    /// The statements that make settings the database's own.
    pub fn alter_database(&mut self, settings: &[Setting]) -> Result<Vec<String>> {
        let query = "SELECT pg_catalog.quote_ident(pg_catalog.current_database())";
        let database: String = self.client.query_typed_one(query, &[])?.try_get(0)?;
        let statement =
            |it: &Setting| format!("ALTER DATABASE {database} SET {};", it.assignment());
        Ok(settings.iter().map(statement).collect())
    }

    /// Runs all of the statements or none.
    pub fn execute(&mut self, statements: &[String]) -> Result<()> {
        Ok(self.client.batch_execute(&statements.join("\n"))?)
    }
}

fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}
