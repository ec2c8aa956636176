//! The function manager, errors, memory, settings and the like.

pub mod call;
pub mod entry;
pub mod guc;
pub mod lastval;
pub mod local;
pub(super) mod memory;
pub mod parameter;
pub mod session;
pub mod sql;
pub(super) mod text;
