//! The one state of a write: the way that its rows take, and how far the current one has come.
//!
//! Up to our trigger, which is the last BEFORE trigger, a row is in one of the variants here. From
//! the moment that it has its id until it has an outcome, it is the current row of InnoDB's rules.
//!
//! | The write hears | `OnArrival` | `InTrigger` | `BeforeTriggers` |
//! | --- | --- | --- | --- |
//! | The row arrives. | It gets its id. | It waits. | It gets its id. |
//! | It reaches our trigger. | It keeps its id. | It gets its id. | It keeps it, unless changed. |
//! | The node moves on without that. | It is stored. | It was skipped. | It was skipped. |

use autoinc_rules::Outcome;

use super::routed::Routed;
use crate::catalog::Table;
use crate::neighbours::timescale;
use crate::pg::tap::Sight;
use crate::pg::{Command, Writer};

pub(super) enum State {
    /// Only our trigger sees the rows, as in a replication worker.
    Untapped,
    /// The statement is an `UPDATE`, so no row arrives.
    Update,
    /// The user has no BEFORE trigger. This is the id of a row that has just arrived.
    OnArrival(Option<i64>),
    /// The user's triggers have to see a row before it gets its id. For one that has arrived, this
    /// tells whether they see a 0 in the place of its NULL, as they would in MySQL.
    InTrigger(Option<bool>),
    /// A row needs its id to find its partition, and so gets it before those triggers. With a router
    /// among them, one that they skip has been stored in a child.
    BeforeTriggers { id: Option<i64>, has_router: bool },
    /// Another extension sends the rows to other servers, and planted calls show them to us.
    Routed(Box<Routed>),
}

impl State {
    /// For a node that is about to be tapped. A row may meet our BEFORE trigger, and the user's.
    pub fn of(writer: Writer<'_>, table: &Table, has_ours: bool, has_users: bool) -> Self {
        let (shape, column) = (table.shape(), &table.column_name);
        let is_dimension =
            || writer.is_taken_over && timescale::is_partitioned_by(table.oid, column);
        let is_routed_by_id = || shape.is_routed_by_id || shape.has_router || is_dimension();
        match writer.command() {
            Some(Command::Update) => Self::Update,
            // A hypertable makes the row of a MERGE once more to route it.
            Some(Command::Merge) if writer.is_taken_over => Self::InTrigger(None),
            _ if !has_users => Self::OnArrival(None),
            _ if has_ours && !is_routed_by_id() => Self::InTrigger(None),
            _ => Self::BeforeTriggers { id: None, has_router: shape.has_router },
        }
    }

    /// The id of a row that is on its way to our trigger, where that is kept.
    pub fn id_ahead(&mut self) -> Option<&mut Option<i64>> {
        let (Self::OnArrival(id) | Self::BeforeTriggers { id, .. }) = self else { return None };
        Some(id)
    }

    pub fn expects_row(&self) -> bool {
        match self {
            Self::OnArrival(id) | Self::BeforeTriggers { id, .. } => id.is_some(),
            other => matches!(other, Self::Untapped | Self::InTrigger(Some(_))),
        }
    }

    /// The row has reached our trigger, or never will.
    pub fn pass_triggers(&mut self) {
        match self {
            Self::InTrigger(waiting) => *waiting = None,
            other => other.id_ahead().map_or((), |id| *id = None),
        }
    }

    /// What has become of a row that is not being updated, given that the executor has gone on without
    /// an error. `None` if it may have been stored with a 0 for its id.
    pub fn outcome(&self, sight: Sight) -> Option<Outcome> {
        Some(match self {
            Self::InTrigger(Some(true)) if !sight.of_trigger => return None,
            Self::BeforeTriggers { id: Some(_), has_router: true } => Outcome::Stored,
            Self::BeforeTriggers { id: Some(_), .. } if sight.of_trigger => Outcome::Dropped,
            _ if sight.of_writes => Outcome::Duplicate,
            _ => Outcome::Stored,
        })
    }
}
