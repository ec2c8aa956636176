//! A table's columns, their defaults and their place in its indexes. Nothing here locks the table.

use std::ffi::c_char;
use std::ptr;

use pgrx::pg_sys;

use super::lookup::Row;
use super::tables::{
    ADBIN, ATTRDEF, ATTRDEF_BY_TABLE, ATTRDEF_WHOLE, ATTRIBUTE, Attrdef, INDEX, INDEX_BY_TABLE,
};
use crate::pg::{AsOf, Link, Now, Oid, Stage, Width, nodes, text};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Generation {
    Plain,
    IdentityByDefault,
    /// An identity or a computed column that is `GENERATED ALWAYS`.
    Always,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ColumnDefault {
    Absent,
    Nextval(Oid),
    /// `nextval('name'::text)`, which looks the name up at each call. One without a schema is taken to
    /// mean the table's.
    NextvalByName(Oid),
    Other,
}

impl ColumnDefault {
    pub fn sequence(self) -> Option<Oid> {
        let (Self::Nextval(sequence) | Self::NextvalByName(sequence)) = self else { return None };
        Some(sequence)
    }
}

/// The best that can be said of a column's place in the valid indexes over all of a table's rows.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Place {
    Nowhere,
    InPrimaryKey,
    LeadsIndex,
    LeadsPrimaryKey,
}

/// Its methods read the same version of the catalogs as it came from.
#[derive(Clone)]
pub struct Column {
    pub table: Oid,
    pub number: i16,
    pub name: String,
    /// `None` unless it is smallint, integer or bigint.
    pub width: Option<Width>,
    pub not_null: bool,
    pub generation: Generation,
    pub is_computed: bool,
    pub as_of: AsOf,
}

impl Column {
    pub fn all(table: Oid, as_of: AsOf) -> Vec<Self> {
        ATTRIBUTE.scan(as_of, &[(1, table)], |row| {
            (row.attnum > 0 && !row.attisdropped).then(|| Self {
                table,
                number: row.attnum,
                name: text::from_name(&row.attname),
                width: Width::of(row.atttypid),
                not_null: row.attnotnull,
                generation: match (row.attidentity as u8, row.attgenerated) {
                    (0, 0) => Generation::Plain,
                    (pg_sys::ATTRIBUTE_IDENTITY_BY_DEFAULT, _) => Generation::IdentityByDefault,
                    _ => Generation::Always,
                },
                is_computed: row.attgenerated != 0,
                as_of,
            })
        })
    }

    pub fn numbered(table: Oid, number: i16, as_of: AsOf) -> Option<Self> {
        Self::all(table, as_of).into_iter().find(|it| it.number == number)
    }

    pub fn named(table: Oid, name: &str) -> Option<Self> {
        Self::all(table, Now).into_iter().find(|it| it.name == name)
    }

    /// An identity column has none.
    pub fn default(&self) -> ColumnDefault {
        default_of(self.table, self.number, self.as_of)
    }

    /// False if it has no identity, and another default or none.
    pub fn draws_from(&self, sequence: Oid) -> bool {
        self.generation != Generation::Plain || self.default() == ColumnDefault::Nextval(sequence)
    }

    pub fn sequence(&self) -> Option<Oid> {
        super::owned_sequence(self.table, self.number, self.as_of)
    }

    pub fn place(&self) -> Place {
        indexes(self.table, self.number, self.as_of)
            .iter()
            .map(|it| it.0)
            .max()
            .unwrap_or(Place::Nowhere)
    }
}

pub fn default_of(table: Oid, column: i16, as_of: AsOf) -> ColumnDefault {
    let read = |row: Row<'_, Attrdef>| (row.adnum == column).then(|| row.text(ADBIN).to_tree());
    let Some(default) = ATTRDEF_BY_TABLE.scan(as_of, &[(2, table)], read).pop() else {
        return ColumnDefault::Absent;
    };
    let by_name = || {
        let (call, argument) = default.sequence_call()?;
        let name = argument
            .argument_of(pg_sys::F_REGCLASS)
            .filter(|_| call.funcid.to_u32() == pg_sys::F_NEXTVAL)?;
        let mut name = name_in(name.without_casts())?;
        let (sequence, own_schema) = (name.pop()?, super::relation(table)?.schema);
        let schema = name.pop().map_or(Some(own_schema), |it| super::schema_named(&it))?;
        super::relation_in(schema, &sequence).map(ColumnDefault::NextvalByName)
    };
    let bound = default.nextval_call().map(|(oid, _)| ColumnDefault::Nextval(oid));
    bound.or_else(by_name).unwrap_or(ColumnDefault::Other)
}

