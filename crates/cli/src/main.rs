//! `innodb-autoinc`: carries MySQL's counters over to PostgreSQL. docs/command.md is its manual.

#![deny(unsafe_code)]

mod arguments;
mod ids;
mod import;
mod output;
mod password;
mod settings;
mod source;
mod target;
mod url;
mod verify;

use std::process::{self, ExitCode};
use std::{io, panic};

use anyhow::{Result, anyhow};

use crate::arguments::Command;
use crate::source::Source;

/// How a command that has run to its end has fared.
#[derive(Clone, Copy)]
pub enum Outcome {
    AllWell = 0,
    NeedsAttention = 1,
}

const ERROR: u8 = 2;

fn main() -> ExitCode {
    // MySQL's driver panics over some answers that it does not expect.
    panic::set_hook(Box::new(|info| {
        let cause = info.payload_as_str().unwrap_or("an unknown cause");
        let place = info.location().map_or_else(String::new, ToString::to_string);
        output::error(&anyhow!(
            "the command cannot go on: {cause} ({place})\n\
             hint: Check that the source is MySQL or MariaDB. If so, please report this."
        ));
        process::exit(ERROR.into())
    }));
    match arguments::parse().and_then(run) {
        Ok(outcome) => ExitCode::from(outcome as u8),
        Err(error) => {
            // Whoever closed the pipe, as `head` does, has heard enough.
            let kind = error.downcast_ref::<io::Error>().map(io::Error::kind);
            if kind != Some(io::ErrorKind::BrokenPipe) {
                output::error(&error);
            }
            ExitCode::from(ERROR)
        }
    }
}

fn run(command: Command) -> Result<Outcome> {
    match command {
        Command::Manifest(arguments) => {
            let source = Source::read(&arguments)?;
            source.warnings().iter().for_each(output::warning);
            output::json(source.manifest())?;
            Ok(Outcome::AllWell)
        }
        Command::Import(arguments) => import::run(&arguments),
        Command::Verify(arguments) => verify::run(&arguments),
    }
}
