//! Trigger definitions.

use pgrx::pg_sys;

use super::tables::{TRIGGER, TRIGGER_BY_TABLE, TRIGGER_WHOLE};
use crate::pg::{AsOf, Now, Oid, session, text};

/// When a trigger fires, as the bits of `pg_trigger.tgtype`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Firing(pub(in crate::pg) u32);

impl Firing {
    const ROW: u32 = pg_sys::TRIGGER_TYPE_ROW;
    const BEFORE: u32 = pg_sys::TRIGGER_TYPE_BEFORE;

    pub const BEFORE_INSERT_ROW: Self =
        Self(Self::BEFORE | pg_sys::TRIGGER_TYPE_INSERT | Self::ROW);
    pub const AFTER_UPDATE_ROW: Self = Self(pg_sys::TRIGGER_TYPE_UPDATE | Self::ROW);
    pub const AFTER_TRUNCATE: Self = Self(pg_sys::TRIGGER_TYPE_TRUNCATE);

    pub fn is_after(self) -> bool {
        self.0 & pg_sys::TRIGGER_TYPE_TIMING_MASK == pg_sys::TRIGGER_TYPE_AFTER
    }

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
    pub(in crate::pg) fn of(letter: std::ffi::c_char) -> Self {
        match letter as u8 {
            pg_sys::TRIGGER_FIRES_ALWAYS => Self::Always,
            pg_sys::TRIGGER_FIRES_ON_ORIGIN => Self::OnOrigin,
            pg_sys::TRIGGER_FIRES_ON_REPLICA => Self::OnReplica,
            _ => Self::Never,
        }
    }

    pub fn fires_now(self) -> bool {
        match self {
            Self::Always => true,
            Self::OnOrigin => !session::is_replica(),
            Self::OnReplica => session::is_replica(),
            Self::Never => false,
        }
    }
}

#[derive(Clone, PartialEq, Eq)]
pub struct Trigger {
    pub oid: Oid,
    pub name: String,
    pub function: Oid,
    pub firing: Firing,
    pub enabled: Enabled,
    /// The columns of `UPDATE OF`.
    pub columns: Vec<i16>,
    pub arguments: Vec<String>,
    /// It has no condition, and cannot be deferred.
    pub is_plain: bool,
    /// It is a partition's copy of its parent's.
    pub is_clone: bool,
    pub is_internal: bool,
    pub is_deferrable: bool,
}

impl Trigger {
    /// The triggers of a relation, which need not be locked, in firing order.
    pub fn all(relation: Oid, as_of: AsOf) -> Vec<Self> {
        // SAFETY: The first field of variable length is never null or packed. The arguments are a
        // `bytea` of that many C strings.
        TRIGGER_BY_TABLE.scan(as_of, &[(pg_sys::Anum_pg_trigger_tgrelid, relation)], |row| unsafe {
            let arguments = row.field(pg_sys::Anum_pg_trigger_tgargs)?.cast_mut_ptr();
            let arguments = pgrx::varlena_to_byte_slice(pg_sys::pg_detoast_datum_packed(arguments));
            let arguments = arguments.split_inclusive(|&byte| byte == 0).take(row.tgnargs as usize);
            let has_condition = row.field(pg_sys::Anum_pg_trigger_tgqual).is_some();
            Some(Self {
                oid: row.oid,
                name: text::from_name(&row.tgname),
                function: row.tgfoid,
                firing: Firing(row.tgtype as u32),
                enabled: Enabled::of(row.tgenabled),
                columns: row.tgattr.values.as_slice(row.tgattr.dim1 as usize).to_vec(),
                arguments: arguments.map(|it| text::from_server(it.as_ptr().cast())).collect(),
                is_plain: row.tgconstraint == Oid::INVALID && !has_condition,
                is_clone: row.tgparentid != Oid::INVALID,
                is_internal: row.tgisinternal,
                is_deferrable: row.tgdeferrable,
            })
        })
    }

    pub fn fires_before_insert(&self) -> bool {
        self.firing.includes(Firing::BEFORE_INSERT_ROW)
    }

    /// Whether it checks a foreign key in a new row.
    pub fn checks_reference(&self) -> bool {
        matches!(self.function.to_u32(), pg_sys::F_RI_FKEY_CHECK_INS | pg_sys::F_RI_FKEY_CHECK_UPD)
    }

    /// Whether it refuses to change a key that is referred to.
    pub fn guards_key(&self) -> bool {
        [pg_sys::F_RI_FKEY_NOACTION_UPD, pg_sys::F_RI_FKEY_RESTRICT_UPD]
            .contains(&self.function.to_u32())
    }
}

pub fn table_of(trigger: Oid, as_of: AsOf) -> Option<Oid> {
    TRIGGER.get(as_of, trigger, |row| row.tgrelid)
}

/// The tables that have a trigger with this function.
pub fn tables_calling(function: Oid) -> Vec<Oid> {
    TRIGGER_WHOLE.scan(Now, &[(pg_sys::Anum_pg_trigger_tgfoid, function)], |row| Some(row.tgrelid))
}
