//! `verify`: whether PostgreSQL would give out an id that MySQL or a row has used, and with
//! `--cut-over` whether it has all that MySQL has.
//!
//! Each check adds what it finds to one [`Report`].

mod counters;
mod report;
mod rows;
mod surroundings;

use anyhow::{Result, ensure};

use self::report::Report;
use crate::arguments::VerifyArguments;
use crate::source::{self, Kind, Source};
use crate::{Outcome, target};

pub fn run(arguments: &VerifyArguments) -> Result<Outcome> {
    let VerifyArguments { transfer, cut_over } = arguments;
    ensure!(
        !cut_over || source::url(&transfer.from)?.is_some(),
        "--cut-over needs a mysql:// source: a file does not tell what MySQL has now\n\
         hint: Without the flag, verify compares the counters with a file's."
    );
    let (mut source, mut target, heading) = target::open(transfer)?;
    let mut report = Report::new(heading, *cut_over, source.warnings());
    if source.hides_tables() {
        report.fail(
            "MySQL may hide tables from this account, and those were not compared",
            "GRANT SELECT on the whole database to it, import, and verify again.",
        );
    }
    if source.lacks_counters() {
        report.fail(
            "the source lacks counters to compare with",
            "Check that it is the right database. Of a dump, the warning says more.",
        );
    }

    let mut tables = counters::check(&source, &mut target, &mut report)?;
    let Source { dump, kind } = &mut source;
    match kind {
        Kind::Server(server) => {
            if *cut_over {
                rows::compare(server, &mut target, &mut tables, &mut report)?;
                rows::check_stillness(dump, &server.tables()?, &mut report);
            } else {
                rows::glance(server, &mut target, &tables, &mut report)?;
            }
            surroundings::check_replication(server, &mut report);
            surroundings::check_settings(&server.settings, &mut target, &mut report)?;
        }
        Kind::Dump(_) | Kind::Manifest(_) => rows::check_not_empty(&tables, &mut report),
    }
    surroundings::check_writable(&mut target, &mut report)?;
    surroundings::check_search_path(&mut target, &tables, &mut report)?;
    report.finish(tables, transfer.json)
}
