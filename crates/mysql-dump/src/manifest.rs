//! The manifest: each table's AUTO_INCREMENT column and counter. docs/reference.md has its JSON.

use std::fmt;

use serde::de::{self, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use crate::MOST_TABLES;

#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with the key \"tables\"")]
pub struct Manifest {
    #[serde(deserialize_with = "entries")]
    pub tables: Vec<Entry>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object that describes one table")]
pub struct Entry {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub database: Option<String>,
    pub table: String,
    pub column: String,
    #[serde(default, rename = "type", skip_serializing_if = "Option::is_none")]
    pub column_type: Option<ColumnType>,
    pub next_value: u64,
    /// MyISAM or Aria numbers each group of rows by itself, so there is no one counter.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub per_group: bool,
}

impl Entry {
    /// Why its counter can be carried over to no table at all.
    pub fn obstacle(&self) -> Option<String> {
        if self.per_group {
            Some(
                "the id counts per group, as in MyISAM, which we cannot give; \
                 in MySQL, an index that begins with the id gives the table one counter"
                    .to_owned(),
            )
        } else {
            let is_too_high = i64::try_from(self.next_value).is_err();
            is_too_high.then(|| format!("counter {} is above 2^63-1", self.next_value))
        }
    }
}

/// Stops at the first entry that is one too many.
fn entries<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Entry>, D::Error> {
    struct Entries;

    impl<'de> Visitor<'de> for Entries {
        type Value = Vec<Entry>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("a sequence")
        }

        fn visit_seq<A: SeqAccess<'de>>(self, mut array: A) -> Result<Vec<Entry>, A::Error> {
            let mut entries = Vec::new();
            while let Some(entry) = array.next_element()? {
                if entries.len() == MOST_TABLES {
                    return Err(de::Error::custom(format!("more than {MOST_TABLES} tables")));
                }
                entries.push(entry);
            }
            Ok(entries)
        }
    }

    deserializer.deserialize_seq(Entries)
}

/// A MySQL type that can be AUTO_INCREMENT.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct ColumnType {
    /// An index into `TYPES`.
    kind: usize,
    unsigned: bool,
}

/// Each type's spellings, the usual one first, and how many bits of a whole number it holds.
const TYPES: [(&[&str], u32); 7] = [
    (&["tinyint", "int1", "bool", "boolean"], 8),
    (&["smallint", "int2"], 16),
    (&["mediumint", "middleint", "int3"], 24),
    (&["int", "integer", "int4"], 32),
    (&["bigint", "int8"], 64),
    (&["float"], 25),
    (&["double", "real"], 54),
];

impl ColumnType {
    pub(crate) fn new(name: &[u8], unsigned: bool) -> Option<Self> {
        if name.eq_ignore_ascii_case(b"serial") {
            return Self::new(b"bigint", true);
        }
        let is_name = |spelling: &&str| name.eq_ignore_ascii_case(spelling.as_bytes());
        let kind = TYPES.iter().position(|(spellings, _)| spellings.iter().any(is_name))?;
        Some(Self { kind, unsigned })
    }

    pub fn max_value(self) -> u64 {
        let (_, bits) = TYPES[self.kind];
        u64::MAX >> (64 - bits + u32::from(!self.unsigned))
    }

    pub fn min_value(self) -> i64 {
        if self.unsigned { 0 } else { -self.max_value().cast_signed() - 1 }
    }
}

impl fmt::Display for ColumnType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (spellings, _) = TYPES[self.kind];
        write!(f, "{}{}", spellings[0], if self.unsigned { " unsigned" } else { "" })
    }
}

impl From<ColumnType> for String {
    fn from(column_type: ColumnType) -> Self {
        column_type.to_string()
    }
}

/// From MySQL's own spelling, such as `int(10) unsigned zerofill`.
impl TryFrom<String> for ColumnType {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let unknown = || format!("\"{text}\" is not a MySQL integer type");
        let lower = text.to_ascii_lowercase();
        let mut words = lower.split([' ', '(', ',', ')']).filter(|word| !word.is_empty());
        let name = words.next().ok_or_else(unknown)?;
        let mut unsigned = false;
        for word in words {
            match word {
                "unsigned" | "zerofill" => unsigned = true,
                _ if word == "signed" || word.parse::<u8>().is_ok() => {}
                _ => return Err(unknown()),
            }
        }
        Self::new(name.as_bytes(), unsigned).ok_or_else(unknown)
    }
}
