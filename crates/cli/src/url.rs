//! Splits a connection URL. The `url` crate refuses PostgreSQL's lists of hosts, and takes part of
//! a password with a bare `/` or `#` for a host's name, which an error would then print.

use anyhow::{Context, Result, ensure};
use percent_encoding::percent_decode_str;

/// Its parts, decoded. Those that it lacks are empty.
#[derive(Default)]
pub struct Url {
    pub user: String,
    pub password: String,
    /// Each with its port.
    pub hosts: Vec<(String, String)>,
    pub database: String,
    pub parameters: Vec<(String, String)>,
}

const ADVICE: &str = "hint: In a password, write ? as %3F, @ as %40 and % as %25.";

impl Url {
    /// `None` unless `text` has one of these schemes.
    pub fn parse(text: &str, schemes: &[&str]) -> Result<Option<Self>> {
        let Some((_, rest)) = text.split_once("://").filter(|(it, _)| schemes.contains(it)) else {
            return Ok(None);
        };
        let (rest, query) = split(rest, '?');
        let (account, rest) = match rest.rsplit_once('@') {
            Some((account, rest)) if !split(account, ':').0.contains('/') => (account, rest),
            _ => ("", rest),
        };
        ensure!(!(account.is_empty() && is_cut_password(rest, query)), "invalid URL\n{ADVICE}");
        let ((user, password), (hosts, database)) = (split(account, ':'), split(rest, '/'));
        let parameters = query.split('&').filter(|it| !it.is_empty()).map(|parameter| {
            let (name, value) =
                parameter.split_once('=').context("a URL parameter has no value")?;
            Ok((decode(name)?, decode(value)?))
        });
        Ok(Some(Self {
            user: decode(user)?,
            password: decode(password)?,
            hosts: hosts.split(',').map(host_and_port).collect::<Result<_>>()?,
            database: decode(database)?,
            parameters: parameters.collect::<Result<_>>()?,
        }))
    }
}

/// Whether the `?` between these two may stand in a password, as in `ann:12?34@host`.
fn is_cut_password(before: &str, after: &str) -> bool {
    before.contains(':') && !before.contains('/') && after.contains('@')
}

fn host_and_port(text: &str) -> Result<(String, String)> {
    let (host, port) = match text.strip_prefix('[').and_then(|it| it.split_once(']')) {
        Some((address, rest)) => (address, rest.strip_prefix(':').unwrap_or(rest)),
        None => split(text, ':'),
    };
    ensure!(port.is_empty() || port.parse::<u16>().is_ok(), "invalid port in a URL\n{ADVICE}");
    Ok((decode(host)?, port.to_owned()))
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
        let Url { user, password, hosts, database, parameters } =
            Url::parse(text, &["db"]).unwrap().unwrap();
        format!("{user}|{password}|{hosts:?}|{database}|{parameters:?}").replace('"', "")
    }

    #[test]
    fn parts_are_found_and_decoded() {
        assert_eq!(parts("db://"), "||[(, )]||[]");
        assert_eq!(parts("db://a:1/#@%3F@h:5/d%20b"), "a|1/#@?|[(h, 5)]|d b|[]");
        assert_eq!(parts("db://[::1]:5,%2Ftmp/d?u=a@b"), "||[(::1, 5), (/tmp, )]|d|[(u, a@b)]");
        assert_eq!(parts("db:///d@b"), "||[(, )]|d@b|[]");
    }

    #[test]
    fn no_part_of_a_password_passes_for_something_else() {
        for text in ["db://a:12?b=c@h/d", "db://a:secret/d", "db://a:%ff@h"] {
            assert!(Url::parse(text, &["db"]).is_err(), "{text}");
        }
    }
}
