//! The messages of MySQL's clients, which `2>&1` or a terminal puts among a dump's lines.

use memchr::memmem;

const PROGRAMS: &[&[u8]] = &[b"mariadb", b"mariadb-dump", b"mysql", b"mysqldump", b"mysqlpump"];

/// How the messages begin that a program signs and that do the dump no harm.
const SIGNED_WARNINGS: &[&str] = &["[Warning]", "[Note]", "Warning", "Deprecated program name"];

const UNSIGNED_WARNINGS: &[&str] = &[
    "Warning:",
    "Note:",
    "Info:",
    "In order to ensure a consistent backup",
    "Dump progress:",
    "Dump completed in",
];

const PROMPT: &str = "Enter password:";

pub enum Chatter {
    /// The whole line can be passed over.
    Warning,
    /// So many bytes can.
    Prompt(usize),
    /// The dump may lack tables, even if it has its last line.
    Failure,
}

/// What the line at the start of `text` is, if a client wrote it.
///
/// Inside a statement, `Warning:` may be the label of a block, so only signed messages count.
pub fn recognize(text: &[u8], in_statement: bool) -> Option<Chatter> {
    let line = || &text[..memchr::memchr2(b'\n', b'\r', text).unwrap_or(text.len())];
    let begins = |text: &[u8], start: &str| {
        text.get(..start.len()).is_some_and(|it| it.eq_ignore_ascii_case(start.as_bytes()))
    };
    if let Some(message) = after_signature(text) {
        // Tablespaces need a privilege of their own, and have no counters.
        let is_harmless = SIGNED_WARNINGS.iter().any(|start| begins(message, start))
            || memmem::find(line(), b"when trying to dump tablespaces").is_some();
        Some(if is_harmless { Chatter::Warning } else { Chatter::Failure })
    } else if in_statement {
        None
    } else if begins(text, PROMPT) {
        Some(Chatter::Prompt(PROMPT.len()))
    } else {
        let has_sql = || memmem::find(&line().to_ascii_uppercase(), b"AUTO_INCREMENT").is_some();
        (UNSIGNED_WARNINGS.iter().any(|start| begins(text, start)) && !has_sql())
            .then_some(Chatter::Warning)
    }
}

/// What follows `mysqldump: `, also with a directory or `.exe`.
fn after_signature(text: &[u8]) -> Option<&[u8]> {
    let (word, message) = text.split_at(text.iter().position(u8::is_ascii_whitespace)?);
    let program = word.strip_suffix(b":")?.rsplit(|byte| b"/\\".contains(byte)).next()?;
    let program = program.strip_suffix(b".exe").unwrap_or(program);
    PROGRAMS.contains(&program).then_some(message.strip_prefix(b" ")?)
}
