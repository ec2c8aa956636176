//! The SPI connections of running routines, which show among the transaction's memory contexts.

use std::cell::Cell;

use pgrx::pg_sys::{self, MemoryContext};

use crate::pg::utils::local::BackendLocal;
use crate::pg::utils::{memory, session};

/// A committed subtransaction may leave its context behind until the transaction ends, and a loop
/// thousands of them. These are two such, with no connection between them.
#[derive(Clone, Copy)]
struct Shortcut {
    /// The transaction and the statement for which it was found, whose mark is not between them.
    owner: (u32, u64),
    from: MemoryContext,
    to: MemoryContext,
}

static SHORTCUT: BackendLocal<Cell<Option<Shortcut>>> = BackendLocal::new(Cell::new(None));

/// A walk through the connections, newest first. No context may be deleted while it lasts.
pub(super) struct Connections(MemoryContext);

impl Connections {
    /// # Safety
    /// A transaction is running.
    pub unsafe fn new() -> Self {
        // SAFETY: As the caller promises.
        Self(unsafe { (*pg_sys::TopTransactionContext).firstchild })
    }

    /// The address of the next one that is newer than `mark`, which is that of statement `serial`.
    pub fn next_before(&mut self, mark: MemoryContext, serial: u64) -> Option<usize> {
        let owner = (session::transaction(), serial);
        let known = SHORTCUT.get().filter(|shortcut| shortcut.owner == owner);
        let (mut may_be_running, mut from) = (true, None);
        // SAFETY: The contexts are live and have names, the ends of a shortcut too.
        unsafe {
            while !self.0.is_null() && self.0 != mark {
                let context = known.filter(|it| it.from == self.0).map_or(self.0, |it| it.to);
                let start = std::mem::replace(&mut self.0, (*context).nextchild);
                if memory::is_labelled((*context).name, c"SPI Proc") {
                    return Some(context.addr());
                }
                // Only the newest subtransaction can still abort.
                if memory::is_labelled((*context).name, c"CurTransactionContext")
                    && !std::mem::take(&mut may_be_running)
                {
                    let from = *from.get_or_insert(start);
                    SHORTCUT.set(Some(Shortcut { owner, from, to: context }));
                }
            }
        }
        None
    }
}
