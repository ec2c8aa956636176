//! Listening in on a node that writes, one row at a time.
//!
//! PostgreSQL has no hook for a row, and a trigger's call costs too much and hears too little. So we
//! put a *tap* on the `ModifyTable` node, which tells a [`Listener`] of each row. [`feed`] shows it the
//! rows that enter the node, and [`probe`] those that are updated or written. In turn the tap switches
//! our triggers off in the node's own copy of them, as far as it does their work.
//!
//! Everything here happens to the executor's state for one run, after planning. So the plan stays
//! as it is, and whatever the planner has done to an expression makes no difference.

mod feed;
mod probe;

use std::cell::{Cell, RefCell};
use std::ffi::c_void;
use std::rc::Rc;
use std::{iter, mem, ptr};

use pgrx::pg_sys::{self, ResultRelInfo, TupleTableSlot};

use super::row;
use crate::error::Result;
use crate::pg::nodes::cells;
use crate::pg::{
    Call, Command, IdColumn, LocalCell, Oid, Target, TriggerCall, Writer, bare, guarded, memory,
    session, wrap_unsafe,
};

/// Hears of a node's rows, by their ids. A method that returns an id gives it to the row.
pub trait Listener {
    /// A row is about to be routed and inserted. BEFORE triggers have not seen it yet.
    fn arrives(&mut self, id: Option<i64>) -> Result<Option<i64>>;
    /// Whether a row has arrived that has yet to reach the insert trigger.
    fn expects_row(&self) -> bool;
    fn reaches_trigger(&mut self, id: Option<i64>) -> Result<Option<i64>>;
    /// A row is about to be updated.
    fn updates(&mut self, old: Option<i64>, new: i64) -> Result<()>;
    /// The row has met another, which `ON CONFLICT` is about to update to this id.
    fn conflicts(&mut self, new: i64) -> Result<()>;
    /// A row has been inserted or updated. Only some statements tell: all with `ON CONFLICT` do.
    fn is_written(&mut self) -> Result<()>;
    /// The node is done with its row, and has raised no error.
    fn moves_on(&mut self, sight: Sight) -> Result<()>;
}

/// What a tap is sure to hear of, so that silence tells something too.
#[derive(Clone, Copy)]
pub struct Sight {
    /// The insert trigger is enabled wherever rows have gone.
    pub of_trigger: bool,
    /// The statement has `ON CONFLICT`, and tells of each row that it writes.
    pub of_writes: bool,
}

/// The triggers whose work a tap takes over.
#[derive(Clone, Copy)]
pub struct Triggers {
    pub insert: Oid,
    pub update: Oid,
    /// Whether the insert trigger should fire all the same.
    pub keeps_insert: bool,
}

/// It lives in its executor's memory, and goes with it. It is listed until then, or until its
/// statement ends or aborts, which may be much earlier.
struct Tap {
    end: pg_sys::MemoryContextCallback,
    /// The tap that was set before this one.
    older: Cell<*const Tap>,
    listener: Rc<RefCell<dyn Listener>>,
    /// How many statements that may store rows are around its own.
    statement: usize,
    writer: Writer<'static>,
    /// In the table that the statement names.
    column: IdColumn,
    triggers: Triggers,
    sight: Cell<Sight>,
    /// How many of the partitions that the executor has routed to have been looked at.
    partitions_seen: Cell<usize>,
    feed: feed::Feed,
}

static NEWEST: LocalCell<*const Tap> = LocalCell::new(ptr::null());

/// The taps of running statements, innermost first. They must not be kept.
fn taps<'a>() -> impl Iterator<Item = &'a Tap> {
    // SAFETY: A tap leaves the list before its memory is freed.
    unsafe { iter::successors(NEWEST.get().as_ref(), |tap| tap.older.get().as_ref()) }
}

/// Forgets the taps of a statement that has ended or aborted, and of those inside it. Their tables
/// may be closed from now on.
pub fn forget(statement: usize) {
    NEWEST.set(taps().find(|tap| tap.statement < statement).map_or(ptr::null(), ptr::from_ref));
}

