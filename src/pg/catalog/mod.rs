//! Questions to the system catalogs.

pub mod inheritance;
pub mod relation;

pub mod trigger;
pub mod types;

use std::ptr;

use pgrx::pg_sys::{self, Oid, SysCacheIdentifier};

use crate::pg::catalog::types::Width;
use crate::pg::utils::{session, text};
use crate::pg::{compat, ffi, nodes};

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

    fn oid(self) -> Oid {
        match self {
            Self::Relation => pg_sys::RelationRelationId,
            Self::Type => pg_sys::TypeRelationId,
            Self::Function => pg_sys::ProcedureRelationId,
            Self::Schema => pg_sys::NamespaceRelationId,
            Self::Extension => pg_sys::ExtensionRelationId,
            Self::ColumnDefault => ffi::PG_ATTRDEF,
        }
    }
}

/// An object that depends on another: a row of `pg_depend`.
#[derive(Clone, Copy)]
pub struct Dependent {
    pub class: Class,
    pub oid: Oid,
    /// The dependent column, or 0.
    pub column: i32,
    /// The column that it depends on, or 0.
    pub on_column: i32,
    /// It is dropped along with the other object, as an owned sequence or an array type is.
    pub is_owned: bool,
    /// The current transaction made the dependency.
    pub is_new: bool,
}

/// What depends on an object, as far as it is of a [`Class`].
pub fn dependents(class: Class, oid: Oid) -> Vec<Dependent> {
    const REFCLASSID: i16 = 4;
    const REFOBJID: i16 = 5;
    let mut keys = [key(REFCLASSID, class.oid()), key(REFOBJID, oid)];
    let mut found = Vec::new();
    // SAFETY: The keys are the index's first columns, and the rows are those of pg_depend.
    unsafe {
        let index = ffi::PG_DEPEND_REFERENCE_INDEX;
        scan(ffi::PG_DEPEND, index, &mut keys, |tuple, row: &ffi::FormData_pg_depend| {
            let class = Class::ALL.into_iter().find(|class| class.oid() == { row.classid });
            found.extend(class.map(|class| Dependent {
                class,
                oid: row.objid,
                column: row.objsubid,
                on_column: row.refobjsubid,
                is_owned: u32::from(row.deptype) != pg_sys::DependencyType::DEPENDENCY_NORMAL,
                is_new: pg_sys::TransactionIdIsCurrentTransactionId(
                    (*tuple.t_data).t_choice.t_heap.t_xmin,
                ),
            }));
        });
    }
    found
}

