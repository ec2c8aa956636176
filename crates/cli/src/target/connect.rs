//! Logging in to PostgreSQL as libpq would.

use std::error::Error as _;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use postgres::config::SslMode;
use postgres::{Client, Config, NoTls};

use super::conninfo::Conninfo;
use super::{passfile, tls};
use crate::password;

const DEFAULT_PORT: &str = "5432";
/// Where distributions put the server's socket, and where its own build does.
const SOCKET_DIRECTORIES: [&str; 2] = ["/var/run/postgresql", "/tmp"];

/// The parameters that the driver reads as libpq does.
const PASSED_ON: &[&str] = &[
    "application_name",
    "channel_binding",
    "connect_timeout",
    "keepalives",
    "keepalives_idle",
    "keepalives_interval",
    "options",
    "sslnegotiation",
    "target_session_attrs",
];

struct Server<'a> {
    host: &'a str,
    address: Option<&'a str>,
    port: &'a str,
}

pub fn connect(text: &str) -> Result<Client> {
    let info = Conninfo::resolve(text)?;
    let mut outcome = None;
    for server in servers(&info)? {
        let place = || format!("cannot connect to PostgreSQL at {}:{}", server.host, server.port);
        if outcome.insert(log_in(&info, &server).with_context(place)).is_ok() {
            break;
        }
    }
    outcome.expect("there is always a server to try")
}

fn servers(info: &Conninfo) -> Result<Vec<Server<'_>>> {
    let list = |name| info.get(name).map_or(Vec::new(), |it| it.split(',').collect::<Vec<_>>());
    let (hosts, addresses, ports) = (list("host"), list("hostaddr"), list("port"));
    let count = hosts.len().max(addresses.len()).max(1);
    ensure!(ports.len() <= 1 || ports.len() == count, "the hosts and ports differ in number");
    let server = |index: usize| {
        let port = pick(&ports, if ports.len() == 1 { 0 } else { index }).unwrap_or(DEFAULT_PORT);
        let address = pick(&addresses, index);
        let host = pick(&hosts, index).or(address).unwrap_or_else(|| socket_directory(port));
        Server { host, address, port }
    };
    Ok((0..count).map(server).collect())
}

fn pick<'a>(list: &[&'a str], index: usize) -> Option<&'a str> {
    list.get(index).copied().filter(|item| !item.is_empty())
}

fn socket_directory(port: &str) -> &'static str {
    let has_socket = |it: &&str| Path::new(it).join(format!(".s.PGSQL.{port}")).exists();
    SOCKET_DIRECTORIES.into_iter().find(has_socket).unwrap_or(SOCKET_DIRECTORIES[0])
}

fn log_in(info: &Conninfo, server: &Server<'_>) -> Result<Client> {
    let user = info.get("user").map_or_else(whoami::username, |it| Ok(it.to_owned()))?;
    let database = info.get("dbname").unwrap_or(&user);
    let quote = |value: &str| value.replace('\\', "\\\\").replace('\'', "\\'");
    let pairs = PASSED_ON.iter().filter_map(|it| Some(format!("{it}='{}' ", quote(info.get(it)?))));
    let mut config: Config = pairs.collect::<String>().parse()?;
    config.user(&user).dbname(database).host(server.host);
    config.port(server.port.trim().parse().context("invalid port")?);
    if let Some(address) = server.address {
        config.hostaddr(address.parse().context("invalid hostaddr")?);
    }
    if info.get("application_name").is_none() {
        config.application_name(env!("CARGO_BIN_NAME"));
    }

    let stored = || {
        let path = info.path("passfile", ".pgpass")?;
        let look_up = |host| passfile::look_up(&path, [host, server.port, database, &user]);
        look_up(if SOCKET_DIRECTORIES.contains(&server.host) { "localhost" } else { server.host })
    };
    if let Some(password) = info.get("password").map(str::to_owned).or_else(stored) {
        config.password(password);
    }
    match attempt(&mut config, info, server) {
        Err(error) if error.downcast_ref().is_some_and(wants_password) => {
            let typed = password::prompt(&format!("PostgreSQL user {user}")).context(
                "the server wants a password\nhint: Put it in PGPASSWORD or the password file.",
            )?;
            attempt(config.password(typed), info, server)
        }
        outcome => outcome,
    }
}

/// Tries each way that `sslmode` allows. The first way's error is the one that tells most.
fn attempt(config: &mut Config, info: &Conninfo, server: &Server<'_>) -> Result<Client> {
    let is_local = server.host.starts_with('/') && server.address.is_none();
    let mut failure = None;
    for &mode in if is_local { &[SslMode::Disable] } else { tls::attempts(info)? } {
        let outcome = match mode {
            SslMode::Disable => config.ssl_mode(mode).connect(NoTls),
            _ => config.ssl_mode(mode).connect(tls::connector(info)?),
        };
        match outcome {
            Ok(client) => return Ok(client),
            Err(error) if wants_password(&error) => return Err(error.into()),
            Err(error) => failure = failure.or(Some(error)),
        }
    }
    Err(failure.expect("there is always a way to try").into())
}

/// The driver has no other way to say so.
fn wants_password(error: &postgres::Error) -> bool {
    error.source().is_some_and(|cause| cause.to_string() == "password missing")
}
