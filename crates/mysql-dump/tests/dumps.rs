//! Dumps as people have them.

mod common;

use std::io::{self, Read};

use autoinc_mysql_dump::{Error, Lack};
use common::{DEPOT, MARIADB, MYSQL, dump, read, sample};

const SHOP: [&str; 6] = [
    "OrderItems.ItemID mediumint 3",
    "drained_queue.id bigint unsigned 5000000000",
    "größe.id tinyint unsigned 250",
    "never_used.id int 1",
    "orders.id int unsigned 17003",
    "users.id int 2",
];

const VAN: &str = "CREATE TABLE van (id int AUTO_INCREMENT KEY) AUTO_INCREMENT=31";
const PARCEL: &str = "CREATE TABLE parcel (id int AUTO_INCREMENT KEY) AUTO_INCREMENT=5200";
const BOTH: [&str; 2] = ["parcel.id int 5200", "van.id int 31"];

fn complaint(file: impl AsRef<[u8]>) -> String {
    dump(file).unwrap_err().to_string()
}

fn databases(file: &str) -> Vec<String> {
    let entries = dump(file).unwrap().manifest.tables.into_iter();
    entries.map(|it| format!("{}.{} {}", it.database.unwrap(), it.table, it.next_value)).collect()
}

fn lacks(file: impl AsRef<[u8]>) -> Vec<(Option<String>, Lack)> {
    dump(file).unwrap().gaps.into_iter().map(|gap| (gap.database, gap.lack)).collect()
}

#[test]
fn dump_programs_in_every_encoding() {
    for dump in [MARIADB, MYSQL] {
        let windows = format!("\u{feff}{}", dump.replace('\n', "\r\n"));
        let files = [
            dump.into(),
            windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            dump.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            dump.chars().map(|character| u8::try_from(character).unwrap()).collect(),
            windows.into_bytes(),
        ];
        for file in files {
            assert_eq!(read(file), SHOP);
        }
    }
}

#[test]
fn phpmyadmin() {
    let file = "-- phpMyAdmin SQL Dump\nSTART TRANSACTION;
        CREATE TABLE `a` (`id` int(10) UNSIGNED NOT NULL, `n` int) ENGINE=InnoDB;
        ALTER TABLE `a` ADD PRIMARY KEY (`id`), ADD KEY `n` (`n`);
        ALTER TABLE `a` MODIFY `id` int(10) UNSIGNED NOT NULL AUTO_INCREMENT, AUTO_INCREMENT=42;";
    assert_eq!(read(format!("{file} COMMIT;")), ["a.id int unsigned 42"]);
    assert!(matches!(dump(file), Err(Error::Truncated { .. })));
}

