//! Reading and writing the id of a row on its way into a table.

use std::ffi::c_int;
use std::marker::PhantomData;
use std::ptr;

use pgrx::pg_sys::{self, Datum, Oid};

use crate::pg::catalog::relation::Relation;
use crate::pg::compat;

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

    pub(in crate::pg) fn decode(self, datum: Datum) -> i64 {
        const { assert!(size_of::<Datum>() == 8, "bigint must be passed by value") };
        match self {
            Self::Smallint => (datum.value() as i16).into(),
            Self::Integer => (datum.value() as i32).into(),
            Self::Bigint => datum.value() as i64,
        }
    }
}

/// An integer column of one particular relation.
#[derive(Clone, Copy)]
pub struct IdColumn {
    pub number: i16,
    pub width: Width,
    /// Where the value lies in a tuple, if all columns before it have a fixed size.
    offset: Option<usize>,
}

impl IdColumn {
    pub fn new(relation: &Relation, number: i16) -> Option<Self> {
        let mut end = Some(0usize);
        for attribute in relation.attributes() {
            let alignment = match attribute.attalign as u8 {
                pg_sys::TYPALIGN_DOUBLE => pg_sys::ALIGNOF_DOUBLE,
                pg_sys::TYPALIGN_INT => pg_sys::ALIGNOF_INT,
                pg_sys::TYPALIGN_SHORT => pg_sys::ALIGNOF_SHORT,
                _ => 1,
            };
            let offset = end.map(|end| end.next_multiple_of(alignment as usize));
            if attribute.attnum == number {
                return Some(Self { number, width: Width::of(attribute.atttypid)?, offset });
            }
            end = offset.zip(usize::try_from(attribute.attlen).ok()).map(|(at, size)| at + size);
        }
        None
    }

    pub(in crate::pg) fn index(self) -> usize {
        self.number as usize - 1
    }
}

/// A row that is about to be stored. The column must be one of the row's relation.
pub trait NewRow {
    fn id(&self, column: IdColumn) -> Option<i64>;
    fn set_id(&mut self, column: IdColumn, id: i64);
    /// Whether a NOT NULL column that is not computed later is null.
    fn breaks_not_null(&self) -> bool;
}

/// # Safety
/// `descriptor` is valid.
pub(in crate::pg) unsafe fn breaks_not_null(
    descriptor: pg_sys::TupleDesc,
    is_null: impl Fn(usize) -> bool,
) -> bool {
    // SAFETY: The indexes are in range.
    unsafe {
        (0..(*descriptor).natts as usize).filter(|&index| is_null(index)).any(|index| {
            let attribute = &*compat::attribute(descriptor, index);
            attribute.attnotnull && attribute.attgenerated == 0
        })
    }
}

/// Tells one executor slot from another: the address of its `ctid`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct SlotId(pub(in crate::pg) usize);

/// The row that a trigger function is given.
pub struct TriggerRow<'a> {
    tuple: pg_sys::HeapTuple,
    slot: *mut pg_sys::TupleTableSlot,
    /// The slot may be the plan's own, whose descriptor knows of no constraints.
    relation: pg_sys::Relation,
    call: PhantomData<&'a ()>,
}

