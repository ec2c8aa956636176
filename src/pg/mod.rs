//! Safe wrappers over PostgreSQL. All of the extension's `unsafe` is in here.
//!
//! Two facts hold for every block below and are not repeated in each. A backend has one thread.
//! And a call through `pg_sys` or `ffi` turns a PostgreSQL error into a panic, which unwinds to the
//! [`guarded`] at the bottom of our part of the stack.

pub mod catalog;
mod compat;
pub mod executor;
mod ffi;
pub mod hooks;
pub mod nodes;
pub mod storage;
mod utils;

pub use pgrx::pg_sys::Oid;

pub use self::catalog::AsOf::Now;
pub use self::catalog::column::{Column, ColumnDefault, Generation, Place};
pub use self::catalog::relation::{Lock, Relation};
pub use self::catalog::routine::{Language, Routine, RoutineKind};
pub use self::catalog::trigger::{Enabled, Firing, Trigger};
pub use self::catalog::types::Width;
pub use self::catalog::{AsOf, Class, Kind, Moment, Persistence, RelationFacts, SequenceOptions};
pub use self::executor::execution::{Execution, Writer};
pub use self::executor::failure::Failure;
pub use self::executor::row::IdColumn;
use self::executor::target::Target;
pub use self::executor::trigger::TriggerCall;
pub use self::executor::{relay, tap};
use self::ffi::{bare, wrap_unsafe};
pub use self::nodes::query::{Command, Query};
pub use self::nodes::rows::RowCount;
pub use self::nodes::utility::Utility;
use self::nodes::{Link, Node, Stage, field};
pub use self::storage::scan::Rows;
pub use self::storage::sequence::Page;
pub use self::storage::shmem;
pub(crate) use self::utils::call::{Call, Value, call_by_name, sql_functions};
use self::utils::entry::guarded;
pub use self::utils::local::{BackendLocal, LocalCell, LocalRefCell};
use self::utils::memory::ResourceOwner;
pub use self::utils::{entry, guc, lastval, parameter, session, sql};
use self::utils::{memory, text};
