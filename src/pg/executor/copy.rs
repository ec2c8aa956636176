//! Taking part in a `COPY FROM`, which has no plan for a hook to change.

use std::cell::RefCell;
use std::ffi::c_void;
use std::iter;

use pgrx::pg_sys::{self, Oid};

use crate::error::{Error, Result};
use crate::pg::catalog::relation::Relation;
use crate::pg::compat;
use crate::pg::executor::row::{self, IdColumn, NewRow};
use crate::pg::ffi::bare;
use crate::pg::utils::call::Call;
use crate::pg::utils::local::BackendLocal;
use crate::pg::utils::{memory, session};

/// The state of the innermost running `COPY FROM`, which it leaves on the error context stack.
fn innermost() -> Option<pg_sys::CopyFromState> {
    let callback = bare::CopyFromErrorCallback as unsafe extern "C" fn(*mut c_void) as usize;
    // SAFETY: The stack's entries live in frames below ours.
    unsafe {
        iter::successors(pg_sys::error_context_stack.as_ref(), |entry| entry.previous.as_ref())
            .find(|entry| entry.callback.is_some_and(|function| function as usize == callback))
            .map(|entry| entry.arg.cast())
    }
}

/// The input line that an error raised now would be blamed on.
pub(in crate::pg) fn current_line() -> Option<u64> {
    // SAFETY: The state is live.
    innermost().map(|state| unsafe { bare::autoinc_copy_line(state) })
}

/// Calls `callback` when COPY is done with the current row and before it reads the next, which is
/// when it resets the memory that triggers and its `WHERE` clause run in. Not after an error.
pub fn after_row(callback: fn() -> Result<()>) {
    // SAFETY: There is always a current context.
    unsafe {
        memory::on_reset(pg_sys::CurrentMemoryContext, move || {
            if session::is_aborting() { Ok(()) } else { callback() }
        });
    }
}

/// A row that COPY has parsed, and not yet routed or made into a tuple.
pub struct CopiedRow<'a> {
    slot: &'a mut pg_sys::TupleTableSlot,
    pub line: u64,
}

impl<'a> CopiedRow<'a> {
    /// The row for which COPY calls the function that we added to its `WHERE` clause.
    pub fn current(call: &'a Call) -> Result<Self> {
        call.require_planted()?;
        let Some(state) = innermost() else { return Err(Error::InternalFunction) };
        // SAFETY: Only COPY evaluates that clause, and it has set the row up as the scan tuple.
        unsafe {
            Ok(Self {
                slot: &mut *bare::autoinc_copy_row(state),
                line: bare::autoinc_copy_line(state),
            })
        }
    }

    pub fn table(&self) -> Oid {
        self.slot.tts_tableOid
    }

    fn is_null(&self, index: usize) -> bool {
        assert!(index < self.slot.tts_nvalid as usize, "no such column");
        // SAFETY: The first `tts_nvalid` values are there.
        unsafe { *self.slot.tts_isnull.add(index) }
    }
}

impl NewRow for CopiedRow<'_> {
    fn id(&self, column: IdColumn) -> Option<i64> {
        // SAFETY: `is_null` checks the index.
        (!self.is_null(column.index()))
            .then(|| column.width.decode(unsafe { *self.slot.tts_values.add(column.index()) }))
    }

    fn set_id(&mut self, column: IdColumn, id: i64) {
        assert!(column.number <= self.slot.tts_nvalid, "no such column");
        // SAFETY: The index is in range, and these arrays are all there is of the row so far.
        unsafe {
            self.slot.tts_values.add(column.index()).write(id.into());
            self.slot.tts_isnull.add(column.index()).write(false);
        }
    }

    fn breaks_not_null(&self) -> bool {
        // SAFETY: The slot's descriptor is valid.
        unsafe { row::breaks_not_null(self.slot.tts_tupleDescriptor, |index| self.is_null(index)) }
    }
}

/// Parts of a table that COPY must not find while it sets itself up.
///
/// It reads them from this backend's relation cache, with no hook in between, so that is where they
/// are hidden. Should the entry be rebuilt, they are hidden again.
pub struct Mask {
    relation: Relation,
    /// The column whose default is hidden, with its `atthasdef` and `attidentity`.
    default: Option<(usize, bool, std::ffi::c_char)>,
    hides_row_triggers: bool,
    /// The function in COPY's `WHERE` clause, which is compiled once the set-up is over and before
    /// any user's code runs. Without one, only the default may be hidden, and stays so to the end.
    until_call_of: Option<Oid>,
    nest_level: i32,
}

static MASK: BackendLocal<RefCell<Option<Mask>>> = BackendLocal::new(RefCell::new(None));

impl Mask {
    /// Hides a column's default, the BEFORE INSERT row triggers, or both.
    pub fn apply(
        relation: Relation,
        default_of: Option<IdColumn>,
        hides_row_triggers: bool,
        until_call_of: Option<Oid>,
    ) {
        Self::lift();
        let default = default_of.and_then(|column| {
            let attribute = relation.attributes().nth(column.index())?;
            Some((column.index(), attribute.atthasdef, attribute.attidentity))
        });
        let nest_level = session::nest_level();
        let mask = Self { relation, default, hides_row_triggers, until_call_of, nest_level };
        mask.set_hidden(true);
        MASK.replace(Some(mask));
    }

    pub fn lift() {
        Self::lift_if(|_| true);
    }

    #[inline]
    pub fn lift_for(function: Oid) {
        Self::lift_if(|mask| mask.until_call_of == Some(function));
    }

    pub fn lift_for_abort() {
        Self::lift_if(|mask| mask.nest_level >= session::nest_level());
    }

    #[inline]
    fn lift_if(condition: impl FnOnce(&mut Self) -> bool) {
        let mask = MASK.borrow_mut().take_if(condition);
        if let Some(mask) = mask {
            mask.set_hidden(false);
        }
    }

    pub(in crate::pg) fn reapply() {
        if let Some(mask) = &*MASK.borrow() {
            mask.set_hidden(true);
        }
    }

    fn set_hidden(&self, hidden: bool) {
        let data = self.relation.data();
        // SAFETY: The entry is open, or in an abort not yet released. It is private to this backend,
        // and these flags only make their readers skip data that stays in place.
        unsafe {
            if let Some((index, has_default, identity)) = self.default {
                let attribute = compat::attribute(data.rd_att, index);
                (*attribute).atthasdef = has_default && !hidden;
                (*attribute).attidentity = if hidden { 0 } else { identity };
            }
            if self.hides_row_triggers && !data.trigdesc.is_null() {
                (*data.trigdesc).trig_insert_before_row = !hidden;
            }
        }
    }
}
