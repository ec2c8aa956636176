//! Splits a stream into tokens, comments and delimiters, as the `mysql` client would.

use std::io::Read;

use encoding_rs::Encoding;
use memchr::{memchr, memchr2};

use crate::chatter::{self, Chatter};
use crate::error::{Error, Fault};
use crate::input::Input;
use crate::token::Token;
use crate::{encoding, rows};

/// Only this much of a token or a comment is kept. No name or setting is as long.
const LONGEST_TEXT: usize = 1024;
const LONGEST_DELIMITER: usize = 16;
/// Enough to tell what comes next.
const LOOKAHEAD: usize = 32;
const NO_BREAK_SPACE: &[u8] = "\u{a0}".as_bytes();
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

pub enum Event<'a> {
    /// A semicolon is one of these only while `DELIMITER` has chosen something else.
    Token(Token<'a>),
    Comment(&'a [u8]),
    Delimiter,
}

pub struct Lexer<'a> {
    input: Input<'a>,
    /// The text of the latest token or comment.
    text: Vec<u8>,
    delimiter: Vec<u8>,
    at_line_start: bool,
    /// The line of the `/*!` that is open, whose contents MySQL runs.
    versioned_comment: Option<u64>,
    /// Such a comment has begun a statement, so a dump program wrote the file.
    pub is_machine_made: bool,
    pub backslash_escapes: bool,
    pub charset: Option<&'static Encoding>,
}

impl<'a> Lexer<'a> {
    pub fn new(source: &'a mut dyn Read) -> Self {
        Self {
            input: Input::new(source),
            text: Vec::new(),
            delimiter: b";".into(),
            at_line_start: true,
            versioned_comment: None,
            is_machine_made: false,
            backslash_escapes: true,
            charset: None,
        }
    }

    pub fn has_custom_delimiter(&self) -> bool {
        self.delimiter != b";"
    }

    /// The next event and the line that it starts on, or `None` at the end of the stream.
    pub fn next(&mut self, in_statement: bool) -> Result<Option<(Event<'_>, u64)>, Error> {
        loop {
            self.skip_ignored(in_statement)?;
            self.text.clear();
            let line = self.input.line();
            let event = match *self.input.rest() {
                [] => return self.versioned_comment.map_or(Ok(None), |it| Err(in_comment(it))),
                _ if self.at_delimiter() => {
                    self.input.consume(self.delimiter.len());
                    Event::Delimiter
                }
                [b'#', ..] => self.take_line_comment(1)?,
                [b'-', b'-', ref after @ ..]
                    if !in_statement || after.first().is_none_or(|&byte| byte <= b' ') =>
                {
                    self.take_line_comment(2)?
                }
                [b'/', b'*', ..] => self.take_block_comment(line)?,
                [quote @ (b'\'' | b'"' | b'`'), ..] => Event::Token(self.take_quoted(quote, line)?),
                [b'\\', b'N', ..] => {
                    self.input.consume(2);
                    Event::Token(Token::Word(b"NULL"))
                }
                // Either a command of the client's, or we have the quotes inside out.
                [b'\\', ..] => return Err(self.malformed("a backslash outside quotes")),
                [byte, ..] if is_word_byte(byte) => {
                    self.take_word()?;
                    if !in_statement && Token::Word(&self.text).is("DELIMITER") {
                        self.change_delimiter()?;
                        continue;
                    }
                    Event::Token(Token::Word(&self.text))
                }
                [byte, ..] => {
                    self.input.consume(1);
                    Event::Token(Token::Symbol(byte))
                }
            };
            return Ok(Some((event, line)));
        }
    }

    /// Passes rows without making tokens of them, from `depth` parentheses deep.
    pub fn skip_rows(&mut self, depth: &mut usize) {
        if self.has_usual_syntax() {
            self.input.consume(rows::skip(self.input.rest(), depth));
        }
    }

    /// Likewise passes whole `INSERT`s, from the end of a statement.
    pub fn skip_inserts(&mut self) {
        if self.has_usual_syntax() {
            self.input.consume(rows::skip_statements(self.input.rest()));
        }
    }

    fn has_usual_syntax(&self) -> bool {
        self.backslash_escapes
            && !self.has_custom_delimiter()
            && !encoding::has_lead_bytes(self.charset)
    }

    fn malformed(&mut self, what: Fault) -> Error {
        Error::Malformed { what, line: self.input.line() }
    }

    fn at_delimiter(&self) -> bool {
        let rest = self.input.rest();
        rest.first() == self.delimiter.first() && rest.starts_with(&self.delimiter)
    }

    /// Passes white space, a client's messages, and both ends of versioned comments.
    fn skip_ignored(&mut self, in_statement: bool) -> Result<(), Error> {
        loop {
            if std::mem::take(&mut self.at_line_start) {
                self.skip_chatter(in_statement)?;
            }
            self.input.fill(LOOKAHEAD)?;
            let rest = self.input.rest();
            let length = match rest {
                [b'\n' | b'\r', ..] => {
                    self.at_line_start = true;
                    1
                }
                [..=b' ', ..] => 1,
                // Of a file that was appended to another.
                _ if rest.starts_with(BYTE_ORDER_MARK) => {
                    self.at_line_start = true;
                    BYTE_ORDER_MARK.len()
                }
                // DDL that was pasted from a web page or a document.
                _ if rest.starts_with(NO_BREAK_SPACE) => NO_BREAK_SPACE.len(),
                [b'*', b'/', ..] if self.versioned_comment.take().is_some() => 2,
                // MariaDB's version 999999 is for its client alone.
                [b'/', b'*', b'!', code @ ..] | [b'/', b'*', b'M', b'!', code @ ..]
                    if !code.starts_with(b"999999") =>
                {
                    let digits = code.iter().take(6).take_while(|it| it.is_ascii_digit()).count();
                    let length = rest.len() - code.len() + digits;
                    self.versioned_comment = Some(self.input.line());
                    self.is_machine_made |= !in_statement;
                    length
                }
                _ => return Ok(()),
            };
            self.input.consume(length);
        }
    }

