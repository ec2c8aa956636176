//! Which statements and routines are running, one inside the other.
//!
//! A running statement has an entry on the error context stack, which PostgreSQL unwinds for us
//! after an error. No hook tells of a routine's call. But one in a procedural language holds an SPI
//! connection, whose memory goes with it, and one in SQL shows as a statement inside another.

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::{iter, ptr};

use pgrx::PgSqlErrorCode;
use pgrx::pg_sys::{self, Oid};

use crate::error::Result;
use crate::pg::executor::connections::Connections;
use crate::pg::executor::execution::Execution;
use crate::pg::ffi::bare;
use crate::pg::utils::entry::{self, ContextCallback};
use crate::pg::utils::local::BackendLocal;
use crate::pg::utils::{memory, session};

#[derive(Clone, Copy)]
pub(in crate::pg) enum Work {
    /// The executor is compiling this query's expressions.
    Start {
        query: *mut pg_sys::QueryDesc,
        will_run: bool,
    },
    Run,
    /// `COPY FROM` into this table.
    Copy(Oid),
    /// `CALL` or `DO`. One that may commit keeps its connection apart from the transaction.
    Procedure {
        is_atomic: bool,
    },
    /// Any other utility statement. A query that it runs is still the client's.
    Utility,
}

/// An error that has been raised under a statement. Code that the statement calls may yet catch it.
#[derive(Clone, Copy, Default)]
pub struct Failure {
    /// `None` if it comes from a statement further in.
    sqlstate: Option<c_int>,
    /// The line that it is blamed on, if the statement is a `COPY` at its rows.
    pub copy_line: Option<u64>,
}

impl Failure {
    pub fn is(self, code: PgSqlErrorCode) -> bool {
        self.sqlstate == Some(code as c_int)
    }
}

/// The state of a `COPY FROM`, which is on the error context stack while it is at its rows.
#[derive(Clone, Copy)]
pub(super) struct CopyState<'a>(&'a pg_sys::ErrorContextCallback);

impl<'a> CopyState<'a> {
    fn of(entry: &'a pg_sys::ErrorContextCallback) -> Option<Self> {
        let callback = bare::CopyFromErrorCallback as unsafe extern "C" fn(*mut c_void);
        ptr::fn_addr_eq(entry.callback?, callback).then_some(Self(entry))
    }

    /// That of the innermost statement, if it is one.
    #[inline]
    pub fn innermost() -> Option<Self> {
        contexts().take_while(|entry| as_activation(entry).is_none()).find_map(Self::of)
    }

    pub fn line(self) -> u64 {
        // SAFETY: The state is that callback's argument.
        unsafe { bare::autoinc_copy_line(self.0.arg.cast()) }
    }

    /// Null unless it has a `WHERE` clause.
    pub fn executor(self) -> *mut pg_sys::ModifyTableState {
        // SAFETY: As above.
        unsafe { bare::autoinc_copy_executor(self.0.arg.cast()) }
    }
}

struct Activation {
    entry: pg_sys::ErrorContextCallback,
    work: Work,
    /// What its frame is known by, if it has one.
    key: usize,
    on_failure: fn(usize, Failure),
    serial: u64,
    trigger_depth: usize,
    /// The transaction's newest memory context when it began. It is only compared.
    mark: pg_sys::MemoryContext,
}

static SERIAL: BackendLocal<Cell<u64>> = BackendLocal::new(Cell::new(0));

/// Runs `body` as a statement. `on_failure` may neither fail nor read a catalog.
///
/// # Safety
/// `body` has nothing to drop. Whoever catches its error resets the context stack.
#[inline]
pub(in crate::pg) unsafe fn activate(
    work: Work,
    key: usize,
    on_failure: fn(usize, Failure),
    body: impl FnOnce(),
) {
    SERIAL.set(SERIAL.get() + 1);
    // SAFETY: The entry is off the stack before this frame ends.
    unsafe {
        let previous = pg_sys::error_context_stack;
        let callback = Some(note_error as ContextCallback);
        let mut activation = Activation {
            entry: pg_sys::ErrorContextCallback { previous, callback, arg: ptr::null_mut() },
            work,
            key,
            on_failure,
            serial: SERIAL.get(),
            trigger_depth: session::trigger_depth(),
            mark: match (work, pg_sys::TopTransactionContext.as_ref()) {
                (Work::Procedure { is_atomic: false }, _) | (_, None) => ptr::null_mut(),
                (_, Some(transaction)) => transaction.firstchild,
            },
        };
        let activation = &raw mut activation;
        (*activation).entry.arg = activation.cast();
        pg_sys::error_context_stack = &raw mut (*activation).entry;
        body();
        pg_sys::error_context_stack = previous;
    }
}

/// Tells of an error while all that led to it is still there. The abort comes too late for that.
unsafe extern "C-unwind" fn note_error(activation: *mut c_void) {
    // SAFETY: A context callback runs while its report is current, with the argument given above.
    let (sqlstate, activation) = unsafe { (bare::geterrcode(), &*activation.cast::<Activation>()) };
    if entry::is_error(sqlstate) {
        let (mut is_own, mut copy_line) = (true, None);
        for entry in contexts().take_while(|&entry| !ptr::eq(entry, &activation.entry)) {
            match as_activation(entry) {
                Some(_) => (is_own, copy_line) = (false, None),
                None => copy_line = copy_line.or_else(|| CopyState::of(entry).map(CopyState::line)),
            }
        }
        (activation.on_failure)(
            activation.key,
            Failure { sqlstate: is_own.then_some(sqlstate), copy_line },
        );
    }
}

/// The error context stack, innermost first. The entries must not be kept.
fn contexts<'a>() -> impl Iterator<Item = &'a pg_sys::ErrorContextCallback> {
    // SAFETY: The entries live in frames below the caller's.
    unsafe { iter::successors(pg_sys::error_context_stack.as_ref(), |it| it.previous.as_ref()) }
}

