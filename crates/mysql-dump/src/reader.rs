//! Goes through a dump's statements, and judges whether it is a whole MySQL dump.

use memchr::memmem;

use crate::clause::Clause;
use crate::envelope::{Envelope, Program};
use crate::lexer::{Event, Lexer};
use crate::schema::Schema;
use crate::statement::{Kind, Statement};
use crate::token::Token;
use crate::{Dump, Error, MOST_TABLES, encoding};

const SQL_MODE: &[&str] = &["SQL_MODE", "@@SQL_MODE"];

struct Reader<'a> {
    lexer: Lexer<'a>,
    statement: Statement,
    envelope: Envelope,
    schema: Schema,
    /// A definition has something that only MySQL's would.
    has_mysql_ddl: bool,
}

pub fn read(lexer: Lexer<'_>) -> Result<Dump, Error> {
    let reader = Reader::run(lexer, None)?;
    if reader.schema.table_count() == 0 {
        return Err(Error::NotADump { sign: "it has no CREATE TABLE" });
    }
    let is_mysqls = reader.is_machine_made() || reader.has_mysql_ddl;
    let dump = reader.schema.into_dump();
    if dump.manifest.tables.is_empty() && !is_mysqls {
        return Err(Error::NotADump { sign: "its tables are not in MySQL's dialect" });
    }
    Ok(dump)
}

/// One of a dump's several files, which need not define a table.
pub fn read_part(lexer: Lexer<'_>, database: Option<&str>) -> Result<Schema, Error> {
    Ok(Reader::run(lexer, database)?.schema)
}

impl<'a> Reader<'a> {
    fn run(lexer: Lexer<'a>, database: Option<&str>) -> Result<Self, Error> {
        let mut reader = Self {
            lexer,
            statement: Statement::default(),
            envelope: Envelope::default(),
            schema: Schema::default(),
            has_mysql_ddl: false,
        };
        reader.schema.enter_database(database.map(str::to_owned));
        while reader.step()? {}
        reader.finish()?;
        Ok(reader)
    }

    /// Takes the lexer's next event, if there is one.
    fn step(&mut self) -> Result<bool, Error> {
        let (charset, has_custom_delimiter) =
            (self.lexer.charset, self.lexer.has_custom_delimiter());
        let Some((event, line)) = self.lexer.next(!self.statement.is_empty())? else {
            return Ok(false);
        };
        match event {
            Event::Comment(comment) => {
                // Unlike the dump, these are not buffered, so they may have split any word.
                if matches!(self.statement.kind, Kind::Definition)
                    && self.envelope.open_mysqldump().is_some()
                    && comment.ends_with(b"...")
                {
                    return Err(Error::Malformed {
                        what: "a message of mysqldump --verbose",
                        line,
                    });
                }
                let header = self.envelope.read_comment(comment, charset, line)?;
                if header.is_new && !self.statement.is_empty() {
                    return Err(Error::Interrupted { line });
                }
                // MySQL Shell's files may come in any order, so another's USE says nothing of this.
                if header.is_new && self.envelope.program == Some(Program::MysqlShell) {
                    self.schema.enter_database(None);
                } else if header.is_new || header.database.is_some() {
                    self.schema.assume_database(header.database);
                }
            }
            Event::Delimiter if has_custom_delimiter => self.end_statement()?,
            // The server too splits at semicolons what the client sends it in one piece.
            Event::Delimiter | Event::Token(Token::Symbol(b';')) => {
                if self.statement.takes_semicolon(has_custom_delimiter) {
                    self.statement.push(Token::Symbol(b';'), line)?;
                } else {
                    self.end_statement()?;
                    self.lexer.skip_inserts();
                }
            }

            Event::Token(token) => {
                self.statement.push(token, line)?;
                if self.statement.is_among_rows() {
                    self.lexer.skip_rows(&mut self.statement.depth);
                } else if self.statement.has_ended() {
                    self.end_statement()?;
                }
            }
        }
        Ok(true)
    }

    fn end_statement(&mut self) -> Result<(), Error> {
        let line = self.statement.line;
        let malformed = |what| Error::Malformed { what, line };
        self.statement.finish().map_err(malformed)?;
        match self.statement.kind {
            Kind::Session => {
                let tokens = self.statement.tokens.to_vec();
                self.envelope.read_statement(&tokens, line)?;
                follow_settings(&tokens, &mut self.lexer);
            }
            Kind::Definition | Kind::Use => {
                let tokens = self.statement.tokens.to_vec();
                self.has_mysql_ddl = self.has_mysql_ddl || tokens.iter().any(is_mysql_only);
                self.envelope.leave_header();
                let statement = Clause::new(&tokens, self.lexer.charset);
                self.schema.apply(statement, self.envelope.open_mysqldump()).map_err(malformed)?;
            }
            _ => {}
        }
        self.statement.clear();
        if self.schema.table_count() > MOST_TABLES {
            return Err(Error::TooLarge { what: "tables", limit: MOST_TABLES });
        }
        Ok(())
    }

    fn is_machine_made(&self) -> bool {
        self.lexer.is_machine_made || self.envelope.program.is_some()
    }

    fn finish(&mut self) -> Result<(), Error> {
        if self.statement.takes_semicolon(false) {
            return Err(Error::Unclosed { what: "a routine", line: self.statement.line });
        }
        // People leave out the last semicolon. Programs do not.
        if !self.statement.is_empty() && (self.is_machine_made() || !self.statement.looks_whole()) {
            return Err(Error::Truncated { sign: "it ends inside a statement" });
        }
        self.end_statement()?;
        self.envelope.finish()
    }
}

fn is_mysql_only(token: &Token<'_>) -> bool {
    matches!(token, Token::Quoted(b'`', _)) || token.is_any(&["ENGINE", "AUTO_INCREMENT"])
}

/// Passes on the settings that change how the text after them is read.
fn follow_settings(tokens: &[Token<'_>], lexer: &mut Lexer<'_>) {
    for window in tokens.windows(3) {
        if let [name, Token::Symbol(b'='), value] = *window
            && name.is_any(SQL_MODE)
        {
            let modes = value.text().to_ascii_uppercase();
            lexer.backslash_escapes = memmem::find(&modes, b"NO_BACKSLASH_ESCAPES").is_none();
        }
    }
    if let [_, names, charset, ..] = *tokens
        && names.is("NAMES")
    {
        lexer.charset = encoding::declared(charset.text());
    }
}
