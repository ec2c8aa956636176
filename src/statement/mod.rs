//! Running statements, and the life of each row in one.
//!
//! [`frames`] keeps a frame for each statement that may store rows, and puts a [`write`] on each of
//! its nodes that stores them in a managed table. All that happens to a row happens there.

pub mod copy;
pub mod deferred;
pub mod frames;
pub mod insert_id;
pub mod pooler;
pub mod write;
