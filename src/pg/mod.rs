//! Safe wrappers over PostgreSQL. All of the extension's `unsafe` is in here.
//!
//! Two facts hold for every block below and are not repeated in each. A backend has one thread.
//! And a call through `pg_sys` or `ffi` turns a PostgreSQL error into a panic, which unwinds to the
//! [`utils::entry::guarded`] at the bottom of our part of the stack.

pub mod catalog;
mod compat;
pub mod executor;
mod ffi;
pub mod hooks;
pub mod nodes;
pub mod storage;
pub mod utils;

pub use pgrx::pg_sys::Oid;
