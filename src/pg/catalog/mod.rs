//! Questions to the system catalogs.

pub mod column;
mod dependency;
mod facts;
pub mod inheritance;
mod lookup;
pub mod relation;
mod rights;
pub mod routine;
mod tables;
pub mod trigger;
pub mod types;

use std::ffi::CStr;
use std::marker::PhantomData;

use pgrx::pg_sys;

pub use self::dependency::*;
pub use self::facts::*;
use self::lookup::Catalog;
pub use self::lookup::{AsOf, Moment};
pub use self::rights::*;
use crate::pg::{Link, Now, Oid, text, wrap_unsafe};

/// A kind of object, by the OID of its catalog.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Class(pub(in crate::pg) Oid);

impl Class {
    pub const RELATION: Self = Self(pg_sys::RelationRelationId);
    pub const TYPE: Self = Self(pg_sys::TypeRelationId);
    pub const FUNCTION: Self = Self(pg_sys::ProcedureRelationId);
    pub const SCHEMA: Self = Self(pg_sys::NamespaceRelationId);
    pub const EXTENSION: Self = Self(pg_sys::ExtensionRelationId);
    pub const DEFAULT: Self = Self(Oid::from_u32(tables::ATTRDEF.0));
    pub const INHERITANCE: Self = Self(Oid::from_u32(tables::INHERITS.0));
    pub const INDEX: Self = Self(pg_sys::IndexRelationId);
    pub const TRIGGER: Self = Self(pg_sys::TriggerRelationId);
}

// SAFETY: These take C strings and any OID, and raise an error at worst. A name that they return is
// null or a C string.
wrap_unsafe! {
    pub fn extension(name: &CStr) -> Option<Oid> = valid(pg_sys::get_extension_oid(name.as_ptr(), true));
    pub fn schema_named(name: &str) -> Option<Oid> =
        valid(pg_sys::get_namespace_oid(text::to_server(name), true));
    pub fn schema_name(oid: Oid) -> Option<String> = Link(pg_sys::get_namespace_name(oid)).string();
    pub fn function_name(oid: Oid) -> Option<String> = Link(pg_sys::get_func_name(oid)).string();
    pub fn schema_of_function(function: Oid) -> Oid = pg_sys::get_func_namespace(function);
    pub fn argument_count(function: Oid) -> i32 = pg_sys::get_func_nargs(function);
    pub fn role_name(role: Oid) -> String = text::from_server(pg_sys::GetUserNameFromId(role, false));
    pub fn row_type(relation: Oid) -> Oid = pg_sys::get_rel_type_id(relation);
    pub fn array_type(element: Oid) -> Option<Oid> = valid(pg_sys::get_array_type(element));
    pub fn relation_in(schema: Oid, name: &str) -> Option<Oid> =
        valid(pg_sys::get_relname_relid(text::to_server(name), schema));
    /// 0 if there is no such column.
    pub fn column_number(table: Oid, name: &str) -> i16 = pg_sys::get_attnum(table, text::to_server(name));
    pub fn column_name(table: Oid, number: i16) -> Option<String> =
        Link(pg_sys::get_attname(table, number, true)).string();
    pub fn comment(relation: Oid) -> Option<String> =
        Link(pg_sys::GetComment(relation, Class::RELATION.0, 0)).string();
    /// An empty comment is none.
    pub fn set_comment(relation: Oid, comment: &str) =
        pg_sys::CreateComments(relation, Class::RELATION.0, 0, text::to_server(comment));
    /// The name that a serial column's sequence would get.
    pub fn choose_sequence_name(schema: Oid, table: Oid, column: &str) -> String = {
        let (table, column) = (text::to_server(&relation_name(table)), text::to_server(column));
        text::from_server(pg_sys::ChooseRelationName(table, column, c"seq".as_ptr(), schema, false))
    };
    /// Such as "column id of table orders".
    pub fn describe(class: Class, oid: Oid, column: i32) -> String = {
        let address = pg_sys::ObjectAddress { classId: class.0, objectId: oid, objectSubId: column };
        Link(pg_sys::getObjectDescription(&address, true)).string()
            .unwrap_or(format!("object {}", oid.to_u32()))
    };
    pub fn is_extension_member(class: Class, oid: Oid) -> bool =
        pg_sys::getExtensionOfObject(class.0, oid) != Oid::INVALID;
    /// Makes every session forget what it has cached about a relation, plans included.
    pub fn invalidate(relation: Oid) = pg_sys::CacheInvalidateRelcacheByRelid(relation);
    /// Makes the catalog changes of the current command visible.
    pub fn see_changes() = pg_sys::CommandCounterIncrement();
}

/// The name of a relation, type or function, if it exists.
pub fn name(class: Class, oid: Oid) -> Option<String> {
    match class {
        Class::RELATION => place(oid, Now).map(|it| it.1),
        Class::TYPE => tables::TYPE.get(Now, oid, |row| text::from_name(&row.typname)),
        Class::FUNCTION => function_name(oid),
        _ => None,
    }
}

/// A relation's name for a message: its OID, if it has just been dropped.
pub fn relation_name(oid: Oid) -> String {
    name(Class::RELATION, oid).unwrap_or_else(|| oid.to_u32().to_string())
}

pub(in crate::pg) fn valid(oid: Oid) -> Option<Oid> {
    (oid != Oid::INVALID).then_some(oid)
}

pub fn extension_version(extension: Oid) -> Option<String> {
    tables::EXTENSION.get(Now, extension, |row| row.text(tables::EXTVERSION).string())?
}

/// Whether a table that an extension has put in `pg_catalog` exists, and has a row whose first column,
/// of four bytes, is `value`. The index leads with that column.
pub fn has_row(table: &str, index: Option<&str>, value: Oid) -> bool {
    let find = |name| relation_in(pg_sys::PG_CATALOG_NAMESPACE.into(), name).map(Oid::to_u32);
    let catalog =
        |table| Catalog::<()>(table, index.and_then(find).unwrap_or(0), None, PhantomData);
    find(table).is_some_and(|table| catalog(table).get(Now, value, |_| ()).is_some())
}
