//! Seeded properties of the reader.

mod common;

use std::io::{self, Read};

use autoinc_mysql_dump::{Dump, Manifest};
use common::{DEPOT, MARIADB, MYSQL, dump, read, sample};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

#[rustfmt::skip]
const WORDS: &[&str] = &[
    "CREATE TABLE", "ALTER TABLE", "CREATE PROCEDURE", "INSERT INTO `t` VALUES (", "DROP", "RENAME",
    "MODIFY", "ADD", "LIKE", "USE", "SET", "TRUNCATE", "BEGIN", "END", "t", "int", "AUTO_INCREMENT",
    "DELIMITER", "mysqldump:", "=", "9", "-", "(", ")", "),(", ",", ".", ";", "'", "'a'", "`", "\\",
    ");", "/*!", "/*", "*/", "--", "\n", "\u{a0}",
];

/// Hands out its bytes in pieces of these sizes, over and over.
struct Pieces<'a>(&'a [u8], std::iter::Cycle<std::slice::Iter<'a, usize>>);

impl Read for Pieces<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let size = buffer.len().min(*self.1.next().unwrap());
        self.0.read(&mut buffer[..size])
    }
}

fn outcome(file: impl Read) -> Result<Dump, String> {
    autoinc_mysql_dump::read(file).map_err(|error| error.to_string())
}

/// Exports of several programs, each of which marks its end.
fn exports() -> Vec<Vec<u8>> {
    let navicat = sample("navicat-cut-short.sql") + "SET FOREIGN_KEY_CHECKS = 1;";
    let utf16 = MYSQL.encode_utf16().flat_map(u16::to_le_bytes).collect();
    vec![MARIADB.into(), DEPOT.into(), navicat.into(), utf16]
}

#[test]
fn every_cut_gives_the_same_or_an_error() {
    for export in exports() {
        let whole = dump(&export).unwrap();
        for end in 0..export.len() {
            assert!(dump(&export[..end]).ok().is_none_or(|part| part == whole), "cut at {end}");
        }
    }
}

#[test]
fn a_cut_is_not_hidden_by_the_dump_that_follows() {
    let find = |text: &[u8]| DEPOT.windows(text.len()).position(|it| it == text).unwrap();
    for end in find(b"-- Host")..find(b"-- Dump completed") {
        assert!(dump([&DEPOT[..end], b"\n", MARIADB.as_bytes()].concat()).is_err(), "cut at {end}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2048,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn chunking_changes_nothing(export in select(exports()), sizes in vec(1..200usize, 1..8)) {
        let whole = dump(&export).unwrap();
        prop_assert_eq!(outcome(Pieces(&export, sizes.iter().cycle())), Ok(whole));
    }

    #[test]
    fn chunking_changes_no_error_either(
        words in vec(select(WORDS), 0..40), glue in select(&["", " "][..]), size in 1..40usize,
    ) {
        // The padding takes the words past what is read ahead at the start of the line.
        let padding = " ".repeat(1100);
        let file = format!("CREATE TABLE t (i SERIAL);{padding}INSERT INTO t VALUES (1{}", words.join(glue));
        let pieces = Pieces(file.as_bytes(), std::slice::from_ref(&size).iter().cycle());
        prop_assert_eq!(outcome(pieces), outcome(file.as_bytes()));
    }

    #[test]
    fn a_stray_line_gives_the_same_or_an_error(
        place: Index, line in "(Set|Select|Create|Drop|Insert|Warning:|)[ a-z'\"`(),.:]{0,20}",
    ) {
        let mut lines: Vec<_> = MARIADB.split_inclusive(";\n").collect();
        let line = line + "\n";
        lines.insert(place.index(lines.len()), &line);
        if let Ok(found) = dump(lines.concat()) {
            prop_assert_eq!(found, dump(MARIADB).unwrap());
        }
    }

    #[test]
    fn a_lost_mark_gives_the_same_or_an_error(place: Index) {
        let marks: Vec<_> = MARIADB.match_indices([';', '\'', '`', '(', ')', ',']).collect();
        let (at, _) = *place.get(&marks);
        if let Ok(found) = dump([&MARIADB[..at], " ", &MARIADB[at + 1..]].concat()) {
            prop_assert_eq!(found.manifest, dump(MARIADB).unwrap().manifest);
        }
    }

    #[test]
    fn comments_strings_and_blobs_mean_nothing(
        decoy in vec(select(WORDS), 0..20), blob: Vec<u8>, next in 1..=u64::MAX,
    ) {
        let decoy = decoy.join(" ");
        let comment = decoy.replace("*/", "").replace('\n', "");
        let string = decoy.replace('\\', "\\\\").replace('\'', "''");
        let mut file = format!(
            "# {comment}\nCREATE TABLE t (/* {comment} */ n int COMMENT '{string}', -- {comment}\n\
             id int AUTO_INCREMENT) AUTO_INCREMENT={next} COMMENT='{string}'; INSERT t VALUES (_binary '"
        ).into_bytes();
        for byte in blob {
            file.extend(matches!(byte, b'\'' | b'\\').then_some(b'\\').into_iter().chain([byte]));
        }
        file.extend(b"');");
        prop_assert_eq!(read(file), [format!("t.id int {next}")]);
    }

    #[test]
    fn any_input_is_an_error_or_a_manifest_that_reads_back(words in vec(select(WORDS), 0..30)) {
        if let Ok(found) = dump(format!("CREATE TABLE t (i SERIAL); {}", words.join(" "))) {
            let json = serde_json::to_string(&found.manifest).unwrap();
            prop_assert_eq!(serde_json::from_str::<Manifest>(&json).unwrap(), found.manifest);
        }
    }
}
