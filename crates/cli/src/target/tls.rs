//! What libpq's `sslmode` and certificate parameters mean, in OpenSSL's terms.

use std::fs;

use anyhow::{Context, Result, bail};
use openssl::pkey::PKey;
use openssl::ssl::{SslConnector, SslConnectorBuilder, SslMethod, SslVerifyMode, SslVersion};
use openssl::x509::store::X509StoreBuilder;
use openssl::x509::verify::X509VerifyFlags;
use postgres::config::SslMode;
use postgres_openssl::MakeTlsConnector;

use super::conninfo::Conninfo;

fn mode(info: &Conninfo) -> &str {
    let implied = if info.get("sslrootcert") == Some("system") { "verify-full" } else { "prefer" };
    info.get("sslmode").unwrap_or(implied)
}

/// The ways to connect over TCP, in the order in which to try them.
pub fn attempts(info: &Conninfo) -> Result<&'static [SslMode]> {
    Ok(match mode(info) {
        "disable" => &[SslMode::Disable],
        "allow" => &[SslMode::Disable, SslMode::Require],
        "prefer" => &[SslMode::Prefer, SslMode::Disable],
        "require" | "verify-ca" | "verify-full" => &[SslMode::Require],
        other => bail!("invalid sslmode \"{other}\""),
    })
}

pub fn connector(info: &Conninfo) -> Result<MakeTlsConnector> {
    let mut builder = SslConnector::builder(SslMethod::tls_client())?;
    postgres_openssl::set_postgresql_alpn(&mut builder)?;
    if info.get("ssl_min_protocol_version") == Some("TLSv1.3") {
        builder.set_min_proto_version(Some(SslVersion::TLS1_3))?;
    }
    trust(&mut builder, info)?;
    identify(&mut builder, info)?;
    let checks_name = mode(info) == "verify-full";
    let mut connector = MakeTlsConnector::new(builder.build());
    connector.set_callback(move |connection, _| {
        connection.set_verify_hostname(checks_name);
        Ok(())
    });
    Ok(connector)
}

/// As in libpq, a root certificate that is there is used in every mode, and no other is.
fn trust(builder: &mut SslConnectorBuilder, info: &Conninfo) -> Result<()> {
    if info.get("sslrootcert") == Some("system") {
        return Ok(());
    }
    let Some(root) = info.path("sslrootcert", ".postgresql/root.crt").filter(|it| it.exists())
    else {
        if mode(info).starts_with("verify") {
            bail!(
                "sslmode {} needs a root certificate, and its file does not exist\n\
                 hint: Name one with sslrootcert, or use sslrootcert=system.",
                mode(info)
            );
        }
        builder.set_verify(SslVerifyMode::NONE);
        return Ok(());
    };
    builder.set_cert_store(X509StoreBuilder::new()?.build());
    builder.set_ca_file(&root).with_context(|| root.display().to_string())?;
    if let Some(revoked) = info.path("sslcrl", ".postgresql/root.crl").filter(|it| it.exists()) {
        builder.set_ca_file(&revoked).with_context(|| revoked.display().to_string())?;
        let flags = X509VerifyFlags::CRL_CHECK | X509VerifyFlags::CRL_CHECK_ALL;
        builder.cert_store_mut().set_flags(flags)?;
    }
    Ok(())
}

fn identify(builder: &mut SslConnectorBuilder, info: &Conninfo) -> Result<()> {
    let certificate = info.path("sslcert", ".postgresql/postgresql.crt").filter(|it| it.exists());
    let key = info.path("sslkey", ".postgresql/postgresql.key");
    let Some((certificate, key)) = certificate.zip(key) else { return Ok(()) };
    let name = || certificate.display().to_string();
    builder.set_certificate_chain_file(&certificate).with_context(name)?;
    let name = || key.display().to_string();
    let pem = fs::read(&key).with_context(name)?;
    let parsed = match info.get("sslpassword") {
        Some(password) => PKey::private_key_from_pem_passphrase(&pem, password.as_bytes()),
        None => PKey::private_key_from_pem(&pem),
    };
    parsed.and_then(|it| builder.set_private_key(&it)).with_context(name)
}
