//! Trigger definitions.

use pgrx::pg_sys;

use super::tables::{TRIGGER, TRIGGER_BY_TABLE, TRIGGER_WHOLE};
use crate::pg::{AsOf, Oid, Routine, session, text};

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
    pub foreign_key: Option<ForeignKey>,
}

/// What a trigger does for a foreign key.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ForeignKey {
    /// It checks the reference in a new row.
    Refers { is_deferrable: bool },
    /// It refuses to change a key that is referred to.
    IsReferredTo,
}

impl ForeignKey {
    fn of(trigger: &pg_sys::FormData_pg_trigger) -> Option<Self> {
        match trigger.tgfoid.to_u32() {
            pg_sys::F_RI_FKEY_CHECK_INS | pg_sys::F_RI_FKEY_CHECK_UPD => {
                Some(Self::Refers { is_deferrable: trigger.tgdeferrable })
            }
            pg_sys::F_RI_FKEY_NOACTION_UPD | pg_sys::F_RI_FKEY_RESTRICT_UPD => {
                Some(Self::IsReferredTo)
            }
            _ => None,
        }
    }
}

impl Trigger {
    /// Its function's body, or the symbol of a compiled function.
    pub fn source(&self) -> Option<String> {
        Routine::find(self.function)?.source()
    }
}

/// The triggers of a relation, which need not be locked, in firing order.
pub fn of(relation: Oid) -> Vec<Trigger> {
    as_of(relation, AsOf::Now)
}

pub fn as_of(relation: Oid, as_of: AsOf) -> Vec<Trigger> {
    TRIGGER_BY_TABLE.scan(as_of, &[(pg_sys::Anum_pg_trigger_tgrelid, relation)], |row| {
        Some(Trigger {
            oid: row.oid,
            name: text::from_name(&row.tgname),
            function: row.tgfoid,
            firing: Firing(row.tgtype as u32),
            enabled: Enabled::of(row.tgenabled),
            // SAFETY: The first field of variable length is never null or packed.
            columns: unsafe { row.tgattr.values.as_slice(row.tgattr.dim1 as usize) }.to_vec(),
            // SAFETY: The field is a `bytea` of that many C strings.
            arguments: row.field(pg_sys::Anum_pg_trigger_tgargs).map_or(Vec::new(), |all| unsafe {
                let all = pgrx::varlena_to_byte_slice(pg_sys::pg_detoast_datum_packed(
                    all.cast_mut_ptr(),
                ));
                let strings = all.split_inclusive(|&byte| byte == 0).take(row.tgnargs as usize);
                strings.map(|it| text::from_server(it.as_ptr().cast())).collect()
            }),
            is_plain: row.tgconstraint == Oid::INVALID
                && row.field(pg_sys::Anum_pg_trigger_tgqual).is_none(),
            is_clone: row.tgparentid != Oid::INVALID,
            is_internal: row.tgisinternal,
            foreign_key: ForeignKey::of(&row),
        })
    })
}

pub fn table_of(trigger: Oid, as_of: AsOf) -> Option<Oid> {
    TRIGGER.get(as_of, trigger, |row| row.tgrelid)
}

/// The tables that have a trigger with this function.
pub fn tables_calling(function: Oid) -> Vec<Oid> {
    TRIGGER_WHOLE
        .scan(AsOf::Now, &[(pg_sys::Anum_pg_trigger_tgfoid, function)], |row| Some(row.tgrelid))
}