fn as_activation(entry: &pg_sys::ErrorContextCallback) -> Option<&Activation> {
    let is_ours = ptr::fn_addr_eq(entry.callback?, note_error as ContextCallback);
    // SAFETY: That callback has no other argument.
    is_ours.then(|| unsafe { &*entry.arg.cast() })
}

fn activations<'a>() -> impl Iterator<Item = &'a Activation> {
    contexts().filter_map(as_activation)
}

/// The key of the innermost statement, unless it is calling a routine.
pub fn current_key() -> Option<usize> {
    current().map(|activation| activation.key)
}

fn current<'a>() -> Option<&'a Activation> {
    callers().next().and_then(as_activation)
}

/// The entries of statements, and of the code that calls them.
fn callers<'a>() -> impl Iterator<Item = &'a pg_sys::ErrorContextCallback> {
    contexts().filter(|entry| !entry::is_guard(entry) && CopyState::of(entry).is_none())
}

/// Whether the innermost statement is being set up only to be explained.
pub fn is_explaining() -> bool {
    current().is_some_and(|it| matches!(it.work, Work::Start { will_run: false, .. }))
}

/// A statement that is compiling its expressions.
pub enum Compiling<'a> {
    Query(Execution<'a>),
    Copy(Oid),
}

/// Calls `look` with the statement that is compiling, if any, and a number that is its alone.
pub fn with_compiling<T>(look: impl FnOnce(u64, Compiling<'_>) -> T) -> Option<T> {
    let activation = current()?;
    let statement = match activation.work {
        // SAFETY: The query outlives its activation.
        Work::Start { query, .. } => Compiling::Query(unsafe { Execution::new(query) }),
        Work::Copy(table) => Compiling::Copy(table),
        _ => return None,
    };
    Some(look(activation.serial, statement))
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RoutineKind {
    Function,
    Trigger,
    Procedure,
}

/// One call of a routine.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Routine {
    pub kind: RoutineKind,
    identity: Identity,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Identity {
    Connection(usize),
    /// The serial number of a `CALL`, or of the statement that calls a function in SQL.
    Activation(u64),
}

/// Who is asking.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Asker {
    /// A statement that has not begun to run, or has ended.
    Statement,
    /// An expression.
    Expression,
}

/// The innermost running routine that `is_wanted`.
#[inline]
pub fn find_routine(asker: Asker, is_wanted: impl Fn(Routine) -> bool) -> Option<Routine> {
    let is_client = session::trigger_depth() == 0
        && activations().all(|activation| matches!(activation.work, Work::Utility));
    if is_client { None } else { search(asker, &is_wanted) }
}

fn search(asker: Asker, is_wanted: &dyn Fn(Routine) -> bool) -> Option<Routine> {
    let wanted = |kind, identity| Some(Routine { kind, identity }).filter(|&it| is_wanted(it));
    // SAFETY: Statements run in a transaction, and no context is deleted during the search.
    let mut all = unsafe { Connections::new() };
    let mut inner_depth = session::trigger_depth();
    let mut has_inner_statement = asker == Asker::Statement;
    let mut callers = callers();

    // The last turn is for deferred triggers, which no statement calls.
    loop {
        // Another extension may run one statement for another, with no routine in between.
        let mut has_caller = false;
        let activation = callers.find_map(|entry| {
            let activation = as_activation(entry);
            has_caller |= activation.is_none();
            activation
        });
        let (work, mark, depth) = activation
            .map_or((Work::Utility, ptr::null_mut(), 0), |it| (it.work, it.mark, it.trigger_depth));
        let serial = activation.map_or(0, |it| it.serial);
        let mut connections = iter::from_fn(|| all.next_before(mark, serial)).peekable();
        while let Some(connection) = connections.next() {
            has_inner_statement = false;
            let kind = match work {
                _ if connections.peek().is_some() => RoutineKind::Function,
                _ if inner_depth > depth => RoutineKind::Trigger,
                Work::Procedure { is_atomic: true } => break,
                _ => RoutineKind::Function,
            };
            if let found @ Some(_) = wanted(kind, Identity::Connection(connection)) {
                return found;
            }
        }
        let kind = match work {
            Work::Procedure { .. } => Some(RoutineKind::Procedure),
            Work::Utility => None,
            _ => (has_inner_statement && has_caller).then_some(RoutineKind::Function),
        };
        let identity = Identity::Activation(activation?.serial);
        if let found @ Some(_) = kind.and_then(|kind| wanted(kind, identity)) {
            return found;
        }
        has_inner_statement |= !matches!(work, Work::Utility);
        inner_depth = depth;
    }
}

impl Routine {
    /// Whether it is known to have returned. One that [`on_return`](Self::on_return) serves is not.
    #[inline]
    pub fn has_returned(self, asker: Asker) -> bool {
        match (self.identity, self.kind) {
            (Identity::Connection(_), _) => false,
            (Identity::Activation(serial), RoutineKind::Procedure) => {
                activations().all(|activation| activation.serial != serial)
            }
            _ => find_routine(asker, |routine| routine == self).is_none(),
        }
    }

    /// Calls `callback` when the routine returns or fails, if it holds a connection. Returns false
    /// if it has done so already.
    pub fn on_return(self, callback: fn(Self) -> Result<()>) -> bool {
        let Identity::Connection(address) = self.identity else { return true };
        // SAFETY: The context is live, since it is found among the transaction's.
        unsafe {
            memory::children(pg_sys::TopTransactionContext)
                .find(|context| context.addr() == address)
                .map(|context| memory::on_reset(context, move || callback(self)))
                .is_some()
        }
    }
}
