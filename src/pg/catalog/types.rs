//! The types that an id can have.

use pgrx::pg_sys::{self, Datum};

use crate::pg::Oid;

/// An integer type.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Width {
    Smallint,
    Integer,
    Bigint,
}

impl Width {
    pub(in crate::pg) fn of(type_oid: Oid) -> Option<Self> {
        [Self::Smallint, Self::Integer, Self::Bigint].into_iter().find(|w| w.oid() == type_oid)
    }

    pub(in crate::pg) fn oid(self) -> Oid {
        match self {
            Self::Smallint => pg_sys::INT2OID,
            Self::Integer => pg_sys::INT4OID,
            Self::Bigint => pg_sys::INT8OID,
        }
    }

    pub fn max_value(self) -> i64 {
        match self {
            Self::Smallint => i16::MAX.into(),
            Self::Integer => i32::MAX.into(),
            Self::Bigint => i64::MAX,
        }
    }

    /// The name in `pg_catalog`.
    pub fn type_name(self) -> &'static str {
        match self {
            Self::Smallint => "int2",
            Self::Integer => "int4",
            Self::Bigint => "int8",
        }
    }

    pub fn serial_name(self) -> &'static str {
        ["smallserial", "serial", "bigserial"][self as usize]
    }

    pub(in crate::pg) fn decode(self, datum: Datum) -> i64 {
        const { assert!(size_of::<Datum>() == 8, "bigint must be passed by value") };
        match self {
            Self::Smallint => (datum.value() as i16).into(),
            Self::Integer => (datum.value() as i32).into(),
            Self::Bigint => datum.value() as i64,
        }
    }
}
