//! What the current user may do.

use pgrx::pg_sys;

pub use crate::pg::compat::{may_call, owns_relation};
use crate::pg::{Oid, compat, session};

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

/// Whether the role that the session acts as, outside any routine, may call `currval` on a sequence that exists.
pub fn client_may_read_sequence(sequence: Oid) -> bool {
    let (either, mut is_missing) =
        (compat::acl_mode(pg_sys::ACL_SELECT | pg_sys::ACL_USAGE), false);
    // SAFETY: A catalog lookup that accepts any OID.
    unsafe {
        pg_sys::pg_class_aclcheck_ext(sequence, pg_sys::GetOuterUserId(), either, &mut is_missing)
            == pg_sys::AclResult::ACLCHECK_OK
    }
}
