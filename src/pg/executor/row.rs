//! Reading and writing the id of a row on its way into a table.

use std::slice;

use pgrx::pg_sys::{self, TupleTableSlot};

use crate::pg::{Relation, Width, compat};

/// An integer column of one particular relation.
#[derive(Clone, Copy)]
pub struct IdColumn {
    pub number: i16,
    pub width: Width,
    /// Where the value lies in a tuple, if all columns before it have a fixed size.
    pub(super) offset: Option<usize>,
}

impl IdColumn {
    pub fn new(relation: &Relation, number: i16) -> Option<Self> {
        let mut end = Some(0usize);
        // SAFETY: The relation is open, and nothing here reads the catalog.
        for attribute in unsafe { &*compat::attributes(relation.data().rd_att) } {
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

    pub(super) fn index(self) -> usize {
        self.number as usize - 1
    }

    /// The same column in a row of a partition or child, where it may have another number.
    ///
    /// # Safety
    /// Both descriptors are valid, and this is a column of `own`.
    pub(super) unsafe fn translate(self, [own, other]: [pg_sys::TupleDesc; 2]) -> Option<Self> {
        if own == other {
            return Some(self);
        }
        // SAFETY: As the caller promises.
        let (own, other) = unsafe { (&*compat::attributes(own), &*compat::attributes(other)) };
        let found = other.iter().find(|it| it.attname.data == own[self.index()].attname.data)?;
        (found.atttypid == self.width.oid()).then_some(Self {
            number: found.attnum,
            offset: None,
            ..self
        })
    }

    /// # Safety
    /// `slot` holds a row that has this column.
    pub(in crate::pg) unsafe fn read(self, slot: *mut TupleTableSlot) -> Option<i64> {
        // SAFETY: The first `tts_nvalid` values are there.
        unsafe {
            if (*slot).tts_nvalid < self.number {
                pg_sys::slot_getsomeattrs_int(slot, self.number.into());
            }
            self.read_decoded(slot)
        }
    }

    /// # Safety
    /// The slot's arrays hold this column.
    pub(super) unsafe fn read_decoded(self, slot: *mut TupleTableSlot) -> Option<i64> {
        let at = self.index();
        // SAFETY: As the caller promises.
        unsafe {
            (!*(*slot).tts_isnull.add(at)).then(|| self.width.decode(*(*slot).tts_values.add(at)))
        }
    }

    /// # Safety
    /// The slot's arrays hold this column, and are all there is of the row.
    pub(super) unsafe fn write(self, slot: *mut TupleTableSlot, id: i64) {
        // SAFETY: As the caller promises.
        unsafe {
            (*slot).tts_values.add(self.index()).write(id.into());
            (*slot).tts_isnull.add(self.index()).write(false);
        }
    }
}

/// The slot, unless `TupIsNull`.
///
/// # Safety
/// `slot` is null or valid.
pub(super) unsafe fn filled(slot: *mut TupleTableSlot) -> Option<*mut TupleTableSlot> {
    // SAFETY: As the caller promises.
    (u32::from(unsafe { slot.as_ref() }?.tts_flags) & pg_sys::TTS_FLAG_EMPTY == 0).then_some(slot)
}

/// # Safety
/// `all` is null or valid for `'a`, and no other reference to its triggers is in use.
pub(super) unsafe fn triggers<'a>(all: *mut pg_sys::TriggerDesc) -> &'a mut [pg_sys::Trigger] {
    // SAFETY: The array has the length that the descriptor gives.
    unsafe {
        all.as_ref()
            .map_or(&mut [], |it| slice::from_raw_parts_mut(it.triggers, it.numtriggers as usize))
    }
}
