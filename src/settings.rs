//! The `autoinc.` settings. No plan depends on them: each statement reads them as it runs.

use std::num::NonZeroU16;

use autoinc_rules::{Grid, LockMode};
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting};

use crate::pg::utils::{guc, session};

static LOCK_MODE: GucSetting<i32> = GucSetting::<i32>::new(1);
static INCREMENT: GucSetting<i32> = GucSetting::<i32>::new(1);
static OFFSET: GucSetting<i32> = GucSetting::<i32>::new(1);
static NO_AUTO_VALUE_ON_ZERO: GucSetting<bool> = GucSetting::<bool>::new(false);
static UPDATE_ADVANCES_COUNTER: GucSetting<bool> = GucSetting::<bool>::new(true);
static PERSISTENT: GucSetting<bool> = GucSetting::<bool>::new(true);

pub fn define() {
    let flags = GucFlags::default;
    guc::define(
        c"autoinc.lock_mode",
        c"Sets which inserts hold the AUTO-INC lock.",
        c"As innodb_autoinc_lock_mode: all (traditional, 0), bulk (consecutive, 1) or none (interleaved, 2).",
        &LOCK_MODE,
        &[[c"traditional", c"0"], [c"consecutive", c"1"], [c"interleaved", c"2"]],
    );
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
    for (name, summary, detail, setting) in [
        (
            c"autoinc.no_auto_value_on_zero",
            c"Stores an id of 0 instead of generating one.",
            c"As MySQL's NO_AUTO_VALUE_ON_ZERO mode.",
            &NO_AUTO_VALUE_ON_ZERO,
        ),
        (
            c"autoinc.update_advances_counter",
            c"Moves the counter past an id that UPDATE stores.",
            c"On is MySQL 8.0's behaviour, off is 5.7's.",
            &UPDATE_ADVANCES_COUNTER,
        ),
        (
            c"autoinc.persistent",
            c"Gives newly managed columns a WAL-logged counter.",
            c"On is MySQL 8.0's behaviour. Off is 5.7's: MAX(id) + 1 after a restart.",
            &PERSISTENT,
        ),
    ] {
        GucRegistry::define_bool_guc(name, summary, detail, setting, GucContext::Userset, flags());
    }
    session::reserve_setting_prefix(c"autoinc");
}

pub fn lock_mode() -> LockMode {
    match LOCK_MODE.get() {
        0 => LockMode::Traditional,
        1 => LockMode::Consecutive,
        _ => LockMode::Interleaved,
    }
}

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
    UPDATE_ADVANCES_COUNTER.get() || session::is_replica()
}

pub fn persistent() -> bool {
    PERSISTENT.get()
}
