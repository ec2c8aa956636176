//! Everything that differs between PostgreSQL 15, 16, 17 and 18.

use pgrx::pg_sys;

use crate::pg::Oid;

#[cfg(feature = "pg15")]
pub type Storage = pg_sys::RelFileNode;
#[cfg(not(feature = "pg15"))]
pub type Storage = pg_sys::RelFileLocator;

/// Which files hold a relation.
pub fn storage(relation: &pg_sys::RelationData) -> Storage {
    #[cfg(feature = "pg15")]
    return relation.rd_node;
    #[cfg(not(feature = "pg15"))]
    return relation.rd_locator;
}

pub fn file_number(storage: Storage) -> Oid {
    #[cfg(feature = "pg15")]
    return storage.relNode;
    #[cfg(not(feature = "pg15"))]
    return storage.relNumber;
}

/// Whether the current transaction made the relation's files.
pub fn has_new_storage(relation: &pg_sys::RelationData) -> bool {
    #[cfg(feature = "pg15")]
    let replaced = relation.rd_firstRelfilenodeSubid;
    #[cfg(not(feature = "pg15"))]
    let replaced = relation.rd_firstRelfilelocatorSubid;
    relation.rd_createSubid != 0 || replaced != 0
}

/// # Safety
/// `descriptor` is valid and has more than `index` attributes.
pub unsafe fn attribute(
    descriptor: pg_sys::TupleDesc,
    index: usize,
) -> *mut pg_sys::FormData_pg_attribute {
    // SAFETY: The attributes follow the header, in 18 after their compact copies.
    unsafe {
        #[cfg(not(feature = "pg18"))]
        let first = (&raw mut (*descriptor).attrs).cast::<pg_sys::FormData_pg_attribute>();
        #[cfg(feature = "pg18")]
        let first = (&raw mut (*descriptor).compact_attrs)
            .cast::<pg_sys::CompactAttribute>()
            .add((*descriptor).natts as usize)
            .cast::<pg_sys::FormData_pg_attribute>();
        first.add(index)
    }
}

pub fn owns_relation(relation: Oid) -> bool {
    // SAFETY: Catalog lookups, which raise an error for an unknown OID.
    unsafe {
        #[cfg(feature = "pg15")]
        return pg_sys::pg_class_ownercheck(relation, pg_sys::GetUserId());
        #[cfg(not(feature = "pg15"))]
        return pg_sys::object_ownercheck(
            pg_sys::RelationRelationId,
            relation,
            pg_sys::GetUserId(),
        );
    }
}

/// Whether the current user may both name and call a function.
pub fn may_call(function: Oid) -> bool {
    let (usage, execute) = (pg_sys::ACL_USAGE, pg_sys::ACL_EXECUTE);
    // SAFETY: Catalog lookups, which raise an error for an unknown OID.
    let results = unsafe {
        let (schema, user) = (pg_sys::get_func_namespace(function), pg_sys::GetUserId());
        #[cfg(feature = "pg15")]
        let results = [
            pg_sys::pg_namespace_aclcheck(schema, user, usage),
            pg_sys::pg_proc_aclcheck(function, user, execute),
        ];
        #[cfg(not(feature = "pg15"))]
        let results = [
            pg_sys::object_aclcheck(pg_sys::NamespaceRelationId, schema, user, usage.into()),
            pg_sys::object_aclcheck(pg_sys::ProcedureRelationId, function, user, execute.into()),
        ];
        results
    };
    results == [pg_sys::AclResult::ACLCHECK_OK; 2]
}

pub fn acl_mode(bits: u32) -> pg_sys::AclMode {
    #[cfg(feature = "pg15")]
    return bits;
    #[cfg(not(feature = "pg15"))]
    return bits.into();
}

/// `index_beginscan` with one scan key.
///
/// # Safety
/// Both relations are open, and the snapshot outlives the scan.
pub unsafe fn begin_index_scan(
    table: pg_sys::Relation,
    index: pg_sys::Relation,
    snapshot: pg_sys::Snapshot,
) -> pg_sys::IndexScanDesc {
    // SAFETY: As the caller promises.
    unsafe {
        #[cfg(not(feature = "pg18"))]
        return pg_sys::index_beginscan(table, index, snapshot, 1, 0);
        #[cfg(feature = "pg18")]
        return pg_sys::index_beginscan(table, index, snapshot, std::ptr::null_mut(), 1, 0);
    }
}

/// Defines the `ExecutorRun` hook, whose last argument went away in 18. `$around` gets the query
/// and a closure that runs the rest of the chain.
macro_rules! executor_run_hook {
    ($name:ident<$hooks:ident: $bound:ident>, $previous:expr, $around:expr) => {
        #[cfg(not(feature = "pg18"))]
        $crate::pg::compat::executor_run_hook!($name<$hooks: $bound>, $previous, $around; count: u64, once: bool);
        #[cfg(feature = "pg18")]
        $crate::pg::compat::executor_run_hook!($name<$hooks: $bound>, $previous, $around; count: u64);
    };
    ($name:ident<$hooks:ident: $bound:ident>, $previous:expr, $around:expr; $($argument:ident: $type:ty),*) => {
        pub(super) unsafe extern "C-unwind" fn $name<$hooks: $bound>(
            query: *mut pg_sys::QueryDesc,
            direction: pg_sys::ScanDirection::Type,
            $($argument: $type),*
        ) {
            unsafe extern "C" {
                fn standard_ExecutorRun(
                    query: *mut pg_sys::QueryDesc,
                    direction: pg_sys::ScanDirection::Type,
                    $($argument: $type),*
                );
            }
            // SAFETY: The executor's arguments are passed on as they came.
            unsafe {
                $around(query, || match $previous {
                    Some(previous) => previous(query, direction, $($argument),*),
                    None => standard_ExecutorRun(query, direction, $($argument),*),
                })
            }
        }
    };
}
pub(super) use executor_run_hook;

