//! Whether a column can be managed.

use std::rc::Rc;

use super::index::Index;
use super::locking::check_table;
use crate::catalog::{Table, family};
use crate::error::{Error, Result};
use crate::pg::catalog::column;
use crate::pg::{
    AsOf, Class, Column, ColumnDefault, Generation, Oid, Relation, SequenceOptions, Width, catalog,
};

/// A column that has passed every check on its definition.
pub struct Candidate {
    pub table: Oid,
    pub column: Column,
    pub(super) width: Width,
    /// The sequence that it owns, or else draws its default from.
    pub sequence: Option<Oid>,
    pub(super) owns_sequence: bool,
    pub(super) lacks_default: bool,
    /// Set if it is managed already.
    pub managed: Option<Rc<Table>>,
}

impl Candidate {
    pub fn examine(relation: &Relation, name: &str, index: Index) -> Result<Self> {
        check_table(relation)?;
        let (table, column) = (relation.name(), name.to_owned());
        let Some(found) = relation.column_named(name) else {
            return Err(Error::NoSuchColumn { table, column });
        };
        let Some(width) = found.width else { return Err(Error::NotInteger { table, column }) };
        if found.generation == Generation::Always {
            return Err(Error::GeneratedAlways { table, column });
        }
        let managed = match Table::require(relation.oid()) {
            Ok(managed) if managed.column_name == name => Some(managed),
            Ok(other) => {
                return Err(Error::SecondColumn { table, column: other.column_name.clone() });
            }
            Err(Error::NotManaged { .. }) => None,
            Err(error) => return Err(error),
        };
        let is_new = managed.is_none();
        if is_new {
            index.check(relation, &found)?;
        }

        let owned = catalog::owned_sequence(relation.oid(), found.number);
        let is_identity = found.generation == Generation::IdentityByDefault;
        let (sequence, lacks_default) = match (!is_identity).then(|| relation.default_of(&found)) {
            None => (owned, false),
            Some(ColumnDefault::Absent) => (owned, true),
            Some(ColumnDefault::Nextval(drawn)) if owned.is_none_or(|it| it == drawn) => {
                (Some(drawn), false)
            }
            Some(ColumnDefault::NextvalByName(drawn)) if owned.is_none_or(|it| it == drawn) => {
                (Some(drawn), true)
            }
            Some(_) if !is_new => (owned, false),
            Some(_) => return Err(Error::OtherDefault { table, column }),
        };
        if let Some(sequence) = sequence.filter(|_| is_new) {
            // A default can name anybody's sequence.
            if !catalog::owns_relation(sequence) {
                return Err(Error::NotSequenceOwner { sequence: catalog::relation_name(sequence) });
            }
            check_sequence(sequence)?;
            check_not_shared(sequence, relation, &found)?;
        }
        Ok(Self {
            table: relation.oid(),
            column: found,
            width,
            sequence,
            owns_sequence: owned.is_some(),
            lacks_default,
            managed,
        })
    }
}

pub(super) fn check_sequence(sequence: Oid) -> Result<SequenceOptions> {
    let options = catalog::sequence_options(sequence).ok_or("is not a sequence");
    (options.and_then(|it| fault_of(it).map_or(Ok(it), Err)))
        .map_err(|fault| Error::UnfitSequence { sequence: catalog::relation_name(sequence), fault })
}

/// Why a sequence cannot be a counter.
pub(super) fn fault_of(options: SequenceOptions) -> Option<&'static str> {
    match options {
        SequenceOptions { cycles: true, .. } => Some("cycles"),
        _ if options.cache != 1 => Some("caches values"),
        _ if options.increment != 1 => Some("does not count in steps of 1"),
        _ if options.max < 1 => Some("has no positive values"),
        _ => None,
    }
}

/// The column may share its sequence with its own copies in the family, and with nothing else.
fn check_not_shared(sequence: Oid, relation: &Relation, column: &Column) -> Result<()> {
    let owner =
        catalog::sequence_owner(sequence).filter(|&it| it != (relation.oid(), column.number));
    // A schema that names one sequence so may well do it in several places.
    let is_by_name = relation.default_of(column) == ColumnDefault::NextvalByName(sequence);
    let suspects =
        if is_by_name { column::defaults_naming(&[sequence], AsOf::Now) } else { Vec::new() };
    let user = owner
        .map(|(table, number)| catalog::describe(Class::Relation, table, number.into()))
        .or_else(|| {
            family::other_user_among(suspects, relation.oid(), &column.name, sequence, AsOf::Now)
        });
    user.map_or(Ok(()), |user| {
        Err(Error::SharedSequence { sequence: catalog::relation_name(sequence), user })
    })
}
