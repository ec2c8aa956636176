//! The call of a trigger function.

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::marker::PhantomData;
use std::ptr;

use pgrx::pg_sys::{self, Datum};

use crate::pg::{Firing, IdColumn, Oid, Width};

/// The context in which a trigger function was called.
pub struct TriggerCall<'a>(pub(super) &'a pg_sys::TriggerData, *mut pg_sys::FmgrInfo);

impl<'a> TriggerCall<'a> {
    /// `None` unless the trigger is plain and fires exactly at `firing`.
    ///
    /// # Safety
    /// `data` and `function` are what the trigger manager passed.
    pub(in crate::pg) unsafe fn new(
        data: &'a pg_sys::TriggerData,
        function: *mut pg_sys::FmgrInfo,
        firing: Firing,
    ) -> Option<Self> {
        // SAFETY: As the caller promises.
        let definition = unsafe { &*data.tg_trigger };
        let is_plain = (definition.tgnargs == 0 || firing == Firing::AFTER_TRUNCATE)
            && definition.tgqual.is_null()
            && definition.tgconstraint == Oid::INVALID;
        (definition.tgtype as u32 == firing.0 && is_plain).then_some(Self(data, function))
    }

    /// A pointer, null at first, that lasts for the calls of this trigger by one node on one table.
    pub(super) fn cache(&self) -> &'a Cell<*mut c_void> {
        // SAFETY: The field is for the called function to use.
        Cell::from_mut(unsafe { &mut (*self.1).fn_extra })
    }

    pub fn table(&self) -> Oid {
        // SAFETY: The executor keeps it open during the call.
        unsafe { (*self.0.tg_relation).rd_id }
    }

    /// The first column of its `UPDATE OF` list.
    pub fn column(&self) -> Option<i16> {
        // SAFETY: The list has that many elements.
        unsafe { ((*self.0.tg_trigger).tgnattr > 0).then(|| *(*self.0.tg_trigger).tgattr) }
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

/// The row that a trigger function is given.
pub struct TriggerRow<'a> {
    tuple: pg_sys::HeapTuple,
    slot: *mut pg_sys::TupleTableSlot,
    relation: pg_sys::Relation,
    call: PhantomData<&'a ()>,
}

impl TriggerRow<'_> {
    /// # Safety
    /// Unless null, `tuple` is a row of `relation`, fetched from `slot`. All last as long as the result.
    unsafe fn new(
        relation: pg_sys::Relation,
        tuple: pg_sys::HeapTuple,
        slot: *mut pg_sys::TupleTableSlot,
    ) -> Self {
        assert!(!tuple.is_null() && !slot.is_null(), "this trigger has no such row");
        Self { tuple, slot, relation, call: PhantomData }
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

    #[inline]
    pub fn id(&self, column: IdColumn) -> Option<i64> {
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
    pub fn set_id(&mut self, column: IdColumn, id: i64) {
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
}
