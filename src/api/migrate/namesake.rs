//! Free sequences that are named after a table, as an ORM makes them for ids that it draws itself.
//!
//! If it can, such a sequence becomes the counter, for two sequences would give the same ids. Any
//! other is raised, and pointed out.

use autoinc_mysql_dump::namesakes::{self, Steps};

use crate::catalog::family;
use crate::error::Result;
use crate::pg::{Column, ColumnDefault, Generation, Lock, Now, Oid, catalog, sql};
use crate::schema::{fault_of, locking, members};

/// The one that is to be the counter of a column that has neither a sequence nor a default.
pub fn adoptable(column: &Column) -> Option<Oid> {
    let is_bare = column.generation == Generation::Plain
        && column.default() == ColumnDefault::Absent
        && column.sequence().is_none();
    let names = namesakes::of_column(&catalog::relation_name(column.table), &column.name);
    let owner = |oid| catalog::relation(oid).map(|it| it.owner);
    let counts_plainly =
        |oid| catalog::sequence_options(oid).is_some_and(|it| fault_of(it).is_none());
    let is_fit = |&it: &Oid| owner(it) == owner(column.table) && counts_plainly(it);
    is_bare.then(|| free(column.table, &column.name, names).into_iter().find(is_fit))?
}

/// Gives the column that sequence, if there is one, so that attaching it makes no other.
pub fn adopt(table: Oid, column: &str) -> Result<()> {
    locking::lock_own_table(table, Lock::ShareRowExclusive)?;
    if let Some(column) = Column::named(table, column) {
        adoptable(&column).inspect(|&it| members::give_sequence(&column, it));
    }
    Ok(())
}

/// Puts all but `counter` at `position` at least. Returns a note on each, first those that were
/// behind, and whether any was.
pub fn raise(
    table: Oid,
    column: &str,
    counter: Option<Oid>,
    position: u64,
    is_dry_run: bool,
) -> (Vec<String>, bool) {
    let names = namesakes::all(&catalog::relation_name(table), column);
    let (mut notes, mut was_behind) = (Vec::new(), false);
    for sequence in free(table, column, names).into_iter().filter(|&it| Some(it) != counter) {
        let name = sql::relation(sequence);
        let Some((before, after)) = raise_one(sequence, position.into(), is_dry_run) else {
            notes.push(format!("sequence {name} cannot be raised, and an ORM may draw from it"));
            continue;
        };
        was_behind |= before < after;
        let place = if before < after { 0 } else { notes.len() };
        notes.insert(place, namesakes::note(&name, before, after, is_dry_run));
    }
    (notes, was_behind)
}

/// Its next value before and after. `None` if it is another role's, or counts downwards.
fn raise_one(sequence: Oid, wanted: i128, is_dry_run: bool) -> Option<(i128, i128)> {
    let name = sql::relation(sequence);
    let read = || {
        let options = catalog::sequence_options(sequence)
            .filter(|it| it.increment > 0 && catalog::owns_relation(sequence))?;
        let last = i128::from(sql::bigint(&format!("SELECT last_value FROM {name}"))?);
        let calls = sql::bigint(&format!(
            "SELECT is_called::pg_catalog.int4::pg_catalog.int8 FROM {name}"
        ))?;
        let next = last + i128::from(calls * options.increment);
        Some(Steps { next, increment: options.increment, highest: options.max })
    };
    let mut steps = read()?;
    if !is_dry_run && steps.clearing(wanted) > steps.next {
        // This changes nothing, but keeps nextval() out until the commit, or setval() could put the
        // sequence back. It also makes sessions drop the values that they have cached.
        sql::step!("ALTER SEQUENCE {name} INCREMENT {}", steps.increment);
        steps = read()?;
        let last = steps.clearing(wanted) - i128::from(steps.increment);
        if last >= steps.next {
            sql::bigint(&format!("SELECT pg_catalog.setval({}, {last})", sql::literal(&name)));
        }
    }
    Some((steps.next, steps.clearing(wanted)))
}

/// The sequences of these names in the table's schema that nothing owns and no other default uses.
fn free(table: Oid, column: &str, names: impl IntoIterator<Item = String>) -> Vec<Oid> {
    let Some(schema) = catalog::relation(table).map(|it| it.schema) else { return Vec::new() };
    let mut found: Vec<_> =
        names.into_iter().filter_map(|name| catalog::relation_in(schema, &name)).collect();
    found.dedup();
    found.retain(|&it| {
        catalog::sequence_options(it).is_some()
            && catalog::owner(it, Now).is_none()
            && family::other_user(table, column, it, Now).is_none()
    });
    found
}
