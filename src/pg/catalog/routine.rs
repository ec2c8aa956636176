//! Functions and procedures: `pg_proc`.

use std::ffi::{CStr, CString, c_char};

use pgrx::pg_sys::NodeTag::{T_DeleteStmt, T_InsertStmt, T_MergeStmt, T_SelectStmt, T_UpdateStmt};
use pgrx::pg_sys::{self, CmdType, Datum};

use super::tables::{LANGUAGE_WHOLE, PROC, PROSQLBODY, PROSRC};
use crate::pg::{Link, Now, Oid, Stage, entry, ffi, field, wrap_unsafe};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RoutineKind {
    Function,
    /// Of a table, or of an event.
    Trigger,
    /// Also the handler that runs a language's `DO` blocks.
    Procedure,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Language {
    /// C, or built in.
    Compiled,
    Sql,
    PlPgsql,
    Other,
}

/// It lasts no longer than the current memory context.
pub struct Routine {
    /// In the database's encoding: converting it may call a function, and so ask for this again.
    name: pg_sys::NameData,
    pub kind: RoutineKind,
    pub language: Language,
    pub is_volatile: bool,
    /// Its first argument names a relation or a schema.
    pub takes_object: bool,
    /// Its body, or the symbol of a compiled function.
    pub source: Link<c_char>,
    /// The tree of one that was written with `BEGIN ATOMIC` or `RETURN`, and so has no source.
    pub parsed: Link<c_char>,
}

impl Routine {
    pub fn find(oid: Oid) -> Option<Self> {
        const LANINLINE: u32 = 7;
        let runs_do_blocks =
            || !LANGUAGE_WHOLE.scan(Now, &[(LANINLINE, oid)], |_| Some(())).is_empty();
        PROC.get(Now, oid, |row| {
            // SAFETY: The array has `pronargs` elements.
            let arguments = unsafe { row.proargtypes.values.as_slice(row.pronargs as usize) };
            let kind = match (row.prorettype, arguments) {
                (pg_sys::TRIGGEROID | pg_sys::EVENT_TRIGGEROID, _) => RoutineKind::Trigger,
                _ if row.prokind as u8 == pg_sys::PROKIND_PROCEDURE => RoutineKind::Procedure,
                (pg_sys::VOIDOID, [pg_sys::INTERNALOID]) if runs_do_blocks() => {
                    RoutineKind::Procedure
                }
                _ => RoutineKind::Function,
            };
            let language = match row.prolang {
                ffi::INTERNAL_LANGUAGE | ffi::C_LANGUAGE => Language::Compiled,
                ffi::SQL_LANGUAGE => Language::Sql,
                other if other == language_named(c"plpgsql") => Language::PlPgsql,
                _ => Language::Other,
            };
            Self {
                name: row.proname,
                kind,
                language,
                is_volatile: row.provolatile as u8 == pg_sys::PROVOLATILE_VOLATILE,
                takes_object: matches!(
                    arguments,
                    [pg_sys::REGCLASSOID | pg_sys::REGNAMESPACEOID, ..]
                ),
                source: row.text(PROSRC),
                parsed: row.text(PROSQLBODY),
            }
        })
    }

    pub fn is_one_of(&self, names: &[&str]) -> bool {
        let name = || self.name.data.iter().take_while(|&&it| it != 0).map(|&it| it as u8);
        names.iter().any(|it| it.bytes().eq(name()))
    }

    /// Double quotes and dollar signs count as letters.
    fn words(&self) -> impl Iterator<Item = &[u8]> {
        let is_boundary =
            |it: &u8| it.is_ascii() && !it.is_ascii_alphanumeric() && !b"_\"$".contains(it);
        self.source
            .text()
            .unwrap_or_default()
            .to_bytes()
            .split(is_boundary)
            .filter(|it| !it.is_empty())
    }

    /// Whether its source has one of these words, in any case and anywhere.
    pub fn mentions(&self, words: &[&str]) -> bool {
        let mut all = self.words().flat_map(|word| word.split(|it| b"\"$".contains(it)));
        all.any(|found| words.iter().any(|word| found.eq_ignore_ascii_case(word.as_bytes())))
    }

    /// Whether a word of its source may be the name of a function that is not built in, in any schema.
    pub fn may_name_added_function(&self) -> bool {
        self.words().any(|word| {
            let is_plain = word.len() < pg_sys::NAMEDATALEN as usize
                && word.iter().all(|it| it.is_ascii() && !b"\"$".contains(it));
            !is_plain
                || CString::new(word.to_ascii_lowercase()).is_ok_and(|it| has_added_function(&it))
        })
    }

    /// For one in SQL: whether it is all plain `SELECT`s, none of which passes an argument to
    /// `function`, or to another of that `name`.
    pub fn only_selects_without(&self, function: Oid, name: &str) -> bool {
        if self.parsed.text().is_some() {
            return !self.parsed.to_tree().any(Stage::Analyzed, |node| {
                node.cast::<pg_sys::Query>().is_some_and(|it| it.commandType != CmdType::CMD_SELECT)
                    || node.cast::<pg_sys::FuncExpr>().is_some_and(|it| it.funcid == function)
            });
        }
        let does_more = |node: &Link| {
            let call = node.cast::<pg_sys::FuncCall>().filter(|it| !it.args.is_null());
            matches!(node.tag(), Some(T_InsertStmt | T_UpdateStmt | T_DeleteStmt | T_MergeStmt))
                || call.and_then(|it| field!(it.funcname).last_string()).as_deref() == Some(name)
        };
        let selects = |it: &Link| it.tag() == Some(T_SelectStmt) && !it.any(Stage::Raw, does_more);
        // The routine's own call will report a syntax error, with its proper context.
        let source = self.source.text().unwrap_or_default();
        let parsed = entry::unless(pgrx::PgSqlErrorCode::ERRCODE_SYNTAX_ERROR, || parse(source));
        parsed.is_some_and(|all| all.items::<pg_sys::RawStmt>().all(|it| selects(field!(it.stmt))))
    }
}

// SAFETY: These take C strings, and the parser holds nothing but memory. The cache's first key is a
// name. Its rows begin with their OID, and are read while they are pinned.
wrap_unsafe! {
    fn language_named(name: &CStr) -> Oid = pg_sys::get_language_oid(name.as_ptr(), true);
    fn parse(source: &CStr) -> Link<pg_sys::List> =
        Link(pg_sys::raw_parser(source.as_ptr(), pg_sys::RawParseMode::RAW_PARSE_DEFAULT));
    fn has_added_function(name: &CStr) -> bool = {
        let (cache, unused) = (pg_sys::SysCacheIdentifier::PROCNAMEARGSNSP as i32, Datum::null());
        let all = pg_sys::SearchSysCacheList(cache, 1, name.as_ptr().into(), unused, unused);
        let mut rows = (*all).members.as_slice((*all).n_members as usize).iter();
        let oid =
            |row: *mut pg_sys::CatCTup| *pg_sys::heap_tuple_get_struct::<u32>(&raw mut (*row).tuple);
        let found = rows.any(|&it| oid(it) >= pg_sys::FirstNormalObjectId);
        pg_sys::ReleaseCatCacheList(all);
        found
    };
}
