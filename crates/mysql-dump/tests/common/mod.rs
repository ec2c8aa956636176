//! Sample dumps, and short ways to read one.

use autoinc_mysql_dump::{Dump, Error};

pub const MARIADB: &str = include_str!("../../../../tests/dumps/shop.mariadb-dump.sql");
pub const MYSQL: &str = include_str!("../../../../tests/dumps/shop.mysqldump-no-data.sql");
/// It has blobs, and so is not UTF-8.
pub const DEPOT: &[u8] = include_bytes!("../../../../tests/dumps/depot.mysqldump.sql");

pub fn sample(name: &str) -> String {
    std::fs::read_to_string(format!("{}/../../tests/dumps/{name}", env!("CARGO_MANIFEST_DIR")))
        .unwrap()
}

pub fn dump(file: impl AsRef<[u8]>) -> Result<Dump, Error> {
    autoinc_mysql_dump::read(file.as_ref())
}

/// A line for each entry.
#[track_caller]
pub fn read(file: impl AsRef<[u8]>) -> Vec<String> {
    let found =
        dump(&file).unwrap_or_else(|error| panic!("{error}:\n{}", file.as_ref().escape_ascii()));
    (found.manifest.tables.into_iter())
        .map(|it| {
            format!("{}.{} {} {}", it.table, it.column, it.column_type.unwrap(), it.next_value)
        })
        .collect()
}
