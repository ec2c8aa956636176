//! MySQL InnoDB's AUTO_INCREMENT for PostgreSQL. docs/internals.md describes the design.
//!
//! Each module uses only those that come after it here: `api`, `hooks`, `schema`, `statement`,
//! `counter`, `catalog`, `neighbours`, `settings`, `pg`, `error`.

#![deny(unsafe_code)]

mod api;
mod catalog;
mod counter;
mod error;
mod hooks;
mod neighbours;
#[allow(unsafe_code)]
mod pg;
mod schema;
mod settings;
mod statement;

pgrx::pg_module_magic!();

// For `cargo pgrx`, which then ships the same script as `make install`.
pgrx::extension_sql_file!("../sql/innodb_autoinc--0.3.0.sql", name = "install");

/// pg_upgrade loads the library without preloading it, so that is no error until a function is
/// called.
#[pgrx::pg_guard]
pub extern "C-unwind" fn _PG_init() {
    if pg::session::is_preloading() {
        settings::define();
        pg::parameter::define::<statement::pooler::InsertIds>();
        pg::guc::reserve_prefix(c"autoinc");
        pg::shmem::install();
        hooks::install();
    }
}