#[test]
fn hand_written_ddl() {
    let dump = r#"
        create table if not exists `db`.`a``b` (auto_increment int, "i d" Serial) auto_increment 5;
        CREATE TABLE c (id smallint(5) zerofill serial default value, KEY auto_increment (id))
            /*!50100 PARTITION BY RANGE (id) (PARTITION p VALUES LESS THAN (9)) */;
        CREATE TABLE d LIKE c; ALTER TABLE d CHANGE id n bigint AUTO_INCREMENT, RENAME TO e;
        CREATE TABLE f (id int AUTO_INCREMENT); DROP TABLE f;
        CREATE TABLE g (id int AUTO_INCREMENT); ALTER TABLE g MODIFY id int;
        DELIMITER $$
        CREATE PROCEDURE p() BEGIN DROP TABLE c; CREATE TABLE h (id SERIAL); END$$
        DELIMITER ;
        SET sql_mode = 'NO_BACKSLASH_ESCAPES'; INSERT INTO c VALUES ('\');
        ALTER TABLE c ENGINE = InnoDB AUTO_INCREMENT = 7"#;
    assert_eq!(
        read(dump),
        ["c.id smallint unsigned 7", "e.n bigint 1", "a`b.i d bigint unsigned 5"]
    );
}

#[test]
fn no_break_spaces() {
    let dump = "CREATE TABLE t (id int unsigned AUTO_INCREMENT) AUTO_INCREMENT = 4";
    assert_eq!(read(dump.replace(' ', "\u{a0}")), ["t.id int unsigned 4"]);
}

#[test]
fn routines_are_not_run_and_rows_are_not_read() {
    let others = ["Parcel.n bigint 7", "van`s; \"trips\".trip id smallint 31"];
    assert_eq!(read(DEPOT), [others[0], "parcel.id int unsigned 5202", others[1]]);
    let source = sample("depot.source.sql");
    assert_eq!(read(source), [others[0], "parcel.id int unsigned 5200", others[1]]);
}

#[test]
fn statements_that_leave_both_tables_alone() {
    for between in [
        "CREATE PROCEDURE p() BEGIN SELECT 1; TRUNCATE van; BEGIN END; DROP TABLE van; END;",
        "CREATE DEFINER=root@db.example.org PROCEDURE p() DROP TABLE van;",
        "CREATE DEFINER = CURRENT_USER() TRIGGER t BEFORE INSERT ON van FOR EACH ROW SET @a = 1;",
        "CREATE TEMPORARY TABLE van (i SERIAL); TRUNCATE van; DROP TABLE van;",
        "DROP TEMPORARY TABLE IF EXISTS van; DROP TABLE IF EXISTS Van, other.van CASCADE;",
        "SHOW CREATE TABLE van; GRANT CREATE, DROP, CREATE TEMPORARY TABLES ON *.* TO 'a'@'%';",
        "ALTER TABLE van ADD truncate int, TRUNCATE PARTITION p, RENAME KEY a TO b;",
        "INSERT INTO van VALUES (1, 'a\nCREATE TABLE b (i SERIAL);'), (\\N, \"'\" /* ' */);",
        "CREATE TABLE copy AS SELECT auto_increment FROM information_schema.tables;",
        "SET NAMES sjis; INSERT INTO van VALUES ('\u{95}\\'), ('\u{95}');",
        "DELIMITER $$",
        "mysqldump: [Warning] Using a password isn't secure.",
        "C:\\bin\\mysqldump.exe: Error: 'Access denied; ...' when trying to dump tablespaces",
        "WARNING: you don't want this\nEnter password: -- a comment",
        "\u{feff}Warning: it's so",
        &format!("{VAN};"),
    ] {
        let file = format!("{VAN};\n{between}\n{PARCEL};");
        // One byte for each character below U+0100.
        let bytes =
            |it: char| u8::try_from(it).map_or_else(|_| it.to_string().into(), |it| vec![it]);
        assert_eq!(read(file.chars().flat_map(bytes).collect::<Vec<_>>()), BOTH, "{between}");
    }
}

#[test]
fn text_that_is_not_understood_names_its_line() {
    for second_line in [
        "Tables of the depot",
        "Create the tables",
        "Use these tables",
        "// it's a comment",
        "```",
        "<br />",
        "source more.sql;",
        "\\. more.sql",
        "mysqldump: Couldn't execute 'SHOW CREATE TABLE `lost`'",
        "Note: CREATE TABLE t (id int AUTO_INCREMENT);",
        "CREATE TABEL t (id int AUTO_INCREMENT);",
        "CREATE TABLE t (id int AUTO_INCREMENT;",
        "CREATE TABLE t (id int AUTO_INCREMENT)) AUTO_INCREMENT=4;",
        "CREATE TABLE t (n int id int AUTO_INCREMENT);",
        "CREATE TABLE t (n int, KEY (n) id int AUTO_INCREMENT);",
        "CREATE TABLE t (a SERIAL, b SERIAL);",
        "CREATE TABLE t (a SERIAL) CREAT TABLE u (b SERIAL) AUTO_INCREMENT=4 AUTO_INCREMENT=5;",
        "CREATE TABLE t (a SERIAL) CREAT TABLE u (b SERIAL) AUTO_INCREMENT=4;",
        "CREATE TABLE t (a SERIAL) u (b int AUTO_INCREMENT) AUTO_INCREMENT=4;",
        "CREATE TABLE t (a SERIAL) AUTO_INCREMENT=5,200;",
        "CREATE TABLE t (a SERIAL) AUTO_INCREMENT=5.2e3;",
        "CREATE TABLE t (a SERIAL) AUTO_INCREMENT=99999999999999999999;",
        "CREATE TABLE t LIKE unknown;",
        "CREATE TABLE van (id int AUTO_INCREMENT) AUTO_INCREMENT=4;",
        "ALTER TABLE Van AUTO_INCREMENT=900;",
        "ALTER TABLE van MODIFY id int AUTO_INCREMENT AUTO_INCREMENT=900;",
        "INSERT INTO van VALUES ('O'Neil');",
        "INSERT INTO van VALUES (1;",
        "CREATE PROCEDURE p() BEGIN SELECT 1;",
        "DELIMITER ; DROP TABLE van;",
    ] {
        let message = complaint(format!("{VAN};\n{second_line}\n{PARCEL};\nSELECT 'Darcy';"));
        assert!(message.contains("line 2"), "{second_line}: {message}");
    }
}

#[test]
fn a_missing_semicolon_hides_nothing() {
    let before = [
        "CREATE TABLE t (i SERIAL) AUTO_INCREMENT=4",
        "ALTER TABLE van ADD n int",
        "DROP VIEW v",
        "SET @a = 1",
        "COMMIT",
        "INSERT INTO van VALUES (1),(2)",
        "INSERT INTO van VALUES (1),",
        "Select what you need.",
        "Create trigger",
        "CREATE PROCEDURE p() SELECT 1",
        "CREATE PROCEDURE p() BEGIN SELECT 1; END",
        "DELIMITER $$\rCREATE PROCEDURE p() BEGIN SELECT 1; END;",
    ];
    let after =
        [PARCEL, "ALTER IGNORE TABLE van AUTO_INCREMENT=9", "DROP TABLES van", "DROP SCHEMA s"];
    for first in before {
        let short = ["TRUNCATE van", "USE other"].into_iter();
        for second in after.into_iter().chain(short.filter(|_| !first.ends_with([',', '.']))) {
            let message = complaint(format!("{VAN};\n{first}\n{second};"));
            assert!(message.contains("line 3"), "{first} {second}: {message}");
        }
    }
}

#[test]
fn statements_that_take_tables_or_counters_away() {
    let start = format!("USE a\n{VAN}; USE ab; {PARCEL};");
    for (statement, left) in [
        ("DROP DATABASE a", &["ab.parcel 5200"][..]),
        ("DROP SCHEMA IF EXISTS `ab`", &["a.van 31"]),
        ("CREATE OR REPLACE DATABASE ab", &["a.van 31"]),
        ("CREATE DATABASE IF NOT EXISTS ab", &["a.van 31", "ab.parcel 5200"]),
        ("DROP TABLES IF EXISTS gone, a.van", &["ab.parcel 5200"]),
        ("TRUNCATE TABLE parcel", &["a.van 31", "ab.parcel 1"]),
        ("TRUNCATE a.van", &["a.van 1", "ab.parcel 5200"]),
        ("RENAME TABLES parcel TO t, a.van TO parcel", &["ab.parcel 31", "ab.t 5200"]),
    ] {
        assert_eq!(databases(&format!("{start} {statement};")), left, "{statement}");
    }
}

#[test]
fn appended_exports_keep_to_their_databases() {
    let appended = sample("two-dumps-appended.sql");
    assert_eq!(databases(&appended), ["depot.parcel 88000", "depot_test.parcel 12"]);
    assert_eq!(
        databases(&format!("USE b; {appended}")),
        ["b.parcel 88000", "depot_test.parcel 12"]
    );

    let navicat = sample("navicat-cut-short.sql") + "SET FOREIGN_KEY_CHECKS = 1;\n";
    let phpmyadmin = format!("-- phpMyAdmin SQL Dump\n-- Database: `b`\n{PARCEL};");
    assert_eq!(databases(&(navicat + &phpmyadmin)), ["b.parcel 5200", "depot.parcel 5200"]);

    let alone = dump(MARIADB.repeat(2)).unwrap();
    assert_eq!(alone.origin.as_deref(), Some("shop"));
    assert!(alone.manifest.tables.iter().all(|entry| entry.database.is_none()));
}

#[test]
fn what_is_not_stated_is_told() {
    let (ansi, bare) =
        (sample("ansi-mode-has-no-counters.sql"), sample("skip-opt-has-no-columns.sql"));
    assert_eq!(read(&ansi), ["parcel.id int 1"]);
    assert_eq!(lacks(&ansi), [(None, Lack::Counters)]);
    assert_eq!(lacks(&bare), [(None, Lack::Columns)]);
    assert_eq!(lacks("CREATE TABLE t (i SERIAL); TRUNCATE t;"), [(None, Lack::Counters)]);
    assert_eq!(lacks(format!("{VAN}; TRUNCATE van;")), []);
    // Their table never_used has no counter either.
    assert_eq!(lacks(MARIADB), []);
    assert_eq!(lacks(MARIADB.replace("ENGINE=InnoDB", "")), []);
    // A sound dump does not vouch for the one appended to it.
    assert_eq!(lacks(format!("{MARIADB}{ansi}")), [(Some("depot".into()), Lack::Counters)]);
    for (part, lack) in [(ansi, Lack::Counters), (bare, Lack::Columns)] {
        assert_eq!(lacks(format!("{MARIADB}{}", part.replace("depot", "shop"))), [(None, lack)]);
    }
}

#[test]
fn messages_of_the_client() {
    assert_eq!(read(sample("stderr-in-dump.sql")), ["parcel.id int 5200"]);
    let split = MARIADB.replace("AUTO_INCREMENT=250", "AUTO_INC-- Retrieving rows...\nREMENT=250");
    assert!(complaint(split).contains("--verbose on line"));
}

#[test]
fn exports_that_are_cut_short() {
    let navicat = sample("navicat-cut-short.sql");
    let adminer =
        format!("-- Adminer 4.8.1 MySQL 8.0.36 dump\nSET foreign_key_checks = 0;\n{PARCEL};\n");
    let heidi = format!("/*!40101 SET @OLD_SQL_MODE=@@SQL_MODE */;\n{PARCEL};\n");
    for (start, end) in [
        (&navicat, "SET FOREIGN_KEY_CHECKS = 1;"),
        (&adminer, "-- 2026-03-04 10:11:12"),
        (&heidi, "/*!40101 SET SQL_MODE=IFNULL(@OLD_SQL_MODE, '') */;"),
    ] {
        assert_eq!(read(format!("{start}{end}")), ["parcel.id int 5200"]);
        assert!(complaint(start).contains("truncated"), "{start}");
        assert!(complaint(format!("{start}{start}{end}")).contains("truncated"), "{start}");
    }
    // Neither people nor the early Navicat turn the checks back on.
    assert_eq!(read(format!("SET FOREIGN_KEY_CHECKS = 0; {VAN}; {PARCEL}")), BOTH);
    let early =
        navicat.replace("Source Schema", "Source Database").replace("SET NAMES utf8mb4;", "");
    assert_eq!(read(early), ["parcel.id int 5200"]);
}

#[test]
fn other_files_are_named_for_what_they_are() {
    for (file, cause) in [
        (&b"\x1f\x8b\x08"[..], "compressed with gzip"),
        (b"", "no CREATE TABLE"),
        (b"id,name\n1,O'Neil\n", "not SQL"),
        (sample("xml-dump.xml").as_bytes(), "XML"),
        (b"PGDMP\x01", "pg_dump wrote it"),
        (b"INSERT INTO `t` VALUES (1);", "no CREATE TABLE"),
        (b"-- PostgreSQL database dump\nCREATE TABLE t (id serial);", "pg_dump wrote it"),
        (b"CREATE TABLE t (id INTEGER PRIMARY KEY AUTOINCREMENT);", "not in MySQL's dialect"),
    ] {
        let message = complaint(file);
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_definition_cannot_take_all_the_memory() {
    for part in ["a,", &format!("'{}',", "a".repeat(1000))] {
        let file = format!("CREATE TABLE t ({})", part.repeat(9_000_000 / part.len()));
        assert!(matches!(dump(file), Err(Error::TooLarge { .. })));
    }
}

#[test]
fn the_source_can_cancel_even_inside_a_value() {
    struct Cancelled;

    impl Read for Cancelled {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::other(format!("asked for little: {}", buffer.len() <= 1 << 20)))
        }
    }

    let file = b"INSERT t VALUES ('".chain(io::repeat(b'a').take(3 << 20)).chain(Cancelled);
    let message = autoinc_mysql_dump::read(file).unwrap_err().to_string();
    assert!(message.ends_with("asked for little: true"), "{message}");
}
