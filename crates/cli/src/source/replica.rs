//! Whether a live server follows another, and how closely.

use std::collections::HashMap;

use mysql::Row;

use super::server::{Server, select};
use crate::settings::Flavour;

#[derive(Debug, PartialEq, Eq)]
pub enum Replication {
    None,
    /// The account may not ask.
    Unknown,
    /// Nor may this one, but the server shows signs of it.
    Suspected,
    /// `fault` is as in "has stopped".
    Replica {
        of: String,
        fault: Option<String>,
    },
}

/// A row of `SHOW SLAVE STATUS`, under the names that every version but the latest has.
type Channel = HashMap<String, String>;

impl Server {
    pub fn replication(&mut self) -> Replication {
        let is_mariadb = self.settings.flavour == Flavour::MariaDb;
        let statements: &[_] = if is_mariadb {
            &["SHOW ALL SLAVES STATUS"]
        } else {
            &["SHOW REPLICA STATUS", "SHOW SLAVE STATUS"]
        };
        match statements.iter().find_map(|it| select::<Row>(&mut self.connection, it).ok()) {
            Some(rows) => judge(&rows.iter().map(channel).collect::<Vec<_>>()),
            None if is_mariadb => self.by_public_signs(),
            None => Replication::Unknown,
        }
    }

    /// MariaDB tells anybody whether it has a primary, and whether it has ever applied a change.
    fn by_public_signs(&mut self) -> Replication {
        let query = "SELECT @@gtid_slave_pos <> '' OR SUM(variable_value) > 0
            FROM information_schema.global_status
            WHERE variable_name IN ('SLAVE_HEARTBEAT_PERIOD', 'SLAVES_RUNNING')";
        match select(&mut self.connection, query).as_deref() {
            Ok([false]) => Replication::None,
            Ok([true]) => Replication::Suspected,
            _ => Replication::Unknown,
        }
    }
}

fn channel(row: &Row) -> Channel {
    let field = |(index, column): (usize, &mysql::Column)| {
        let name = column.name_str().replace("Replica_", "Slave_").replace("Source", "Master");
        Some((name, row.get_opt(index)?.ok()?))
    };
    row.columns_ref().iter().enumerate().filter_map(field).collect()
}

/// By the worst of its channels.
fn judge(channels: &[Channel]) -> Replication {
    let state = |channel: &Channel| {
        let get = |name: &str| channel.get(name).map_or("", String::as_str);
        let has_applied_all = (get("Master_Log_File"), get("Read_Master_Log_Pos"))
            == (get("Relay_Master_Log_File"), get("Exec_Master_Log_Pos"));
        let fault = match (get("Slave_IO_Running"), get("Slave_SQL_Running")) {
            ("Yes", "Yes") => match get("Seconds_Behind_Master") {
                "0" if has_applied_all => None,
                "0" | "" => Some("lags".to_owned()),
                seconds => Some(format!("lags by {seconds} s")),
            },
            _ => Some("has stopped".to_owned()),
        };
        (fault, format!("{}:{}", get("Master_Host"), get("Master_Port")))
    };
    let worst = channels.iter().map(state).max();
    worst.map_or(Replication::None, |(fault, of)| Replication::Replica { of, fault })
}