/// The backend's own number for the running transaction.
pub fn local_transaction() -> pg_sys::LocalTransactionId {
    // SAFETY: A backend that runs a transaction has its `PGPROC`.
    unsafe {
        #[cfg(any(feature = "pg15", feature = "pg16"))]
        return (*pg_sys::MyProc).lxid;
        #[cfg(not(any(feature = "pg15", feature = "pg16")))]
        return (*pg_sys::MyProc).vxid.lxid;
    }
}

/// Memory from the allocator that a setting's "extra" must come from, or null.
pub fn allocate_setting_extra(size: usize) -> *mut std::ffi::c_void {
    #[cfg(feature = "pg15")]
    unsafe extern "C" {
        safe fn malloc(size: usize) -> *mut std::ffi::c_void;
    }
    #[cfg(feature = "pg15")]
    return malloc(size);
    // SAFETY: At this level it returns null instead of raising an error.
    #[cfg(not(feature = "pg15"))]
    return unsafe { pg_sys::guc_malloc(pg_sys::LOG as i32, size) };
}

/// The `MergeActionState`s among which a target has its `INSERT` actions.
pub fn merge_insert_actions(target: &mut pg_sys::ResultRelInfo) -> &mut *mut pg_sys::List {
    #[cfg(any(feature = "pg15", feature = "pg16"))]
    return &mut target.ri_notMatchedMergeAction;
    #[cfg(not(any(feature = "pg15", feature = "pg16")))]
    return &mut target.ri_MergeActions
        [pg_sys::MergeMatchKind::MERGE_WHEN_NOT_MATCHED_BY_TARGET as usize];
}

/// Whether it is the function through which pg_dump reads a sequence, from 18 on.
pub fn is_sequence_dump_function(function: Oid) -> bool {
    #[cfg(feature = "pg18")]
    return function.to_u32() == pg_sys::F_PG_GET_SEQUENCE_DATA;
    #[cfg(not(feature = "pg18"))]
    return {
        let _ = function;
        false
    };
}

pub type Visitor = unsafe extern "C-unwind" fn(*mut pg_sys::Node, *mut std::ffi::c_void) -> bool;

// From 16 on, macros have the walkers' names. They are called unguarded: a walk is guarded as a whole.
unsafe extern "C" {
    #[cfg_attr(not(feature = "pg15"), link_name = "query_tree_walker_impl")]
    fn query_tree_walker(
        query: *mut pg_sys::Query,
        visit: Visitor,
        argument: *mut std::ffi::c_void,
        flags: i32,
    ) -> bool;
    #[cfg_attr(feature = "pg15", link_name = "expression_tree_walker")]
    #[cfg_attr(not(feature = "pg15"), link_name = "expression_tree_walker_impl")]
    pub fn walk_expression(
        node: *mut pg_sys::Node,
        visit: Visitor,
        argument: *mut std::ffi::c_void,
    ) -> bool;
    #[cfg_attr(feature = "pg15", link_name = "raw_expression_tree_walker")]
    #[cfg_attr(not(feature = "pg15"), link_name = "raw_expression_tree_walker_impl")]
    pub fn walk_raw(
        node: *mut pg_sys::Node,
        visit: Visitor,
        argument: *mut std::ffi::c_void,
    ) -> bool;
}

/// Visits a query's range table entries too.
///
/// # Safety
/// As for `query_tree_walker`.
pub unsafe fn walk_query(
    query: *mut pg_sys::Query,
    visit: Visitor,
    argument: *mut std::ffi::c_void,
) -> bool {
    // SAFETY: As the caller promises.
    unsafe { query_tree_walker(query, visit, argument, pg_sys::QTW_EXAMINE_RTES_BEFORE as i32) }
}

/// Runs a plan that returns no rows, and returns how many it has written.
///
/// # Safety
/// `plan` is valid and was made from `source`, and there is an active snapshot.
pub unsafe fn run_plan(plan: *mut pg_sys::PlannedStmt, source: *const std::ffi::c_char) -> u64 {
    let (none, forward) = (std::ptr::null_mut::<()>(), pg_sys::ScanDirection::ForwardScanDirection);
    // SAFETY: As the caller promises.
    unsafe {
        let (snapshot, nowhere) = (pg_sys::GetActiveSnapshot(), pg_sys::None_Receiver);
        let query = pg_sys::CreateQueryDesc(
            plan,
            source,
            snapshot,
            none.cast(),
            nowhere,
            none.cast(),
            none.cast(),
            0,
        );
        pg_sys::ExecutorStart(query, 0);
        #[cfg(not(feature = "pg18"))]
        pg_sys::ExecutorRun(query, forward, 0, true);
        #[cfg(feature = "pg18")]
        pg_sys::ExecutorRun(query, forward, 0);
        let count = (*(*query).estate).es_processed;
        pg_sys::ExecutorFinish(query);
        pg_sys::ExecutorEnd(query);
        pg_sys::FreeQueryDesc(query);
        count
    }
}
