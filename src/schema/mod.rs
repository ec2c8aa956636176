//! Making a column managed or ordinary again, and keeping it right through DDL.
//!
//! Each module uses only those after it: `reconcile`, `adoption`, `like`, `attach`, `members`,
//! `definition`, `counter`, `triggers`, `candidate`, `index`, `locking`.

mod adoption;
mod attach;
mod candidate;
pub mod counter;
mod definition;
pub mod index;
pub mod like;
pub mod locking;
pub mod members;
pub mod reconcile;
pub mod triggers;

pub use self::attach::{Attachment, Options, Start, attach, detach};
pub use self::candidate::{Candidate, fault_of};
pub use self::index::Index;
pub use self::locking::check_owner;
