//! Running statements.

mod connections;
pub mod copy;
pub mod execution;
pub mod nesting;
pub mod relay;
pub mod row;
pub mod tap;
pub mod trigger;
mod unnest;