impl TriggerRow<'_> {
    /// # Safety
    /// Unless null, `tuple` is a row of `relation`, fetched from `slot`. All last as long as the result.
    pub(in crate::pg) unsafe fn new(
        relation: pg_sys::Relation,
        tuple: pg_sys::HeapTuple,
        slot: *mut pg_sys::TupleTableSlot,
    ) -> Self {
        assert!(!tuple.is_null() && !slot.is_null(), "this trigger has no such row");
        Self { tuple, slot, relation, call: PhantomData }
    }

    pub fn slot(&self) -> SlotId {
        SlotId(self.slot.addr() + std::mem::offset_of!(pg_sys::TupleTableSlot, tts_tid))
    }

    pub(in crate::pg) fn into_datum(self) -> Datum {
        self.tuple.into()
    }

    fn descriptor(&self) -> pg_sys::TupleDesc {
        // SAFETY: The relation is open.
        unsafe { (*self.relation).rd_att }
    }

    fn header(&self) -> &pg_sys::HeapTupleHeaderData {
        // SAFETY: The tuple is valid.
        unsafe { &*(*self.tuple).t_data }
    }

    fn has_nulls(&self) -> bool {
        u32::from(self.header().t_infomask) & pg_sys::HEAP_HASNULL != 0
    }

    fn stored_columns(&self) -> usize {
        (u32::from(self.header().t_infomask2) & pg_sys::HEAP_NATTS_MASK) as usize
    }

    fn is_null(&self, index: usize) -> bool {
        // SAFETY: A tuple with nulls has a bit for each stored column.
        self.has_nulls()
            && index < self.stored_columns()
            && unsafe { *self.header().t_bits.as_ptr().add(index / 8) } & (1 << (index % 8)) == 0
    }

    /// The address of a value that is not null, if it is known without decoding the tuple.
    fn address(&self, column: IdColumn) -> Option<*mut u8> {
        let offset = column.offset?;
        let shifted = self.has_nulls() && (0..=column.index()).any(|index| self.is_null(index));
        // SAFETY: The column is stored, and no null before it has moved it from its offset.
        (!shifted && column.index() < self.stored_columns()).then(|| unsafe {
            (*self.tuple).t_data.cast::<u8>().add(usize::from(self.header().t_hoff) + offset)
        })
    }

    /// Whether the slot holds our tuple itself, or nothing but decoded values.
    fn slot_can_be_patched(&self) -> bool {
        // SAFETY: The slot is valid.
        let kind = unsafe { (*self.slot).tts_ops };
        kind == &raw const pg_sys::TTSOpsBufferHeapTuple
            || kind == &raw const pg_sys::TTSOpsHeapTuple
            || kind == &raw const pg_sys::TTSOpsVirtual
    }
}

impl NewRow for TriggerRow<'_> {
    #[inline]
    fn id(&self, column: IdColumn) -> Option<i64> {
        // SAFETY: The address is aligned and holds the column's type; `heap_getattr` checks.
        unsafe {
            if let Some(address) = self.address(column) {
                return Some(match column.width {
                    Width::Smallint => address.cast::<i16>().read().into(),
                    Width::Integer => address.cast::<i32>().read().into(),
                    Width::Bigint => address.cast::<i64>().read(),
                });
            }
            let mut is_null = false;
            let number = column.number.into();
            let datum = pg_sys::heap_getattr(self.tuple, number, self.descriptor(), &mut is_null);
            (!is_null).then(|| column.width.decode(datum))
        }
    }

    #[inline]
    fn set_id(&mut self, column: IdColumn, id: i64) {
        // SAFETY: A BEFORE trigger's tuple is materialized, so it is not part of a shared buffer.
        // The executor goes on with the slot if we return the same tuple, so a decoded copy of the
        // value is changed along with it.
        unsafe {
            if let Some(address) = self.address(column)
                && self.slot_can_be_patched()
            {
                match column.width {
                    Width::Smallint => address.cast::<i16>().write(id as i16),
                    Width::Integer => address.cast::<i32>().write(id as i32),
                    Width::Bigint => address.cast::<i64>().write(id),
                }
                if (*self.slot).tts_nvalid >= column.number {
                    (*self.slot).tts_values.add(column.index()).write(id.into());
                }
                return;
            }
            self.tuple = pg_sys::heap_modify_tuple_by_cols(
                self.tuple,
                self.descriptor(),
                1,
                ptr::from_mut(&mut c_int::from(column.number)),
                ptr::from_mut(&mut Datum::from(id)),
                ptr::from_mut(&mut false),
            );
        }
    }

    fn breaks_not_null(&self) -> bool {
        // SAFETY: The relation's descriptor is valid.
        self.has_nulls() && unsafe { breaks_not_null(self.descriptor(), |i| self.is_null(i)) }
    }
}
