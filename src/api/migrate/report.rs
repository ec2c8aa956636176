//! Attaching one table of many, and saying what came of it.

use std::fmt::Display;

use super::{namesake, remedy, rival};
use crate::error::{Error, Result};
use crate::pg::{Column, Enabled, Lock, Oid, Relation, Value, catalog, sql};
use crate::schema::{self, Attachment, Candidate, Index, Options, Start};

const DISABLED: &str = "disabled: the triggers that keep the counter are off";

/// A row of `attach_all` and `import_counters`.
#[derive(Default)]
pub struct Line {
    table: String,
    column: Option<String>,
    action: &'static str,
    next_before: Option<u64>,
    next_after: Option<u64>,
    max_before: Option<i64>,
    max_after: Option<i64>,
    reason: Option<String>,
    /// The counter's, unless that is yet to be made.
    sequence: Option<Oid>,
}

impl Line {
    pub fn skipped(table: &str, column: Option<&str>, reason: impl ToString) -> Self {
        Self {
            table: table.to_owned(),
            column: column.map(str::to_owned),
            action: "skipped",
            reason: Some(reason.to_string()),
            ..Self::default()
        }
    }

    /// The counter's sequence and position, unless the table was skipped.
    pub fn counter(&self) -> Option<(Option<Oid>, u64)> {
        Some((self.sequence, self.next_after?))
    }

    /// A reason ends with its fix, and that triggers are disabled matters more than any note.
    pub fn add_notes(&mut self, mut notes: Vec<String>, has_changed: bool) {
        if has_changed && self.action == "unchanged" {
            self.action = "updated";
        }
        if !self.reason.as_ref().is_some_and(|reason| reason.starts_with(DISABLED)) {
            notes.extend(self.reason.take());
            self.reason = (!notes.is_empty()).then(|| notes.join("; "));
        }
    }

    fn done(attachment: &Attachment, is_change: bool, reason: Option<String>) -> Self {
        let candidate = &attachment.candidate;
        Self {
            table: catalog::relation_name(candidate.column.table),
            column: Some(candidate.column.name.clone()),
            action: match (&candidate.managed, is_change) {
                (None, _) => "attached",
                (Some(_), true) => "updated",
                (Some(_), false) => "unchanged",
            },
            next_before: attachment.before.map(|(position, _)| position),
            next_after: Some(attachment.position),
            max_before: attachment.before.map(|(_, max)| max),
            max_after: Some(attachment.max_value),
            reason,
            sequence: candidate.sequence,
        }
    }

    pub fn values(&self) -> [Value; 8] {
        let id = |position: Option<u64>| position.and_then(|it| i64::try_from(it).ok()).into();
        [
            Value::text(&self.table),
            self.column.as_deref().map(Value::text).into(),
            Value::text(self.action),
            id(self.next_before),
            id(self.next_after),
            self.max_before.into(),
            self.max_after.into(),
            self.reason.as_deref().map(Value::text).into(),
        ]
    }
}

/// Opens one of the user's own tables for a look that leaves no lock behind.
pub fn visit(table: Oid) -> Result<Relation> {
    schema::check_owner(table)?;
    Relation::visit(table, Lock::AccessShare).ok_or(Error::NoSuchRelation { oid: table.to_u32() })
}

/// Attaches a column or skips it if it does not qualify.
///
/// It looks first, so that only tables which change stay locked.
pub fn attach_or_skip(
    table: Relation,
    column: &str,
    options: Options,
    is_dry_run: bool,
) -> Result<Line> {
    let oid = table.oid();
    let caveat = disabled_triggers(oid).or_else(|| rival_triggers(oid, column));
    // An import gives a lower end only where the sequence has another.
    let is_change = |it: &Attachment| it.changes_anything() || options.min_value.is_some();
    match plan(oid, column, options) {
        Ok(attachment) if is_change(&attachment) && !is_dry_run => {
            drop(table);
            namesake::adopt(oid, column)?;
            let attachment = schema::attach(oid, column, Index::Required, options)?;
            Ok(Line::done(&attachment, is_change(&attachment), caveat))
        }
        Ok(attachment) => Ok(Line::done(&attachment, is_change(&attachment), caveat)),
        Err(error) => {
            let wanted = if let Start::AtLeast(position) = options.start { position } else { 1 };
            let statements =
                Column::named(oid, column).and_then(|it| remedy::statements(&it, wanted, &error));
            let reason = with_fix(error, &statements.unwrap_or_default());
            Ok(Line::skipped(&catalog::relation_name(oid), Some(column), reason))
        }
    }
}

/// A loader that disables triggers, and then fails, leaves them so.
fn disabled_triggers(table: Oid) -> Option<String> {
    let enable = |name: &str| {
        format!("ALTER TABLE {} ENABLE TRIGGER {};", sql::relation(table), sql::identifier(name))
    };
    let ours = schema::triggers::ours(table).into_iter();
    let disabled = ours.filter(|(_, it)| it.enabled == Enabled::Never);
    let statements: Vec<_> = disabled.map(|(_, it)| enable(&it.name)).collect();
    (!statements.is_empty()).then(|| with_fix(DISABLED, &statements))
}

fn rival_triggers(table: Oid, column: &str) -> Option<String> {
    let rivals = rival::triggers(table, column);
    let (_, first) = rivals.first()?;
    let drop = |(table, name): &(Oid, String)| {
        format!("DROP TRIGGER {} ON {};", sql::identifier(name), sql::relation(*table))
    };
    let fault = format!("trigger \"{first}\" assigns \"{column}\", which overrides the counter");
    Some(with_fix(fault, &rivals.iter().map(drop).collect::<Vec<_>>()))
}

fn with_fix(fault: impl Display, statements: &[String]) -> String {
    match statements {
        [] => fault.to_string(),
        _ => format!("{fault}; fix: {}", statements.join(" ")),
    }
}

pub fn plan(table: Oid, column: &str, options: Options) -> Result<Attachment> {
    let mut candidate = Candidate::examine(table, column, Index::Required)?;
    candidate.sequence = candidate.sequence.or_else(|| namesake::adoptable(&candidate.column));
    Attachment::plan(candidate, options)
}
