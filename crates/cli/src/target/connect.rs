//! Logging in to PostgreSQL. libpq does that; this keeps a mistyped password out of its messages.

use anyhow::{Context, Result, bail, ensure};

use super::libpq::{self, Connection};
use crate::password;
use crate::url::{self, ADVICE};

/// The last is pgloader's.
const SCHEMES: [&str; 3] = ["postgresql", "postgres", "pgsql"];

pub fn connect(text: &str) -> Result<Connection> {
    let conninfo = conninfo(text)?;
    // libpq passes over a parameter that is empty.
    let attempt = |password: &str| {
        Connection::open(&[
            ("fallback_application_name", env!("CARGO_BIN_NAME")),
            ("dbname", &conninfo),
            ("password", password),
            ("client_encoding", "UTF8"),
        ])
    };
    let outcome = match attempt("") {
        Err(error) if error.downcast_ref().is_some_and(|it: &libpq::Error| it.wants_password) => {
            match password::prompt("PostgreSQL") {
                Some(typed) => attempt(&typed),
                None => bail!(
                    "cannot connect to PostgreSQL: {error}\n\
                     hint: Put the password in PGPASSWORD or the password file."
                ),
            }
        }
        outcome => outcome,
    };
    outcome.context("cannot connect to PostgreSQL")
}

/// What libpq is to get for a URL, a string of `name=value` pairs, or a database's name.
fn conninfo(text: &str) -> Result<String> {
    let has_secret = password::secret_start(text).is_some();
    let conninfo = match text.split_once("://").filter(|(start, _)| !start.contains('=')) {
        Some((scheme, rest)) if SCHEMES.contains(&scheme) => {
            format!("postgresql://{}", url::with_account_escaped(rest))
        }
        None if text.contains('=') => text.to_owned(),
        None if !has_secret => return Ok(text.to_owned()),
        // As a database's name, a password would end up in the server's log.
        _ => bail!("a PostgreSQL URL must begin with postgresql://"),
    };
    let parameters = match libpq::parse(&conninfo) {
        // libpq quotes what it cannot read, which may be the rest of the password.
        Err(_) if has_secret => bail!("invalid PostgreSQL URL or connection string\n{ADVICE}"),
        parameters => parameters.context("invalid PostgreSQL URL or connection string")?,
    };
    // With no `@host` after it, a password is taken for the port.
    let is_ports = |text: &str| text.chars().all(|it| it.is_ascii_digit() || ", +".contains(it));
    let is_sound = parameters.iter().all(|(name, value)| name != "port" || is_ports(value));
    ensure!(is_sound, "invalid port for PostgreSQL\n{ADVICE}");
    Ok(conninfo)
}

#[cfg(test)]
mod tests {
    use super::{conninfo, libpq};

    fn pairs(text: &str) -> String {
        let pairs = libpq::parse(&conninfo(text).unwrap()).unwrap();
        pairs.iter().map(|(name, value)| format!("{name}<{value}>")).collect()
    }

    #[test]
    fn a_password_needs_few_escapes() {
        assert_eq!(pairs("pgsql://a:1/#@%3F@h/d"), "user<a>password<1/#@?>dbname<d>host<h>");
        assert_eq!(pairs("postgres://a:b?c@h"), "user<a>password<b?c>host<h>");
        assert_eq!(pairs("postgres:///d@b?user=a@b"), "user<a@b>dbname<d@b>");
        assert_eq!(pairs("password=x://y"), "password<x://y>");
    }

    #[test]
    fn no_part_of_a_password_passes_for_something_else() {
        for text in [
            "postgre://a:s3@b/c?d=e",
            "ann:s3@host/db",
            "password='s3",
            "postgres://ann:s3/db",
            "postgres://ann:1/?s3@host/db",
            "postgres://ann:s3%zz@host/db",
        ] {
            assert!(!format!("{:#}", conninfo(text).unwrap_err()).contains("s3"), "{text}");
        }
    }
}
