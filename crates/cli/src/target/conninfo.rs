//! Connection parameters, from the places where libpq looks for them and in its order.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::{env, fs};

use anyhow::{Context, Result, bail, ensure};

use crate::password;
use crate::url::Url;

/// Each parameter that is known here, and its environment variable.
const PARAMETERS: &[(&str, &str)] = &[
    ("application_name", "PGAPPNAME"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("dbname", "PGDATABASE"),
    ("gssencmode", "PGGSSENCMODE"),
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("options", "PGOPTIONS"),
    ("passfile", "PGPASSFILE"),
    ("password", "PGPASSWORD"),
    ("port", "PGPORT"),
    ("require_auth", "PGREQUIREAUTH"),
    ("requirepeer", "PGREQUIREPEER"),
    ("service", "PGSERVICE"),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION"),
    ("sslcert", "PGSSLCERT"),
    ("sslcrl", "PGSSLCRL"),
    ("sslcrldir", "PGSSLCRLDIR"),
    ("sslkey", "PGSSLKEY"),
    ("sslmode", "PGSSLMODE"),
    ("sslnegotiation", "PGSSLNEGOTIATION"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("user", "PGUSER"),
];

/// Parameters that have no variable, or that make no difference to what this command does.
const OTHERS: &[&str] = &[
    "client_encoding",
    "fallback_application_name",
    "keepalives",
    "keepalives_count",
    "keepalives_idle",
    "keepalives_interval",
    "load_balance_hosts",
    "sslcompression",
    "sslpassword",
    "sslsni",
    "tcp_user_timeout",
];

/// Safeguards that the driver lacks. To ignore one would be worse than not to connect.
const UNSUPPORTED: &[&str] = &["require_auth", "requirepeer", "sslcrldir"];

pub struct Conninfo(BTreeMap<String, String>);

impl Conninfo {
    /// From a URL, a string of `name=value` pairs, or a database's name.
    pub fn resolve(text: &str) -> Result<Self> {
        let mut info = Self(parse(text)?.into_iter().collect());
        let service = info.get("service").map(str::to_owned).or_else(|| variable("PGSERVICE"));
        let from_service = service.map(|name| service_parameters(&name)).transpose()?;
        let from_environment =
            PARAMETERS.iter().filter_map(|&(name, it)| Some((name.to_owned(), variable(it)?)));
        for (name, value) in from_service.into_iter().flatten().chain(from_environment) {
            info.0.entry(name).or_insert(value);
        }
        for (name, value) in info.0.iter().filter(|(_, value)| !value.is_empty()) {
            let is_known = PARAMETERS.iter().any(|it| it.0 == name) || OTHERS.contains(&&name[..]);
            // The name is not quoted, for it may be the rest of a password that had a space in it.
            ensure!(is_known, "the PostgreSQL connection has a parameter that is not known here");
            if UNSUPPORTED.contains(&&name[..]) || (name == "gssencmode" && value == "require") {
                bail!("the connection parameter {name} is not supported");
            }
        }
        Ok(info)
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str).filter(|value| !value.is_empty())
    }

    /// A parameter that names a file, or else its default under the home directory.
    pub fn path(&self, name: &str, default: &str) -> Option<PathBuf> {
        self.get(name).map(PathBuf::from).or_else(|| Some(env::home_dir()?.join(default)))
    }
}

fn variable(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.is_empty())
}

fn parse(text: &str) -> Result<Vec<(String, String)>> {
    let Some(url) = Url::parse(text, &["postgresql", "postgres", "pgsql"])? else {
        let is_url = text.split('=').next().is_some_and(|start| start.contains("://"));
        return match text {
            "" => Ok(Vec::new()),
            _ if text.contains('=') && !is_url => parse_pairs(text),
            // As a database's name, a password would end up in the server's log.
            _ if is_url || password::secret_start(text).is_some() => {
                bail!("a PostgreSQL URL must begin with postgresql://")
            }
            _ => Ok(vec![("dbname".to_owned(), text.to_owned())]),
        };
    };
    let (hosts, ports): (Vec<_>, Vec<_>) = url.hosts.into_iter().unzip();
    let parts = [
        ("user", url.user),
        ("password", url.password),
        ("host", hosts.join(",")),
        ("port", ports.join(",")),
        ("dbname", url.database),
    ];
    let parts = parts.into_iter().filter(|(_, value)| !value.is_empty());
    Ok(parts.map(|(name, value)| (name.to_owned(), value)).chain(url.parameters).collect())
}

fn parse_pairs(mut text: &str) -> Result<Vec<(String, String)>> {
    let mut pairs = Vec::new();
    while !text.trim().is_empty() {
        let (name, rest) = text.split_once('=').context("a connection parameter has no value")?;
        let quoted = rest.trim_start().strip_prefix('\'');
        let mut characters = quoted.unwrap_or(rest.trim_start()).chars();
        let mut value = String::new();
        loop {
            match (characters.next(), quoted.is_some()) {
                (None, true) => bail!("a connection parameter has an unclosed quote"),
                (None, false) | (Some('\''), true) => break,
                (Some(character), false) if character.is_whitespace() => break,
                (Some('\\'), _) => value.extend(characters.next()),
                (Some(character), _) => value.push(character),
            }
        }
        pairs.push((name.trim().to_owned(), value));
        text = characters.as_str();
    }
    Ok(pairs)
}

fn service_parameters(service: &str) -> Result<Vec<(String, String)>> {
    let own = variable("PGSERVICEFILE").map(PathBuf::from);
    let own = own.or_else(|| Some(env::home_dir()?.join(".pg_service.conf")));
    let directory = variable("PGSYSCONFDIR").unwrap_or_else(|| "/etc/postgresql-common".to_owned());
    let files = own.into_iter().chain([PathBuf::from(directory).join("pg_service.conf")]);
    (files.filter_map(|path| fs::read_to_string(path).ok()))
        .find_map(|file| section(&file, service))
        .with_context(|| format!("no service file defines \"{service}\""))
}

fn section(file: &str, name: &str) -> Option<Vec<(String, String)>> {
    let mut lines = file.lines().map(str::trim).filter(|line| !line.starts_with('#'));
    lines.find(|line| *line == format!("[{name}]"))?;
    let pairs = lines.take_while(|line| !line.starts_with('[')).filter_map(|it| it.split_once('='));
    Some(pairs.map(|(name, value)| (name.trim().to_owned(), value.to_owned())).collect())
}

#[cfg(test)]
mod tests {
    use super::parse;

    fn pairs(text: &str) -> String {
        let pairs =
            parse(text).unwrap().into_iter().map(|(name, value)| format!("{name}<{value}>"));
        pairs.collect()
    }

    #[test]
    fn each_form_gives_its_parameters() {
        assert_eq!(pairs("shop"), "dbname<shop>");
        assert_eq!(pairs(r" host = a password='b \'c' x=d\ e "), "host<a>password<b 'c>x<d e>");
        assert_eq!(pairs("postgres://a,b:2?user=c"), "host<a,b>port<,2>user<c>");
        assert_eq!(pairs("postgresql://"), "");
    }

    #[test]
    fn a_mistyped_url_is_no_database() {
        for text in ["postgre://a@b/c?d=e", "ann:secret@host/db", "password='a"] {
            assert!(parse(text).is_err(), "{text}");
        }
    }
}
