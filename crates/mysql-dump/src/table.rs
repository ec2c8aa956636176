//! One table's definition, as far as AUTO_INCREMENT goes.

use crate::ColumnType;
use crate::clause::Clause;
use crate::error::Fault;
use crate::keys::Keys;
use crate::token::Token;

/// What starts a part of a table's definition that is no column.
pub const NOT_A_COLUMN: &[&str] = &[
    "CHECK",
    "CONSTRAINT",
    "FOREIGN",
    "FULLTEXT",
    "INDEX",
    "KEY",
    "PARTITION",
    "PRIMARY",
    "SPATIAL",
    "UNIQUE",
];

/// The engines that can number each group of rows by itself.
const GROUPING_ENGINES: [&[u8]; 3] = [b"Aria", b"Maria", b"MyISAM"];

const MISPLACED: Fault = "a definition with AUTO_INCREMENT out of place";

#[derive(Clone, PartialEq, Eq)]
pub struct Column {
    pub name: String,
    pub column_type: Option<ColumnType>,
}

#[derive(Clone, Default)]
pub struct Table {
    pub column: Option<Column>,
    /// `None` if the dump does not say.
    pub next_value: Option<u64>,
    pub has_engine: bool,
    /// The number of the file, and the line, where the mysqldump that it is part of begins.
    pub mysqldump: Option<(usize, u64)>,
    pub has_grouping_engine: bool,
    pub keys: Keys,
}

impl Table {
    pub fn has_options(&self) -> bool {
        self.has_engine || self.next_value.is_some()
    }

    pub fn counts_per_group(&self) -> bool {
        self.has_grouping_engine
            && self.column.as_ref().is_some_and(|column| self.keys.only_follows(&column.name))
    }

    /// Takes a part of `ALTER TABLE`, other than one that renames the table.
    pub fn alter(&mut self, mut part: Clause<'_>) -> Result<(), Fault> {
        if part.eat(&["RENAME", "COLUMN"]) {
            let old = part.name()?;
            part.eat(&["TO"]);
            if let Some(column) = self.take_column(&old) {
                self.column = Some(Column { name: part.name()?, ..column });
            }
            return Ok(());
        }
        let Some(verb) = part.eat_any(&["ADD", "ALTER", "CHANGE", "DROP", "MODIFY", "RENAME"])
        else {
            return self.read_options(part);
        };
        if matches!(verb, "ALTER" | "RENAME") {
            return Ok(());
        }
        if !part.eat(&["COLUMN"]) && part.starts_with_any(NOT_A_COLUMN) {
            return self.define_key(part);
        }
        let _ = part.eat(&["IF", "EXISTS"]) || part.eat(&["IF", "NOT", "EXISTS"]);
        if verb == "ADD" {
            return part.group().unwrap_or(part).parts().try_for_each(|it| self.define(it));
        }
        let mut after_name = part;
        self.take_column(&after_name.name()?);
        match verb {
            "MODIFY" => self.define(part),
            "CHANGE" => self.define(after_name),
            _ => Ok(()),
        }
    }

    fn take_column(&mut self, name: &str) -> Option<Column> {
        self.column.take_if(|column| column.name.to_lowercase() == name.to_lowercase())
    }

