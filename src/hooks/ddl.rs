//! Collecting the tables that a DDL statement touches, to [reconcile] each at its end.

use std::collections::BTreeMap;

use super::conversion::FormerCounter;
use crate::catalog::{Extension, family};
use crate::counter::legacy;
use crate::error::{Error, Result};
use crate::neighbours::citus;
use crate::pg::catalog::{column, trigger};
use crate::pg::hooks::Object;
use crate::pg::{AsOf, Class, Kind, LocalRefCell, Moment, Now, Oid, catalog, session};
use crate::schema::reconcile::{Notes, reconcile};
use crate::statement::insert_id::{self, Depth};

struct Statement {
    subtransaction: u32,
    depth: Depth,
    began: Moment,
    will_reconcile: bool,
    /// Ours are needed also after `DROP EXTENSION`.
    extension: Extension,
    found: Found,
}

#[derive(Default)]
struct Found {
    objects: Vec<Object>,
    formers: Vec<FormerCounter>,
    /// By the number of the table's OID.
    notes: BTreeMap<u32, Notes>,
}

/// A routine that DDL calls, such as an event trigger, may run DDL of its own.
static RUNNING: LocalRefCell<Vec<Statement>> = LocalRefCell::new(Vec::new());

/// Returns false if the statement is a part of another, which PostgreSQL or Citus has made up. The
/// tables are then reconciled when the whole is done. An extension's script is no such whole.
pub fn begin(extension: Extension, is_step: bool) -> bool {
    let outer = RUNNING.borrow().last().map(|it| (it.depth, it.will_reconcile));
    let is_part = |(depth, will_reconcile): (Depth, bool)| {
        let is_direct = depth == insert_id::depth() && !session::is_creating_extension();
        is_step || is_direct && (!will_reconcile || citus::is_installed())
    };
    if outer.is_some_and(is_part) {
        return false;
    }
    legacy::derive_all();
    push(extension, true);
    true
}

fn push(extension: Extension, will_reconcile: bool) {
    let (subtransaction, depth) = (session::subtransaction(), insert_id::depth());
    let (began, found) = (Moment::now(), Found::default());
    let statement = Statement { subtransaction, depth, began, will_reconcile, extension, found };
    RUNNING.borrow_mut().push(statement);
}

/// Runs `body`, and leaves whatever its DDL does to the caller.
pub fn unreconciled(extension: Extension, body: impl FnOnce() -> Result<()>) -> Result<()> {
    push(extension, false);
    let result = body();
    let statement = RUNNING.borrow_mut().pop();
    result?;
    statement.into_iter().flat_map(|it| it.found.formers).try_for_each(FormerCounter::hand_on)
}

/// Reconciles what the statement has done so far, for a step of it that depends on an earlier one.
pub fn catch_up(extension: Extension) -> Result<()> {
    if RUNNING.borrow().last().is_some_and(|it| it.will_reconcile && !it.found.objects.is_empty()) {
        end()?;
        push(extension, true);
    }
    Ok(())
}

pub fn touch(object: Object) {
    if let Some(Statement { began, extension, found, .. }) = RUNNING.borrow_mut().last_mut() {
        found.objects.push(object);
        found.formers.extend(FormerCounter::of(object, began.as_of(), extension));
    }
}

pub fn note(table: Oid, change: impl FnOnce(&mut Notes)) {
    if let Some(statement) = RUNNING.borrow_mut().last_mut() {
        change(statement.found.notes.entry(table.to_u32()).or_default());
    }
}

pub fn end() -> Result<()> {
    let statement = RUNNING.borrow_mut().pop();
    let Some(Statement { began, extension, found, .. }) = statement else { return Ok(()) };
    let Found { mut objects, formers, mut notes } = found;
    if objects.is_empty() && notes.is_empty() {
        return Ok(());
    }
    catalog::see_changes();
    check_types_unused(&extension)?;
    let before = began.as_of();
    objects.dedup();
    for table in objects.into_iter().flat_map(|object| tables_of(object, before)) {
        notes.entry(table.to_u32()).or_default();
    }
    let mut tables: Vec<_> =
        notes.into_iter().map(|(oid, notes)| (Oid::from_u32(oid), notes)).collect();
    tables.retain(|&(table, _)| catalog::relation(table).is_some());
    tables.sort_by_cached_key(|&(table, _)| family::lineage(table).len());
    // What is done about them is no concern of a statement further out.
    unreconciled(extension, || {
        tables.into_iter().try_for_each(|(table, notes)| reconcile(table, began, notes, &extension))
    })?;
    formers.into_iter().try_for_each(FormerCounter::hand_on)
}

pub fn abort() {
    let aborted = session::subtransaction();
    if let Ok(mut running) = RUNNING.try_borrow_mut() {
        running.retain(|statement| statement.subtransaction < aborted);
    }
}

/// The tables that an object belongs to, or did.
fn tables_of(object: Object, before: AsOf) -> Vec<Oid> {
    let either = [Now, before].into_iter();
    match object {
        Object::Trigger(oid) => either.filter_map(|as_of| trigger::table_of(oid, as_of)).collect(),
        Object::Default(oid) => {
            either.filter_map(|it| Some(column::column_of_default(oid, it)?.0)).collect()
        }
        Object::Type => Vec::new(),
        Object::Relation(oid) => match catalog::relation(oid).map(|it| it.kind) {
            None | Some(Kind::Sequence) => {
                either.filter_map(|it| Some(catalog::owner(oid, it)?.table)).collect()
            }
            // A partition's index may be the last that its parent's was waiting for.
            Some(Kind::Index) => column::table_of_index(oid).map_or(Vec::new(), family::lineage),
            Some(_) => vec![oid],
        },
    }
}

/// Wherever our types mean something they have been replaced by now, so any use is a mistake.
fn check_types_unused(extension: &Extension) -> Result<()> {
    let arrays = extension.types.into_iter().filter_map(catalog::array_type);
    let misuse = arrays
        .chain(extension.types)
        .flat_map(|type_oid| catalog::dependents(Class::TYPE, type_oid, Now))
        .find(|it| it.is_new && !it.is_owned && matches!(it.class, Class::RELATION | Class::TYPE));
    misuse.map_or(Ok(()), |it| {
        Err(Error::MisplacedType { object: catalog::describe(it.class, it.oid, it.column) })
    })
}
