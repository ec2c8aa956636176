//! pg_partman. A set that is made by inheritance routes its rows with a trigger on the parent, which
//! inserts each into a child and then skips it.

use crate::pg::{Trigger, catalog};

pub fn is_router(trigger: &Trigger) -> bool {
    trigger.name.ends_with("_part_trig") && catalog::extension(c"pg_partman").is_some()
}
