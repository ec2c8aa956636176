//! A dump that is a folder: MySQL Shell's, mydumper's, Dumpling's, or Workbench's.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::BufReader;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use autoinc_mysql_dump::{Dump, Parts};
use percent_encoding::percent_decode_str;
use serde::Deserialize;

use super::compression;
use super::file::{progress, with_hint};

/// What may follow `.sql`. The contents tell how a file is compressed, and whether we can read it.
const COMPRESSED: [&str; 7] = [".gz", ".bz2", ".xz", ".zst", ".lz4", ".snappy", ".zip"];

/// How mydumper and Dumpling end the names of these files.
const DATABASE: &str = "-schema-create.sql";
const TABLE: &str = "-schema.sql";
const NOT_TABLES: [&str; 2] = ["-schema-view.sql", "-schema-sequence.sql"];
const ROWS: [&str; 3] = [".sql", ".dat", ".csv"];

const AGAIN: &str = "hint: Make or copy the dump again.";

/// A file to read.
struct Part<'a> {
    path: &'a Path,
    /// The database of its tables, where only the folder tells it.
    database: Option<String>,
    must_have_table: bool,
}

/// Each file under its name without the ending of a compressed one.
struct Folder(Vec<(String, PathBuf)>);

pub fn read(path: &Path) -> Result<Dump> {
    let folder = Folder::list(path)?;
    let names: BTreeSet<_> = folder.0.iter().map(|(name, _)| &name[..]).collect();
    let has_ended = !names.contains("metadata.partial")
        && (!names.contains("@.json") || names.contains("@.done.json"));
    ensure!(has_ended, "the dump is truncated: its program has not finished it\n{AGAIN}");
    let has_schema_files = names.iter().any(|it| it.ends_with(DATABASE))
        || names.iter().any(|it| it.strip_suffix(TABLE).is_some_and(|it| it.contains('.')));
    let parts = if has_schema_files && !names.contains("@.json") {
        folder.schema_files(&names)?
    } else {
        folder.sql_files(&names)?
    };
    ensure!(
        !parts.is_empty(),
        "the folder has no file with a table's definition\n\
         hint: Name the folder that holds the .sql files, of a dump that is not of rows only."
    );

    let length = parts.iter().filter_map(|it| it.path.metadata().ok()).map(|it| it.len()).sum();
    let (bar, mut dump) = (progress(Some(length)), Parts::default());
    for Part { path, database, must_have_table } in parts {
        with_file(path, |file| {
            let text = compression::undo(bar.wrap_read(file))?;
            let tables = dump.add(text, database.as_deref()).map_err(with_hint)?;
            ensure!(tables > 0 || !must_have_table, "the file has no CREATE TABLE\n{AGAIN}");
            Ok(())
        })?;
    }
    dump.finish().map_err(with_hint)
}

impl Folder {
    fn list(path: &Path) -> Result<Self> {
        let mut files = Vec::new();
        for entry in fs::read_dir(path)? {
            let entry = entry?;
            let name = entry.file_name().to_string_lossy().into_owned();
            let plain = COMPRESSED.iter().find_map(|it| name.strip_suffix(it)).unwrap_or(&name);
            if !name.starts_with('.') && !entry.path().is_dir() {
                files.push((plain.to_owned(), entry.path()));
            }
        }
        files.sort_unstable();
        Ok(Self(files))
    }

    /// What precedes this ending in each name that has it.
    fn ending_in(&self, ending: &'static str) -> impl Iterator<Item = (&str, &Path)> {
        self.0.iter().filter_map(move |(name, path)| Some((name.strip_suffix(ending)?, &**path)))
    }

    /// mydumper and Dumpling have a table in `DATABASE.TABLE-schema.sql`, and its rows elsewhere.
    /// Where a name would not do for a file's, mydumper makes one up and Dumpling escapes it.
    fn schema_files(&self, names: &BTreeSet<&str>) -> Result<Vec<Part<'_>>> {
        let mut databases = BTreeMap::new();
        for (stem, path) in self.ending_in(DATABASE) {
            let name = with_file(path, |file| {
                autoinc_mysql_dump::created_database(compression::undo(file)?).map_err(with_hint)
            })?;
            databases.extend(name.map(|name| (stem, name)));
        }
        let created = |stem: &str| before_dots(stem).find_map(|it| databases.get(it)).cloned();
        let has = |stem: &str, ending: &str| names.contains(&format!("{stem}{ending}")[..]);

        for (stem, path) in ROWS.iter().flat_map(|ending| self.ending_in(ending)) {
            let is_rows = !stem.contains("-schema") && created(stem).is_some();
            if is_rows && !before_dots(stem).chain([stem]).any(|it| has(it, TABLE)) {
                bail!(
                    "the dump has rows in {}, but no definition for them\n{AGAIN}",
                    name_of(path)
                );
            }
        }
        let tables =
            self.ending_in(TABLE).filter(|it| !NOT_TABLES.iter().any(|end| has(it.0, end)));
        let part = |(stem, path)| {
            let first =
                before_dots(stem).last().map(|it| percent_decode_str(it).decode_utf8_lossy());
            let database = created(stem).or(first.map(String::from));
            Part { path, database, must_have_table: true }
        };
        Ok(tables.map(part).collect())
    }

    /// MySQL Shell and Workbench name the database in each file's header.
    fn sql_files(&self, names: &BTreeSet<&str>) -> Result<Vec<Part<'_>>> {
        let tables = self.listed_tables()?;
        if let Some(lost) = tables.iter().find(|it| !names.contains(&it[..])) {
            bail!("the dump lacks {lost}\n{AGAIN}");
        }
        // Shell's files for the whole server have accounts and settings.
        let files = self.0.iter().filter(|(name, _)| {
            name.to_ascii_lowercase().ends_with(".sql") && !name.starts_with("@.")
        });
        Ok((files.map(|(name, path)| (tables.contains(name), path)))
            .map(|(must_have_table, path)| Part { path, database: None, must_have_table })
            .collect())
    }

    /// The files with definitions that MySQL Shell's `DATABASE.json` promise.
    fn listed_tables(&self) -> Result<BTreeSet<String>> {
        #[derive(Deserialize)]
        struct Listing {
            tables: Vec<String>,
            basenames: BTreeMap<String, String>,
        }
        let mut files = BTreeSet::new();
        for (_, path) in self.ending_in(".json").filter(|(stem, _)| !stem.contains('@')) {
            let listing =
                with_file(path, |file| Ok(serde_json::from_reader(BufReader::new(file)).ok()))?;
            if let Some(Listing { tables, basenames }) = listing {
                let stems = tables.iter().filter_map(|table| basenames.get(table));
                files.extend(stems.map(|stem| format!("{stem}.sql")));
            }
        }
        Ok(files)
    }
}

/// What precedes each dot, the longest first.
fn before_dots(name: &str) -> impl Iterator<Item = &str> {
    name.rmatch_indices('.').map(|(dot, _)| &name[..dot])
}

fn with_file<T>(path: &Path, read: impl FnOnce(File) -> Result<T>) -> Result<T> {
    File::open(path).map_err(Into::into).and_then(read).with_context(|| name_of(path))
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().display().to_string()
}
