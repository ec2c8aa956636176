//! Reads the AUTO_INCREMENT counters out of a MySQL dump, as a [`Manifest`].
//!
//! Text is either read rightly or is an error that names its line. A guess could lose a table or
//! give it another's counter, and nobody would notice before an id came back.
//!
//! `sqlparser`'s tokenizer does not fit: it needs valid UTF-8, which a dump with blobs is not, it
//! keeps every token of the file in memory, it cannot be interrupted, and it does not know
//! `DELIMITER`. So there is a small lexer here, over a stream of bytes.

#![forbid(unsafe_code)]

mod chatter;
mod clause;
mod encoding;
mod envelope;
mod error;
mod gap;
mod input;
mod keys;
mod lexer;
mod lookout;
mod manifest;
pub mod names;
pub mod namesakes;
mod parts;
mod reader;
mod routine;
mod rows;
mod schema;
mod statement;
mod table;
mod token;

use std::io::Read;

pub use encoding::{compression, text};
pub use error::Error;
pub use gap::{Gap, Lack};
pub use manifest::{ColumnType, Entry, Manifest};
pub use parts::{Parts, created_database};

/// This bounds the memory used, whatever the size of a dump or a manifest.
const MOST_TABLES: usize = 500_000;

/// What a dump says, and what it fails to say.
#[derive(Debug, PartialEq, Eq)]
pub struct Dump {
    pub manifest: Manifest,
    pub gaps: Vec<Gap>,
    /// The one database that it was taken from, if only a comment says so. Such a dump can be
    /// loaded into any database, so its entries name none.
    pub origin: Option<String>,
    /// The tables that have no AUTO_INCREMENT column, each after its database.
    pub plain_tables: Vec<(Option<String>, String)>,
}

impl From<Manifest> for Dump {
    fn from(manifest: Manifest) -> Self {
        Self { manifest, gaps: Vec::new(), origin: None, plain_tables: Vec::new() }
    }
}

/// Reads a dump in time linear in its size, and in memory linear in its number of tables. It takes
/// a little from `file` at a time, so `file` can cancel the call by failing or unwinding.
pub fn read(file: impl Read) -> Result<Dump, Error> {
    reader::read(lexer::Lexer::new(&mut text(file)?))
}
