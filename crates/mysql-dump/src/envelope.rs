//! What export programs write around the tables. It names the database, and shows whether the
//! export is whole.

use encoding_rs::Encoding;

use crate::token::Token;
use crate::{Error, encoding};

/// Programs save these at the top of the file, and restore them at the bottom.
const SAVED_SETTINGS: &[&str] =
    &["@OLD_CHARACTER_SET_CLIENT", "@OLD_FOREIGN_KEY_CHECKS", "@OLD_SQL_MODE"];

/// What precedes the database's name in a header.
const DATABASE_LABELS: &[&str] = &["Database", "Source Database", "Source Schema"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Program {
    Adminer,
    Mysqldump,
    MysqlShell,
    Navicat,
    PhpMyAdmin,
    /// One that only the saved settings keep track of.
    Other,
}

/// What a comment has announced.
#[derive(Default)]
pub struct Header {
    /// Another export begins.
    pub is_new: bool,
    pub database: Option<String>,
}

#[derive(Default)]
pub struct Envelope {
    /// The program that wrote the latest header.
    pub program: Option<Program>,
    /// The line of that header.
    line: u64,
    /// Nothing but comments and settings have come since that header.
    is_in_header: bool,
    /// Early versions turn the foreign-key checks off and never on again. They have another label
    /// for the database, and no `SET NAMES`.
    is_old_navicat: bool,
    /// The program's own last words are still to come.
    awaits_closing: bool,
    /// Those of `SAVED_SETTINGS` that are still to be restored.
    saved: Vec<&'static str>,
}

impl Envelope {
    /// The line of mysqldump's header, until its footer has come.
    pub fn open_mysqldump(&self) -> Option<u64> {
        (self.program == Some(Program::Mysqldump) && self.awaits_closing).then_some(self.line)
    }

    pub fn leave_header(&mut self) {
        self.is_in_header = false;
    }

    pub fn read_comment(
        &mut self,
        comment: &[u8],
        charset: Option<&'static Encoding>,
        line: u64,
    ) -> Result<Header, Error> {
        if comment.starts_with(b"PostgreSQL database") && self.program.is_none() {
            return Err(Error::NotADump { sign: "pg_dump wrote it" });
        }
        let program = program_named_in(comment);
        if program.is_some() {
            self.finish().map_err(|_| Error::Interrupted { line })?;
            self.is_old_navicat = memchr::memmem::find(comment, b"Source Database").is_some();
            (self.program, self.line, self.is_in_header) = (program, line, true);
            self.awaits_closing = matches!(program, Some(Program::Mysqldump | Program::Adminer));
        } else if self.is_footer(comment) {
            (self.awaits_closing, self.is_in_header) = (false, false);
            self.saved.clear();
        }
        let comment = self.is_in_header.then(|| encoding::decode(comment, charset));
        Ok(Header { is_new: program.is_some(), database: comment.as_deref().and_then(database_in) })
    }

    /// Takes a `SET`, or either end of a transaction.
    pub fn read_statement(&mut self, tokens: &[Token<'_>], line: u64) -> Result<(), Error> {
        let is_navicat = self.program == Some(Program::Navicat);
        match *tokens {
            [verb, ..] if self.program == Some(Program::PhpMyAdmin) && !verb.is("SET") => {
                self.awaits_closing = !verb.is("COMMIT");
            }
            [_, name, ..] if name.is("NAMES") => self.is_old_navicat = false,
            [_, name, _, value] if is_navicat && name.is("FOREIGN_KEY_CHECKS") => {
                self.awaits_closing = value.is("0") && !self.is_old_navicat;
            }
            _ => {}
        }
        for (index, token) in tokens.iter().enumerate() {
            let Some(setting) = token.among(SAVED_SETTINGS) else { continue };
            if !matches!(tokens.get(index + 1), Some(Token::Symbol(b'=' | b':'))) {
                self.saved.clear();
            } else if !self.saved.contains(&setting) {
                self.saved.push(setting);
            } else if self.open_mysqldump().is_none() {
                return Err(Error::Interrupted { line });
            }
        }
        Ok(())
    }

    /// Checks that the export may end here.
    pub fn finish(&self) -> Result<(), Error> {
        let sign = match self.program.filter(|_| self.awaits_closing) {
            Some(Program::Mysqldump) => "its closing \"Dump completed\" line is missing",
            Some(Program::Adminer) => "its closing line with the time is missing",
            Some(Program::Navicat) => "its closing SET FOREIGN_KEY_CHECKS = 1 is missing",
            None if self.saved.is_empty() => return Ok(()),
            _ => "its closing statements are missing",
        };
        Err(Error::Truncated { sign })
    }

    fn is_footer(&self, comment: &[u8]) -> bool {
        let is_time =
            matches!(comment, [b'2', _, _, _, b'-', _, _, b'-', _, _, b' ', _, _, b':', ..]);
        comment.starts_with(b"Dump completed") || self.program == Some(Program::Adminer) && is_time
    }
}

fn program_named_in(comment: &[u8]) -> Option<Program> {
    let has_version_after = |name: &[u8]| {
        comment.strip_prefix(name).and_then(<[u8]>::first).is_some_and(u8::is_ascii_digit)
    };
    let first_line = comment.split(|byte| b"\r\n".contains(byte)).next()?.trim_ascii();
    let ends_with_any = |ends: &[&[u8]]| ends.iter().any(|end| first_line.ends_with(end));
    if has_version_after(b"MySQL dump ") || has_version_after(b"MariaDB dump ") {
        Some(Program::Mysqldump)
    } else if has_version_after(b"MySQLShell dump ") {
        Some(Program::MysqlShell)
    } else if has_version_after(b"Adminer ") && ends_with_any(&[b" dump"]) {
        Some(Program::Adminer)
    } else if comment.starts_with(b"Navicat ") && ends_with_any(&[b" Transfer", b" Dump SQL"]) {
        Some(Program::Navicat)
    } else if comment == b"phpMyAdmin SQL Dump" {
        Some(Program::PhpMyAdmin)
    } else {
        let is_other = has_version_after(b"TablePlus ")
            || matches!(comment, b"Sequel Pro SQL dump" | b"Sequel Ace SQL dump");
        is_other.then_some(Program::Other)
    }
}

fn database_in(header: &str) -> Option<String> {
    header.lines().find_map(|line| {
        // mysqldump has the host on the same line, and MySQL Shell the table too.
        let line =
            line.strip_prefix("Host:").and_then(|it| it.split_once("    ")).map_or(line, |it| it.1);
        let (label, name) = line.split_once(':')?;
        let name = name.split_once("    Table: ").map_or(name, |it| it.0).trim().trim_matches('`');
        (DATABASE_LABELS.contains(&label.trim()) && !name.is_empty()).then(|| name.to_owned())
    })
}
