//! The catalogs that we read, each by the OIDs of its table and of an index, with the struct that its
//! rows start with.

use std::marker::PhantomData;

use pgrx::pg_sys;
use pgrx::pg_sys::SysCacheIdentifier::{PARTRELID, PROCOID, RELOID, SEQRELID, TYPEOID};

use super::lookup::{Catalog, Text};
use crate::pg::Oid;

macro_rules! catalogs {
    ($(
        $name:ident: $row:ty = $table:expr, $index:expr
        $(, by $cache:expr)? $(, text $text:ident = $column:expr)*;
    )*) => {$(
        pub(super) const $name: Catalog<$row> =
            Catalog($table, $index, [$(Some($cache),)? None][0], PhantomData);
        $(pub(super) const $text: Text<$row> = Text($column, PhantomData);)*
    )*};
}

catalogs! {
    ATTRDEF: Attrdef = 2604, 2657, text ADBIN = 4;
    ATTRDEF_BY_TABLE: Attrdef = 2604, 2656;
    ATTRDEF_WHOLE: Attrdef = 2604, 0;
    ATTRIBUTE: pg_sys::FormData_pg_attribute = 1249, 2659;
    CLASS: pg_sys::FormData_pg_class = 1259, 2662, by RELOID;
    CLASS_WHOLE: pg_sys::FormData_pg_class = 1259, 0;
    DEPEND: Depend = 2608, 2673;
    DEPEND_BY_REFERENCE: Depend = 2608, 2674;
    EXTENSION: () = 3079, 3080, text EXTVERSION = 6;
    INDEX: pg_sys::FormData_pg_index = 2610, 2679;
    INDEX_BY_TABLE: pg_sys::FormData_pg_index = 2610, 2678;
    INHERITS: Inherits = 2611, 2680;
    INHERITS_BY_PARENT: Inherits = 2611, 2187;
    LANGUAGE_WHOLE: () = 2612, 0;
    PARTITIONED: Partitioned = 3350, 3351, by PARTRELID, text PARTEXPRS = 8;
    PROC: pg_sys::FormData_pg_proc = 1255, 2690, by PROCOID,
        text PROSRC = pg_sys::Anum_pg_proc_prosrc, text PROSQLBODY = pg_sys::Anum_pg_proc_prosqlbody;
    SEQUENCE: Sequence = 2224, 5002, by SEQRELID;
    TRIGGER: pg_sys::FormData_pg_trigger = 2620, 2702;
    TRIGGER_BY_TABLE: pg_sys::FormData_pg_trigger = 2620, 2701;
    TRIGGER_WHOLE: pg_sys::FormData_pg_trigger = 2620, 0;
    TYPE: pg_sys::FormData_pg_type = 1247, 2703, by TYPEOID;
}

// pgrx lacks these. Catalog tuples end without padding, so the structs must too.

#[repr(C, packed)]
pub struct Attrdef {
    pub oid: Oid,
    pub adrelid: Oid,
    pub adnum: i16,
}

#[repr(C, packed)]
pub struct Depend {
    pub classid: Oid,
    pub objid: Oid,
    pub objsubid: i32,
    pub refclassid: Oid,
    pub refobjid: Oid,
    pub refobjsubid: i32,
    pub deptype: u8,
}

#[repr(C, packed)]
pub struct Inherits {
    pub inhrelid: Oid,
    pub inhparent: Oid,
    inhseqno: i32,
    pub inhdetachpending: bool,
}

#[repr(C)]
pub struct Partitioned {
    pub partrelid: Oid,
    pub partstrat: u8,
    pub partnatts: i16,
    pub partdefid: Oid,
    pub partattrs: pg_sys::int2vector,
}

#[repr(C, packed)]
pub struct Sequence {
    pub seqrelid: Oid,
    pub seqtypid: Oid,
    pub seqstart: i64,
    pub seqincrement: i64,
    pub seqmax: i64,
    pub seqmin: i64,
    pub seqcache: i64,
    pub seqcycle: bool,
}
