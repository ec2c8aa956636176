//! The `autoinc.` settings. No plan depends on them: each statement reads them as it runs.

use std::cell::Cell;
use std::ffi::CStr;
use std::num::NonZeroU16;

use autoinc_rules::{Grid, LockMode};
use pgrx::GucContext::Userset;
use pgrx::{GucFlags, GucRegistry, GucSetting};

use crate::pg::guc::{Choice, Label, Setting};
use crate::pg::{LocalCell, guc, session};

const MYSQL_5_7: i32 = 1;
const MYSQL_8: i32 = 2;

/// Declares a setting, and a function for its value in force: the one that is set, or else another.
macro_rules! settings {
    ($(
        $setting:ident, $vis:vis fn $function:ident() -> $type:ty, else $fallback:expr,
        $($label:literal),*;
    )*) => {$(
        struct $setting;

        impl Setting for $setting {
            type Value = $type;
            const LABEL: Label = [$($label),*];

            fn chosen() -> &'static Cell<Option<$type>> {
                static CHOSEN: LocalCell<Option<$type>> = LocalCell::new(None);
                &CHOSEN
            }

            fn in_force() -> $type {
                $function()
            }
        }

        $vis fn $function() -> $type {
            $setting::chosen().get().unwrap_or_else(|| $fallback)
        }
    )*};
}

settings! {
    Emulate, fn server() -> i32, else 0,
    c"autoinc.emulate", c"Sets the server whose behaviour applications see.",
    c"It also supplies the other settings, where nobody has set them.";

    Mode, fn mode() -> i32, else if server() == MYSQL_8 { 2 } else { 1 },
    c"autoinc.lock_mode", c"Sets which inserts hold the AUTO-INC lock.",
    c"As innodb_autoinc_lock_mode: all (traditional, 0), bulk (consecutive, 1) or none (interleaved, 2).";

    UpdateAdvances, fn update_advances() -> bool, else server() != MYSQL_5_7,
    c"autoinc.update_advances_counter", c"Moves the counter past an id that UPDATE stores.",
    c"On is MySQL 8.0's behaviour, off is 5.7's.";

    Persistent, pub fn persistent() -> bool, else server() != MYSQL_5_7,
    c"autoinc.persistent", c"Gives newly managed columns a WAL-logged counter.",
    c"On is MySQL 8.0's behaviour. Off is 5.7's: MAX(id) + 1 after a restart.";

    ManageNew, fn manages_new() -> bool, else emulates(),
    c"autoinc.manage_new_tables",
    c"Manages a serial or identity column that comes to lead its table's primary key.",
    c"Unless it is set, it is on while autoinc.emulate is.";

    Report, pub fn reports_insert_ids() -> bool, else false,
    c"autoinc.report_insert_id", c"Reports the session's insert ids to the client whenever they change.",
    c"They are in the parameter autoinc.insert_ids, which a pooler can track for each of its clients.";
}

impl Choice for Emulate {
    const SPELLINGS: &[&[&CStr]] = &[&[c"off"], &[c"mysql-5.7"], &[c"mysql-8"], &[c"mariadb"]];
}

impl Choice for Mode {
    const SPELLINGS: &[&[&CStr]] =
        &[&[c"traditional", c"0"], &[c"consecutive", c"1"], &[c"interleaved", c"2"]];
}

static INCREMENT: GucSetting<i32> = GucSetting::<i32>::new(1);
static OFFSET: GucSetting<i32> = GucSetting::<i32>::new(1);
static KEEPS_ZERO: GucSetting<bool> = GucSetting::<bool>::new(false);

pub fn define() {
    guc::define_choice::<Mode>();
    guc::define_boolean::<UpdateAdvances>();
    guc::define_boolean::<Persistent>();
    guc::define_boolean::<ManageNew>();
    guc::define_boolean::<Report>();
    // Only now, so that the built-in values of those above do not depend on it.
    guc::define_choice::<Emulate>();
    let (flags, max) = (GucFlags::default, u16::MAX.into());
    let define_step = |setting, name, summary, detail| {
        GucRegistry::define_int_guc(name, summary, detail, setting, 1, max, Userset, flags())
    };
    define_step(
        &INCREMENT,
        c"autoinc.auto_increment_increment",
        c"Sets the step between generated ids.",
        c"Generated ids are the offset plus a multiple of the increment.",
    );
    define_step(
        &OFFSET,
        c"autoinc.auto_increment_offset",
        c"Sets the lowest id that is generated.",
        c"An offset above the increment counts as 1.",
    );
    GucRegistry::define_bool_guc(
        c"autoinc.no_auto_value_on_zero",
        c"Stores an id of 0 instead of generating one.",
        c"As MySQL's NO_AUTO_VALUE_ON_ZERO mode.",
        &KEEPS_ZERO,
        Userset,
        flags(),
    );
}

pub fn emulates() -> bool {
    server() != 0
}

pub fn lock_mode() -> LockMode {
    [LockMode::Traditional, LockMode::Consecutive, LockMode::Interleaved][mode() as usize]
}

pub fn grid() -> Grid {
    let step = |value| NonZeroU16::new(value as u16).expect("the setting's bounds exclude 0");
    Grid::new(step(INCREMENT.get()), step(OFFSET.get()))
}

/// Rows that are replicated or restored were numbered elsewhere, and keep a 0.
pub fn zero_generates() -> bool {
    !(KEEPS_ZERO.get() || session::is_replica() || session::is_restoring_dump())
}

/// A replica follows every id that arrives, or it would collide after cut-over.
pub fn update_advances_counter() -> bool {
    update_advances() || session::is_replica()
}

/// A dump says itself which tables are managed, and an extension's script which of its own.
pub fn manages_new_tables() -> bool {
    manages_new() && !session::is_restoring_dump() && !session::is_creating_extension()
}
