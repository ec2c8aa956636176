//! Logging in to MySQL or MariaDB.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use mysql::{Conn, DriverError, Error, OptsBuilder, ServerError, SslOpts};

use crate::password;
use crate::url::Url;

const DEFAULT_PORT: u16 = 3306;
/// For the connection and for each answer. Definitions and settings never take long.
const PATIENCE: Duration = Duration::from_secs(60);
/// Told this, the driver does not ask the server, whose `sql_select_limit` could leave it unanswered.
const LARGEST_PACKET: usize = 64 << 20;

/// The `mysql` client's `--ssl-mode`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum SslMode {
    Disabled,
    Preferred,
    Required,
    VerifyCa,
    VerifyIdentity,
}

struct Login {
    options: OptsBuilder,
    mode: SslMode,
    authority: Option<PathBuf>,
}

/// Also returns the options that worked, and where the server is.
pub fn connect(url: Url) -> Result<(Conn, OptsBuilder, String)> {
    let host = match &url.host[..] {
        "" => "localhost".to_owned(),
        address if address.contains(':') => format!("[{address}]"),
        name => name.to_owned(),
    };
    let port = url.port.unwrap_or(DEFAULT_PORT);
    let (mut user, mut password) = (url.user, url.password);
    let (mut socket, mut mode, mut authority) = (None, None, None);
    for (name, value) in url.parameters {
        match name.to_ascii_lowercase().replace('_', "-").as_str() {
            "user" => user = value,
            "password" => password = value,
            "socket" => socket = Some(value),
            "ssl-ca" => authority = Some(PathBuf::from(value)),
            "ssl-mode" | "sslmode" => mode = Some(ssl_mode(&value)?),
            _ => bail!(
                "unknown parameter \"{name}\" in the MySQL URL\n\
                 hint: It takes ssl-mode, ssl-ca, socket, user and password."
            ),
        }
    }
    if user.is_empty() {
        user = whoami::username().context("the MySQL URL names no user")?;
    }
    if password.is_empty() {
        password = std::env::var("MYSQL_PWD").unwrap_or_default();
    }
    let place = socket.clone().unwrap_or_else(|| format!("{host}:{port}"));
    let options = OptsBuilder::new()
        .ip_or_hostname(Some(host))
        .tcp_port(port)
        .socket(socket)
        .prefer_socket(false)
        .max_allowed_packet(Some(LARGEST_PACKET))
        .user(Some(&user))
        .db_name(Some(url.database))
        .tcp_connect_timeout(Some(PATIENCE))
        .read_timeout(Some(PATIENCE));
    let implied = if authority.is_some() { SslMode::VerifyCa } else { SslMode::Preferred };
    let login = Login { options, mode: mode.unwrap_or(implied), authority };

    let mut outcome = login.attempt(&password);
    if password.is_empty()
        && outcome.as_ref().is_err_and(wants_password)
        && let Some(typed) = password::prompt(&format!("MySQL user {user}"))
    {
        outcome = login.attempt(&typed);
    }
    let (connection, options) =
        outcome.map_err(plain).with_context(|| format!("cannot connect to MySQL at {place}"))?;
    Ok((connection, options, place))
}

impl Login {
    fn attempt(&self, password: &str) -> mysql::Result<(Conn, OptsBuilder)> {
        let open = |options: OptsBuilder| Ok((Conn::new(options.clone())?, options));
        let options = self.options.clone().pass(Some(password).filter(|it| !it.is_empty()));
        if self.mode == SslMode::Disabled {
            return open(options);
        }
        let tls = SslOpts::default()
            .with_root_cert_path(self.authority.clone())
            .with_danger_accept_invalid_certs(self.mode < SslMode::VerifyCa)
            .with_danger_skip_domain_validation(self.mode < SslMode::VerifyIdentity);
        match open(options.clone().ssl_opts(tls)) {
            // Some builds of 5.7 offer only versions of TLS that nobody accepts any more.
            Err(Error::DriverError(DriverError::TlsNotSupported) | Error::TlsError(_))
                if self.mode == SslMode::Preferred =>
            {
                open(options)
            }
            outcome => outcome,
        }
    }
}

/// In MySQL's spelling or in PostgreSQL's, which pgloader uses for both.
fn ssl_mode(name: &str) -> Result<SslMode> {
    Ok(match name.to_ascii_lowercase().replace('-', "_").as_str() {
        "disabled" | "disable" => SslMode::Disabled,
        "preferred" | "prefer" => SslMode::Preferred,
        "required" | "require" => SslMode::Required,
        "verify_ca" => SslMode::VerifyCa,
        "verify_identity" | "verify_full" => SslMode::VerifyIdentity,
        _ => bail!("ssl-mode must be DISABLED, PREFERRED, REQUIRED, VERIFY_CA or VERIFY_IDENTITY"),
    })
}

fn wants_password(error: &Error) -> bool {
    has_code(error, ServerError::ER_ACCESS_DENIED_ERROR)
}

pub fn has_code(error: &Error, code: ServerError) -> bool {
    matches!(error, Error::MySqlError(error) if error.code == code as u16)
}

/// The driver's error without the names of its Rust types.
pub fn plain(error: Error) -> anyhow::Error {
    match error {
        Error::MySqlError(error) => anyhow!("{error}"),
        Error::DriverError(DriverError::CouldNotConnect(Some((_, cause, _)))) => anyhow!(cause),
        Error::DriverError(error) => anyhow!("{error}"),
        Error::IoError(error) => anyhow!("{error}"),
        Error::CodecError(error) => anyhow!("{error}"),
        Error::TlsError(error) => anyhow!("{error}"),
        error => anyhow!("{error}"),
    }
}
