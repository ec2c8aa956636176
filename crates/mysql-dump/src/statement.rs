//! Gathers one statement, and makes sure that it is one: text that is not SQL, or a missing
//! semicolon, would otherwise hide the statement that follows.

use crate::error::{Error, Fault};
use crate::lookout::{Lookout, TABLES};
use crate::routine::Routine;
use crate::token::{Token, Tokens};

/// These bound the memory that one definition takes.
const MOST_TOKENS: usize = 500_000;
const MOST_BYTES: usize = 8 << 20;

/// The verbs of statements that bear on no table's definition.
#[rustfmt::skip]
const IDLE_VERBS: &[&str] = &[
    "INSERT", "REPLACE", "LOCK", "UNLOCK", "ANALYZE", "BINLOG", "CACHE", "CALL", "CHANGE", "CHECK",
    "CHECKSUM", "DEALLOCATE", "DELETE", "DESC", "DESCRIBE", "DO", "EXECUTE", "EXIT", "EXPLAIN",
    "FLUSH", "GRANT", "HANDLER", "INSTALL", "KILL", "LOAD", "OPTIMIZE", "PREPARE", "PURGE", "QUIT",
    "RELEASE", "REPAIR", "RESET", "REVOKE", "ROLLBACK", "SAVEPOINT", "SELECT", "SHOW", "STOP",
    "UNINSTALL", "UPDATE", "WITH", "XA",
];
const DDL_VERBS: &[&str] = &["ALTER", "CREATE", "DROP", "RENAME"];
const SESSION_VERBS: &[&str] = &["BEGIN", "COMMIT", "SET", "START"];

/// What DDL can be about, besides `TABLES`.
const ROUTINES: &[&str] = &["EVENT", "FUNCTION", "PACKAGE", "PROCEDURE", "TRIGGER"];
#[rustfmt::skip]
const OTHER_OBJECTS: &[&str] = &[
    "INDEX", "INSTANCE", "LIBRARY", "LOGFILE", "POLICY", "PREPARE", "REFERENCE", "RESOURCE", "ROLE",
    "SEQUENCE", "SERVER", "TABLESPACE", "USER", "VIEW",
];
/// What can stand between a verb and its object, besides an account's name.
#[rustfmt::skip]
const MODIFIERS: &[&str] = &[
    "AGGREGATE", "ALGORITHM", "DEFINER", "DUALITY", "FULLTEXT", "IGNORE", "INVOKER", "JSON",
    "MASKING", "MATERIALIZED", "OFFLINE", "ONLINE", "OR", "RELATIONAL", "REPLACE", "SECURITY",
    "SPATIAL", "SQL", "TEMPORARY", "UNDO", "UNIQUE", "VECTOR",
];
const LONGEST_HEADING: usize = 32;

const NOT_SQL: Fault = "text that is not SQL";

#[derive(Clone, Copy, Default)]
pub enum Kind {
    #[default]
    Empty,
    /// DDL whose object has yet to be named.
    Heading,
    /// `USE`, which like the client we take to end with its name.
    Use,
    /// About tables or databases.
    Definition,
    /// A setting, or either end of a transaction.
    Session,
    Routine(Routine),
    /// Rows, or anything else whose tokens are not kept.
    Idle,
}

#[derive(Default)]
pub struct Statement {
    pub kind: Kind,
    pub tokens: Tokens,
    /// The line that it starts on.
    pub line: u64,
    /// How many parentheses are open.
    pub depth: usize,
    ends_in_operator: bool,
    lookout: Lookout,
}

impl Statement {
    pub fn is_empty(&self) -> bool {
        matches!(self.kind, Kind::Empty)
    }

    /// Whether it is whole without a delimiter.
    pub fn has_ended(&self) -> bool {
        matches!(self.kind, Kind::Use) && self.tokens.count() == 2
    }

    pub fn is_among_rows(&self) -> bool {
        matches!(self.kind, Kind::Idle) && self.depth > 0
    }

    /// Whether a semicolon here would be part of a routine's body.
    pub fn takes_semicolon(&self, has_custom_delimiter: bool) -> bool {
        matches!(self.kind, Kind::Routine(it) if has_custom_delimiter || it.is_in_block())
    }

    /// Whether it could be one whose author left out the file's last semicolon.
    pub fn looks_whole(&self) -> bool {
        let has_enough = match self.kind {
            Kind::Heading | Kind::Use => false,
            Kind::Definition => self.tokens.count() > 4 || !self.tokens.to_vec()[0].is("CREATE"),
            _ => true,
        };
        has_enough && self.depth == 0 && !self.ends_in_operator
    }

