//! pglogical. It applies an update without saying which columns that sets, so no `UPDATE OF` trigger
//! fires. Where it is installed, a managed table gets one more trigger, for every update.

use crate::pg::catalog;

pub const TRIGGER_NAME: &str = "autoinc_update_any";

pub fn is_installed() -> bool {
    catalog::extension(c"pglogical").is_some()
}
