//! Compiles the one C file, against the headers that pgrx itself builds with.

use std::env;
use std::error::Error;

use pgrx_pg_config::Pgrx;

const SOURCE: &str = "src/pg/shim.c";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed={SOURCE}");
    println!("cargo::rerun-if-env-changed=PGRX_PG_CONFIG_PATH");
    let major = env::vars()
        .find_map(|(name, _)| name.strip_prefix("CARGO_FEATURE_PG")?.parse::<u16>().ok())
        .ok_or("enable the feature of one PostgreSQL version")?;
    let headers = Pgrx::from_config()?.get(&format!("pg{major}"))?.includedir_server()?;
    cc::Build::new().flag("-isystem").flag(&headers).file(SOURCE).compile("shim");
    Ok(())
}