impl Writer<'_> {
    /// Tells `listener` of this node's rows until its executor ends, also of those in the
    /// inheritance children that it `covers`.
    #[inline(always)]
    pub fn tap(
        self,
        statement: usize,
        column: IdColumn,
        triggers: Triggers,
        listener: Rc<RefCell<dyn Listener>>,
        covers: impl Fn(Oid) -> bool,
    ) {
        let (memory, root) = (self.executor().es_query_cxt, self.root());
        // SAFETY: The tap goes with the executor's memory, which drops it through the callback. The
        // node lasts as long.
        let tap = unsafe {
            let tap = Tap {
                end: pg_sys::MemoryContextCallback { func: Some(remove), ..mem::zeroed() },
                older: Cell::new(NEWEST.get()),
                listener,
                statement,
                writer: Writer::new(self.node),
                column,
                triggers,
                sight: Cell::new(Sight { of_trigger: true, of_writes: self.has_on_conflict() }),
                partitions_seen: Cell::new(0),
                feed: Default::default(),
            };
            let place = memory::place(memory, tap);
            (*place).end.arg = place.cast();
            bare::MemoryContextRegisterResetCallback(memory, &raw mut (*place).end);
            NEWEST.set(place);
            &*place
        };
        tap.prepare(root);
        if !self.has_only_root() {
            let others = tap.own_targets().filter(|&it| it != root);
            tap.prepare_all(others.filter(|it| it.is_partition() || covers(it.table())));
        }
        tap.intercept_rows();
        if self.command() == Some(Command::Merge) {
            tap.intercept_merge_actions();
        }
        if self.is_taken_over {
            root.fire_before_statement(triggers.insert);
        }
    }
}

unsafe extern "C-unwind" fn remove(place: *mut c_void) {
    // SAFETY: The argument is a tap, and its executor's memory is not yet freed. Once it is off the
    // list, nothing refers to it. This frame has nothing to drop.
    unsafe {
        let tap = place.cast::<Tap>();
        let mut links = iter::once(&*NEWEST).chain(taps().map(|newer| &newer.older));
        let Some(link) = links.find(|link| link.get() == tap) else { return tap.drop_in_place() };
        link.set((*tap).older.get());
        guarded(|| tap.read().end_copy());
    }
}

impl Tap {
    /// `COPY` does not come back after its last row. It has closed its partitions by now.
    #[cold]
    fn end_copy(self) -> Result<()> {
        if session::is_aborting() || !self.writer.state().ps.plan.is_null() {
            return Ok(());
        }
        let is_seen = self.new_partitions().all(|it| it.insert_triggers(self.triggers.insert).0);
        self.listener.borrow_mut().moves_on(Sight {
            of_trigger: is_seen && self.sight.get().of_trigger,
            of_writes: false,
        })
    }

    /// The tables that the node opened when it was set up.
    fn own_targets(&self) -> impl Iterator<Item = Target<'_>> {
        let pg_sys::ModifyTableState { resultRelInfo: first, mt_nrels, .. } = *self.writer.state();
        // SAFETY: The array has that many elements. The root is its first, or apart from it.
        let listed =
            (0..mt_nrels as usize).map(move |index| unsafe { Target::new(first.add(index)) });
        listed.chain(Some(self.writer.root()).filter(|root| root.0 != first))
    }

    // SAFETY: The list only grows, and holds result relations. It is not used across a row.
    wrap_unsafe! {
        /// Those that any node of the statement has routed rows to.
        fn all_partitions(&self) -> &[*mut ResultRelInfo] =
            cells(&self.writer.executor().es_tuple_routing_result_relations);
        /// Those of them that are this node's, without the first `skipped` of all.
        fn partitions(&self, skipped: usize) -> impl DoubleEndedIterator<Item = Target<'_>> =
            self.all_partitions()[skipped..].iter()
                .filter(|&&it| (*it).ri_RootResultRelInfo == self.writer.root().0)
                .map(|&it| Target::new(it));
    }

    fn new_partitions(&self) -> impl Iterator<Item = Target<'_>> {
        self.partitions(self.partitions_seen.replace(self.all_partitions().len()))
    }

    /// The executor opens a partition when the first row gets there. The trigger tells us, or else
    /// the row's end.
    fn prepare_new_partitions(&self) {
        if self.partitions_seen.get() < self.all_partitions().len() {
            self.prepare_all(self.new_partitions());
        }
    }

    #[inline(never)]
    fn prepare_all<'a>(&self, targets: impl Iterator<Item = Target<'a>>) {
        targets.for_each(|target| self.prepare(target));
    }

    #[inline(always)]
    fn prepare(&self, target: Target<'_>) {
        let (writer, root) = (self.writer, self.writer.root());
        let only_inserts = writer.command() == Some(Command::Insert) && !writer.has_on_conflict();
        // No row is inserted into an inheritance child through its parent.
        if writer.may_insert() && (target == root || target.is_partition()) {
            match target.insert_triggers(self.triggers.insert) {
                // Without the trigger, a partition gets its probes only after its first row.
                (false, _) => self.sight.update(|it| Sight {
                    of_trigger: false,
                    of_writes: it.of_writes && !root.is_partitioned(),
                }),
                (true, false) if !self.triggers.keeps_insert => {
                    target.skip_insert_triggers(only_inserts)
                }
                _ => {}
            }
        }
        // The end of a row comes too late to hear that it was written, if it may not have been, or if
        // its id is needed before.
        let tells_of_writes = writer.has_on_conflict() || writer.computes_results();
        // A foreign table tells of an update only afterwards, so there the trigger has to.
        let follows_updates = !only_inserts && target.is_local();
        if follows_updates && target.skip_update_trigger(self.triggers.update) || tells_of_writes {
            self.add_probes(target, tells_of_writes);
        }
    }

    /// The id in a row of the named table, or of one below it.
    ///
    /// # Safety
    /// `slot` is null, empty, or holds such a row.
    unsafe fn id_in(&self, slot: *mut TupleTableSlot) -> Option<i64> {
        // SAFETY: As the caller promises.
        unsafe {
            let slot = row::filled(slot)?;
            let own = self.writer.root().relation().rd_att;
            self.column.translate([own, (*slot).tts_tupleDescriptor])?.read(slot)
        }
    }

    /// A row is about to be updated to this id.
    fn updates(&self, id: i64) -> Result<()> {
        if self.writer.has_on_conflict() {
            return self.listener.borrow_mut().conflicts(id);
        }
        let node = self.writer.state();
        // SAFETY: The index is that of the table being updated, whose slot holds the old row.
        let old = unsafe {
            self.id_in((*node.resultRelInfo.add(node.mt_lastResultIndex as usize)).ri_oldTupleSlot)
        };
        self.listener.borrow_mut().updates(old, id)
    }

    #[inline(always)]
    fn moves_on(&self) -> Result<()> {
        self.prepare_new_partitions();
        self.listener.borrow_mut().moves_on(self.sight.get())
    }
}

