//! pglogical. It applies an update without saying which columns that sets, so no `UPDATE OF` trigger
//! fires. Where it is installed, a managed table gets one more trigger, for every update.

use crate::pg::{Now, Oid, Trigger, catalog, sql};

pub const TRIGGER_NAME: &str = "autoinc_update_any";

pub fn is_installed() -> bool {
    catalog::extension(c"pglogical").is_some()
}

/// Has `autoinc.divert_setval` called before a subscriber applies any message, and after one about
/// a sequence.
///
/// A dump leaves out an extension's table with its triggers, so they are made whenever either extension is
/// installed. They go with either, too.
pub fn watch_queue(function: Oid) {
    let schema = catalog::schema_named("pglogical").filter(|_| is_installed());
    let Some(queue) = schema.and_then(|it| catalog::relation_in(it, "queue")) else { return };
    if !catalog::owns_relation(queue)
        || Trigger::all(queue, Now).iter().any(|it| it.function == function)
    {
        return;
    }
    let action = format!("EXECUTE FUNCTION {}()", sql::function(function));
    for (kind, name, firing) in [
        ("TRIGGER", "autoinc_before", "BEFORE INSERT ON pglogical.queue FOR EACH ROW"),
        (
            "CONSTRAINT TRIGGER",
            "autoinc_after",
            "AFTER INSERT ON pglogical.queue INITIALLY DEFERRED \
             FOR EACH ROW WHEN (NEW.message_type OPERATOR(pg_catalog.=) 'S')",
        ),
    ] {
        sql::step!("CREATE {kind} {name} {firing} {action}");
        sql::step!("ALTER TABLE pglogical.queue ENABLE REPLICA TRIGGER {name}");
        sql::step!("ALTER TRIGGER {name} ON pglogical.queue DEPENDS ON EXTENSION innodb_autoinc");
    }
}
