//! `autoinc.insert_ids`, by which a pooler carries a client's insert ids from one connection to the
//! next.

use std::ffi::CStr;
use std::fmt;

use super::insert_id::{self, Depth};
use crate::error::Result;
use crate::pg::parameter::Parameter;
use crate::pg::{LocalCell, guc, parameter};
use crate::settings;

/// Written as `last,driver`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct InsertIds(i64, i64);

/// Tells the client what it does not know yet. A routine's ids may not last, so they wait for its end.
#[inline(always)]
pub fn report() {
    if settings::reports_insert_ids() && insert_id::depth() == Depth::default() {
        send(InsertIds::get());
    }
}

#[inline(never)]
fn send(ids: InsertIds) {
    static REPORTED: LocalCell<Option<InsertIds>> = LocalCell::new(None);
    if REPORTED.get() != Some(ids) && parameter::report(ids) {
        REPORTED.set(Some(ids));
    }
}

impl Parameter for InsertIds {
    const LABEL: guc::Label = [
        c"autoinc.insert_ids",
        c"Holds the session's insert ids.",
        c"They are last_insert_id() and mysql_insert_id(), with a comma between them.",
    ];
    const FORM: &CStr =
        c"Give last_insert_id() and mysql_insert_id() with a comma between them, such as \"7,7\".";

    fn parse(text: &str) -> Option<Self> {
        let (last, driver) = text.split_once(',')?;
        Some(Self(last.parse().ok()?, driver.parse().ok()?))
    }

    fn get() -> Self {
        Self(insert_id::get().last, insert_id::get().driver)
    }

    fn prepare() -> Result<()> {
        insert_id::take_over_lastval()
    }

    fn set(self) {
        insert_id::restore(self.0, self.1);
    }
}

impl fmt::Display for InsertIds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{},{}", self.0, self.1)
    }
}
