//! The hooks that only tell of something: object access, errors, transactions and invalidations.

use std::ffi::{CStr, c_int, c_void};

use pgrx::PgSqlErrorCode::ERRCODE_FOREIGN_KEY_VIOLATION;
use pgrx::pg_sys;

use super::{Callee, Hooked, Object, chain};
use crate::pg::catalog::tables::{ATTRDEF_CLASS, INHERITS_CLASS};
use crate::pg::nodes::is_sequence_function;
use crate::pg::{LocalCell, Oid, guarded, lastval};

static WATCHES_COMMIT: LocalCell<bool> = LocalCell::new(false);

/// Asks for the hooks around this transaction's commit. Other commits skip them.
pub fn watch_commit() {
    WATCHES_COMMIT.set(true);
}

/// [`guarded`], for a function that returns no error of its own.
///
/// # Safety
/// As for [`guarded`].
unsafe fn notify(body: impl FnOnce()) {
    // SAFETY: As the caller promises.
    unsafe {
        guarded(|| {
            body();
            Ok(())
        });
    }
}

pub(super) unsafe extern "C-unwind" fn object_access<H: Hooked>(
    access: pg_sys::ObjectAccessType::Type,
    class: Oid,
    object: Oid,
    column: c_int,
    argument: *mut c_void,
) {
    use pg_sys::ObjectAccessType::*;
    // SAFETY: The arguments are passed on, and this frame has nothing to drop.
    unsafe {
        if let Some(previous) = chain().object_access {
            previous(access, class, object, column, argument);
        }
        match access {
            OAT_FUNCTION_EXECUTE => {
                let callee = match object.to_u32() {
                    pg_sys::F_LASTVAL => Some(Callee::Lastval),
                    pg_sys::FirstNormalObjectId.. => Some(Callee::Added(object)),
                    _ => is_sequence_function(object).then_some(Callee::Sequence),
                };
                if let Some(callee) = callee {
                    guarded(|| (H::HOOKS.compiling)(callee));
                }
            }
            OAT_TRUNCATE => guarded(|| (H::HOOKS.truncating)(object)),
            OAT_POST_CREATE | OAT_POST_ALTER | OAT_DROP => {
                let touched = match class {
                    pg_sys::RelationRelationId | pg_sys::IndexRelationId => {
                        Object::Relation(object)
                    }
                    pg_sys::TriggerRelationId => Object::Trigger(object),
                    pg_sys::TypeRelationId => Object::Type,
                    _ if class.to_u32() == ATTRDEF_CLASS && access == OAT_DROP => {
                        Object::Default(object)
                    }
                    // These are announced under their table's OID.
                    _ if [ATTRDEF_CLASS, INHERITS_CLASS].contains(&class.to_u32()) => {
                        Object::Relation(object)
                    }
                    _ => return,
                };
                notify(|| (H::HOOKS.touched)(touched));
            }
            _ => {}
        }
    }
}

/// The only sight of an error that is raised at commit, where no statement is running.
pub(super) unsafe extern "C-unwind" fn report<H: Hooked>(error: *mut pg_sys::ErrorData) {
    // SAFETY: The report is current, and its strings are null or valid. This frame has nothing
    // to drop.
    unsafe {
        let pg_sys::ErrorData { sqlerrcode, table_name, message_id, .. } = *error;
        if sqlerrcode == ERRCODE_FOREIGN_KEY_VIOLATION as c_int
            && !table_name.is_null()
            && !message_id.is_null()
            && CStr::from_ptr(message_id).to_bytes().starts_with(b"insert or update")
        {
            (H::HOOKS.unreferenced)(CStr::from_ptr(table_name));
        }
        if let Some(previous) = chain().report {
            previous(error);
        }
    }
}

pub(super) unsafe extern "C-unwind" fn transaction_event<H: Hooked>(
    event: pg_sys::XactEvent::Type,
    _: *mut c_void,
) {
    if WATCHES_COMMIT.get() || event == pg_sys::XactEvent::XACT_EVENT_ABORT {
        // SAFETY: This frame has nothing to drop.
        unsafe { end_transaction::<H>(event) }
    }
}

/// # Safety
/// As for [`guarded`].
#[inline(never)]
unsafe fn end_transaction<H: Hooked>(event: pg_sys::XactEvent::Type) {
    use pg_sys::XactEvent::*;
    // SAFETY: This frame has nothing to drop.
    unsafe {
        guarded(|| {
            match event {
                XACT_EVENT_PRE_COMMIT => return (H::HOOKS.before_commit)(true),
                XACT_EVENT_PRE_PREPARE => return (H::HOOKS.before_commit)(false),
                XACT_EVENT_COMMIT => (H::HOOKS.committed)(),
                XACT_EVENT_ABORT => (H::HOOKS.abort)(),
                XACT_EVENT_PREPARE => {}
                _ => return Ok(()),
            }
            (H::HOOKS.after_transaction)();
            WATCHES_COMMIT.set(false);
            Ok(())
        });
    }
}

pub(super) unsafe extern "C-unwind" fn subtransaction_event<H: Hooked>(
    event: pg_sys::SubXactEvent::Type,
    _: pg_sys::SubTransactionId,
    _: pg_sys::SubTransactionId,
    _: *mut c_void,
) {
    if event == pg_sys::SubXactEvent::SUBXACT_EVENT_ABORT_SUB {
        // SAFETY: This frame has nothing to drop.
        unsafe { notify(H::HOOKS.abort) }
    }
}

pub(super) unsafe extern "C-unwind" fn relation_changed<H: Hooked>(
    _: pg_sys::Datum,
    relation: Oid,
) {
    lastval::forget_file();
    // SAFETY: This frame has nothing to drop.
    unsafe {
        notify(|| {
            (H::HOOKS.relation_changed)((relation != Oid::INVALID).then_some(relation));
        });
    }
}

pub(super) unsafe extern "C-unwind" fn functions_changed<H: Hooked>(
    _: pg_sys::Datum,
    _: c_int,
    _: u32,
) {
    // SAFETY: This frame has nothing to drop.
    unsafe { notify(H::HOOKS.functions_changed) }
}
