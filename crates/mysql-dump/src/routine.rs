//! Follows the body of a procedure, function, trigger or event, whose statements are not run.

use crate::token::Token;

/// What a body that is no block can start with.
const VERBS: &[&str] = &[
    "ALTER", "CALL", "CREATE", "DELETE", "DROP", "INSERT", "RENAME", "RETURN", "SELECT", "SET",
    "TRUNCATE", "UPDATE",
];

/// What `END` may close besides a block.
const NOT_BLOCKS: &[&str] = &["CASE", "FOR", "IF", "LOOP", "REPEAT", "WHILE"];

#[derive(Clone, Copy, Default)]
pub struct Routine {
    /// How many `BEGIN`s are open.
    blocks: usize,
    /// How many tokens of the body have passed.
    length: usize,
    /// Its parameters or its schedule have passed, so a body can follow.
    has_heading: bool,
    previous: Previous,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Previous {
    /// A statement can start next. Only there does `END` close something other than an expression.
    Boundary,
    End,
    /// A name comes next, which may be spelt like a keyword.
    Dot,
    #[default]
    Other,
}

impl Routine {
    /// Takes each token that is in no parenthesis.
    pub fn push(&mut self, token: Token<'_>) {
        if self.previous == Previous::End && !token.is_any(NOT_BLOCKS) {
            self.blocks = self.blocks.saturating_sub(1);
        }
        let begins_block = token.is("BEGIN") && self.previous != Previous::Dot;
        self.blocks += usize::from(begins_block);
        self.has_heading |= token == Token::Symbol(b'(') || token.is("DO");
        self.length += usize::from(self.length > 0 || begins_block || token.is_any(VERBS));
        self.previous = match token {
            Token::Symbol(b';') => Previous::Boundary,
            Token::Symbol(b'.') => Previous::Dot,
            _ if begins_block => Previous::Boundary,
            _ if token.is("END") && self.previous == Previous::Boundary => Previous::End,
            _ => Previous::Other,
        };
    }

    /// Whether a block would be open if a semicolon came next.
    pub fn is_in_block(&self) -> bool {
        self.blocks > usize::from(self.previous == Previous::End)
    }

    /// Whether DDL whose verb was the token before the latest belongs to the body.
    pub fn owns_ddl(&self) -> bool {
        self.blocks > 0 || self.has_heading && self.length <= 2
    }
}
