//! The settings that this session has, and those that an application's would get.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::Result;
use serde::Deserialize;

use super::Target;
use super::libpq::Connection;
use super::sql::{Access, PLAIN_NAMES};
use crate::settings::{Setting, Settings};

/// Whether the role `r` can have a session in this database.
const LOGS_IN: &str =
    "r.rolcanlogin AND has_database_privilege(r.oid, current_database(), 'CONNECT')";

/// What one setting is in new sessions.
pub struct Values {
    /// The database's own or else the server's. `None` if nobody has set it.
    pub common: Option<String>,
    /// For each role that has its own.
    pub roles: BTreeMap<String, String>,
}

impl Target {
    /// What has to be set to match MySQL: `autoinc.emulate`, what differs from the values that it
    /// implies, and what somebody has set otherwise here.
    pub fn needed(&mut self, settings: &Settings) -> Result<Vec<Setting>> {
        self.connection.transaction(Access::Read, PLAIN_NAMES, |trial| {
            let mut needed = Vec::new();
            for setting in settings.translate() {
                let query = "SELECT setting FROM pg_settings WHERE name = $1";
                // The library of 0.1.0 has no `autoinc.emulate`.
                let Some(before) = trial.value::<Option<String>>(query, &[setting.name])? else {
                    continue;
                };
                if before != set(trial, setting.name, setting.text())? || !setting.is_implied {
                    needed.push(setting);
                }
            }
            Ok(needed)
        })
    }

    /// The statement that makes a setting the database's own.
    pub fn alter_database(&self, assignment: &str) -> String {
        format!("ALTER DATABASE {} SET {assignment};", self.database)
    }

    /// Runs all of the statements or none.
    pub fn execute(&mut self, statements: &[String]) -> Result<()> {
        self.connection.execute(&statements.join("\n")).map(drop)
    }

    /// The session's own `lock_timeout`.
    pub fn patience(&mut self) -> Result<Option<Duration>> {
        let query = "SELECT setting::pg_catalog.int8 FROM pg_catalog.pg_settings
            WHERE name OPERATOR(pg_catalog.=) 'lock_timeout'";
        let milliseconds = self.connection.value(query, &[])?;
        Ok((milliseconds > 0).then(|| Duration::from_millis(milliseconds)))
    }

    /// A value as the server shows it, so that `1` and `consecutive`, or `on` and `true`, are equal.
    pub fn normal_form(&mut self, name: &str, value: &str) -> Result<String> {
        self.connection.transaction(Access::Read, "", |trial| set(trial, name, value))
    }

    /// `None` if the server has no such setting.
    pub fn values(&mut self, name: &str) -> Result<Option<Values>> {
        #[derive(Deserialize)]
        struct Stored {
            role: Option<String>,
            value: String,
        }
        let Some(mut common) = self.server_value(name)? else { return Ok(None) };
        let query = format!(
            "SELECT r.rolname AS role, substr(item, strpos(item, '=') + 1) AS value
             FROM pg_db_role_setting AS s LEFT JOIN pg_roles AS r ON r.oid = s.setrole,
                  unnest(s.setconfig) AS item
             WHERE lower(split_part(item, '=', 1)) = $1 AND (s.setrole = 0 OR {LOGS_IN})
               AND s.setdatabase IN (0, (SELECT oid FROM pg_database WHERE datname = current_database()))
             ORDER BY s.setdatabase"
        );
        let mut roles = BTreeMap::new();
        // What is set for this database comes last, and overrides what is set for all.
        for Stored { role, value } in self.connection.look_up(&query, &[name])? {
            match role {
                Some(role) => roles.insert(role, value),
                None => common.replace(value),
            };
        }
        Ok(Some(Values { common, roles }))
    }

    /// The roles for which `"$user"` in a `search_path` names a schema.
    pub fn roles_with_schemas(&mut self) -> Result<Vec<String>> {
        let query = format!(
            "ARRAY(SELECT rolname FROM pg_roles AS r JOIN pg_namespace ON nspname = rolname
                   WHERE {LOGS_IN})"
        );
        self.connection.transaction(Access::Read, PLAIN_NAMES, |it| it.value(&query, &[]))
    }

    /// What the server's configuration sets, if the server has such a setting at all.
    fn server_value(&mut self, name: &str) -> Result<Option<Option<String>>> {
        #[derive(Deserialize)]
        struct Shown {
            setting: String,
            source: String,
        }
        let query = "SELECT setting, source FROM pg_catalog.pg_settings
            WHERE name OPERATOR(pg_catalog.=) $1";
        let Some(Shown { setting, source }) = self.connection.select(query, &[name])?.pop() else {
            return Ok(None);
        };
        Ok(Some(match &source[..] {
            "default" => None,
            "configuration file" | "command line" | "environment variable" => Some(setting),
            // This session's own value hides it. Only a superuser can look into the files.
            _ => self.connection.transaction(Access::Read, PLAIN_NAMES, |it| {
                let query = "SELECT setting FROM pg_file_settings WHERE lower(name) = $1
                    ORDER BY seqno DESC LIMIT 1";
                let may_look = it.value("current_setting('is_superuser')::bool", &[])?;
                if may_look { it.value(query, &[name]) } else { Ok(None) }
            })?,
        }))
    }
}

/// Sets it until the transaction ends, and returns it as the server shows it.
fn set(connection: &mut Connection, name: &str, value: &str) -> Result<String> {
    connection.value("pg_catalog.set_config($1, $2, true)", &[name, value])
}