/// The table and column that a row of `pg_attrdef` is the default of.
pub fn column_of_default(default: Oid, as_of: AsOf) -> Option<(Oid, i16)> {
    ATTRDEF.get(as_of, default, |row| (row.adrelid, row.adnum))
}

/// The columns whose defaults draw from a sequence that they look up at each call, and mention one of
/// these relations in a string. PostgreSQL records no dependency for that.
pub fn defaults_naming(relations: &[Oid], as_of: AsOf) -> Vec<(Oid, i16)> {
    let [nextval, text, varchar] = [pg_sys::F_NEXTVAL.into(), pg_sys::TEXTOID, pg_sys::VARCHAROID]
        .map(|it: Oid| format!(" {} ", it.to_u32()));
    let places: Vec<_> = relations.iter().filter_map(|&oid| super::place(oid, Now)).collect();
    let is_meant = |name: Vec<String>| {
        places.iter().any(|(its_schema, its_name)| match &name[..] {
            [.., schema, last] => {
                last == its_name && super::schema_named(schema) == Some(*its_schema)
            }
            unqualified => unqualified.first() == Some(its_name),
        })
    };
    ATTRDEF_WHOLE.scan(as_of, &[], |row| {
        let stored = row.text(ADBIN);
        let words = stored.text()?.to_string_lossy();
        let is_suspect =
            words.contains(&nextval) && (words.contains(&text) || words.contains(&varchar));
        let mentions = is_suspect
            && stored.to_tree().any(Stage::Analyzed, |it| name_in(it).is_some_and(is_meant));
        // SAFETY: It is a copy, and no longer in use.
        unsafe { pg_sys::pfree(stored.0.cast()) };
        mentions.then_some((row.adrelid, row.adnum))
    })
}

/// The parts of the name that a constant string spells.
fn name_in(value: &Link) -> Option<Vec<String>> {
    let (string, mut parts) = (value.constant()?, ptr::null_mut());
    // SAFETY: Both types are stored as `text`. The parts point into its copy.
    matches!(value.result_type(), pg_sys::TEXTOID | pg_sys::VARCHAROID).then(|| unsafe {
        let string = pg_sys::text_to_cstring(string.cast_mut_ptr());
        let is_name = pg_sys::SplitIdentifierString(string, b'.' as c_char, &mut parts);
        is_name.then(|| nodes::cells(&parts).iter().filter_map(Link::string).collect())
    })?
}

/// The indexes that have the column's highest value at one end.
pub fn sorted_indexes(table: Oid, column: i16) -> impl Iterator<Item = Oid> {
    indexes(table, column, Now).into_iter().filter_map(|it| it.1)
}

/// The column's place in each index, and the index if it sorts by the column.
fn indexes(table: Oid, column: i16, as_of: AsOf) -> Vec<(Place, Option<Oid>)> {
    // SAFETY: The first field of variable length is never null or packed, and has every key. The
    // classes are an `oidvector`, which is never packed, with an element for each key.
    INDEX_BY_TABLE.scan(as_of, &[(pg_sys::Anum_pg_index_indrelid, table)], |row| unsafe {
        (row.indisvalid && row.field(pg_sys::Anum_pg_index_indpred).is_none()).then_some(())?;
        let keys = row.indkey.values.as_slice(row.indnkeyatts as usize);
        let place = match (keys.iter().position(|&key| key == column)?, row.indisprimary) {
            (0, true) => Place::LeadsPrimaryKey,
            (0, false) => Place::LeadsIndex,
            (_, is_primary) => return is_primary.then_some((Place::InPrimaryKey, None)),
        };
        let classes =
            row.field(pg_sys::Anum_pg_index_indclass)?.cast_mut_ptr::<pg_sys::oidvector>();
        let sorts = matches!(as_of, Now)
            && pg_sys::get_opclass_family(*(*classes).values.as_ptr())
                == pg_sys::INTEGER_BTREE_FAM_OID;
        Some((place, sorts.then_some(row.indexrelid)))
    })
}

pub fn table_of_index(index: Oid) -> Option<Oid> {
    INDEX.get(Now, index, |row| row.indrelid)
}
