//! Listening in on a node that writes, one row at a time.
//!
//! Everything here happens to the executor's state for one run, after planning. So the plan stays
//! as it is, and whatever the planner has done to an expression makes no difference.

mod feed;
mod probe;
mod target;

use std::cell::Cell;
use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::rc::Rc;
use std::{iter, ptr};

use pgrx::pg_sys;

use self::feed::Feed;
use self::probe::Probes;
use self::target::Target;
use crate::error::Result;
use crate::pg::executor::row;
use crate::pg::{
    Call, Command, IdColumn, LocalCell, Oid, TriggerCall, Writer, bare, memory, nodes, session,
};

/// Hears of a node's rows, by their ids. A method that returns an id gives it to the row.
pub trait Listener {
    /// A row is about to be routed and inserted. BEFORE triggers have not seen it yet.
    fn arrives(&self, id: Option<i64>) -> Result<Option<i64>>;
    /// Whether a row that reaches the insert trigger now is one that has arrived. Otherwise an
    /// update is moving it from another partition.
    fn expects_row(&self) -> bool;
    /// Such a row has reached the insert trigger.
    fn reaches_trigger(&self, id: Option<i64>) -> Result<Option<i64>>;
    /// A row is about to be updated. The old id is not known for `ON CONFLICT`.
    fn updates(&self, old: Option<i64>, new: i64) -> Result<()>;
    /// A row has been inserted or updated. Only some statements tell: all with `ON CONFLICT` do.
    fn is_written(&self) -> Result<()>;
    /// The node is done with its row, and has raised no error.
    fn moves_on(&self) -> Result<()>;
    /// Rows go to a table where the insert trigger does not fire.
    fn loses_sight(&self);
    /// Whether it wants to hear of the rows of this inheritance child.
    fn covers(&self, child: Oid) -> bool;
}

/// The triggers whose work a tap takes over.
#[derive(Clone, Copy)]
pub struct Triggers {
    pub insert: Oid,
    pub update: Oid,
    /// Whether the insert trigger should fire all the same.
    pub keeps_insert: bool,
}

/// It lives in its executor's memory, and goes with it. It is listed until then, or until its statement
/// aborts, which may be much earlier.
#[repr(C)]
struct Tap {
    end: pg_sys::MemoryContextCallback,
    /// The tap that was set before this one.
    older: Cell<*const Tap>,
    listener: Rc<dyn Listener>,
    /// How many statements that may store rows are around its own.
    statement: usize,
    node: *mut pg_sys::ModifyTableState,
    /// In the table that the statement names.
    column: IdColumn,
    triggers: Triggers,
    /// How many of the partitions that the executor has routed to have been looked at.
    partitions_seen: Cell<usize>,
    feed: Feed,
    probes: Cell<*mut Probes>,
}

static NEWEST: LocalCell<*const Tap> = LocalCell::new(ptr::null());

/// The taps of running statements, innermost first. They must not be kept.
fn taps<'a>() -> impl Iterator<Item = &'a Tap> {
    // SAFETY: A tap leaves the list before its memory is freed.
    unsafe { iter::successors(NEWEST.get().as_ref(), |tap| tap.older.get().as_ref()) }
}

/// Forgets the taps of a statement that has ended or aborted, and of those inside it. Their tables may be
/// closed from now on.
#[inline]
pub fn forget(statement: usize) {
    let kept = taps().find(|tap| tap.statement < statement);
    NEWEST.set(kept.map_or(ptr::null(), ptr::from_ref));
}

