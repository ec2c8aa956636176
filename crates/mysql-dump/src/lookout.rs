//! Notices a statement about tables or databases that begins inside another statement.

use crate::token::Token;

pub const TABLES: &[&str] = &["TABLE", "TABLES", "DATABASE", "SCHEMA"];

/// Words after which certain others show that a new statement has begun.
const CUES: &[&str] =
    &["ALTER", "CREATE", "DROP", "IGNORE", "ONLINE", "RENAME", "REPLACE", "TRUNCATE", "USE"];
/// Words after which `truncate` is a name.
const BEFORE_NAME: &[&str] =
    &["ADD", "CHANGE", "COLUMN", "FROM", "INTO", "MODIFY", "SELECT", "UPDATE"];

#[derive(Default)]
pub struct Lookout {
    /// The previous token, if it was one of `CUES`.
    cue: Option<&'static str>,
    /// The cue came where a name could.
    is_doubtful: bool,
    expects_name: bool,
    /// The second word of `SHOW CREATE TABLE` is no cue.
    is_after_show: bool,
}

impl Lookout {
    pub fn after(verb: Token<'_>) -> Self {
        Self { is_after_show: verb.is("SHOW"), ..Self::default() }
    }

    /// Takes the next token, which is in `depth` parentheses.
    pub fn sees_new_statement(&mut self, token: Token<'_>, depth: usize) -> bool {
        let has_begun = match self.cue {
            None => false,
            Some(_) if token.is_any(TABLES) => true,
            Some(_) if self.is_doubtful || !token.could_be_name() => false,
            Some("TRUNCATE") => depth == 0 && !token.is("PARTITION"),
            Some("USE") => !token.is_any(&["INDEX", "KEY"]),
            Some(_) => false,
        };
        *self = Self {
            cue: token.among(CUES).filter(|_| !self.is_after_show),
            is_doubtful: self.expects_name,
            expects_name: token.is_any(BEFORE_NAME) || matches!(token, Token::Symbol(b',' | b'.')),
            is_after_show: false,
        };
        has_begun
    }
}
