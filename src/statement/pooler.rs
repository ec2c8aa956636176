//! `autoinc.insert_ids`, by which a pooler carries a client's insert ids from one connection to the next.

use std::ffi::CStr;
use std::fmt;
use std::str::FromStr;

use super::insert_id::{self, Depth};
use crate::error::Result;
use crate::pg::guc::Label;
use crate::pg::parameter::Parameter;
use crate::pg::{LocalCell, parameter};
use crate::settings;

/// Written as `last,driver`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct InsertIds {
    last: i64,
    driver: i64,
}

static REPORTED: LocalCell<Option<InsertIds>> = LocalCell::new(None);

pub fn define() {
    parameter::define::<InsertIds>();
}

/// Tells the client what it does not know yet. A routine's ids may not last, so they wait for its end.
#[inline]
pub fn report() {
    #[cold]
    fn send() {
        let ids = Some(InsertIds::get());
        if insert_id::depth() == Depth::default()
            && ids != REPORTED.get()
            && parameter::report::<InsertIds>()
        {
            REPORTED.set(ids);
        }
    }
    if settings::reports_insert_ids() {
        send();
    }
}

impl Parameter for InsertIds {
    type Value = Self;
    const LABEL: Label = Label {
        name: c"autoinc.insert_ids",
        summary: c"Holds the session's insert ids.",
        detail: c"They are last_insert_id() and mysql_insert_id(), with a comma between them.",
    };
    const FORM: &CStr =
        c"Give last_insert_id() and mysql_insert_id() with a comma between them, such as \"7,7\".";

    fn get() -> Self {
        let ids = insert_id::get();
        Self { last: ids.last, driver: ids.driver }
    }

    fn prepare() -> Result<()> {
        insert_id::take_over_lastval()
    }

    fn set(ids: Self) {
        insert_id::restore(ids.last, ids.driver);
    }
}

impl fmt::Display for InsertIds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{},{}", self.last, self.driver)
    }
}

impl FromStr for InsertIds {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        let (last, driver) = text.split_once(',').ok_or(())?;
        Ok(Self { last: last.parse().map_err(drop)?, driver: driver.parse().map_err(drop)? })
    }
}