impl Writer<'_> {
    /// Whether a row that is inserted into the named table meets this trigger, and any other before.
    pub fn insert_triggers(self, function: Oid) -> (bool, bool) {
        // SAFETY: The node has opened its table.
        unsafe { Target::new((*self.node).rootResultRelInfo) }.insert_triggers(function)
    }

    /// Turns a function's AFTER UPDATE triggers off, in the named table.
    pub fn skip_update_trigger(self, function: Oid) {
        // SAFETY: The node has opened its table.
        unsafe { Target::new((*self.node).rootResultRelInfo) }.skip_update_trigger(function);
    }

    /// Tells `listener` of this node's rows until its executor ends.
    #[inline]
    pub fn tap(
        self,
        statement: usize,
        column: IdColumn,
        triggers: Triggers,
        listener: Rc<dyn Listener>,
    ) {
        // SAFETY: The tap is written to the executor's memory, which drops it through the callback.
        // The node's targets are open.
        unsafe {
            let memory = (*(*self.node).ps.state).es_query_cxt;
            let place = memory::place(memory, MaybeUninit::<Tap>::uninit()).cast::<Tap>();
            let (func, arg) = (Some(remove as _), place.cast());
            place.write(Tap {
                end: pg_sys::MemoryContextCallback { func, arg, next: ptr::null_mut() },
                older: Cell::new(NEWEST.replace(place)),
                listener,
                statement,
                node: self.node,
                column,
                triggers,
                partitions_seen: Cell::new(0),
                feed: Feed::default(),
                probes: Cell::new(ptr::null_mut()),
            });
            bare::MemoryContextRegisterResetCallback(memory, &raw mut (*place).end);
            let tap = &*place;
            tap.prepare(Target::new(tap.root()));
            if (*self.node).mt_nrels > 1 || (*self.node).resultRelInfo != tap.root() {
                tap.prepare_all(tap.own_targets().filter(|target| {
                    target.0 != tap.root()
                        && target.child().is_none_or(|it| tap.listener.covers(it))
                }));
            }
            tap.intercept_rows();
            if self.command() == Some(Command::Merge) {
                tap.intercept_merge_actions();
            }
            if self.is_taken_over {
                Target::new(tap.root()).fire_before_statement(triggers.insert);
            }
        }
    }
}

unsafe extern "C-unwind" fn remove(place: *mut c_void) {
    // SAFETY: The argument is a tap, and its executor's memory is not yet freed.
    let tap = unsafe { &*place.cast::<Tap>() };
    let mut links = iter::once(&*NEWEST).chain(taps().map(|newer| &newer.older));
    if let Some(link) = links.find(|link| ptr::eq(link.get(), tap)) {
        link.set(tap.older.get());
        // COPY does not come back after its last row.
        if !session::is_aborting() && tap.new_partitions().any(|it| !tap.is_seen_in(it)) {
            tap.listener.loses_sight();
        }
    }
    // SAFETY: Nothing refers to it any more.
    unsafe { place.cast::<Tap>().drop_in_place() }
}

