//! Dumps that come as many files.

use autoinc_mysql_dump::{Dump, Error, Lack, Parts, created_database};

fn table(name: &str, counter: u64) -> String {
    format!("CREATE TABLE `{name}` (id int AUTO_INCREMENT KEY) AUTO_INCREMENT={counter};\n")
}

fn shell(database: &str, table: &str) -> String {
    format!("-- MySQLShell dump 2.0.1\n--\n-- Host: h    Database: {database}    Table: {table}\n")
}

fn read(files: &[(&str, Option<&str>)]) -> Result<Dump, Error> {
    let mut parts = Parts::default();
    for (file, database) in files {
        parts.add(file.as_bytes(), *database)?;
    }
    parts.finish()
}

fn entries(dump: Dump) -> Vec<String> {
    let entries = dump.manifest.tables.into_iter();
    entries.map(|it| format!("{}.{} {}", it.database.unwrap(), it.table, it.next_value)).collect()
}

#[test]
fn no_file_reaches_into_another() {
    let dump = read(&[
        (&format!("USE a; {}", table("t", 5)), Some("ignored")),
        (&table("t", 6), Some("b")),
        ("DROP TABLE IF EXISTS t; CREATE VIEW v AS SELECT 1;", Some("b")),
        (&(shell("c d", "t") + &table("t", 7)), None),
        ("CREATE TABLE plain (n int);", Some("b")),
    ])
    .unwrap();
    assert_eq!(dump.plain_tables, [(Some("b".into()), "plain".into())]);
    assert_eq!(entries(dump), ["a.t 5", "b.t 6", "c d.t 7"]);
}

#[test]
fn two_backups_are_not_one_dump() {
    let backup = |counter| format!("DROP TABLE IF EXISTS t; {}", table("t", counter));
    let outcome = read(&[(&backup(9), None), (&backup(5), None)]);
    assert!(matches!(outcome, Err(Error::Repeated { table }) if table == "t"));
    assert!(matches!(read(&[("SET NAMES utf8;", None)]), Err(Error::NotADump { .. })));
}

#[test]
fn a_file_without_options_is_not_excused_by_another() {
    let mysqldump = |body: &str| format!("-- MySQL dump 10.13\n{body}\n-- Dump completed\n");
    let stripped = mysqldump("CREATE TABLE u (id int AUTO_INCREMENT KEY);");
    let dump = read(&[(&mysqldump(&table("t", 5)), None), (&stripped, None)]).unwrap();
    assert_eq!(dump.gaps[0].lack, Lack::Counters);
}

#[test]
fn mysql_shells_files_can_be_appended_in_any_order() {
    let files = [
        "-- MySQLShell dump 2.0.1\n-- Host: h    Database: b\nUSE `b`;\n".to_owned(),
        shell("a", "t") + &table("t", 500),
        shell("b", "t") + &table("t", 7),
    ];
    let dump = autoinc_mysql_dump::read(files.concat().as_bytes()).unwrap();
    assert_eq!(entries(dump), ["a.t 500", "b.t 7"]);
}

#[test]
fn the_database_that_a_file_creates() {
    let name = |file: &str| created_database(file.as_bytes()).unwrap();
    assert_eq!(name("CREATE DATABASE /*!32312 IF NOT EXISTS*/ `a.``b`;").unwrap(), "a.`b");
    assert_eq!(name("SET NAMES binary;"), None);
}
