//! Questions to the system catalogs.

pub mod column;
mod dependency;
mod facts;
pub mod inheritance;
mod lookup;
pub mod relation;
mod rights;
pub mod routine;
pub(in crate::pg) mod tables;
pub mod trigger;
pub mod types;

use pgrx::pg_sys::{self, SysCacheIdentifier};

pub use self::dependency::*;
pub use self::facts::*;
pub(in crate::pg) use self::lookup::with_cached;
pub use self::lookup::{AsOf, Moment};
use self::lookup::{Catalog, cached};
pub use self::rights::*;
use crate::pg::{Oid, text};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Class {
    Relation,
    Type,
    Function,
    Schema,
    Extension,
    ColumnDefault,
}

impl Class {
    const ALL: [Self; 6] = [
        Self::Relation,
        Self::Type,
        Self::Function,
        Self::Schema,
        Self::Extension,
        Self::ColumnDefault,
    ];

    fn of(catalog: Oid) -> Option<Self> {
        Self::ALL.into_iter().find(|class| class.oid() == catalog)
    }

    fn oid(self) -> Oid {
        match self {
            Self::Relation => pg_sys::RelationRelationId,
            Self::Type => pg_sys::TypeRelationId,
            Self::Function => pg_sys::ProcedureRelationId,
            Self::Schema => pg_sys::NamespaceRelationId,
            Self::Extension => pg_sys::ExtensionRelationId,
            Self::ColumnDefault => tables::ATTRDEF_CLASS.into(),
        }
    }
}

/// Such as "column id of table orders".
pub fn describe(class: Class, oid: Oid, column: i32) -> String {
    let address =
        pg_sys::ObjectAddress { classId: class.oid(), objectId: oid, objectSubId: column };
    // SAFETY: Returns null or a C string.
    unsafe {
        let description = pg_sys::getObjectDescription(&address, true).as_ref();
        description.map_or_else(|| format!("object {}", oid.to_u32()), |it| text::from_server(it))
    }
}

/// The name of a relation, type, function or schema, if it exists.
pub fn name(class: Class, oid: Oid) -> Option<String> {
    // SAFETY: Each lookup returns null or a C string.
    unsafe {
        let name = match class {
            Class::Relation => pg_sys::get_rel_name(oid),
            Class::Function => pg_sys::get_func_name(oid),
            Class::Schema => pg_sys::get_namespace_name(oid),
            Class::Type => {
                let row = cached::<pg_sys::FormData_pg_type>(SysCacheIdentifier::TYPEOID, oid)?;
                return Some(text::from_name(&row.typname));
            }
            Class::Extension | Class::ColumnDefault => return None,
        };
        (!name.is_null()).then(|| text::from_server(name))
    }
}

/// A relation's name for a message: its OID, if it has just been dropped.
pub fn relation_name(oid: Oid) -> String {
    name(Class::Relation, oid).unwrap_or_else(|| oid.to_u32().to_string())
}

pub(in crate::pg) fn valid(oid: Oid) -> Option<Oid> {
    (oid != Oid::INVALID).then_some(oid)
}

pub fn extension(name: &'static std::ffi::CStr) -> Option<Oid> {
    // SAFETY: Takes a C string.
    valid(unsafe { pg_sys::get_extension_oid(name.as_ptr(), true) })
}

pub fn extension_version(extension: Oid) -> Option<String> {
    const EXTVERSION: u32 = 6;
    // SAFETY: The column is a `text`.
    tables::EXTENSION.get(AsOf::Now, extension, |row| unsafe {
        Some(text::from_server(row.text(EXTVERSION)?))
    })?
}

pub fn row_type(relation: Oid) -> Oid {
    // SAFETY: Accepts any OID.
    unsafe { pg_sys::get_rel_type_id(relation) }
}

pub fn array_type(element: Oid) -> Option<Oid> {
    // SAFETY: Accepts any OID.
    valid(unsafe { pg_sys::get_array_type(element) })
}

pub fn relation_in(schema: Oid, name: &str) -> Option<Oid> {
    // SAFETY: Takes a C string.
    valid(unsafe { pg_sys::get_relname_relid(text::to_server(name), schema) })
}

pub fn schema_named(name: &str) -> Option<Oid> {
    // SAFETY: Takes a C string.
    valid(unsafe { pg_sys::get_namespace_oid(text::to_server(name), true) })
}

pub fn argument_count(function: Oid) -> i32 {
    // SAFETY: Raises an error for an unknown OID.
    unsafe { pg_sys::get_func_nargs(function) }
}

pub fn schema_of_function(function: Oid) -> Oid {
    // SAFETY: Accepts any OID.
    unsafe { pg_sys::get_func_namespace(function) }
}

/// A relation's comment.
pub fn comment(relation: Oid) -> Option<String> {
    // SAFETY: Returns null or a C string.
    unsafe {
        let comment = pg_sys::GetComment(relation, Class::Relation.oid(), 0);
        (!comment.is_null()).then(|| text::from_server(comment))
    }
}

/// An empty comment is none.
pub fn set_comment(relation: Oid, comment: &str) {
    // SAFETY: Takes a C string.
    unsafe { pg_sys::CreateComments(relation, Class::Relation.oid(), 0, text::to_server(comment)) }
}

pub fn column_number(table: Oid, name: &str) -> i16 {
    // SAFETY: Takes a C string, and returns 0 for no such column.
    unsafe { pg_sys::get_attnum(table, text::to_server(name)) }
}

pub fn column_name(table: Oid, number: i16) -> Option<String> {
    // SAFETY: Returns null or a C string.
    unsafe {
        let name = pg_sys::get_attname(table, number, true);
        (!name.is_null()).then(|| text::from_server(name))
    }
}

/// The name that a serial column's sequence would get.
pub fn choose_sequence_name(schema: Oid, table: &str, column: &str) -> String {
    let (table, column) = (text::to_server(table), text::to_server(column));
    // SAFETY: Takes and returns C strings.
    unsafe {
        text::from_server(pg_sys::ChooseRelationName(table, column, c"seq".as_ptr(), schema, false))
    }
}

pub fn role_name(role: Oid) -> String {
    // SAFETY: Returns a C string, or raises an error.
    unsafe { text::from_server(pg_sys::GetUserNameFromId(role, false)) }
}

/// Makes every session forget what it has cached about a relation, plans included.
pub fn invalidate(relation: Oid) {
    // SAFETY: Raises an error for an unknown OID.
    unsafe { pg_sys::CacheInvalidateRelcacheByRelid(relation) }
}

/// Whether a table that an extension has put in `pg_catalog` exists, and has a row whose first column,
/// of four bytes, is `value`. The index leads with that column.
pub fn has_row(table: &str, index: Option<&str>, value: Oid) -> bool {
    let find = |name| relation_in(pg_sys::PG_CATALOG_NAMESPACE.into(), name);
    let Some(table) = find(table) else { return false };
    let index = index.and_then(find).unwrap_or(Oid::INVALID);
    // SAFETY: The rows are not read.
    let catalog = unsafe { Catalog::<()>::new(table.to_u32(), index.to_u32()) };
    catalog.get(AsOf::Now, value, |_| ()).is_some()
}

/// Makes the catalog changes of the current command visible.
pub fn see_changes() {
    // SAFETY: Has no precondition inside a transaction.
    unsafe { pg_sys::CommandCounterIncrement() }
}
