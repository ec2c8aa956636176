//! InnoDB's AUTO_INCREMENT arithmetic, as docs/behaviour.md states it.
//!
//! A [`Statement`] turns the rows of one insert into ids, drawing on the table's [`Counter`].
//! Where the counter lives, and how it is locked, is the business of a [`SharedCounter`].
//!
//! Ids are `i64`. Positions between ids are `u64`, so that "one past the largest id" and the end
//! of an over-long block need no special cases.

#![forbid(unsafe_code)]

mod counter;
mod grid;
mod statement;
mod trail;

pub use counter::{Counter, Custody, SharedCounter};
pub use grid::Grid;
pub use statement::{Exhausted, LockMode, Mark, Outcome, Source, Statement};
pub use trail::Trail;