impl Tap {
    fn writer(&self) -> Writer<'_> {
        // SAFETY: The node lives as long as the tap.
        unsafe { Writer::new(self.node) }
    }

    fn root(&self) -> *mut pg_sys::ResultRelInfo {
        // SAFETY: The node lives as long as the tap.
        unsafe { (*self.node).rootResultRelInfo }
    }

    /// The tables that the node opened when it was set up.
    fn own_targets(&self) -> impl Iterator<Item = Target<'_>> {
        // SAFETY: The array has that many elements. The root is its first, or apart from it.
        unsafe {
            let (first, count) = ((*self.node).resultRelInfo, (*self.node).mt_nrels as usize);
            let root = Some(self.root()).filter(|&root| root != first);
            (0..count).map(move |index| first.add(index)).chain(root).map(|it| Target::new(it))
        }
    }

    /// The partitions that the node has routed rows to, without the first `skipped` of any node's.
    #[inline]
    fn partitions(&self, skipped: usize) -> impl DoubleEndedIterator<Item = Target<'_>> {
        // SAFETY: The list only grows, and holds result relations. It is not used across a row.
        unsafe {
            self.all_partitions()[skipped..]
                .iter()
                .map(|cell| cell.ptr_value.cast::<pg_sys::ResultRelInfo>())
                .filter(|&partition| (*partition).ri_RootResultRelInfo == self.root())
                .map(|partition| Target::new(partition))
        }
    }

    fn all_partitions(&self) -> &[pg_sys::ListCell] {
        // SAFETY: The executor lives as long as the tap.
        unsafe { nodes::cells(&(*(*self.node).ps.state).es_tuple_routing_result_relations) }
    }

    #[inline]
    fn new_partitions(&self) -> impl Iterator<Item = Target<'_>> {
        self.partitions(self.partitions_seen.replace(self.all_partitions().len()))
    }

    /// The executor opens a partition when the first row gets there. The trigger tells us, or else
    /// the row's end.
    #[inline]
    fn prepare_new_partitions(&self) {
        if self.partitions_seen.get() < self.all_partitions().len() {
            self.prepare_all(self.new_partitions());
        }
    }

    #[inline(never)]
    fn prepare_all<'a>(&self, targets: impl Iterator<Item = Target<'a>>) {
        targets.for_each(|target| self.prepare(target));
    }

    fn is_seen_in(&self, target: Target<'_>) -> bool {
        target.insert_triggers(self.triggers.insert).0
    }

    fn prepare(&self, target: Target<'_>) {
        let writer = self.writer();
        // No row is inserted into an inheritance child through its parent.
        if writer.command() != Some(Command::Update)
            && (target.0 == self.root() || target.child().is_none())
        {
            let (has_ours, has_others) = target.insert_triggers(self.triggers.insert);
            if !has_ours {
                self.listener.loses_sight();
            } else if !has_others && !self.triggers.keeps_insert {
                let may_batch =
                    writer.command() == Some(Command::Insert) && !writer.has_on_conflict();
                target.skip_insert_triggers(may_batch);
            }
        }
        // A foreign table tells of an update only afterwards, so there the trigger has to.
        let follows_updates = writer.may_update() && target.is_local();
        if follows_updates && target.skip_update_trigger(self.triggers.update)
            || writer.tells_of_writes()
        {
            self.add_probes(target);
        }
    }

    /// The id in a row of the named table, or of one below it.
    ///
    /// # Safety
    /// `slot` is null, empty, or holds such a row.
    #[inline]
    unsafe fn id_in(&self, slot: *mut pg_sys::TupleTableSlot) -> Option<i64> {
        // SAFETY: As the caller promises. The named table is open.
        unsafe {
            if row::is_empty(slot) {
                return None;
            }
            let own = (*(*self.root()).ri_RelationDesc).rd_att;
            self.column.translate(own, (*slot).tts_tupleDescriptor)?.read(slot)
        }
    }

    /// The id that the row which is being updated had before.
    fn old_id(&self) -> Option<i64> {
        // SAFETY: The index is that of the table being updated, whose slot holds the old row. An
        // insert has no such slot.
        unsafe {
            let target = (*self.node).resultRelInfo.add((*self.node).mt_lastResultIndex as usize);
            self.id_in((*target).ri_oldTupleSlot)
        }
    }

    #[inline]
    fn moves_on(&self) -> Result<()> {
        self.prepare_new_partitions();
        self.listener.moves_on()
    }
}

/// The listener of the node that has fired the insert trigger.
pub struct Firer<'a>(&'a Tap);

impl<'a> Firer<'a> {
    /// `None` if that node has no tap, or if another extension has opened the table for it.
    #[inline]
    pub fn of(call: &TriggerCall<'a>) -> Option<Self> {
        // SAFETY: The field is for the called function to use.
        let (trigger, known) =
            (call.0.tg_trigger, Cell::from_mut(unsafe { &mut (*call.1).fn_extra }));
        if known.get().is_null() {
            let has_fired = |tap: &&Tap| {
                tap.partitions(0).rev().chain(tap.own_targets()).any(|it| it.has(trigger))
            };
            let tap = taps().find(has_fired)?;
            tap.prepare_new_partitions();
            known.set(ptr::from_ref(tap).cast_mut().cast());
        }
        // SAFETY: The cache is that of one trigger of one of the tap's targets.
        Some(Self(unsafe { &*known.get().cast() }))
    }

    pub fn listener(&self) -> &dyn Listener {
        &*self.0.listener
    }

    /// For a row that an update is moving to another partition.
    pub fn old_id(&self) -> Option<i64> {
        self.0.old_id()
    }
}

/// A node that is taken over may get another below it when it starts to run. The insert trigger has
/// been made to tell us of that moment. Returns whether this is that call.
pub fn follow_late_start(call: &Call) -> bool {
    let is_for_statement = |it: &TriggerCall<'_>| it.0.tg_event & pg_sys::TRIGGER_EVENT_ROW == 0;
    let Some(trigger) = call.any_trigger().filter(is_for_statement).map(|it| it.0.tg_trigger)
    else {
        return false;
    };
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
            let reopened = nodes::pointers(&(*(*tap.node).ps.state).es_trig_target_relations)
                .iter()
                .map(|&target| Target::new(target))
                .filter(|reopened| targets().any(|it| it.table() == reopened.table()));
            targets().chain(reopened).find_map(|it| tap.id_in(it.trigger_slot()))
        }
    })
}
