//! Running statements.

pub mod copy;
pub mod execution;
pub mod row;
