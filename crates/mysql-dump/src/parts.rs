//! A dump that comes as many files.

use std::io::Read;

use crate::lexer::Lexer;
use crate::schema::Schema;
use crate::{Dump, Error, MOST_TABLES, reader, text};

/// Each file is read by itself, so their order makes no difference: none can drop or replace a
/// table of another's.
#[derive(Default)]
pub struct Parts {
    whole: Schema,
    count: usize,
}

impl Parts {
    /// Returns how many tables the file defines. They are in `database` unless it says otherwise.
    pub fn add(&mut self, file: impl Read, database: Option<&str>) -> Result<usize, Error> {
        let part = reader::read_part(Lexer::new(&mut text(file)?), database)?;
        let tables = part.table_count();
        self.count += 1;
        self.whole.absorb(part, self.count).map_err(|table| Error::Repeated { table })?;
        if self.whole.table_count() > MOST_TABLES {
            return Err(Error::TooLarge { what: "tables", limit: MOST_TABLES });
        }
        Ok(tables)
    }

    pub fn finish(self) -> Result<Dump, Error> {
        if self.whole.table_count() == 0 {
            return Err(Error::NotADump { sign: "it has no CREATE TABLE" });
        }
        Ok(self.whole.into_dump())
    }
}

/// The database that a file creates, for programs that name a table's nowhere else.
pub fn created_database(file: impl Read) -> Result<Option<String>, Error> {
    Ok(reader::read_part(Lexer::new(&mut text(file)?), None)?.created_database)
}
