//! Functions and procedures: `pg_proc`.

use std::ffi::{CStr, c_char};

use pgrx::pg_sys::SysCacheIdentifier::PROCOID;
use pgrx::pg_sys::{self, CmdType, NodeTag};

use super::lookup::with_cached;
use super::tables::LANGUAGE_WHOLE;
use crate::pg::{AsOf, Link, Oid, Stage, entry, ffi, field, text};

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

#[derive(Clone, Copy)]
pub struct Routine {
    oid: Oid,
    pub kind: RoutineKind,
    pub language: Language,
    pub is_volatile: bool,
}

impl Routine {
    pub fn find(oid: Oid) -> Option<Self> {
        // SAFETY: This is the cache of pg_proc by OID. The array has `pronargs` elements.
        let (result, kind, language, volatility, is_handler) = unsafe {
            with_cached(PROCOID, oid, |tuple| {
                let row = &*pg_sys::heap_tuple_get_struct::<pg_sys::FormData_pg_proc>(tuple);
                let arguments = row.proargtypes.values.as_slice(row.pronargs as usize);
                let is_handler =
                    row.prorettype == pg_sys::VOIDOID && arguments == [pg_sys::INTERNALOID];
                (row.prorettype, row.prokind as u8, row.prolang, row.provolatile as u8, is_handler)
            })?
        };
        let kind = match result {
            pg_sys::TRIGGEROID | pg_sys::EVENT_TRIGGEROID => RoutineKind::Trigger,
            _ if kind == pg_sys::PROKIND_PROCEDURE || is_handler && runs_do_blocks(oid) => {
                RoutineKind::Procedure
            }
            _ => RoutineKind::Function,
        };
        let language = match language {
            ffi::INTERNAL_LANGUAGE | ffi::C_LANGUAGE => Language::Compiled,
            ffi::SQL_LANGUAGE => Language::Sql,
            // SAFETY: Takes a C string.
            _ if language == unsafe { pg_sys::get_language_oid(c"plpgsql".as_ptr(), true) } => {
                Language::PlPgsql
            }
            _ => Language::Other,
        };
        Some(Self { oid, kind, language, is_volatile: volatility == pg_sys::PROVOLATILE_VOLATILE })
    }

    pub(super) fn source(self) -> Option<String> {
        // SAFETY: The copy is a C string.
        self.field(pg_sys::Anum_pg_proc_prosrc).map(|it| unsafe { text::from_server(it) })
    }

    /// Whether its source has one of these words, in any case and anywhere.
    pub fn mentions(self, words: &[&str]) -> bool {
        let is_one =
            |found: &[u8]| words.iter().any(|word| found.eq_ignore_ascii_case(word.as_bytes()));
        self.any_word(|found| found.split(|it| b"\"$".contains(it)).any(is_one))
    }

    /// Whether a word of its source may be the name of a function that is not built in, in any schema.
    pub fn may_name_added_function(self) -> bool {
        let is_added = |name: Vec<u8>| {
            let (name, cache) =
                ([&name[..], &[0]].concat(), pg_sys::SysCacheIdentifier::PROCNAMEARGSNSP as i32);
            let unused = pg_sys::Datum::null();
            // SAFETY: The cache's first key is a name. Its rows are pg_proc's, and are read while they are pinned.
            unsafe {
                let all =
                    pg_sys::SearchSysCacheList(cache, 1, name.as_ptr().into(), unused, unused);
                let is_added =
                    (*all).members.as_slice((*all).n_members as usize).iter().any(|&it| {
                        let row = pg_sys::heap_tuple_get_struct::<pg_sys::FormData_pg_proc>(
                            &raw mut (*it).tuple,
                        );
                        (*row).oid.to_u32() >= pg_sys::FirstNormalObjectId
                    });
                pg_sys::ReleaseCatCacheList(all);
                is_added
            }
        };
        self.any_word(|word| {
            let is_plain = word.len() < pg_sys::NAMEDATALEN as usize
                && word.iter().all(|it| it.is_ascii() && !b"\"$".contains(it));
            !is_plain || is_added(word.to_ascii_lowercase())
        })
    }

    /// Double quotes and dollar signs count as letters.
    fn any_word(self, test: impl FnMut(&[u8]) -> bool) -> bool {
        // SAFETY: The copy is a C string.
        let source =
            self.field(pg_sys::Anum_pg_proc_prosrc).map(|it| unsafe { CStr::from_ptr(it) });
        let is_boundary =
            |byte: &u8| byte.is_ascii() && !byte.is_ascii_alphanumeric() && !b"_\"$".contains(byte);
        source
            .unwrap_or_default()
            .to_bytes()
            .split(is_boundary)
            .filter(|it| !it.is_empty())
            .any(test)
    }

    /// Whether it was written with `BEGIN ATOMIC` or `RETURN`, and so has no source.
    pub fn is_stored_parsed(self) -> bool {
        self.field(pg_sys::Anum_pg_proc_prosqlbody).is_some()
    }

    /// For one in SQL: whether it is all plain `SELECT`s, none of which passes an argument to `function`,
    /// or to another of that `name`.
    pub fn only_selects_without(self, function: Oid, name: &str) -> bool {
        use NodeTag::{T_DeleteStmt, T_InsertStmt, T_MergeStmt, T_SelectStmt, T_UpdateStmt};
        if let Some(body) = self.field(pg_sys::Anum_pg_proc_prosqlbody) {
            return !Link(body).to_tree().any(Stage::Analyzed, |node| {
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
        // SAFETY: It is a C string.
        let parsed = self.field(pg_sys::Anum_pg_proc_prosrc).and_then(|it| unsafe { parse(it) });
        parsed.is_some_and(|all| {
            Link(all).items::<pg_sys::RawStmt>().all(|it| selects(field!(it.stmt)))
        })
    }

    /// A copy of a field that is stored as `text` is.
    fn field(self, column: u32) -> Option<*mut c_char> {
        // SAFETY: This is the cache of pg_proc by OID, and the callers name such fields.
        unsafe {
            with_cached(PROCOID, self.oid, |tuple| {
                let mut is_null = false;
                let value =
                    pg_sys::SysCacheGetAttr(PROCOID as i32, tuple, column as i16, &mut is_null);
                (!is_null).then(|| pg_sys::text_to_cstring(value.cast_mut_ptr()))
            })?
        }
    }
}

fn runs_do_blocks(function: Oid) -> bool {
    const LANINLINE: u32 = 7;
    !LANGUAGE_WHOLE.scan(AsOf::Now, &[(LANINLINE, function)], |_| Some(())).is_empty()
}

/// `None` for a syntax error, which the routine's own call will report with its proper context.
///
/// # Safety
/// `source` is a C string.
unsafe fn parse(source: *const c_char) -> Option<*mut pg_sys::List> {
    // SAFETY: As the caller promises. The parser holds nothing but memory.
    let parse = || unsafe { pg_sys::raw_parser(source, pg_sys::RawParseMode::RAW_PARSE_DEFAULT) };
    entry::unless(pgrx::PgSqlErrorCode::ERRCODE_SYNTAX_ERROR, parse)
}
