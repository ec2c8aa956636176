//! What the system catalogs say about the extension and its tables, cached per backend.

mod cache;
mod extension;
pub mod family;
mod mark;
pub mod routines;
mod table;

use crate::pg::Oid;
pub use extension::{Extension, Role, Traits};
pub use mark::Mark;
pub use table::Table;

pub fn forget_relation(relation: Option<Oid>) {
    table::CACHE.forget(relation);
}

pub fn forget_functions() {
    extension::CACHE.forget(None);
    routines::CACHE.forget(None);
}