    fn skip_chatter(&mut self, in_statement: bool) -> Result<(), Error> {
        self.input.fill(LONGEST_TEXT)?;
        let rest = self.input.rest();
        match chatter::recognize(&rest[..rest.len().min(LONGEST_TEXT)], in_statement) {
            Some(Chatter::Warning) => self.take_line()?,
            Some(Chatter::Prompt(length)) => self.input.consume(length),
            Some(Chatter::Failure) => return Err(self.malformed("an error message of mysqldump's")),
            None => {}
        }
        Ok(())
    }

    /// Moves bytes from the input to `text`, as far as that has room.
    fn take(&mut self, length: usize) {
        let kept = length.min(LONGEST_TEXT - self.text.len());
        self.text.extend_from_slice(&self.input.rest()[..kept]);
        self.input.consume(length);
    }

    /// Takes bytes up to the one that `find` finds, or to the end of the stream.
    fn take_until(&mut self, find: impl Fn(&[u8]) -> Option<usize>) -> Result<(), Error> {
        loop {
            let (found, available) = (find(self.input.rest()), self.input.rest().len());
            self.take(found.unwrap_or(available));
            self.input.fill(LOOKAHEAD)?;
            if found.is_some() || self.input.rest().is_empty() {
                return Ok(());
            }
        }
    }

    fn take_line(&mut self) -> Result<(), Error> {
        self.text.clear();
        self.take_until(|text| memchr2(b'\n', b'\r', text))
    }

    fn take_line_comment(&mut self, marker: usize) -> Result<Event<'_>, Error> {
        self.input.consume(marker);
        self.take_line()?;
        Ok(Event::Comment(self.text.trim_ascii()))
    }

    fn take_block_comment(&mut self, line: u64) -> Result<Event<'_>, Error> {
        self.input.consume(2);
        loop {
            self.take_until(|text| memchr(b'*', text))?;
            match self.input.rest() {
                [] => return Err(in_comment(line)),
                [b'*', b'/', ..] => break,
                _ => self.take(1),
            }
        }
        self.input.consume(2);
        Ok(Event::Comment(self.text.trim_ascii()))
    }

    fn take_word(&mut self) -> Result<(), Error> {
        // These may be part of the word, or the start of what ends it.
        let doubtful = [self.delimiter[0], NO_BREAK_SPACE[0]];
        let is_stop = |byte: &u8| !is_word_byte(*byte) || doubtful.contains(byte);
        while self.input.rest().first().is_some_and(|&byte| is_word_byte(byte))
            && !self.at_delimiter()
            && !self.input.rest().starts_with(NO_BREAK_SPACE)
        {
            self.take(1);
            self.take_until(|text| text.iter().position(is_stop))?;
        }
        Ok(())
    }

    fn take_quoted(&mut self, quote: u8, line: u64) -> Result<Token<'_>, Error> {
        let escape = if self.backslash_escapes && quote != b'`' { b'\\' } else { quote };
        let charset =
            self.charset.filter(|&it| escape != quote && encoding::has_lead_bytes(Some(it)));
        let is_stop = |&it: &u8| it == quote || it == escape || encoding::is_lead_byte(it, charset);
        self.input.consume(1);
        loop {
            self.take_until(|text| match charset {
                None => memchr2(quote, escape, text),
                Some(_) => text.iter().position(is_stop),
            })?;
            match *self.input.rest() {
                [first, second, ..] if first == quote && second == quote => self.take(2),
                [first, ..] if first == quote => break,
                // A lead byte that stands alone.
                [first, second, ..] if !first.is_ascii() && second < b'@' => self.take(1),
                [_, _, ..] => self.take(2),
                _ => return Err(Error::Unclosed { what: "quotes", line }),
            }
        }
        self.input.consume(1);
        // After a lost quote, the SQL up to the next string passes for a string, tables and all.
        // What gives it away is that the real string's contents follow at once.
        let is_followed_properly = self.at_delimiter()
            || self.input.rest().first().is_none_or(|it| *it <= b' ' || b",);*".contains(it));
        if !is_followed_properly && self.input.line() > line {
            return Err(Error::Malformed { what: "a quote that is not closed", line });
        }
        Ok(Token::Quoted(quote, &self.text))
    }

    fn change_delimiter(&mut self) -> Result<(), Error> {
        self.take_line()?;
        let mut words = self.text.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
        let is_comment = |word: &[u8]| word.starts_with(b"--") || word.starts_with(b"#");
        match (words.next(), words.next()) {
            // The client ignores the rest of the line, where a statement would be lost.
            (Some(word), more)
                if word.len() <= LONGEST_DELIMITER && more.is_none_or(is_comment) =>
            {
                self.delimiter = word.into();
                Ok(())
            }
            _ => Err(self.malformed("a DELIMITER without a usable delimiter")),
        }
    }
}

fn in_comment(line: u64) -> Error {
    Error::Unclosed { what: "a comment", line }
}

fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | b'@' | 0x80..)
}
