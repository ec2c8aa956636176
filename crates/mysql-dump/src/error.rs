//! Why a dump could not be read. No message quotes the dump, whose rows do not belong in a log.

use std::io;

/// What is wrong with a statement.
pub(crate) type Fault = &'static str;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the dump is compressed with {format}")]
    Compressed { format: &'static str },
    #[error("the dump is truncated: {sign}")]
    Truncated { sign: &'static str },
    #[error("the dump is truncated: it ends inside {what} from line {line}")]
    Unclosed { what: &'static str, line: u64 },
    #[error("the dump is truncated: another begins on line {line}, before the first has ended")]
    Interrupted { line: u64 },
    #[error("the file is not a MySQL dump with table definitions: {sign}")]
    NotADump { sign: &'static str },
    #[error("the dump has {what} on line {line}")]
    Malformed { what: Fault, line: u64 },
    #[error("the dump has table \"{table}\" in another file too, with another counter")]
    Repeated { table: String },
    #[error("the dump has more than {limit} {what}")]
    TooLarge { what: &'static str, limit: usize },
    #[error("the dump cannot be read: {0}")]
    Unreadable(io::Error),
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::UnexpectedEof => Self::Truncated { sign: "its compressed data stops" },
            _ => Self::Unreadable(error),
        }
    }
}

impl Error {
    pub fn hint(&self) -> &'static str {
        match self {
            Self::Compressed { .. } => "Decompress it first.",
            Self::Truncated { .. }
            | Self::Unclosed { .. }
            | Self::Interrupted { .. }
            | Self::Unreadable(_) => "Make or copy the dump again.",
            Self::Malformed { .. } => {
                "Correct that line, or use the output of mysqldump --no-data, which is enough."
            }
            Self::Repeated { .. } => "A folder must hold one dump. Of several, name the one file.",
            Self::NotADump { .. } | Self::TooLarge { .. } => {
                "The output of mysqldump --no-data is all that is needed."
            }
        }
    }
}
