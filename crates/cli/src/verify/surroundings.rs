//! Whether these are the right servers, and the application's sessions will be as they should.

use std::collections::HashSet;

use anyhow::Result;

use super::report::{Finding, Report, list};
use crate::settings::{Flavour, Settings};
use crate::source::{Replication, Server};
use crate::target::{Target, identifier};

const DEFAULT_PATH: &str = "\"$user\", public";
/// So many of the tables that a `search_path` misses are named.
const NAMED: usize = 5;

pub fn check_replication(server: &mut Server, report: &mut Report) {
    let privilege = match server.settings.flavour {
        Flavour::MariaDb => "SLAVE MONITOR",
        Flavour::Mysql57 | Flavour::Mysql8 => "REPLICATION CLIENT",
    };
    let grant = format!("GRANT {privilege} ON *.* to the account, and verify again.");
    match server.replication() {
        Replication::Unknown if report.cut_over => {
            report
                .fail("this account cannot tell whether the source is a replica that lags", grant);
        }
        Replication::None | Replication::Unknown => {}
        Replication::Suspected => report.object(
            "the source seems to be a replica, and this account cannot tell whether it lags",
            grant,
        ),
        Replication::Replica { of, fault: Some(fault) } => report.object(
            format!("the source is a replica of {of} that {fault}"),
            "Use the primary as the source, or let the replica catch up. \
             If it has become the primary, RESET REPLICA ALL (in 5.7, RESET SLAVE ALL) says so.",
        ),
        Replication::Replica { of, fault: None } => report.warn(
            format!("the source is a replica of {of}"),
            "It does not know the ids that the primary used up without storing a row. \
             Import from the primary if you can.",
        ),
    }
}

pub fn check_writable(target: &mut Target, report: &mut Report) -> Result<()> {
    const READ_ONLY: &str = "default_transaction_read_only";
    if target.is_standby()? {
        report.object(
            "the target is a standby, which takes no inserts and does not show the counters exactly",
            "Give --to the primary.",
        );
    } else if let Some(value) = target.values(READ_ONLY)?.and_then(|it| it.common)
        && target.normal_form(READ_ONLY, &value)? == "on"
    {
        let statement = target.alter_database(&format!("{READ_ONLY} = off"));
        report.object(
            format!("the target takes no inserts: {READ_ONLY} is on"),
            format!("SET {READ_ONLY} = off; {statement}"),
        );
    }
    Ok(())
}

pub fn check_settings(mysql: &Settings, target: &mut Target, report: &mut Report) -> Result<()> {
    if !target.has_extension() {
        if let Settings { increment: increment @ 2.., offset, .. } = mysql {
            report.warn(
                format!("MySQL has the increment {increment} and the offset {offset}"),
                "Plain sequences keep their own. ALTER SEQUENCE can give them another.",
            );
        }
        return Ok(());
    }
    for setting in mysql.own() {
        let (name, assignment) = (setting.name, setting.assignment());
        let Some(values) = target.values(name)? else {
            let remedy = "Install this version's library, preload it, and restart PostgreSQL.";
            report.object(format!("the server has no setting {name}"), remedy);
            continue;
        };
        let wanted = target.normal_form(name, setting.text())?;
        let mismatch = |value: &str| format!("{name} is {value}, where MySQL calls for {wanted}");
        let common = values.common.map(|it| target.normal_form(name, &it)).transpose()?;
        if common.as_ref().map_or(!setting.is_implied, |it| *it != wanted) {
            let reason = mismatch(common.as_deref().unwrap_or("not set"));
            report.object(reason, target.alter_database(&assignment));
        }
        for (role, value) in values.roles {
            let value = target.normal_form(name, &value)?;
            if value != wanted {
                let reason = format!("for role {role}, {}", mismatch(&value));
                report.object(reason, alter_role(target, &role, &assignment));
            }
        }
    }
    Ok(())
}

/// The database's path has to lead to each table. A role's own may lead nowhere, for the role need
/// not be the application's, but not to another table.
pub fn check_search_path(
    target: &mut Target,
    tables: &[Finding],
    report: &mut Report,
) -> Result<()> {
    let Some(mut values) = target.values("search_path")? else { return Ok(()) };
    let common = values.common.unwrap_or_else(|| DEFAULT_PATH.to_owned());
    if common.contains("$user") {
        for role in target.roles_with_schemas()? {
            values.roles.entry(role).or_insert_with(|| common.clone());
        }
    }
    let verified: HashSet<_> =
        tables.iter().filter(|it| it.place.is_some()).map(|it| &it.table_name).collect();
    let roles = values.roles.iter().map(|(role, path)| (Some(role), path));
    for (role, path) in [(None, &common)].into_iter().chain(roles) {
        let mut detours = target.detours(path, role.map(String::as_str))?;
        detours.retain(|it| verified.contains(&it.table));
        detours.sort_by_key(|it| it.schema.is_none());
        let ends: Vec<_> = (detours.iter().take(NAMED))
            .map(|it| match &it.schema {
                Some(schema) => format!("{0} leads to {schema}.{0}", it.table),
                None => format!("{} leads to no table", it.table),
            })
            .collect();
        let Some(mut ends) = list(&ends) else { continue };
        if detours.len() > NAMED {
            ends += &format!(", and {} more go astray", detours.len() - NAMED);
        }
        let rest =
            if path.trim_matches('"').is_empty() { String::new() } else { format!(", {path}") };
        let assignment = format!("search_path = {}{rest}", identifier(&target.schema));
        let Some(role) = role else {
            let reason = format!("under the database's search_path ({path}), {ends}");
            report.object(reason, target.alter_database(&assignment));
            continue;
        };
        let reason = format!("under the search_path of role {role} ({path}), {ends}");
        let remedy = alter_role(target, role, &assignment);
        if detours[0].schema.is_some() {
            report.object(reason, remedy);
        } else {
            report.warn(reason, remedy);
        }
    }
    Ok(())
}

fn alter_role(target: &Target, role: &str, assignment: &str) -> String {
    format!("ALTER ROLE {} IN DATABASE {} SET {assignment};", identifier(role), target.database)
}
