//! The tables that a dump's DDL leaves behind.

use std::collections::{BTreeMap, BTreeSet};

use crate::clause::Clause;
use crate::error::Fault;
use crate::table::{NOT_A_COLUMN, Table};
use crate::{Dump, Entry, Gap, Lack, Manifest};

/// A database, if the dump names one, and a table.
type TableName = (Option<String>, String);
type Tables = BTreeMap<TableName, Table>;

#[derive(Default)]
pub struct Schema {
    database: Option<String>,
    /// A statement has named a database, and not only a header.
    names_database: bool,
    /// No table has been created since the latest `USE`.
    is_freshly_chosen: bool,
    tables: Tables,
    /// These hide the tables of the same names.
    temporary: Tables,
    /// The name in the latest `CREATE DATABASE`.
    pub created_database: Option<String>,
}

impl Schema {
    pub fn table_count(&self) -> usize {
        self.tables.len() + self.temporary.len()
    }

    /// Follows an export's header, unless a `USE` has been put in front of it to redirect it.
    pub fn assume_database(&mut self, database: Option<String>) {
        if !self.is_freshly_chosen {
            self.database = database;
        }
    }

    /// Goes on in this database, whatever came before.
    pub fn enter_database(&mut self, database: Option<String>) {
        (self.database, self.is_freshly_chosen) = (database, false);
    }

    /// Adds the tables of a dump's file of this number. Fails with the name of one that differs from
    /// an earlier file's.
    pub fn absorb(&mut self, part: Self, number: usize) -> Result<(), String> {
        self.names_database = true;
        for (name, table) in part.tables {
            let mysqldump = table.mysqldump.map(|(_, line)| (number, line));
            insert_new(&mut self.tables, name.clone(), Table { mysqldump, ..table })
                .map_err(|_| name.1)?;
        }
        Ok(())
    }

    pub fn apply(
        &mut self,
        mut statement: Clause<'_>,
        mysqldump: Option<u64>,
    ) -> Result<(), Fault> {
        let s = &mut statement;
        let verb = s.eat_any(&["ALTER", "CREATE", "DROP", "RENAME", "TRUNCATE", "USE"]);
        let replaces = s.eat(&["OR", "REPLACE"]);
        while verb == Some("ALTER") && s.eat_any(&["IGNORE", "OFFLINE", "ONLINE"]).is_some() {}
        let is_temporary = s.eat(&["TEMPORARY", "TABLE"]) || s.eat(&["TEMPORARY", "TABLES"]);
        let object = match verb {
            _ if is_temporary => Some("TABLE"),
            Some("TRUNCATE") => s.eat_any(&["TABLE"]),
            Some("USE") => None,
            _ => s.eat_any(&["TABLE", "TABLES", "DATABASE", "SCHEMA"]),
        };
        match (verb.unwrap_or_default(), object) {
            ("USE", _) => {
                self.database = Some(s.name()?);
                (self.names_database, self.is_freshly_chosen) = (true, true);
            }
            ("TRUNCATE", _) => self.truncate(statement)?,
            ("CREATE", Some("TABLE")) => {
                self.is_freshly_chosen = false;
                let keeps = s.eat(&["IF", "NOT", "EXISTS"]);
                let name = self.table_name(s)?;
                let mysqldump = mysqldump.map(|line| (0, line));
                let table = Table { mysqldump, ..self.define(statement)? };
                let tables = if is_temporary { &mut self.temporary } else { &mut self.tables };
                if replaces {
                    tables.remove(&name);
                }
                if !(keeps && tables.contains_key(&name)) {
                    insert_new(tables, name, table)?;
                }
            }
            ("ALTER", Some("TABLE")) => self.alter(statement)?,
            ("DROP", Some("TABLE" | "TABLES")) => self.drop(statement, is_temporary)?,
            ("RENAME", Some("TABLE" | "TABLES")) => self.rename(statement)?,
            ("DROP", Some(_)) => self.drop_database(statement)?,
            ("CREATE", Some("DATABASE" | "SCHEMA")) if replaces => self.drop_database(statement)?,
            ("CREATE", Some("DATABASE" | "SCHEMA")) => {
                s.eat(&["IF", "NOT", "EXISTS"]);
                self.created_database = s.name().ok();
            }
            ("ALTER", Some("DATABASE" | "SCHEMA")) => {}
            _ => return Err("text that is not SQL"),
        }
        Ok(())
    }

    pub fn into_dump(self) -> Dump {
        let databases: BTreeSet<_> = self.tables.keys().map(|(database, _)| database).collect();
        let is_single = databases.len() == 1;
        let origin = databases.first().filter(|_| is_single && !self.names_database);
        let origin = origin.and_then(|&database| database.clone());
        let mut gaps: Vec<_> = (databases.into_iter())
            .flat_map(|database| {
                let named = database.clone().filter(|_| !is_single);
                Lack::among(self.tables.range(names_in(database)).map(|(_, table)| table))
                    .map(|lack| Gap { database: named, lack })
            })
            .collect();
        let (mut entries, mut plain_tables) = (Vec::new(), Vec::new());
        for ((database, name), table) in self.tables {
            let (database, per_group) =
                (database.filter(|_| origin.is_none()), table.counts_per_group());
            match table.column {
                Some(column) => entries.push(Entry {
                    database,
                    table: name,
                    column: column.name,
                    column_type: column.column_type,
                    next_value: table.next_value.unwrap_or(1).max(1),
                    per_group,
                }),
                None => plain_tables.push((database, name)),
            }
        }
        if entries.is_empty() {
            gaps = vec![Gap { database: None, lack: Lack::Columns }];
        }
        Dump { manifest: Manifest { tables: entries }, gaps, origin, plain_tables }
    }

