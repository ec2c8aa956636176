//! The command line.

use std::ffi::OsString;

use anyhow::{Result, bail};
use clap::{Args, Parser};

/// Carries MySQL's AUTO_INCREMENT counters over to PostgreSQL, and verifies them.
#[derive(Parser)]
#[command(
    name = "innodb-autoinc",
    version,
    after_help = "Exit status: 0 all well, 1 something was skipped or failed to verify, 2 an error."
)]
pub enum Command {
    /// Print each table's AUTO_INCREMENT column and counter, as JSON
    Manifest(SourceArguments),
    /// Manage those columns in PostgreSQL, and raise their counters to MySQL's
    Import(ImportArguments),
    /// Check the counters, or with --cut-over the rows and settings too; changes nothing
    Verify(VerifyArguments),
}

#[derive(Args)]
pub struct SourceArguments {
    /// mysql://USER@HOST:PORT/DATABASE, a dump (a file or a folder), a manifest, or - for standard input
    ///
    /// A file may be compressed with gzip, bzip2, xz or zstd. MySQL's password comes from the URL,
    /// from MYSQL_PWD, or from a prompt.
    pub source: OsString,
    /// The MySQL database to take, from a source that has several
    #[arg(long, value_name = "NAME")]
    pub database: Option<String>,
}

#[derive(Args)]
pub struct TransferArguments {
    #[command(flatten)]
    pub from: SourceArguments,
    /// postgresql://USER@HOST:PORT/DATABASE, a connection string, or a database's name
    ///
    /// What is left out comes from the PG* variables, the service file and the password file.
    #[arg(long, value_name = "URL")]
    pub to: String,
    /// The schema that holds the tables [default: the one named after MySQL's database, or public]
    #[arg(long, value_name = "NAME")]
    pub schema: Option<String>,
    /// Work on plain sequences, for a server that cannot have the extension
    #[arg(long)]
    pub sequences_only: bool,
    /// Print the report as JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct ImportArguments {
    #[command(flatten)]
    pub transfer: TransferArguments,
    /// Print the report and change nothing
    #[arg(long)]
    pub dry_run: bool,
    /// First run the ALTER DATABASE lines that match a live server's settings
    #[arg(long, conflicts_with = "sequences_only")]
    pub apply_settings: bool,
}

#[derive(Args)]
pub struct VerifyArguments {
    #[command(flatten)]
    pub transfer: TransferArguments,
    /// Also compare every table's rows and ids, and the settings; needs a mysql:// source
    #[arg(long)]
    pub cut_over: bool,
}

/// A usage error quotes arguments, so it has to go the way of other errors, which hides passwords.
pub fn parse() -> Result<Command> {
    match Command::try_parse() {
        Ok(command) => Ok(command),
        Err(error) => match error.to_string().strip_prefix("error: ") {
            Some(message) => bail!("{}", message.trim_end()),
            None => error.exit(),
        },
    }
}
