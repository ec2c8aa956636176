//! A cursor over the tokens of a statement, or of part of one.

use encoding_rs::Encoding;

use crate::encoding;
use crate::error::Fault;
use crate::token::Token;

/// MySQL's 64 characters, in bytes.
const LONGEST_NAME: usize = 256;

#[derive(Clone, Copy)]
pub struct Clause<'a> {
    tokens: &'a [Token<'a>],
    charset: Option<&'static Encoding>,
}

impl<'a> Clause<'a> {
    pub fn new(tokens: &'a [Token<'a>], charset: Option<&'static Encoding>) -> Self {
        Self { tokens, charset }
    }

    pub fn peek(&self) -> Option<Token<'a>> {
        self.tokens.first().copied()
    }

    pub fn tokens(&self) -> &'a [Token<'a>] {
        self.tokens
    }

    pub fn starts_with_any(&self, keywords: &[&str]) -> bool {
        self.peek().is_some_and(|token| token.is_any(keywords))
    }

    /// Passes these keywords, if they all come next.
    pub fn eat(&mut self, keywords: &[&str]) -> bool {
        let found = self.tokens.len() >= keywords.len()
            && self.tokens.iter().zip(keywords).all(|(token, keyword)| token.is(keyword));
        if found {
            self.tokens = &self.tokens[keywords.len()..];
        }
        found
    }

    /// Passes the next token, if it is one of these keywords.
    pub fn eat_any(&mut self, keywords: &[&'static str]) -> Option<&'static str> {
        let keyword = self.peek()?.among(keywords)?;
        self.tokens = &self.tokens[1..];
        Some(keyword)
    }

    pub fn eat_symbol(&mut self, symbol: u8) -> bool {
        self.peek() == Some(Token::Symbol(symbol)) && self.tokens.split_off_first().is_some()
    }

    /// Passes a parenthesis, if one comes next, and returns its contents.
    pub fn group(&mut self) -> Option<Self> {
        if !self.eat_symbol(b'(') {
            return None;
        }
        Some(self.until(b')'))
    }

    /// The parts between commas that are in no parenthesis.
    pub fn parts(mut self) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || (!self.tokens.is_empty()).then(|| self.until(b',')))
    }

    /// The next token that is in no parenthesis.
    pub fn next_outer(&mut self) -> Option<Token<'a>> {
        while self.group().is_some() {}
        self.next_token()
    }

    pub fn next_token(&mut self) -> Option<Token<'a>> {
        self.tokens.split_off_first().copied()
    }

    pub fn name(&mut self) -> Result<String, Fault> {
        match self.tokens.split_off_first() {
            Some(Token::Word(name) | Token::Quoted(_, name)) if name.len() > LONGEST_NAME => {
                Err("a name that is too long")
            }
            Some(&Token::Word(name)) => Ok(encoding::decode(name, self.charset)),
            Some(&Token::Quoted(quote, name)) => {
                let quote = char::from(quote).to_string();
                Ok(encoding::decode(name, self.charset).replace(&quote.repeat(2), &quote))
            }
            _ => Err("a statement that lacks a name"),
        }
    }

    pub fn expect_end(self) -> Result<(), Fault> {
        if self.tokens.is_empty() { Ok(()) } else { Err("a statement with more than its names") }
    }

    /// Passes everything up to and including `symbol`, and returns what came before it.
    fn until(&mut self, symbol: u8) -> Self {
        let mut depth = 0usize;
        let length = self.tokens.iter().position(|&token| {
            let found = depth == 0 && token == Token::Symbol(symbol);
            match token {
                Token::Symbol(b'(') => depth += 1,
                Token::Symbol(b')') => depth = depth.saturating_sub(1),
                _ => {}
            }
            found
        });
        let (before, after) = self.tokens.split_at(length.unwrap_or(self.tokens.len()));
        self.tokens = after.get(1..).unwrap_or_default();
        Self { tokens: before, ..*self }
    }
}