/// Passes the insert trigger's row on to the listener of the node that has fired it. `None` if that
/// node has no tap, or if another extension has opened the table for it.
pub fn pass_on(call: &TriggerCall<'_>, id: Option<i64>) -> Option<Result<Option<i64>>> {
    // SAFETY: The field is for the called function to use, and lasts for the calls of one trigger
    // by one node on one table.
    let tap: &Tap = unsafe {
        let (trigger, known) = (call.0.tg_trigger, &raw mut (*call.1).fn_extra);
        if (*known).is_null() {
            let has_fired = |it: &&Tap| {
                it.partitions(0).rev().chain(it.own_targets()).any(|it| it.has(trigger))
            };
            let tap = taps().find(has_fired)?;
            tap.prepare_new_partitions();
            *known = ptr::from_ref(tap).cast_mut().cast();
        }
        &*(*known).cast()
    };
    Some(match id {
        _ if tap.listener.borrow().expects_row() => tap.listener.borrow_mut().reaches_trigger(id),
        // An update is moving the row from another partition, and an update never generates.
        Some(id) => tap.updates(id).map(|()| None),
        None => Ok(None),
    })
}

/// A node that is taken over may get another below it when it starts to run. The insert trigger has
/// been made to tell us of that moment. Returns whether this is that call.
pub fn follow_late_start(call: &Call) -> bool {
    let call = call.any_trigger().filter(|it| it.0.tg_event & pg_sys::TRIGGER_EVENT_ROW == 0);
    let Some(trigger) = call.map(|it| it.0.tg_trigger) else { return false };
    let has_fired = |tap: &&Tap| tap.own_targets().any(|target| target.has(trigger));
    taps().find(has_fired).map(Tap::intercept_rows).is_some()
}

/// The id of the row that one of a statement's AFTER triggers is running for.
pub fn id_under_trigger(statement: usize) -> Option<i64> {
    taps().filter(|tap| tap.statement == statement).find_map(|tap| {
        let targets = || tap.own_targets().chain(tap.partitions(0));
        // SAFETY: The list holds result relations, and their slots hold their rows.
        unsafe {
            // The executor may have opened a partition once more, for its triggers.
            let reopened = (cells(&tap.writer.executor().es_trig_target_relations).iter())
                .map(|&target| Target::new(target))
                .filter(|reopened| targets().any(|it| it.table() == reopened.table()));
            targets().chain(reopened).find_map(|it| tap.id_in(it.trigger_slot()?))
        }
    })
}
