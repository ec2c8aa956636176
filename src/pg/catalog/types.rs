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
        [pg_sys::INT2OID, pg_sys::INT4OID, pg_sys::INT8OID][self as usize]
    }

    pub fn max_value(self) -> i64 {
        [i16::MAX.into(), i32::MAX.into(), i64::MAX][self as usize]
    }

    /// The name in `pg_catalog`.
    pub fn type_name(self) -> &'static str {
        ["int2", "int4", "int8"][self as usize]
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