    pub fn clear(&mut self) {
        self.tokens.clear();
        *self = Self { tokens: std::mem::take(&mut self.tokens), ..Self::default() };
    }

    pub fn push(&mut self, token: Token<'_>, line: u64) -> Result<(), Error> {
        if self.is_empty() {
            self.line = line;
        }
        self.follow(token).map_err(|what| Error::Malformed { what, line })?;
        if matches!(self.kind, Kind::Idle | Kind::Routine(_)) {
            return Ok(());
        }
        self.tokens.push(token);
        if self.tokens.count() > MOST_TOKENS {
            return Err(Error::TooLarge { what: "tokens in one definition", limit: MOST_TOKENS });
        }
        if self.tokens.bytes() > MOST_BYTES {
            return Err(Error::TooLarge { what: "bytes in one definition", limit: MOST_BYTES });
        }
        Ok(())
    }

    /// Checks that it may end here.
    pub fn finish(&self) -> Result<(), Fault> {
        match self.kind {
            _ if self.depth > 0 => Err("a statement with an unclosed parenthesis"),
            Kind::Heading => Err(NOT_SQL),
            _ => Ok(()),
        }
    }

    fn follow(&mut self, token: Token<'_>) -> Result<(), Fault> {
        match (&mut self.kind, token) {
            (Kind::Empty, _) => {
                self.kind = kind_by_verb(token)?;
                self.lookout = Lookout::after(token);
            }
            (Kind::Heading, _) => self.kind = self.kind_by_object(token)?,
            (Kind::Definition, Token::Symbol(b':')) => return Err(NOT_SQL),
            (Kind::Routine(routine), _) if self.depth == 0 => {
                routine.push(token);
                self.watch_for_another(token)?;
            }
            // Among rows not every token comes here. A statement begun there leaves `depth` wrong.
            (Kind::Idle | Kind::Routine(_), _) if self.depth > 0 => {}
            _ => self.watch_for_another(token)?,
        }
        match token {
            Token::Symbol(b'(') => (self.depth, self.ends_in_operator) = (self.depth + 1, false),
            Token::Symbol(b')') => {
                self.depth = self.depth.checked_sub(1).ok_or("a stray closing parenthesis")?;
            }
            _ if self.depth == 0 => self.ends_in_operator = matches!(token, Token::Symbol(_)),
            _ => {}
        }
        Ok(())
    }

    fn kind_by_object(&self, token: Token<'_>) -> Result<Kind, Fault> {
        let earlier = self.tokens.to_vec();
        let is_value = !matches!(token, Token::Word(word) if word[0] != b'@')
            || matches!(earlier[..], [.., Token::Symbol(b'=' | b'.' | b'-') | Token::Word(b"@")]);
        if earlier.len() > LONGEST_HEADING {
            Err(NOT_SQL)
        } else if is_value || token.is_any(MODIFIERS) {
            Ok(Kind::Heading)
        } else if token.is_any(TABLES) {
            Ok(Kind::Definition)
        } else if token.is_any(ROUTINES) {
            Ok(if earlier[0].is("DROP") { Kind::Idle } else { Kind::Routine(Routine::default()) })
        } else if token.is_any(OTHER_OBJECTS) {
            Ok(Kind::Idle)
        } else {
            Err(NOT_SQL)
        }
    }

    /// Fails if a statement that matters begins inside this one.
    fn watch_for_another(&mut self, token: Token<'_>) -> Result<(), Fault> {
        let has_begun = self.lookout.sees_new_statement(token, self.depth);
        if has_begun && !matches!(self.kind, Kind::Routine(it) if it.owns_ddl()) {
            return Err("no semicolon before the statement");
        }
        Ok(())
    }
}

fn kind_by_verb(token: Token<'_>) -> Result<Kind, Fault> {
    Ok(match token {
        Token::Symbol(b'(') => Kind::Idle,
        _ if token.is_any(IDLE_VERBS) => Kind::Idle,
        _ if token.is_any(DDL_VERBS) => Kind::Heading,
        _ if token.is_any(SESSION_VERBS) => Kind::Session,
        _ if token.is("TRUNCATE") => Kind::Definition,
        _ if token.is("USE") => Kind::Use,
        // MariaDB runs these outside routines, and its dumps of accounts have them.
        _ if token.is("IF") => Kind::Routine(Routine::default()),
        Token::Symbol(b'<') => return Err("XML or HTML instead of SQL"),
        _ if token.is("SOURCE") => return Err("a command that reads another file"),
        _ => return Err(NOT_SQL),
    })
}
