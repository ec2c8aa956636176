//! A trigger of the user's that assigns ids, as people write to imitate AUTO_INCREMENT. Ours fires
//! after it, and takes what it has assigned for an explicit id.

use crate::catalog::family;
use crate::pg::{Enabled, Now, Oid, Routine, Trigger};

/// What the catalog has for the source of contrib's `autoinc()`.
const CONTRIB_SYMBOL: &str = "autoinc";

/// What a statement follows in PL/pgSQL.
const BOUNDARIES: [&str; 5] = [";", "begin", "else", "loop", "then"];

/// Those that can be recognized, also on partitions and children: each one's table and name.
pub fn triggers(table: Oid, column: &str) -> Vec<(Oid, String)> {
    let assigns = |source: String| source == CONTRIB_SYMBOL || assigns_to(&tokens(&source), column);
    let on = |member| {
        (Trigger::all(member, Now).into_iter())
            .filter(|it| it.fires_before_insert() && !it.is_clone)
            .filter(|it| matches!(it.enabled, Enabled::Always | Enabled::OnOrigin))
            .filter(|it| {
                Routine::find(it.function).and_then(|it| it.source.string()).is_some_and(assigns)
            })
            .map(move |it| (member, it.name))
    };
    family::members(table).into_iter().flat_map(on).collect()
}

fn assigns_to(tokens: &[String], column: &str) -> bool {
    tokens.windows(5).any(|window| {
        let [before, record, dot, field, after] = window else { return false };
        let is_target = matches!(&before[..], "into" | "strict")
            || BOUNDARIES.contains(&&before[..]) && matches!(&after[..], ":" | "=");
        is_target && record == "new" && dot == "." && field == column
    })
}

/// The names and symbols of PL/pgSQL, without its comments and strings.
fn tokens(source: &str) -> Vec<String> {
    let is_in_word = |it: char| it.is_alphanumeric() || it == '_' || it == '$';
    let (mut tokens, mut rest) = (Vec::new(), source.trim_start());
    while let Some(first) = rest.chars().next() {
        let between = |start: &str, end: &str| {
            rest.strip_prefix(start).map(|inside| inside.split_once(end).unwrap_or((inside, "")))
        };
        let ignored =
            between("--", "\n").or_else(|| between("/*", "*/")).or_else(|| between("'", "'"));
        let after = if let Some((_, after)) = ignored {
            after
        } else if let Some((name, after)) = between("\"", "\"") {
            tokens.push(name.to_owned());
            after
        } else {
            let length = rest.find(|it| !is_in_word(it)).unwrap_or(rest.len());
            let (word, after) = rest.split_at(length.max(first.len_utf8()));
            tokens.push(word.to_ascii_lowercase());
            after
        };
        rest = after.trim_start();
    }
    tokens
}
