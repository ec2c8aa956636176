//! Every error the extension raises: its message, SQLSTATE and hint.

use pgrx::PgSqlErrorCode::{self, *};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("innodb_autoinc was not loaded at server start")]
    NotPreloaded,
    #[error("table \"{table}\" has no auto-increment column")]
    NotManaged { table: String },
    #[error("table \"{table}\" has only part of what an auto-increment column needs")]
    Incomplete { table: String },
    #[error("relation with OID {oid} does not exist")]
    NoSuchRelation { oid: u32 },
    #[error("schema with OID {oid} does not exist")]
    NoSuchSchema { oid: u32 },
    #[error("\"{relation}\" is not a table")]
    NotATable { relation: String },
    #[error("\"{table}\" is a partition")]
    IsPartition { table: String },
    #[error("table \"{table}\" shares the counter of table \"{root}\"")]
    IsChild { table: String, root: String },
    #[error("table \"{table}\" would draw from the counters of both \"{first}\" and \"{second}\"")]
    TwoFamilies { table: String, first: String, second: String },
    #[error("\"{partition}\" has an auto-increment column that table \"{table}\" lacks")]
    ManagedPartition { table: String, partition: String },
    #[error("column \"{column}\" of table \"{table}\" does not exist")]
    NoSuchColumn { table: String, column: String },
    #[error("column \"{column}\" of table \"{table}\" is not smallint, integer or bigint")]
    NotInteger { table: String, column: String },
    #[error("column \"{column}\" of table \"{table}\" leads no index")]
    NoIndex { table: String, column: String },
    #[error("table \"{table}\" already has the auto-increment column \"{column}\"")]
    SecondColumn { table: String, column: String },
    #[error("column \"{column}\" of table \"{table}\" is GENERATED ALWAYS")]
    GeneratedAlways { table: String, column: String },
    #[error("column \"{column}\" of table \"{table}\" has a default other than its own sequence")]
    OtherDefault { table: String, column: String },
    #[error("column \"{column}\" of table \"{table}\" no longer draws from its sequence")]
    NoOwnDefault { table: String, column: String },
    #[error("table \"{table}\" is being written to")]
    InUse { table: String },
    #[error("column \"{column}\" of table \"{table}\" contains null values")]
    NullIds { table: String, column: String },
    #[error("sequence \"{sequence}\" {fault}")]
    UnfitSequence { sequence: String, fault: &'static str },
    #[error("sequence \"{sequence}\" is shared with {user}")]
    SharedSequence { sequence: String, user: String },
    #[error("sequence \"{sequence}\" is the auto-increment counter of table \"{table}\"")]
    SequenceInUse { table: String, sequence: String },
    #[error("max_value {max} for table \"{table}\" is not between {lowest} and {highest}")]
    BadMaximum { table: String, max: i64, lowest: i64, highest: i64 },
    #[error("id {id} is above the maximum of table \"{table}\" ({max})")]
    AboveMaximum { table: String, id: i128, max: i64 },
    #[error("id {id} is below the minimum of table \"{table}\" ({min})")]
    BelowMinimum { table: String, id: i64, min: i64 },
    #[error("auto-increment column of table \"{table}\" has reached its maximum ({max})")]
    Exhausted { table: String, max: i64 },
    #[error("must be owner of table {table}")]
    NotOwner { table: String },
    #[error("must be owner of sequence {sequence}")]
    NotSequenceOwner { sequence: String },
    #[error("permission denied for table {table}")]
    NoPrivilege { table: String },
    #[error("the counter of table \"{table}\" is unlogged, so a standby does not have it")]
    VolatileOnStandby { table: String },
    #[error(
        "the unlogged counter of table \"{table}\" cannot be derived while a transaction hides rows"
    )]
    Underived { table: String },
    #[error("cannot move an auto-increment counter during recovery")]
    InRecovery,
    #[error("a row of table \"{table}\" has gone to a partition that gives no ids")]
    Unnumbered { table: String },
    #[error("the counter of table \"{table}\" cannot be used on a worker")]
    OnWorker { table: String },
    #[error("the session's insert ids are not known on a worker")]
    InsertIdOnWorker,
    #[error("{what} is not supported for table \"{table}\", whose rows another extension routes")]
    NotOnDistributed { table: String, what: &'static str },
    #[error("the counter of distributed table \"{table}\" cannot be volatile")]
    VolatileOnDistributed { table: String },
    #[error("this needs a later version of innodb_autoinc's SQL objects")]
    NeedsUpdate,
    #[error("permission denied to COPY from a file or program of the server's")]
    ForbiddenSource,
    #[error("an innodb_autoinc type cannot be used for {object}")]
    MisplacedType { object: String },
    #[error("autoinc.{function}() must be fired {firing}, once, without arguments or a condition")]
    BadTrigger { function: &'static str, firing: &'static str },
    #[error("trigger \"{trigger}\" would fire after ids are assigned")]
    TriggerSortsLast { trigger: String },
    #[error("this function is internal to innodb_autoinc")]
    InternalFunction,
    #[error("argument \"{name}\" must not be null")]
    NullArgument { name: &'static str },
    #[error("invalid manifest: {0}")]
    Manifest(#[from] serde_json::Error),
    #[error(transparent)]
    Dump(#[from] autoinc_mysql_dump::Error),
    #[error("the lock table is full after {done} of {total} tables")]
    LockTableFull { done: usize, total: usize },
    #[error("unexpected layout of {what}")]
    UnknownLayout { what: &'static str },
}

impl Error {
    pub fn sqlstate(&self) -> PgSqlErrorCode {
        match self {
            Self::NotPreloaded
            | Self::NotManaged { .. }
            | Self::Incomplete { .. }
            | Self::GeneratedAlways { .. }
            | Self::OtherDefault { .. }
            | Self::NoOwnDefault { .. }
            | Self::UnfitSequence { .. }
            | Self::SharedSequence { .. }
            | Self::SequenceInUse { .. }
            | Self::NeedsUpdate
            | Self::Underived { .. }
            | Self::Unnumbered { .. }
            | Self::VolatileOnStandby { .. } => ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
            Self::InUse { .. } => ERRCODE_LOCK_NOT_AVAILABLE,
            Self::InRecovery => ERRCODE_READ_ONLY_SQL_TRANSACTION,
            Self::NoSuchRelation { .. } => ERRCODE_UNDEFINED_TABLE,
            Self::NoSuchSchema { .. } => ERRCODE_INVALID_SCHEMA_NAME,
            Self::NotATable { .. } | Self::IsPartition { .. } | Self::IsChild { .. } => {
                ERRCODE_WRONG_OBJECT_TYPE
            }
            Self::NoSuchColumn { .. } => ERRCODE_UNDEFINED_COLUMN,
            Self::NotInteger { .. } => ERRCODE_DATATYPE_MISMATCH,
            Self::NoIndex { .. }
            | Self::TwoFamilies { .. }
            | Self::SecondColumn { .. }
            | Self::ManagedPartition { .. } => ERRCODE_INVALID_TABLE_DEFINITION,
            Self::NullIds { .. } => ERRCODE_NOT_NULL_VIOLATION,
            Self::BadMaximum { .. } | Self::Manifest(_) => ERRCODE_INVALID_PARAMETER_VALUE,
            Self::Dump(autoinc_mysql_dump::Error::TooLarge { .. }) => {
                ERRCODE_PROGRAM_LIMIT_EXCEEDED
            }
            Self::Dump(_) => ERRCODE_INVALID_PARAMETER_VALUE,
            Self::AboveMaximum { .. } | Self::BelowMinimum { .. } => {
                ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE
            }
            Self::Exhausted { .. } => ERRCODE_SEQUENCE_GENERATOR_LIMIT_EXCEEDED,
            Self::ForbiddenSource
            | Self::NotOwner { .. }
            | Self::NotSequenceOwner { .. }
            | Self::NoPrivilege { .. } => ERRCODE_INSUFFICIENT_PRIVILEGE,
            Self::MisplacedType { .. }
            | Self::InternalFunction
            | Self::OnWorker { .. }
            | Self::InsertIdOnWorker
            | Self::NotOnDistributed { .. }
            | Self::VolatileOnDistributed { .. } => ERRCODE_FEATURE_NOT_SUPPORTED,
            Self::BadTrigger { .. } => ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED,
            Self::TriggerSortsLast { .. } => ERRCODE_INVALID_NAME,
            Self::NullArgument { .. } => ERRCODE_NULL_VALUE_NOT_ALLOWED,
            Self::LockTableFull { .. } => ERRCODE_OUT_OF_MEMORY,
            Self::UnknownLayout { .. } => ERRCODE_INTERNAL_ERROR,
        }
    }

    pub fn hint(&self) -> &'static str {
        match self {
            Self::NotPreloaded => {
                "Add innodb_autoinc to shared_preload_libraries and restart the server."
            }
            Self::NotManaged { .. } => "Use autoinc.attach() to give it one.",
            Self::Incomplete { .. } => {
                "A trigger or the column's sequence is missing. \
                 Call autoinc.detach(), then autoinc.attach()."
            }
            Self::NoSuchRelation { .. } | Self::NoSuchSchema { .. } => {
                "It may just have been dropped."
            }
            Self::NotATable { .. } => {
                "Only ordinary and partitioned tables can have an auto-increment column."
            }
            Self::IsPartition { .. } => "Use the partitioned table, whose counter it shares.",
            Self::TwoFamilies { .. } => "Call autoinc.detach() on one of them.",
            Self::IsChild { .. } => "Use the table that it inherits from.",
            Self::ManagedPartition { .. } => {
                "Call autoinc.attach() on the partitioned table or autoinc.detach() on the other."
            }
            Self::NoSuchColumn { .. } => "Give the name in its exact case, without quotes.",
            Self::NotInteger { .. } => "An auto-increment column needs one of these types.",
            Self::NoIndex { .. } => "Make it the primary key, or the first column of an index.",
            Self::SecondColumn { .. } => {
                "A table can have only one. Call autoinc.detach() to give up the first."
            }
            Self::GeneratedAlways { .. } => {
                "An auto-increment column accepts explicit ids. \
                 Make it GENERATED BY DEFAULT AS IDENTITY, or an ordinary column."
            }
            Self::OtherDefault { .. } => {
                "Make it a plain nextval() of the column's sequence, or drop it if it draws from none."
            }
            Self::NoOwnDefault { .. } | Self::InUse { .. } => "Call autoinc.attach().",
            Self::NullIds { .. } => "Give those rows ids first.",
            Self::UnfitSequence { .. } => {
                "A counter needs NO CYCLE, CACHE 1 and INCREMENT 1. \
                 For a larger step, set autoinc.auto_increment_increment."
            }
            Self::SharedSequence { .. } => "Give each column a sequence of its own.",
            Self::SequenceInUse { .. } => "Call autoinc.detach() first.",
            Self::BadMaximum { .. } => "It must cover the ids in use and fit the column's type.",
            Self::AboveMaximum { .. } | Self::Exhausted { .. } => {
                "Widen the column, or call autoinc.attach() with a higher max_value."
            }
            Self::BelowMinimum { .. } => {
                "Its MySQL type ends there. ALTER SEQUENCE ... NO MINVALUE lifts the limit."
            }
            Self::NotOwner { .. } => "Only the owner can attach, detach or move a counter.",
            Self::NotSequenceOwner { .. } => {
                "The column's default draws from it. Give it to the table's owner with ALTER SEQUENCE ... OWNER TO."
            }
            Self::NoPrivilege { .. } => "Any privilege on the table lets you see its counter.",
            Self::VolatileOnStandby { .. } => {
                "Ask the primary, or run ALTER EXTENSION innodb_autoinc UPDATE there."
            }
            Self::OnWorker { .. } => "The counter is on the coordinator. Run the statement there.",
            Self::InsertIdOnWorker => {
                "Call the function in a statement that names no distributed table, and pass its value."
            }
            Self::NotOnDistributed { .. } => {
                "Use a plain INSERT, UPDATE or COPY, or load a local table and insert from that."
            }
            Self::VolatileOnDistributed { .. } => {
                "After a crash, MAX(id) could miss rows that a worker has yet to commit."
            }
            Self::NeedsUpdate | Self::Underived { .. } => {
                "Run ALTER EXTENSION innodb_autoinc UPDATE."
            }
            Self::ForbiddenSource => "Anybody can COPY from stdin, as psql's \\copy does.",
            Self::InRecovery => "Run the statement on the primary.",
            Self::Unnumbered { .. } => {
                "Its triggers have just been disabled. Run the statement again."
            }
            Self::MisplacedType { .. } => {
                "Like serial, it only declares a column of a table. Use bigint here."
            }
            Self::BadTrigger { .. } => "Let autoinc.attach() create the triggers.",
            Self::TriggerSortsLast { .. } => {
                "Triggers fire in name order. Put an ASCII letter near the start of its name."
            }
            Self::InternalFunction => "The extension adds it to the statements that need it.",
            Self::NullArgument { .. } => "Pass a value for it.",
            Self::Manifest(_) => {
                "A manifest looks like {\"tables\": [{\"table\": \"orders\", \"column\": \"id\", \
                 \"type\": \"int unsigned\", \"next_value\": 17003}]}."
            }
            Self::Dump(error) => error.hint(),
            Self::LockTableFull { .. } => {
                "Nothing was changed. Raise max_locks_per_transaction and restart, or do a few \
                 thousand tables per transaction, with part of the manifest or autoinc.attach()."
            }
            Self::UnknownLayout { .. } => "This build does not match the server. Rebuild it.",
        }
    }
}