    fn table_name(&mut self, clause: &mut Clause<'_>) -> Result<TableName, Fault> {
        let first = clause.name()?;
        if !clause.eat_symbol(b'.') {
            return Ok((self.database.clone(), first));
        }
        self.names_database = true;
        Ok((Some(first), clause.name()?))
    }

    /// The tables among which a statement would find this name.
    fn home_of(&mut self, name: &TableName) -> &mut Tables {
        if self.temporary.contains_key(name) { &mut self.temporary } else { &mut self.tables }
    }

    /// Takes what follows the name in `CREATE TABLE`.
    fn define(&mut self, mut statement: Clause<'_>) -> Result<Table, Fault> {
        let definitions = statement.group();
        let mut like = definitions.unwrap_or(statement);
        if like.eat(&["LIKE"]) {
            let name = self.table_name(&mut like)?;
            like.expect_end()?;
            let model = self.home_of(&name).get(&name).ok_or("a copy of a table that it lacks")?;
            return Ok(Table { next_value: None, ..model.clone() });
        }
        let mut table = Table::default();
        let columns = definitions.filter(|it| !it.starts_with_any(&["SELECT", "WITH"]));
        columns.into_iter().flat_map(Clause::parts).try_for_each(|it| table.define(it))?;
        table.read_options(statement)?;
        Ok(table)
    }

    fn alter(&mut self, mut statement: Clause<'_>) -> Result<(), Fault> {
        let is_optional = statement.eat(&["IF", "EXISTS"]);
        let old_name = self.table_name(&mut statement)?;
        let existing = self.home_of(&old_name).get(&old_name).cloned();
        let is_known = existing.is_some();
        let (mut name, mut table) = (old_name.clone(), existing.unwrap_or_default());
        for part in statement.parts() {
            let mut rest = part;
            if rest.eat(&["RENAME"])
                && !rest.starts_with_any(&["COLUMN"])
                && !rest.starts_with_any(NOT_A_COLUMN)
            {
                rest.eat_any(&["TO", "AS"]);
                name = self.table_name(&mut rest)?;
            } else {
                table.alter(part)?;
            }
        }
        if is_known || table.column.is_some() && !is_optional {
            let tables = self.home_of(&old_name);
            tables.remove(&old_name);
            insert_new(tables, name, table)
        } else if table.next_value.is_some() && !is_optional {
            Err("a counter for a table that it lacks")
        } else {
            Ok(())
        }
    }

    fn truncate(&mut self, mut statement: Clause<'_>) -> Result<(), Fault> {
        let name = self.table_name(&mut statement)?;
        // A counter that was stated is now known to be 1. Rows are loaded after a TRUNCATE, though,
        // so it does not make up for a file that states none.
        if let Some(table) = self.home_of(&name).get_mut(&name) {
            table.next_value = table.next_value.and(Some(1));
        }
        end_of_names(statement)
    }

    fn drop(&mut self, mut statement: Clause<'_>, only_temporary: bool) -> Result<(), Fault> {
        statement.eat(&["IF", "EXISTS"]);
        for mut part in statement.parts() {
            let name = self.table_name(&mut part)?;
            if self.temporary.remove(&name).is_none() && !only_temporary {
                self.tables.remove(&name);
            }
            end_of_names(part)?;
        }
        Ok(())
    }

    fn rename(&mut self, mut statement: Clause<'_>) -> Result<(), Fault> {
        statement.eat(&["IF", "EXISTS"]);
        for mut part in statement.parts() {
            let old = self.table_name(&mut part)?;
            eat_wait(&mut part);
            part.eat(&["TO"]);
            let new = self.table_name(&mut part)?;
            part.expect_end()?;
            let tables = self.home_of(&old);
            if let Some(table) = tables.remove(&old) {
                insert_new(tables, new, table)?;
            }
        }
        Ok(())
    }

    fn drop_database(&mut self, mut statement: Clause<'_>) -> Result<(), Fault> {
        statement.eat(&["IF", "EXISTS"]);
        let database = Some(statement.name()?);
        self.tables.extract_if(names_in(&database), |_, _| true).for_each(drop);
        Ok(())
    }
}

/// A range that holds the names of one database's tables.
fn names_in(database: &Option<String>) -> std::ops::Range<TableName> {
    let successor = database.as_ref().map_or(String::new(), |name| format!("{name}\0"));
    (database.clone(), String::new())..(Some(successor), String::new())
}

/// MySQL would refuse the second table, so there is no telling which of the two is meant.
fn insert_new(tables: &mut Tables, name: TableName, table: Table) -> Result<(), Fault> {
    match tables.insert(name, table.clone()) {
        Some(other) if (&other.column, other.next_value) != (&table.column, table.next_value) => {
            Err("a second table of the same name")
        }
        _ => Ok(()),
    }
}

/// Passes MariaDB's limit on waiting for a lock.
fn eat_wait(clause: &mut Clause<'_>) {
    if clause.eat_any(&["NOWAIT", "WAIT"]) == Some("WAIT") {
        clause.next_token();
    }
}

fn end_of_names(mut clause: Clause<'_>) -> Result<(), Fault> {
    eat_wait(&mut clause);
    clause.eat_any(&["CASCADE", "RESTRICT"]);
    clause.expect_end()
}
