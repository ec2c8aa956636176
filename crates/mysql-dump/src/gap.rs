//! What a dump leaves unsaid. Its manifest looks like any other, so the user has to be told.

use std::collections::BTreeSet;
use std::fmt;

use crate::table::Table;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Gap {
    /// `None` for the whole dump, and for its tables that are in no named database.
    pub database: Option<String>,
    pub lack: Lack,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lack {
    /// Tables are missing from the manifest.
    Columns,
    /// The manifest has 1 where MySQL may have anything.
    Counters,
}

impl Lack {
    /// What is missing from the tables of one database.
    ///
    /// A table that has never been used states no counter either, so a single one is no sign. A
    /// whole database of them is, and so is a mysqldump in which no table has any option.
    pub(crate) fn among<'a>(tables: impl Iterator<Item = &'a Table> + Clone) -> Option<Self> {
        let sound: BTreeSet<_> =
            tables.clone().filter(|it| it.has_options()).map(|it| it.mysqldump).collect();
        let is_stripped =
            |table: &Table| table.mysqldump.is_some() && !sound.contains(&table.mysqldump);
        let counted = || tables.clone().filter(|table| table.column.is_some());
        let states_none = counted().count() > 0 && counted().all(|it| it.next_value.is_none());
        if states_none || counted().any(is_stripped) {
            Some(Self::Counters)
        } else {
            tables.clone().any(is_stripped).then_some(Self::Columns)
        }
    }
}

impl Gap {
    pub fn hint(&self) -> &'static str {
        match self.lack {
            Lack::Columns => {
                "mysqldump leaves AUTO_INCREMENT out under --skip-opt, --skip-create-options and \
                 --compatible. Dump again without them."
            }
            Lack::Counters => {
                "A counter that is not stated is read as 1, and rows are not read. mysqldump \
                 leaves counters out under --compatible, --skip-create-options and --skip-opt, \
                 and so do frameworks' schema files. Dump again with mysqldump --no-data."
            }
        }
    }
}

impl fmt::Display for Gap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.lack {
            Lack::Columns => "the dump has no AUTO_INCREMENT columns",
            Lack::Counters => "the dump states no counters",
        })?;
        self.database.iter().try_for_each(|name| write!(f, " for database \"{name}\""))
    }
}
