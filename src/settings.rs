//! The `autoinc.` settings. No plan depends on them: each statement reads them as it runs.

use std::ffi::CStr;
use std::num::NonZeroU16;

use autoinc_rules::{Grid, LockMode};
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting};

use crate::pg::guc::{Definition, Label, Setting};
use crate::pg::{guc, hooks, session};

const SERVERS: [&[&CStr]; 4] = [&[c"off"], &[c"mysql-5.7"], &[c"mysql-8"], &[c"mariadb"]];
const MYSQL_5_7: i32 = 1;
const MYSQL_8: i32 = 2;
const LOCK_MODES: [&[&CStr]; 3] =
    [&[c"traditional", c"0"], &[c"consecutive", c"1"], &[c"interleaved", c"2"]];

/// Declares a setting, and a function that gives its value in force.
macro_rules! settings {
    ($(
        $definition:ident, $function:ident: $type:ty = $default:expr, else $fallback:expr, shown $shown:expr,
        $name:literal, $summary:literal, $detail:literal;
    )*) => {$(
        struct $definition;

        impl Definition for $definition {
            type Value = $type;
            const LABEL: Label = Label { name: $name, summary: $summary, detail: $detail };

            fn setting() -> &'static Setting<$type> {
                static SETTING: Setting<$type> = Setting::new($default);
                &SETTING
            }

            fn shown() -> &'static CStr {
                $shown($function())
            }
        }

        #[inline]
        fn $function() -> $type {
            $definition::setting().chosen().unwrap_or_else(|| $fallback)
        }
    )*};
}

settings! {
    Emulate, server: i32 = 0, else 0, shown |index| SERVERS[index as usize][0],
    c"autoinc.emulate",
    c"Sets the server whose behaviour applications see.",
    c"It also supplies the other settings, where nobody has set them.";

    Mode, mode: i32 = 1, else if server() == MYSQL_8 { 2 } else { 1 },
    shown |index| LOCK_MODES[index as usize][0],
    c"autoinc.lock_mode",
    c"Sets which inserts hold the AUTO-INC lock.",
    c"As innodb_autoinc_lock_mode: all (traditional, 0), bulk (consecutive, 1) or none (interleaved, 2).";

    UpdateAdvances, update_advances: bool = true, else server() != MYSQL_5_7, shown on_or_off,
    c"autoinc.update_advances_counter",
    c"Moves the counter past an id that UPDATE stores.",
    c"On is MySQL 8.0's behaviour, off is 5.7's.";

    Persistent, is_persistent: bool = true, else server() != MYSQL_5_7, shown on_or_off,
    c"autoinc.persistent",
    c"Gives newly managed columns a WAL-logged counter.",
    c"On is MySQL 8.0's behaviour. Off is 5.7's: MAX(id) + 1 after a restart.";

    ManageNew, manages_new: bool = false, else emulates(), shown on_or_off,
    c"autoinc.manage_new_tables",
    c"Manages a serial or identity column that comes to lead its table's primary key.",
    c"Unless it is set, it is on while autoinc.emulate is.";
}

struct ReportInsertId;

impl Definition for ReportInsertId {
    type Value = bool;
    const LABEL: Label = Label {
        name: c"autoinc.report_insert_id",
        summary: c"Reports the session's insert ids to the client whenever they change.",
        detail: c"They are in the parameter autoinc.insert_ids, which a pooler can track for each of its clients.",
    };

    fn setting() -> &'static Setting<bool> {
        static SETTING: Setting<bool> = Setting::new(false);
        &SETTING
    }

    fn shown() -> &'static CStr {
        on_or_off(reports_insert_ids())
    }

    /// The first report is made at the transaction's end. In a new session that is before its first statement.
    fn changes() {
        hooks::watch_commit();
    }
}

#[inline]
pub fn reports_insert_ids() -> bool {
    ReportInsertId::setting().get()
}

static INCREMENT: GucSetting<i32> = GucSetting::<i32>::new(1);
static OFFSET: GucSetting<i32> = GucSetting::<i32>::new(1);
static NO_AUTO_VALUE_ON_ZERO: GucSetting<bool> = GucSetting::<bool>::new(false);

fn on_or_off(value: bool) -> &'static CStr {
    if value { c"on" } else { c"off" }
}

pub fn define() {
    guc::define_choice::<Emulate>(&SERVERS);
    guc::define_choice::<Mode>(&LOCK_MODES);
    guc::define_boolean::<UpdateAdvances>();
    guc::define_boolean::<Persistent>();
    guc::define_boolean::<ManageNew>();
    guc::define_boolean::<ReportInsertId>();
    let flags = GucFlags::default;
    for (name, summary, detail, setting) in [
        (
            c"autoinc.auto_increment_increment",
            c"Sets the step between generated ids.",
            c"Generated ids are the offset plus a multiple of the increment.",
            &INCREMENT,
        ),
        (
            c"autoinc.auto_increment_offset",
            c"Sets the lowest id that is generated.",
            c"An offset above the increment counts as 1.",
            &OFFSET,
        ),
    ] {
        GucRegistry::define_int_guc(
            name,
            summary,
            detail,
            setting,
            1,
            u16::MAX.into(),
            GucContext::Userset,
            flags(),
        );
    }
    GucRegistry::define_bool_guc(
        c"autoinc.no_auto_value_on_zero",
        c"Stores an id of 0 instead of generating one.",
        c"As MySQL's NO_AUTO_VALUE_ON_ZERO mode.",
        &NO_AUTO_VALUE_ON_ZERO,
        GucContext::Userset,
        flags(),
    );
}

#[inline]
pub fn emulates() -> bool {
    server() != 0
}

#[inline]
pub fn lock_mode() -> LockMode {
    match mode() {
        0 => LockMode::Traditional,
        1 => LockMode::Consecutive,
        _ => LockMode::Interleaved,
    }
}

#[inline]
pub fn grid() -> Grid {
    let read = |setting: &GucSetting<i32>| {
        NonZeroU16::new(setting.get() as u16).expect("the setting's bounds exclude 0")
    };
    Grid::new(read(&INCREMENT), read(&OFFSET))
}

/// Rows that are replicated or restored were numbered elsewhere, and keep a 0.
pub fn zero_generates() -> bool {
    !(NO_AUTO_VALUE_ON_ZERO.get() || session::is_replica() || session::is_restoring_dump())
}

/// A replica follows every id that arrives, or it would collide after cut-over.
pub fn update_advances_counter() -> bool {
    update_advances() || session::is_replica()
}

pub fn persistent() -> bool {
    is_persistent()
}

/// A dump says itself which tables are managed, and an extension's script which of its own.
pub fn manages_new_tables() -> bool {
    manages_new() && !session::is_restoring_dump() && !session::is_creating_extension()
}
