//! What the current user may do.

use pgrx::pg_sys::AclResult::ACLCHECK_OK;
use pgrx::pg_sys::{
    self, ACL_DELETE, ACL_INSERT, ACL_REFERENCES, ACL_SELECT, ACL_TRIGGER, ACL_TRUNCATE,
    ACL_UPDATE, ACL_USAGE,
};

pub use crate::pg::compat::owns_relation;
use crate::pg::{Oid, compat, session, wrap_unsafe};

// SAFETY: Catalog lookups that accept any OID.
wrap_unsafe! {
    fn has_any(relation: Oid, role: Oid, rights: u32) -> bool =
        pg_sys::pg_class_aclcheck_ext(relation, role, rights as _, &mut false) == ACLCHECK_OK;
    /// On the table, or on one of its columns.
    fn has_any_in(table: Oid, rights: u32) -> bool = {
        let (user, any) = (session::user(), pg_sys::AclMaskHow::ACLMASK_ANY);
        has_any(table, user, rights)
            || pg_sys::pg_attribute_aclcheck_all(table, user, rights as _, any) == ACLCHECK_OK
    };
    /// Whether the role that the session acts as, outside any routine, may call `currval` on it.
    pub fn client_may_read_sequence(oid: Oid) -> bool =
        has_any(oid, pg_sys::GetOuterUserId(), ACL_SELECT | ACL_USAGE);
}

/// Whether the current user owns a relation or has any privilege on it or one of its columns.
pub fn has_any_privilege(table: Oid) -> bool {
    has_any_in(table, ACL_SELECT | ACL_INSERT | ACL_UPDATE | ACL_REFERENCES)
        || has_any(table, session::user(), ACL_DELETE | ACL_TRUNCATE | ACL_TRIGGER | ACL_USAGE)
        || super::relation(table).is_some() && owns_relation(table)
}

pub fn may_insert(table: Oid) -> bool {
    has_any_in(table, ACL_INSERT)
}

/// Whether the current user may both name and call a function.
pub fn may_call(function: Oid) -> bool {
    compat::check_schema(super::schema_of_function(function), ACL_USAGE) == ACLCHECK_OK
        && compat::check_function(function, pg_sys::ACL_EXECUTE) == ACLCHECK_OK
}
