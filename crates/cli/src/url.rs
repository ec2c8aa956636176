//! Splits a connection URL. The `url` crate and libpq take part of a password with a bare `/` for a
//! host's name or a port, which an error would then print.

use anyhow::{Context, Result, ensure};
use percent_encoding::percent_decode_str;

/// Its parts, decoded. Those that it lacks are empty.
#[derive(Default)]
pub struct Url {
    pub user: String,
    pub password: String,
    pub host: String,
    pub port: Option<u16>,
    pub database: String,
    pub parameters: Vec<(String, String)>,
}

pub const ADVICE: &str = "hint: In a password, write ? as %3F, @ as %40 and % as %25.";

impl Url {
    /// `None` unless `text` has one of these schemes.
    pub fn parse(text: &str, schemes: &[&str]) -> Result<Option<Self>> {
        let Some((_, rest)) = text.split_once("://").filter(|(it, _)| schemes.contains(it)) else {
            return Ok(None);
        };
        let (rest, query) = split(rest, '?');
        let (account, rest) = split_account(rest);
        ensure!(!(account.is_empty() && is_cut_password(rest, query)), "invalid URL\n{ADVICE}");
        let ((user, password), (host, database)) = (split(account, ':'), split(rest, '/'));
        ensure!(!host.contains(','), "a MySQL URL can name only one host");
        let (host, port) = host_and_port(host)?;
        let parameters = query.split('&').filter(|it| !it.is_empty()).map(|parameter| {
            let (name, value) =
                parameter.split_once('=').context("a URL parameter has no value")?;
            Ok((decode(name)?, decode(value)?))
        });
        Ok(Some(Self {
            user: decode(user)?,
            password: decode(password)?,
            host,
            port,
            database: decode(database)?,
            parameters: parameters.collect::<Result<_>>()?,
        }))
    }
}

/// What follows a URL's scheme, with an escape for each `/` and `@` in its user and password.
pub fn with_account_escaped(rest: &str) -> String {
    let (account, _) = split_account(split(rest, '?').0);
    account.replace('/', "%2F").replace('@', "%40") + &rest[account.len()..]
}

fn split_account(text: &str) -> (&str, &str) {
    let parts = text.rsplit_once('@').filter(|(account, _)| !split(account, ':').0.contains('/'));
    parts.unwrap_or(("", text))
}

/// Whether the `?` between these two may stand in a password, as in `ann:12?34@host`.
fn is_cut_password(before: &str, after: &str) -> bool {
    before.contains(':') && !before.contains('/') && after.contains('@')
}

fn host_and_port(text: &str) -> Result<(String, Option<u16>)> {
    let (host, port) = match text.strip_prefix('[').and_then(|it| it.split_once(']')) {
        Some((address, rest)) => (address, rest.strip_prefix(':').unwrap_or(rest)),
        None => split(text, ':'),
    };
    ensure!(port.is_empty() || port.parse::<u16>().is_ok(), "invalid port in a URL\n{ADVICE}");
    Ok((decode(host)?, port.parse().ok()))
}

fn split(text: &str, separator: char) -> (&str, &str) {
    text.split_once(separator).unwrap_or((text, ""))
}

fn decode(text: &str) -> Result<String> {
    let decoded = percent_decode_str(text).decode_utf8().ok();
    Ok(decoded.with_context(|| format!("a URL's escapes are not UTF-8\n{ADVICE}"))?.into_owned())
}

#[cfg(test)]
mod tests {
    use super::Url;

    fn parts(text: &str) -> String {
        let Url { user, password, host, port, database, parameters } =
            Url::parse(text, &["db"]).unwrap().unwrap();
        format!("{user}|{password}|{host}|{port:?}|{database}|{parameters:?}").replace('"', "")
    }

    #[test]
    fn parts_are_found_and_decoded() {
        assert_eq!(parts("db://"), "|||None||[]");
        assert_eq!(parts("db://a:1/#@%3F@h:5/d%20b"), "a|1/#@?|h|Some(5)|d b|[]");
        assert_eq!(parts("db://[::1]:5/d?u=a@b"), "||::1|Some(5)|d|[(u, a@b)]");
        assert_eq!(parts("db:///d@b"), "|||None|d@b|[]");
    }

    #[test]
    fn no_part_of_a_password_passes_for_something_else() {
        for text in ["db://a:12?b=c@h/d", "db://a:secret/d", "db://a:%ff@h"] {
            assert!(Url::parse(text, &["db"]).is_err(), "{text}");
        }
    }
}
