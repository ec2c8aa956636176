//! A table's columns, their defaults and the indexes that they lead. Nothing here locks the table.

use std::ffi::{CStr, c_char};
use std::ptr;

use pgrx::pg_sys;

use super::tables::{ATTRDEF, ATTRDEF_BY_TABLE, ATTRDEF_WHOLE, ATTRIBUTE, INDEX, INDEX_BY_TABLE};
use crate::pg::{AsOf, Link, Oid, Stage, Width, nodes, text};

const ADRELID: u32 = 2;
const ADBIN: u32 = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Generation {
    Plain,
    IdentityByDefault,
    /// An identity or a computed column that is `GENERATED ALWAYS`.
    Always,
}

#[derive(Clone)]
pub struct Column {
    pub number: i16,
    pub name: String,
    /// `None` unless it is smallint, integer or bigint.
    pub width: Option<Width>,
    pub not_null: bool,
    pub generation: Generation,
    pub is_computed: bool,
}

pub fn columns(table: Oid, as_of: AsOf) -> Vec<Column> {
    ATTRIBUTE.scan(as_of, &[(1, table)], |row| {
        (row.attnum > 0 && !row.attisdropped).then(|| Column {
            number: row.attnum,
            name: text::from_name(&row.attname),
            width: Width::of(row.atttypid),
            not_null: row.attnotnull,
            is_computed: row.attgenerated != 0,
            generation: match (row.attidentity as u8, row.attgenerated) {
                (0, 0) => Generation::Plain,
                (pg_sys::ATTRIBUTE_IDENTITY_BY_DEFAULT, _) => Generation::IdentityByDefault,
                _ => Generation::Always,
            },
        })
    })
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

pub fn default_of(table: Oid, column: i16, as_of: AsOf) -> ColumnDefault {
    // SAFETY: The column holds an expression as text.
    let stored = ATTRDEF_BY_TABLE.scan(as_of, &[(ADRELID, table)], |row| unsafe {
        (row.adnum == column).then(|| row.text(ADBIN))?
    });
    let Some(default) = stored.first().map(|&it| Link(it).to_tree()) else {
        return ColumnDefault::Absent;
    };
    let by_name = || {
        let (_, argument) =
            default.sequence_call().filter(|it| it.0.funcid.to_u32() == pg_sys::F_NEXTVAL)?;
        let mut name = name_in(argument.argument_of(pg_sys::F_REGCLASS)?.without_casts())?;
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
    // SAFETY: The column holds an expression as text. Its copy is kept or freed.
    let suspects = ATTRDEF_WHOLE.scan(as_of, &[], |row| unsafe {
        let stored = row.text(ADBIN)?;
        let words = CStr::from_ptr(stored).to_string_lossy();
        if words.contains(&nextval) && (words.contains(&text) || words.contains(&varchar)) {
            return Some((row.adrelid, row.adnum, stored));
        }
        pg_sys::pfree(stored.cast());
        None
    });
    let is_meant = |name: Vec<String>| {
        relations.iter().any(|&oid| match &name[..] {
            [.., last] if *last != super::relation_name(oid) => false,
            [.., schema, _] => {
                super::schema_named(schema) == super::relation(oid).map(|it| it.schema)
            }
            unqualified => !unqualified.is_empty(),
        })
    };
    let mentions = |stored| {
        Link(stored).to_tree().any(Stage::Analyzed, |node| name_in(node).is_some_and(is_meant))
    };
    suspects
        .into_iter()
        .filter(|it| mentions(it.2))
        .map(|(table, column, _)| (table, column))
        .collect()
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

/// A valid index over all of a table's rows.
pub struct Index {
    pub oid: Oid,
    /// 0 stands for an expression.
    pub keys: Vec<i16>,
    pub is_primary_key: bool,
    /// The operator class of its first key.
    class: Option<Oid>,
}

impl Index {
    pub fn is_led_by(&self, column: i16) -> bool {
        self.keys.first() == Some(&column)
    }

    /// Whether it has the column's highest value at one end.
    pub fn sorts_by(&self, column: i16) -> bool {
        // SAFETY: Raises an error at worst.
        let is_btree =
            |class| unsafe { pg_sys::get_opclass_family(class) } == pg_sys::INTEGER_BTREE_FAM_OID;
        self.is_led_by(column) && self.class.is_some_and(is_btree)
    }
}

pub fn indexes(table: Oid, as_of: AsOf) -> Vec<Index> {
    INDEX_BY_TABLE.scan(as_of, &[(pg_sys::Anum_pg_index_indrelid, table)], |row| {
        (row.indisvalid && row.field(pg_sys::Anum_pg_index_indpred).is_none()).then(|| Index {
            oid: row.indexrelid,
            // SAFETY: The first field of variable length is never null or packed, and has every key.
            keys: unsafe { row.indkey.values.as_slice(row.indnkeyatts as usize) }.to_vec(),
            is_primary_key: row.indisprimary,
            // SAFETY: The field is an `oidvector`, which is never packed, with an element for each key.
            class: row.field(pg_sys::Anum_pg_index_indclass).map(|all| unsafe {
                (*all.cast_mut_ptr::<pg_sys::oidvector>()).values.as_ptr().read()
            }),
        })
    })
}

pub fn table_of_index(index: Oid) -> Option<Oid> {
    INDEX.get(AsOf::Now, index, |row| row.indrelid)
}
