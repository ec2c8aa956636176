//! Marks: lines in a sequence's comment, beside any of the user's, where they outlast a dump and restore.

use crate::pg::{Oid, catalog};

#[derive(Clone, Copy)]
pub enum Mark {
    /// The user has detached the column, so no setting manages it again.
    Detached,
    /// The range is that of a MySQL type. A `MINVALUE` below 1 then bounds explicit ids too.
    Imported,
}

impl Mark {
    fn line(self) -> &'static str {
        match self {
            Self::Detached => "Detached from innodb_autoinc.",
            Self::Imported => "Range imported from MySQL by innodb_autoinc.",
        }
    }

    pub fn is_on(self, sequence: Oid) -> bool {
        catalog::comment(sequence).is_some_and(|comment| comment.contains(self.line()))
    }

    pub fn set(self, sequence: Oid, is_on: bool) {
        let (comment, line) = (catalog::comment(sequence).unwrap_or_default(), self.line());
        if comment.contains(line) != is_on {
            let comment =
                if is_on { format!("{comment}\n{line}") } else { comment.replace(line, "") };
            catalog::set_comment(sequence, comment.trim_matches('\n'));
            catalog::invalidate(sequence);
            catalog::see_changes();
        }
    }
}
