//! `innodb-autoinc`: carries MySQL's counters over to PostgreSQL. docs/command.md is its manual.

#![forbid(unsafe_code)]

mod arguments;
mod import;
mod output;
mod password;
mod settings;
mod source;
mod target;
mod url;
mod verify;

use std::io;
use std::process::ExitCode;

use anyhow::Result;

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
            output::json(&source.manifest)?;
            Ok(Outcome::AllWell)
        }
        Command::Import(arguments) => import::run(&arguments),
        Command::Verify(arguments) => verify::run(&arguments),
    }
}
