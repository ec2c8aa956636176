//! What differs between PostgreSQL 15, 16, 17 and 18, but for the last argument of the
//! `ExecutorRun` hook.

use std::ffi::c_void;

use pgrx::pg_sys::{self, AclResult, FormData_pg_attribute, RelationData, ResultRelInfo};

use crate::pg::{Oid, Relation, session, wrap_unsafe};

// What changed in 16.
// SAFETY: The lookups raise an error for an unknown OID. The allocators return null at worst.
cfg_select! {
    feature = "pg15" => {
        pub type Storage = pg_sys::RelFileNode;
        unsafe extern "C" {
            fn malloc(size: usize) -> *mut c_void;
        }
        wrap_unsafe! {
            pub fn owns_relation(oid: Oid) -> bool = pg_sys::pg_class_ownercheck(oid, session::user());
            pub fn check_schema(oid: Oid, right: u32) -> AclResult::Type =
                pg_sys::pg_namespace_aclcheck(oid, session::user(), right);
            pub fn check_function(oid: Oid, right: u32) -> AclResult::Type =
                pg_sys::pg_proc_aclcheck(oid, session::user(), right);
            pub fn allocate_setting_extra(size: usize) -> *mut c_void = malloc(size);
        }
    }
    _ => {
        pub type Storage = pg_sys::RelFileLocator;
        wrap_unsafe! {
            pub fn owns_relation(oid: Oid) -> bool =
                pg_sys::object_ownercheck(pg_sys::RelationRelationId, oid, session::user());
            pub fn check_schema(oid: Oid, right: u32) -> AclResult::Type =
                pg_sys::object_aclcheck(pg_sys::NamespaceRelationId, oid, session::user(), right.into());
            pub fn check_function(oid: Oid, right: u32) -> AclResult::Type =
                pg_sys::object_aclcheck(pg_sys::ProcedureRelationId, oid, session::user(), right.into());
            pub fn allocate_setting_extra(size: usize) -> *mut c_void =
                pg_sys::guc_malloc(pg_sys::LOG as i32, size);
        }
    }
}

/// Which files hold a relation.
pub fn storage(relation: &RelationData) -> Storage {
    cfg_select! { feature = "pg15" => relation.rd_node, _ => relation.rd_locator }
}

pub fn file_number(storage: Storage) -> Oid {
    cfg_select! { feature = "pg15" => storage.relNode, _ => storage.relNumber }
}

/// Whether the current transaction made the relation's files.
pub fn has_new_storage(relation: &RelationData) -> bool {
    let replaced_in = cfg_select! {
        feature = "pg15" => relation.rd_firstRelfilenodeSubid,
        _ => relation.rd_firstRelfilelocatorSubid,
    };
    relation.rd_createSubid != 0 || replaced_in != 0
}

pub type Visitor = unsafe extern "C-unwind" fn(*mut pg_sys::Node, *mut c_void) -> bool;

// From 16 on, macros have the walkers' names. They are called unguarded: a walk is guarded as a whole.
unsafe extern "C" {
    #[cfg_attr(not(feature = "pg15"), link_name = "query_tree_walker_impl")]
    pub fn query_tree_walker(_: *mut pg_sys::Query, _: Visitor, _: *mut c_void, flags: u32)
    -> bool;
    #[cfg_attr(not(feature = "pg15"), link_name = "expression_tree_walker_impl")]
    pub fn expression_tree_walker(_: *mut pg_sys::Node, _: Visitor, _: *mut c_void) -> bool;
    #[cfg_attr(not(feature = "pg15"), link_name = "raw_expression_tree_walker_impl")]
    pub fn raw_expression_tree_walker(_: *mut pg_sys::Node, _: Visitor, _: *mut c_void) -> bool;
}

// SAFETY: A backend that runs a transaction has its `PGPROC`.
wrap_unsafe! {
    /// Names the current transaction among this backend's.
    pub fn transaction() -> u32 = cfg_select! {
        any(feature = "pg15", feature = "pg16") => (*pg_sys::MyProc).lxid,
        _ => (*pg_sys::MyProc).vxid.lxid,
    };
}

/// The `MergeActionState`s among which a target has its `INSERT` actions.
pub fn merge_insert_actions(target: &mut ResultRelInfo) -> &mut *mut pg_sys::List {
    cfg_select! {
        any(feature = "pg15", feature = "pg16") => &mut target.ri_notMatchedMergeAction,
        _ => &mut target.ri_MergeActions[pg_sys::MergeMatchKind::MERGE_WHEN_NOT_MATCHED_BY_TARGET as usize],
    }
}

/// The function through which pg_dump reads a sequence from 18 on, or else none.
pub const F_DUMP_SEQUENCE: u32 =
    cfg_select! { feature = "pg18" => pg_sys::F_PG_GET_SEQUENCE_DATA, _ => 0 };

/// # Safety
/// `all` is valid.
pub unsafe fn attributes(all: pg_sys::TupleDesc) -> *mut [FormData_pg_attribute] {
    // SAFETY: The attributes follow the header, in 18 after their compact copies.
    unsafe {
        let count = (*all).natts as usize;
        let first = cfg_select! {
            feature = "pg18" => (&raw mut (*all).compact_attrs).cast::<pg_sys::CompactAttribute>().add(count),
            _ => &raw mut (*all).attrs,
        };
        std::ptr::slice_from_raw_parts_mut(first.cast(), count)
    }
}

/// `index_beginscan` with one scan key.
///
/// # Safety
/// The snapshot outlives the scan.
pub unsafe fn begin_index_scan(
    [table, index]: [&Relation; 2],
    snapshot: pg_sys::Snapshot,
) -> pg_sys::IndexScanDesc {
    // SAFETY: As the caller promises. Both relations are open.
    unsafe {
        let (table, index) = (table.as_ptr(), index.as_ptr());
        cfg_select! {
            feature = "pg18" => pg_sys::index_beginscan(table, index, snapshot, std::ptr::null_mut(), 1, 0),
            _ => pg_sys::index_beginscan(table, index, snapshot, 1, 0),
        }
    }
}

/// # Safety
/// The executor has started the query.
pub unsafe fn run_to_end(query: *mut pg_sys::QueryDesc) {
    let forward = pg_sys::ScanDirection::ForwardScanDirection;
    // SAFETY: As the caller promises.
    unsafe {
        cfg_select! {
            feature = "pg18" => pg_sys::ExecutorRun(query, forward, 0),
            _ => pg_sys::ExecutorRun(query, forward, 0, true),
        }
    }
}
