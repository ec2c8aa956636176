//! The PostgreSQL side: the schema that holds the tables, and the counters in it.

mod catalog;
mod connect;
mod extension;
pub mod libpq;
mod rows;
mod sequences;
mod settings;
mod sql;

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use autoinc_mysql_dump::names::{self, Match, Names};
use autoinc_mysql_dump::{Entry, Manifest};
use serde::{Deserialize, Serialize};

pub use self::catalog::{Counter, Table};
use self::libpq::Connection;
use self::sql::Access;
pub use self::sql::{identifier, qualified};
use crate::arguments::TransferArguments;
use crate::output::{self, Heading, Side};
use crate::settings::Setting;
use crate::source::Source;

/// What the user of `--sequences-only` goes without.
const LIMITS: &str = "Plain sequences only: 0 and NULL generate no id, an explicit id does not \
    move the counter, and there is no last_insert_id(), lock mode, increment or offset of MySQL's.";

/// A row of `autoinc.import_counters`.
#[derive(Default, Serialize, Deserialize)]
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
    fn skipped(table: &str, column: &str, reason: String) -> Self {
        let (table_name, column_name) = (table.to_owned(), column.to_owned());
        let (action, reason) = ("skipped".to_owned(), Some(reason));
        Self { table_name, column_name, action, reason, ..Self::default() }
    }

    pub fn is_skipped(&self) -> bool {
        self.action == "skipped"
    }

    pub fn has_reason(&self, start: &str) -> bool {
        self.reason.as_ref().is_some_and(|reason| reason.starts_with(start))
    }

    /// Whether the entry names no one table and column.
    pub fn has_no_match(&self) -> bool {
        self.is_skipped() && (self.has_reason("no such ") || self.has_reason("ambiguous:"))
    }
}

pub struct Target {
    connection: Connection,
    /// The schema of the extension's functions, quoted, or `None` under `--sequences-only`.
    functions: Option<String>,
    /// Its name as it is written in SQL.
    pub database: String,
    pub schema: String,
    /// The schema's, by name, without their partitions.
    pub tables: Vec<Table>,
}

/// Connects, reads the source, leaves in it only the database that goes with the schema, and begins
/// the report.
pub fn open(arguments: &TransferArguments) -> Result<(Source, Target, Heading)> {
    // A dump can take minutes to read, which a wrong password should not cost.
    let mut connection = connect::connect(&arguments.to)?;
    let functions =
        (!arguments.sequences_only).then(|| extension::find(&mut connection)).transpose()?;
    let about = catalog::about(&mut connection)?;
    if let Some(schema) = &arguments.schema {
        ensure!(about.schemas.contains(schema), "schema \"{schema}\" does not exist");
    }

    let mut source = Source::read(&arguments.from)?;
    let databases = source.databases();
    let schema =
        arguments.schema.clone().map_or_else(|| default_schema(&databases, &about.schemas), Ok)?;
    if let Some(database) = names::original(&schema, databases).map(str::to_owned) {
        source.keep_only(&database);
    }
    let heading = Heading {
        source: source.side(),
        target: Side {
            server: format!("PostgreSQL {} at {}", about.version, connection.place()),
            databases: vec![about.database],
        },
        schema: schema.clone(),
        limits: arguments.sequences_only.then_some(LIMITS),
    };
    if !arguments.json {
        heading.print()?;
    }
    if let count @ 2.. = heading.source.databases.len() {
        output::warning(format_args!(
            "the tables of {count} databases are all looked for in schema \"{schema}\"\n\
             hint: --database chooses one of them."
        ));
    }
    source.warnings().iter().for_each(output::warning);
    let tables = catalog::tables(&mut connection, &schema)?;
    Ok((source, Target { connection, functions, database: about.quoted, schema, tables }, heading))
}

/// The schema that a loader has named after one of these databases, or else `public`.
fn default_schema(databases: &BTreeSet<&str>, schemas: &[String]) -> Result<String> {
    let schemas: Names<_> = schemas.iter().map(|name| (name.clone(), &name[..])).collect();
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
    pub fn has_extension(&self) -> bool {
        self.functions.is_some()
    }

    /// For each of MySQL's names, its place in `tables` or why it has none.
    pub fn assign<'a>(&self, names: impl Iterator<Item = &'a str>) -> Vec<Result<usize, String>> {
        let places = self.tables.iter().enumerate().map(|(place, it)| (it.name.clone(), place));
        places.collect::<Names<_>>().assign(names)
    }

    /// What importing would do, with a line for each entry. It only reads.
    pub fn plan(&mut self, manifest: &Manifest) -> Result<Vec<Line>> {
        // An older library does not know this mark, so such entries are turned down here.
        let unmarked = manifest.tables.iter().map(|it| Entry { per_group: false, ..it.clone() });
        let mut lines = self.call(&Manifest { tables: unmarked.collect() }, Access::Read, "")?;
        for (entry, line) in manifest.tables.iter().zip(&mut lines) {
            if let Some(reason) = entry.obstacle().filter(|_| !line.has_no_match()) {
                *line = Line::skipped(&line.table_name, &line.column_name, reason);
            }
        }
        Ok(lines)
    }

    /// Imports in one transaction, in which `settings` are in force, and which fails if it has to
    /// wait for a lock for longer than `patience`.
    pub fn import(
        &mut self,
        manifest: &Manifest,
        settings: &[Setting],
        patience: Duration,
    ) -> Result<Vec<Line>> {
        let timeout = format!("lock_timeout = {}", patience.as_millis());
        let assignments = settings.iter().map(Setting::assignment).chain([timeout]);
        let prelude: String = assignments.map(|it| format!("SET LOCAL {it};")).collect();
        self.call(manifest, Access::Write, &prelude)
    }

    fn call(&mut self, manifest: &Manifest, access: Access, prelude: &str) -> Result<Vec<Line>> {
        let Some(functions) = &self.functions else {
            return self.raise_sequences(manifest, access, prelude);
        };
        self.connection.transaction(access, prelude, |connection| {
            extension::import(connection, functions, manifest, &self.schema, access)
        })
    }
}