    /// Takes the definition of a column or a key.
    pub fn define(&mut self, mut definition: Clause<'_>) -> Result<(), Fault> {
        if definition.starts_with_any(NOT_A_COLUMN) {
            return self.define_key(definition);
        }
        if !definition.tokens().iter().any(|token| token.is_any(&["AUTO_INCREMENT", "SERIAL"])) {
            return Ok(());
        }
        let name = definition.name()?;
        let Some(first) = definition.next_outer() else { return Ok(()) };
        let mut counts = first.is_any(&["SERIAL", "AUTO_INCREMENT"]);
        let (mut unsigned, mut has_second_type, mut is_key) = (false, false, first.is("SERIAL"));
        while let Some(token) = definition.next_outer() {
            if token.is("AUTO_INCREMENT") && gives_value(definition.peek()) {
                return Err(MISPLACED);
            }
            counts |= token.is("AUTO_INCREMENT")
                || token.is("SERIAL") && definition.eat(&["DEFAULT", "VALUE"]);
            is_key |= token.is_any(&["KEY", "SERIAL", "UNIQUE"]);
            unsigned |= token.is_any(&["UNSIGNED", "ZEROFILL"]);
            has_second_type |= matches!(token, Token::Word(it) if ColumnType::new(it, false).is_some())
                && !token.is("SERIAL");
            // A name comes next, which may be spelt like a keyword.
            if token.is_any(&["AFTER", "CONSTRAINT", "REFERENCES"]) {
                definition.next_outer();
            }
        }
        if !counts {
            return Ok(());
        }
        if has_second_type {
            return Err("a definition that lacks a comma between two columns");
        }
        if is_key {
            self.keys.add_column(&name, true);
        }
        self.take_column(&name);
        let column = Column { name, column_type: ColumnType::new(first.text(), unsigned) };
        match self.column.replace(column) {
            Some(_) => Err("a table with a second AUTO_INCREMENT column"),
            None => Ok(()),
        }
    }

    /// After a key's columns, `AUTO_INCREMENT` belongs to something that a comma should have set apart.
    fn define_key(&mut self, mut key: Clause<'_>) -> Result<(), Fault> {
        let mut is_index = false;
        let columns = loop {
            if let Some(columns) = key.group() {
                break columns;
            }
            let Some(token) = key.next_token() else { return Ok(()) };
            is_index |= token.is_any(&["INDEX", "KEY", "UNIQUE"]);
        };
        if is_index {
            self.keys.add(columns);
        }
        let mut rest = std::iter::from_fn(|| key.next_outer());
        if rest.any(|token| token.is("AUTO_INCREMENT")) { Err(MISPLACED) } else { Ok(()) }
    }

    pub fn read_options(&mut self, mut options: Clause<'_>) -> Result<(), Fault> {
        // These are the remains of another table's definition, whose counter may follow.
        let is_stray = |pair: &[Token<'_>]| {
            pair[0].is("AUTO_INCREMENT") && !gives_value(Some(pair[1]))
                || pair[1].is("TABLE") && !pair[0].is_any(&["AS", "CONVERT", "TO", "WITH"])
        };
        let tokens = options.tokens();
        let query = tokens.iter().position(|it| it.is("SELECT")).unwrap_or(tokens.len());
        if tokens[..query].windows(2).any(is_stray) {
            return Err("a definition that runs into another");
        }
        let mut is_stated = false;
        while let Some(token) = options.next_outer().filter(|token| !token.is("SELECT")) {
            if token.is_any(&["ENGINE", "TYPE"]) {
                options.eat_symbol(b'=');
                let engine = options.peek().map_or(&[][..], Token::text);
                self.has_engine = true;
                self.has_grouping_engine =
                    GROUPING_ENGINES.iter().any(|it| it.eq_ignore_ascii_case(engine));
            }
            if token.is("AUTO_INCREMENT") {
                if std::mem::replace(&mut is_stated, true) {
                    return Err("a table with two AUTO_INCREMENT values");
                }
                self.next_value = Some(counter(&mut options)?);
            }
        }
        Ok(())
    }
}

/// The number after `AUTO_INCREMENT`, which a spreadsheet or a person may have given separators.
fn counter(options: &mut Clause<'_>) -> Result<u64, Fault> {
    options.eat_symbol(b'=');
    let value = options.name().ok().and_then(|digits| digits.parse().ok());
    let goes_on = match *options.tokens() {
        [Token::Symbol(b'.'), ..] => true,
        [Token::Symbol(b','), next, ..] | [next, ..] => is_number(next),
        [] => false,
    };
    value.filter(|_| !goes_on).ok_or("an AUTO_INCREMENT value that is no 64-bit number")
}

/// Whether an `AUTO_INCREMENT` before this token is the table's option, not a column's attribute.
fn gives_value(next: Option<Token<'_>>) -> bool {
    next.is_some_and(|next| next == Token::Symbol(b'=') || is_number(next))
}

fn is_number(token: Token<'_>) -> bool {
    token.text().first().is_some_and(u8::is_ascii_digit)
}