/// Such as "column id of table orders".
pub fn describe(class: Class, oid: Oid, column: i32) -> String {
    let address =
        pg_sys::ObjectAddress { classId: class.oid(), objectId: oid, objectSubId: column };
    // SAFETY: Returns a C string, or raises an error.
    unsafe { text::from_server(pg_sys::getObjectDescription(&address, false)) }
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
                return Some(text::from_server(row.typname.data.as_ptr()));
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

/// # Safety
/// The cache is keyed by one OID, and its rows start with a `T`.
unsafe fn cached<T: Copy>(cache: SysCacheIdentifier::Type, oid: Oid) -> Option<T> {
    // SAFETY: As the caller promises.
    unsafe { with_cached(cache, oid, |tuple| *pg_sys::heap_tuple_get_struct::<T>(tuple)) }
}

/// # Safety
/// The cache is keyed by one OID.
pub(in crate::pg) unsafe fn with_cached<T>(
    cache: SysCacheIdentifier::Type,
    oid: Oid,
    read: impl FnOnce(pg_sys::HeapTuple) -> T,
) -> Option<T> {
    // SAFETY: The row is read while it is pinned.
    unsafe {
        let tuple = pg_sys::SearchSysCache1(cache as i32, oid.into()).as_mut()?;
        let result = read(tuple);
        pg_sys::ReleaseSysCache(tuple);
        Some(result)
    }
}

fn valid(oid: Oid) -> Option<Oid> {
    (oid != Oid::INVALID).then_some(oid)
}

pub fn extension(name: &'static std::ffi::CStr) -> Option<Oid> {
    // SAFETY: Takes a C string.
    valid(unsafe { pg_sys::get_extension_oid(name.as_ptr(), true) })
}

pub fn array_type(element: Oid) -> Option<Oid> {
    // SAFETY: Accepts any OID.
    valid(unsafe { pg_sys::get_array_type(element) })
}

pub fn relation_in(schema: Oid, name: &str) -> Option<Oid> {
    // SAFETY: Takes a C string.
    valid(unsafe { pg_sys::get_relname_relid(text::to_server(name), schema) })
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Table,
    PartitionedTable,
    ForeignTable,
    Sequence,
    Other,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Persistence {
    Logged,
    Unlogged,
    Temporary,
}

/// What `pg_class` says of a relation, which need not be locked.
#[derive(Clone, Copy)]
pub struct RelationFacts {
    pub schema: Oid,
    pub owner: Oid,
    pub kind: Kind,
    pub persistence: Persistence,
    pub is_partition: bool,
    /// An ordinary or partitioned table that is not itself a partition.
    pub is_root_table: bool,
    /// It has or once had partitions or inheritance children.
    pub may_have_children: bool,
}

impl RelationFacts {
    fn of(row: &pg_sys::FormData_pg_class) -> Self {
        let kind = match row.relkind as u8 {
            pg_sys::RELKIND_RELATION => Kind::Table,
            pg_sys::RELKIND_PARTITIONED_TABLE => Kind::PartitionedTable,
            pg_sys::RELKIND_FOREIGN_TABLE => Kind::ForeignTable,
            pg_sys::RELKIND_SEQUENCE => Kind::Sequence,
            _ => Kind::Other,
        };
        Self {
            schema: row.relnamespace,
            owner: row.relowner,
            kind,
            persistence: match row.relpersistence as u8 {
                pg_sys::RELPERSISTENCE_PERMANENT => Persistence::Logged,
                pg_sys::RELPERSISTENCE_UNLOGGED => Persistence::Unlogged,
                _ => Persistence::Temporary,
            },
            is_partition: row.relispartition,
            is_root_table: !row.relispartition
                && matches!(kind, Kind::Table | Kind::PartitionedTable),
            may_have_children: row.relhassubclass,
        }
    }

    /// Whether it is a temporary relation of another session, whose contents we cannot see.
    pub fn belongs_to_other_session(self) -> bool {
        // SAFETY: Accepts any OID.
        self.persistence == Persistence::Temporary
            && unsafe { !pg_sys::isTempNamespace(self.schema) }
    }
}

pub fn relation(oid: Oid) -> Option<RelationFacts> {
    // SAFETY: This is the cache of pg_class by OID.
    unsafe { cached(SysCacheIdentifier::RELOID, oid).as_ref().map(RelationFacts::of) }
}

pub fn persistence(oid: Oid) -> Option<Persistence> {
    relation(oid).map(|facts| facts.persistence)
}

pub fn argument_count(function: Oid) -> i32 {
    // SAFETY: Raises an error for an unknown OID.
    unsafe { pg_sys::get_func_nargs(function) }
}

pub fn schema_of_function(function: Oid) -> Oid {
    // SAFETY: Accepts any OID.
    unsafe { pg_sys::get_func_namespace(function) }
}

/// Whether an object is part of some extension.
pub fn is_extension_member(class: Class, oid: Oid) -> bool {
    // SAFETY: Accepts any OID.
    unsafe { pg_sys::getExtensionOfObject(class.oid(), oid) != Oid::INVALID }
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

/// The table and column that a row of `pg_attrdef` is the default of.
pub fn column_of_default(default: Oid) -> (Oid, i16) {
    // SAFETY: Accepts any OID.
    let address = unsafe { ffi::GetAttrDefaultColumnAddress(default) };
    (address.objectId, address.objectSubId as i16)
}

/// The sequence that a serial or identity column owns. Of several, the one that its default draws
/// from, or else the oldest.
pub fn owned_sequence(table: Oid, column: i16) -> Option<Oid> {
    let sequences: Vec<_> = owned_sequences(table, column).collect();
    let is_drawn = |sequence| {
        let mut defaults = dependents(Class::Relation, sequence)
            .into_iter()
            .filter(|it| it.class == Class::ColumnDefault);
        defaults.any(|default| column_of_default(default.oid) == (table, column))
    };
    sequences
        .iter()
        .copied()
        .min_by_key(|&oid| (sequences.len() > 1 && !is_drawn(oid), oid.to_u32()))
}

pub fn owned_sequences(table: Oid, column: i16) -> impl Iterator<Item = Oid> {
    dependents(Class::Relation, table)
        .into_iter()
        .filter(move |it| {
            it.class == Class::Relation && it.is_owned && it.on_column == i32::from(column)
        })
        .map(|dependent| dependent.oid)
        .filter(|&oid| relation(oid).is_some_and(|facts| facts.kind == Kind::Sequence))
}

pub fn owns_any_sequence(table: Oid) -> bool {
    // SAFETY: Returns a list of OIDs.
    unsafe { !nodes::oids(pg_sys::getOwnedSequences(table)).is_empty() }
}

/// The table and column that own a sequence.
pub fn sequence_owner(sequence: Oid) -> Option<(Oid, i16)> {
    use pg_sys::DependencyType::{DEPENDENCY_AUTO, DEPENDENCY_INTERNAL};
    let (mut table, mut column) = (Oid::INVALID, 0);
    [DEPENDENCY_AUTO, DEPENDENCY_INTERNAL]
        .into_iter()
        // SAFETY: Accepts any OID.
        .any(|kind| unsafe {
            pg_sys::sequenceIsOwned(sequence, kind as _, &mut table, &mut column)
        })
        .then_some((table, column as i16))
}

/// The name that a serial column's sequence would get.
pub fn choose_sequence_name(schema: Oid, table: &str, column: &str) -> String {
    let (table, column) = (text::to_server(table), text::to_server(column));
    // SAFETY: Takes and returns C strings.
    unsafe {
        text::from_server(pg_sys::ChooseRelationName(table, column, c"seq".as_ptr(), schema, false))
    }
}

#[derive(Clone, Copy)]
pub struct SequenceOptions {
    pub width: Width,
    pub start: i64,
    pub increment: i64,
    pub min: i64,
    pub max: i64,
    pub cache: i64,
    pub cycles: bool,
}

pub fn sequence_options(oid: Oid) -> Option<SequenceOptions> {
    // SAFETY: This is the cache of pg_sequence by OID.
    let row = unsafe { cached::<ffi::FormData_pg_sequence>(SysCacheIdentifier::SEQRELID, oid)? };
    Some(SequenceOptions {
        width: Width::of(row.seqtypid)?,
        start: row.seqstart,
        increment: row.seqincrement,
        min: row.seqmin,
        max: row.seqmax,
        cache: row.seqcache,
        cycles: row.seqcycle,
    })
}

pub fn role_name(role: Oid) -> String {
    // SAFETY: Returns a C string, or raises an error.
    unsafe { text::from_server(pg_sys::GetUserNameFromId(role, false)) }
}

pub use compat::{may_call, owns_extension, owns_relation};

/// Whether the current user owns a relation or has any privilege on it or one of its columns.
pub fn has_any_privilege(table: Oid) -> bool {
    use pg_sys::*;
    let columns = ACL_SELECT | ACL_INSERT | ACL_UPDATE | ACL_REFERENCES;
    let whole = compat::acl_mode(columns | ACL_DELETE | ACL_TRUNCATE | ACL_TRIGGER | ACL_USAGE);
    let (user, columns) = (session::user(), compat::acl_mode(columns));
    let mut is_missing = false;
    // SAFETY: Catalog lookups that accept any OID.
    unsafe {
        pg_class_aclcheck_ext(table, user, whole, &mut is_missing) == AclResult::ACLCHECK_OK
            || !is_missing && owns_relation(table)
            || pg_attribute_aclcheck_all(table, user, columns, AclMaskHow::ACLMASK_ANY)
                == AclResult::ACLCHECK_OK
    }
}

/// Whether the current user may insert into a table, or into some of its columns.
pub fn may_insert(table: Oid) -> bool {
    use pg_sys::*;
    let (user, insert) = (session::user(), compat::acl_mode(ACL_INSERT));
    // SAFETY: Catalog lookups, which raise an error at worst.
    unsafe {
        pg_class_aclcheck(table, user, insert) == AclResult::ACLCHECK_OK
            || pg_attribute_aclcheck_all(table, user, insert, AclMaskHow::ACLMASK_ANY)
                == AclResult::ACLCHECK_OK
    }
}

/// Makes every session forget what it has cached about a relation, plans included.
pub fn invalidate(relation: Oid) {
    // SAFETY: Raises an error for an unknown OID.
    unsafe { pg_sys::CacheInvalidateRelcacheByRelid(relation) }
}

/// Makes this session plan its prepared statements anew, if they call a function.
pub fn outdate_plans_calling(function: Oid) {
    let (cache, unused) = (SysCacheIdentifier::PROCOID as i32, pg_sys::Datum::null());
    // SAFETY: The cache is keyed by one OID. Its callbacks only forget.
    unsafe {
        let hash = pg_sys::GetSysCacheHashValue(cache, function.into(), unused, unused, unused);
        pg_sys::CallSyscacheCallbacks(cache, hash);
    }
}

/// Whether a table that an extension has put in `pg_catalog` exists, and has a row whose first column,
/// of four bytes, is `value`. The index leads with that column.
pub fn has_row(table: &str, index: Option<&str>, value: Oid) -> bool {
    let find = |name| relation_in(pg_sys::PG_CATALOG_NAMESPACE.into(), name);
    let Some(table) = find(table) else { return false };
    let (index, mut found) = (index.and_then(find).unwrap_or(Oid::INVALID), false);
    // SAFETY: The key fits, and the rows are not read.
    unsafe { scan(table, index, &mut [key(1, value)], |_, (): &()| found = true) };
    found
}

/// The tables that have a trigger with this function.
pub fn tables_with_trigger(function: Oid) -> Vec<Oid> {
    let mut keys = [key(pg_sys::Anum_pg_trigger_tgfoid as i16, function)];
    let mut tables = Vec::new();
    // SAFETY: The key is an OID column, and the rows are those of pg_trigger.
    unsafe {
        scan(
            pg_sys::TriggerRelationId,
            Oid::INVALID,
            &mut keys,
            |_, row: &pg_sys::FormData_pg_trigger| {
                tables.push(row.tgrelid);
            },
        );
    }
    tables
}

/// Makes the catalog changes of the current command visible.
pub fn see_changes() {
    // SAFETY: Has no precondition inside a transaction.
    unsafe { pg_sys::CommandCounterIncrement() }
}

pub fn unlogged_sequences() -> Vec<Oid> {
    let mut sequences = Vec::new();
    // SAFETY: The rows are those of pg_class.
    unsafe {
        scan(
            pg_sys::RelationRelationId,
            Oid::INVALID,
            &mut [],
            |_, row: &pg_sys::FormData_pg_class| {
                if row.relkind as u8 == pg_sys::RELKIND_SEQUENCE
                    && row.relpersistence as u8 == pg_sys::RELPERSISTENCE_UNLOGGED
                {
                    sequences.push(row.oid);
                }
            },
        );
    }
    sequences
}

/// The condition that a catalog's column equals `value`.
fn key(column: i16, value: Oid) -> pg_sys::ScanKeyData {
    let (mut key, equal) = (pg_sys::ScanKeyData::default(), pg_sys::BTEqualStrategyNumber as u16);
    // SAFETY: Only fills in the key.
    unsafe { pg_sys::ScanKeyInit(&mut key, column, equal, pg_sys::F_OIDEQ.into(), value.into()) };
    key
}

/// Visits the rows of a catalog, through an index if one is given.
///
/// # Safety
/// The keys fit the index, and the rows start with a `T`.
unsafe fn scan<T>(
    catalog: Oid,
    index: Oid,
    keys: &mut [pg_sys::ScanKeyData],
    mut visit: impl FnMut(&pg_sys::HeapTupleData, &T),
) {
    let (lock, count) = (pg_sys::AccessShareLock as i32, keys.len() as i32);
    // SAFETY: As the caller promises; the keys outlive the scan.
    unsafe {
        let table = pg_sys::table_open(catalog, lock);
        let (indexed, snapshot) = (index != Oid::INVALID, ptr::null_mut());
        let scan =
            pg_sys::systable_beginscan(table, index, indexed, snapshot, count, keys.as_mut_ptr());
        while let Some(tuple) = pg_sys::systable_getnext(scan).as_mut() {
            let row = pg_sys::heap_tuple_get_struct::<T>(tuple);
            visit(tuple, &*row);
        }
        pg_sys::systable_endscan(scan);
        pg_sys::table_close(table, lock);
    }
}
