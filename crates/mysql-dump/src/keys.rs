//! Where each column stands in a table's keys. MyISAM numbers an id that only ever follows other
//! columns afresh for each group of their values.

use std::hash::{DefaultHasher, Hash, Hasher};

use crate::clause::Clause;

/// A table with more columns than this in its keys is taken to have a single counter.
const MOST_COLUMNS: usize = 64;

/// For each column a hash of its name, and whether it leads a key. phpMyAdmin adds the keys before
/// it says which column is the id, and the names themselves would multiply a table's memory.
#[derive(Clone, Default)]
pub struct Keys(Vec<(u32, bool)>);

impl Keys {
    /// Takes what stands in a key's parenthesis.
    pub fn add(&mut self, columns: Clause<'_>) {
        for (position, mut column) in columns.parts().enumerate() {
            if let Ok(name) = column.name() {
                self.add_column(&name, position == 0);
            }
        }
    }

    pub fn add_column(&mut self, name: &str, leads: bool) {
        let (hash, has_room) = (hash(name), self.0.len() <= MOST_COLUMNS);
        match self.0.iter_mut().find(|(known, _)| *known == hash) {
            Some((_, leads_any)) => *leads_any |= leads,
            None if has_room => self.0.push((hash, leads)),
            None => {}
        }
    }

    pub fn only_follows(&self, column: &str) -> bool {
        self.0.len() <= MOST_COLUMNS && self.0.contains(&(hash(column), false))
    }
}

fn hash(name: &str) -> u32 {
    let mut hasher = DefaultHasher::new();
    name.to_lowercase().hash(&mut hasher);
    hasher.finish() as u32
}
