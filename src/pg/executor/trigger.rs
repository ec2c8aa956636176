//! The call of a trigger function.

use std::ffi::c_int;

use pgrx::pg_sys::{self, Datum};

use crate::pg::{Call, Firing, IdColumn, Oid, Value, Width, field, wrap_unsafe};

pub struct TriggerCall<'a>(pub(super) &'a pg_sys::TriggerData, pub(super) *mut pg_sys::FmgrInfo);

impl Call {
    /// `None` unless this is the call of a plain trigger that fires exactly at `firing`.
    pub fn trigger(&self, firing: Firing) -> Option<TriggerCall<'_>> {
        let call = self.any_trigger()?;
        let definition = call.definition();
        let is_plain = (definition.tgnargs == 0 || firing == Firing::AFTER_TRUNCATE)
            && definition.tgqual.is_null()
            && definition.tgconstraint == Oid::INVALID;
        (definition.tgtype as u32 == firing.0 && is_plain).then_some(call)
    }

    pub(super) fn any_trigger(&self) -> Option<TriggerCall<'_>> {
        let info = self.info();
        Some(TriggerCall(field!(info.context).cast::<pg_sys::TriggerData>()?, info.flinfo))
    }
}

impl TriggerCall<'_> {
    // SAFETY: The trigger manager passes an open table, and a definition whose list has that many
    // columns. A slot is null, or holds the row that the trigger is given.
    wrap_unsafe! {
        fn definition(&self) -> &pg_sys::Trigger = &*self.0.tg_trigger;
        pub fn table(&self) -> Oid = (*self.0.tg_relation).rd_id;
        /// The first column of its `UPDATE OF` list.
        pub fn column(&self) -> Option<i16> =
            (self.definition().tgnattr > 0).then(|| *self.definition().tgattr);
        /// In the row being inserted, or in the old version of the row that was updated.
        pub fn id(&self, column: IdColumn) -> Option<i64> = column.read(self.0.tg_trigslot.as_mut()?);
        pub fn updated_id(&self, column: IdColumn) -> Option<i64> = column.read(self.0.tg_newslot.as_mut()?);
    }

    /// The result of a BEFORE INSERT trigger that lets the row be.
    pub fn row(&self) -> Value {
        Value(Some(self.0.tg_trigtuple.into()))
    }

    /// The same for one that gives the row an id. Where it can, it changes the row in place.
    pub fn row_with(&self, column: IdColumn, id: i64) -> Value {
        let (tuple, slot) = (self.0.tg_trigtuple, self.0.tg_trigslot);
        assert!(!tuple.is_null() && !slot.is_null(), "this trigger has no row");
        // SAFETY: A BEFORE trigger's tuple is materialized, so it is not part of a shared buffer.
        // With no null up to it, a stored column is at its offset, and aligned. The executor goes on
        // with the slot if we return the same tuple, so a decoded copy of the value is changed too.
        unsafe {
            let header = (*tuple).t_data;
            let (flags, count) =
                (u32::from((*header).t_infomask), u32::from((*header).t_infomask2));
            let is_stored = count & pg_sys::HEAP_NATTS_MASK >= column.number as u32;
            let is_null = |at: usize| *(*header).t_bits.as_ptr().add(at / 8) & 1 << (at % 8) == 0;
            // Any other kind of slot has only lent us a copy.
            let kind = (*slot).tts_ops;
            let is_shared = kind == &raw const pg_sys::TTSOpsBufferHeapTuple
                || kind == &raw const pg_sys::TTSOpsHeapTuple;
            if let Some(offset) = column.offset
                && is_stored
                && is_shared
                && (flags & pg_sys::HEAP_HASNULL == 0 || !(0..=column.index()).any(is_null))
            {
                let place = header.byte_add(usize::from((*header).t_hoff) + offset);
                match column.width {
                    Width::Smallint => place.cast::<i16>().write(id as i16),
                    Width::Integer => place.cast::<i32>().write(id as i32),
                    Width::Bigint => place.cast::<i64>().write(id),
                }
                column.write(slot, id);
                return self.row();
            }
            let (columns, null) = ((*self.0.tg_relation).rd_att, &mut false);
            let (number, value) = (&mut c_int::from(column.number), &mut Datum::from(id));
            let copy = pg_sys::heap_modify_tuple_by_cols(tuple, columns, 1, number, value, null);
            Value(Some(copy.into()))
        }
    }
}
