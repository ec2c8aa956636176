//! The hooks that only tell of something: object access, errors, transactions and invalidations.

use std::ffi::{c_int, c_void};

use pgrx::PgSqlErrorCode::ERRCODE_FOREIGN_KEY_VIOLATION;
use pgrx::pg_sys::{self, Datum};

use super::{Callee, Hooked, Object, chain, notify};
use crate::pg::nodes::is_sequence_function;
use crate::pg::{Class, Link, LocalCell, Oid, catalog, guarded, lastval, text};

static WATCHES_COMMIT: LocalCell<bool> = LocalCell::new(false);

/// Asks for the hooks around this transaction's commit. Other commits skip them.
pub fn watch_commit() {
    WATCHES_COMMIT.set(true);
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
        chain().object_access.inspect(|previous| previous(access, class, object, column, argument));
        let compiling = |callee| guarded(|| (H::HOOKS.compiling)(callee));
        let touched = |object| notify(|| (H::HOOKS.touched)(object));
        match access {
            OAT_FUNCTION_EXECUTE => match object.to_u32() {
                pg_sys::F_LASTVAL => compiling(Callee::Lastval),
                pg_sys::FirstNormalObjectId.. => compiling(Callee::Added(object)),
                _ if is_sequence_function(object) => compiling(Callee::Sequence),
                _ => {}
            },
            OAT_TRUNCATE => guarded(|| (H::HOOKS.truncating)(object)),
            OAT_POST_CREATE | OAT_POST_ALTER | OAT_DROP => match Class(class) {
                Class::TRIGGER => touched(Object::Trigger(object)),
                Class::TYPE => touched(Object::Type),
                Class::DEFAULT if access == OAT_DROP => touched(Object::Default(object)),
                Class::RELATION | Class::INDEX => touched(Object::Relation(object)),
                // These are announced under their table's OID.
                Class::DEFAULT | Class::INHERITANCE => touched(Object::Relation(object)),
                _ => {}
            },
            _ => {}
        }
    }
}

/// The only sight of an error that is raised at commit, where no statement is running.
pub(super) unsafe extern "C-unwind" fn report<H: Hooked>(error: *mut pg_sys::ErrorData) {
    // SAFETY: The report is current, and its strings are null or valid. This frame has nothing
    // to drop.
    unsafe {
        if (*error).sqlerrcode == ERRCODE_FOREIGN_KEY_VIOLATION as c_int
            && let Some(table) = Link((*error).table_name).text()
            && let Some(message) = text::borrow(&(*error).message_id)
            && message.to_bytes().starts_with(b"insert or update")
        {
            (H::HOOKS.unreferenced)(table);
        }
        chain().report.inspect(|previous| previous(error));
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

pub(super) unsafe extern "C-unwind" fn relation_changed<H: Hooked>(_: Datum, relation: Oid) {
    lastval::forget_file();
    // SAFETY: This frame has nothing to drop.
    unsafe { notify(|| (H::HOOKS.relation_changed)(catalog::valid(relation))) }
}

pub(super) unsafe extern "C-unwind" fn functions_changed<H: Hooked>(_: Datum, _: c_int, _: u32) {
    // SAFETY: This frame has nothing to drop.
    unsafe { notify(H::HOOKS.functions_changed) }
}
