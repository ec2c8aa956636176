//! Running statements.

pub mod copy;
pub mod execution;
pub mod failure;
pub mod relay;
pub mod row;
pub mod tap;
pub mod target;
pub mod trigger;
