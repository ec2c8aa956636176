//! Which routines may change the insert ids, and so have to tell of their start and end.
//!
//! Such a call costs some hundred instructions more, and a SQL function is then not inlined. So those
//! that plainly only read are left alone. Whatever they call is judged for itself.

use super::Extension;
use super::cache::Cache;
use crate::neighbours;
use crate::pg::hooks::Interest;
use crate::pg::{Language, Oid, Routine, RoutineKind};

/// A rule can turn any write into an insert, and a cursor may be one.
const MAY_WRITE: [&str; 10] =
    ["insert", "merge", "copy", "update", "delete", "refresh", "call", "do", "fetch", "move"];
/// PostgreSQL keeps a function that is not volatile from writing, but not from these.
const MAY_SET_ID: [&str; 2] = ["last_insert_id", "execute"];
const MAY_READ_VIEW: [&str; 2] = ["from", "table"];

pub(super) static CACHE: Cache<(RoutineKind, Interest)> = Cache::new();

pub fn judge(function: Oid) -> (RoutineKind, Interest) {
    CACHE.get_or_load(function, || match Routine::find(function) {
        Some(it) if neighbours::is_conversion(&it) => (it.kind, Interest::Conversion),
        Some(it) if may_change_ids(function, &it) => (it.kind, Interest::InsertIds),
        other => (other.map_or(RoutineKind::Function, |it| it.kind), Interest::None),
    })
}

fn may_change_ids(function: Oid, routine: &Routine) -> bool {
    if (routine.kind, routine.language) == (RoutineKind::Function, Language::Compiled) {
        return false;
    }
    let Some(extension) = Extension::get() else { return false };
    let is_suspect =
        routine.is_volatile && routine.mentions(&MAY_WRITE) || routine.mentions(&MAY_SET_ID);
    match (routine.kind, routine.language) {
        // A trigger must also keep in what the functions that it calls have inserted.
        (RoutineKind::Trigger, Language::PlPgsql) => {
            is_suspect || routine.mentions(&MAY_READ_VIEW) || routine.may_name_added_function()
        }
        (RoutineKind::Trigger, _) => extension.role_of(function).is_none(),
        (RoutineKind::Procedure, _) => true,
        (_, Language::Sql) => {
            (routine.parsed.text().is_some() || is_suspect)
                && !routine.only_selects_without(extension.set_last_insert_id, "last_insert_id")
        }
        (_, Language::PlPgsql) => is_suspect,
        _ => routine.is_volatile || is_suspect,
    }
}
