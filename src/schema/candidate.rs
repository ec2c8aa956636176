//! Whether a column can be managed.

use std::rc::Rc;

use super::index::Index;
use super::locking::check_table;
use crate::catalog::{Table, family};
use crate::error::{Error, Result};
use crate::pg::catalog::column;
use crate::pg::{
    Class, Column, ColumnDefault, Generation, Now, Oid, SequenceOptions, Width, catalog,
};

/// A column that has passed every check on its definition.
pub struct Candidate {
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
    /// The caller holds a lock on the table.
    pub fn examine(oid: Oid, name: &str, index: Index) -> Result<Self> {
        check_table(oid)?;
        let (table, column) = (catalog::relation_name(oid), name.to_owned());
        let Some(found) = Column::named(oid, name) else {
            return Err(Error::NoSuchColumn { table, column });
        };
        let width = check_type(&found)?;
        let managed = Table::unless_plain(oid)?;
        match &managed {
            Some(it) if it.column_name == name => {}
            Some(it) => return Err(Error::SecondColumn { table, column: it.column_name.clone() }),
            None => index.check(&found)?,
        }
        let (owned, default) = (found.sequence(), found.default());
        let (sequence, lacks_default) = match default.sequence() {
            _ if found.generation == Generation::IdentityByDefault => (owned, false),
            None if default == ColumnDefault::Absent => (owned, true),
            Some(it) if owned.is_none_or(|own| own == it) => {
                (Some(it), default != ColumnDefault::Nextval(it))
            }
            _ if managed.is_some() => (owned, false),
            _ => return Err(Error::OtherDefault { table, column }),
        };
        if let Some(sequence) = sequence.filter(|_| managed.is_none()) {
            // A default can name anybody's sequence.
            if !catalog::owns_relation(sequence) {
                return Err(Error::NotSequenceOwner { sequence: catalog::relation_name(sequence) });
            }
            check_sequence(sequence)?;
            check_not_shared(sequence, &found)?;
        }
        let owns_sequence = owned.is_some();
        Ok(Self { column: found, width, sequence, owns_sequence, lacks_default, managed })
    }
}

/// The column has to be an integer that accepts explicit ids.
pub(super) fn check_type(it: &Column) -> Result<Width> {
    let (table, column) = (catalog::relation_name(it.table), it.name.clone());
    match (it.width, it.generation) {
        (None, _) => Err(Error::NotInteger { table, column }),
        (_, Generation::Always) => Err(Error::GeneratedAlways { table, column }),
        (Some(width), _) => Ok(width),
    }
}

pub(super) fn check_sequence(sequence: Oid) -> Result<SequenceOptions> {
    let options = catalog::sequence_options(sequence).ok_or("is not a sequence");
    (options.and_then(|it| fault_of(it).map_or(Ok(it), Err)))
        .map_err(|fault| Error::UnfitSequence { sequence: catalog::relation_name(sequence), fault })
}

/// Why a sequence cannot be a counter.
pub fn fault_of(options: SequenceOptions) -> Option<&'static str> {
    match options {
        SequenceOptions { cycles: true, .. } => Some("cycles"),
        _ if options.cache != 1 => Some("caches values"),
        _ if options.increment != 1 => Some("does not count in steps of 1"),
        _ if options.max < 1 => Some("has no positive values"),
        _ => None,
    }
}

/// The column may share its sequence with its own copies in the family, and with nothing else.
fn check_not_shared(sequence: Oid, column: &Column) -> Result<()> {
    let owner = catalog::owner(sequence, Now)
        .filter(|it| (it.table, it.column) != (column.table, column.number));
    // A schema that names one sequence so may well do it in several places.
    let is_by_name = column.default() == ColumnDefault::NextvalByName(sequence);
    let suspects = if is_by_name { column::defaults_naming(&[sequence], Now) } else { Vec::new() };
    let user = (owner.map(|it| catalog::describe(Class::RELATION, it.table, it.column.into())))
        .or_else(|| {
            family::other_user_among(suspects, (column.table, &column.name), sequence, Now)
        });
    let sequence = catalog::relation_name(sequence);
    user.map_or(Ok(()), |user| Err(Error::SharedSequence { sequence, user }))
}
