//! What the system catalogs say about the extension and its tables, cached per backend.

mod cache;
mod extension;
pub mod family;
mod mark;
pub mod routines;
mod table;

pub use extension::{Extension, Role, Traits};
pub use mark::Mark;
pub use table::Table;

use crate::pg::Oid;

pub fn forget_relation(relation: Option<Oid>) {
    table::CACHE.forget(relation);
}

pub fn forget_functions() {
    extension::forget();
    routines::CACHE.forget(None);
}
