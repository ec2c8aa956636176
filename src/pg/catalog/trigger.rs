//! Trigger definitions, and the call of a trigger function.

use std::slice;

use pgrx::pg_sys::{self, Oid};

use crate::pg::catalog::relation::Relation;
use crate::pg::executor::row::TriggerRow;
use crate::pg::utils::{session, text};

/// When a trigger fires, as the bits of `pg_trigger.tgtype`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Firing(u32);

impl Firing {
    const ROW: u32 = pg_sys::TRIGGER_TYPE_ROW;
    const BEFORE: u32 = pg_sys::TRIGGER_TYPE_BEFORE;

    pub const BEFORE_INSERT: Self = Self(Self::BEFORE | pg_sys::TRIGGER_TYPE_INSERT);
    pub const BEFORE_INSERT_ROW: Self = Self(Self::BEFORE_INSERT.0 | Self::ROW);
    pub const AFTER_INSERT: Self = Self(pg_sys::TRIGGER_TYPE_INSERT);
    pub const AFTER_INSERT_ROW: Self = Self(Self::AFTER_INSERT.0 | Self::ROW);
    pub const AFTER_UPDATE_ROW: Self = Self(pg_sys::TRIGGER_TYPE_UPDATE | Self::ROW);
    pub const BEFORE_UPDATE_ROW: Self = Self(Self::AFTER_UPDATE_ROW.0 | Self::BEFORE);
    pub const AFTER_TRUNCATE: Self = Self(pg_sys::TRIGGER_TYPE_TRUNCATE);

    /// Whether it fires at `other`, perhaps among other events.
    pub fn includes(self, other: Self) -> bool {
        let when = pg_sys::TRIGGER_TYPE_LEVEL_MASK | pg_sys::TRIGGER_TYPE_TIMING_MASK;
        self.0 & (when | other.0) == other.0
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Enabled {
    Always,
    OnOrigin,
    OnReplica,
    Never,
}

impl Enabled {
    pub fn fires_now(self) -> bool {
        match self {
            Self::Always => true,
            Self::OnOrigin => !session::is_replica(),
            Self::OnReplica => session::is_replica(),
            Self::Never => false,
        }
    }
}

#[derive(Clone)]
pub struct Trigger {
    pub name: String,
    pub function: Oid,
    pub firing: Firing,
    pub enabled: Enabled,
    /// The columns of `UPDATE OF`.
    pub columns: Vec<i16>,
    /// It has no arguments, no condition, and cannot be deferred.
    pub is_plain: bool,
}

impl Relation {
    /// The relation's triggers, in firing order.
    pub fn triggers(&self) -> Vec<Trigger> {
        // SAFETY: Converting a name may read the catalog and rebuild the relation's entry, so we
        // work on a copy. Its arrays have the lengths that it gives.
        unsafe {
            let copy = pg_sys::CopyTriggerDesc(self.data().trigdesc);
            let Some(all) = copy.as_ref() else { return Vec::new() };
            let triggers = slice::from_raw_parts(all.triggers, all.numtriggers as usize)
                .iter()
                .map(|trigger| Trigger {
                    name: text::from_server(trigger.tgname),
                    function: trigger.tgfoid,
                    firing: Firing(trigger.tgtype as u32),
                    enabled: match trigger.tgenabled as u8 {
                        pg_sys::TRIGGER_FIRES_ALWAYS => Enabled::Always,
                        pg_sys::TRIGGER_FIRES_ON_ORIGIN => Enabled::OnOrigin,
                        pg_sys::TRIGGER_FIRES_ON_REPLICA => Enabled::OnReplica,
                        _ => Enabled::Never,
                    },
                    columns: (0..trigger.tgnattr as usize)
                        .map(|i| *trigger.tgattr.add(i))
                        .collect(),
                    is_plain: is_plain(trigger),
                })
                .collect();
            pg_sys::FreeTriggerDesc(copy);
            triggers
        }
    }
}

fn is_plain(trigger: &pg_sys::Trigger) -> bool {
    trigger.tgnargs == 0 && trigger.tgqual.is_null() && trigger.tgconstraint == Oid::INVALID
}

/// The context in which a trigger function was called.
pub struct TriggerCall<'a>(&'a pg_sys::TriggerData);

impl<'a> TriggerCall<'a> {
    /// `None` unless the trigger is plain and fires exactly at `firing`.
    ///
    /// # Safety
    /// `data` is what the trigger manager passed.
    pub(in crate::pg) unsafe fn new(data: &'a pg_sys::TriggerData, firing: Firing) -> Option<Self> {
        // SAFETY: As the caller promises.
        let trigger = unsafe { &*data.tg_trigger };
        (trigger.tgtype as u32 == firing.0 && is_plain(trigger)).then_some(Self(data))
    }

    pub fn table(&self) -> Oid {
        // SAFETY: The executor keeps it open during the call.
        unsafe { (*self.0.tg_relation).rd_id }
    }

    /// The row being inserted, or the old version of the row that was updated.
    pub fn row(&self) -> TriggerRow<'a> {
        // SAFETY: A row trigger gets a tuple and the slot that it was fetched from.
        unsafe { TriggerRow::new(self.0.tg_relation, self.0.tg_trigtuple, self.0.tg_trigslot) }
    }

    /// The new version of the row that was updated.
    pub fn updated_row(&self) -> TriggerRow<'a> {
        // SAFETY: As above.
        unsafe { TriggerRow::new(self.0.tg_relation, self.0.tg_newtuple, self.0.tg_newslot) }
    }
}
