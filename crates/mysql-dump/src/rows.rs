//! The fast way through rows, which are nearly all of a large dump.
//!
//! It knows only what dump programs write. At anything else it stops and lets the lexer take the
//! next token, so where a buffer happens to end makes no difference to the result.

/// Bytes that mean nothing in a row: those of numbers, `NULL`, `0x1f` and `_binary`, and commas.
const IS_PLAIN: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0u8;
    while byte.is_ascii() {
        table[byte as usize] =
            byte.is_ascii_alphanumeric() || matches!(byte, b',' | b' ' | b'.' | b'_' | b'+');
        byte += 1;
    }
    table
};

const VERBS: [&[u8]; 3] = [b"INSERT INTO ", b"INSERT IGNORE INTO ", b"REPLACE INTO "];

/// Passes the whole `INSERT`s that `text` starts with. Returns the number of bytes passed.
pub fn skip_statements(text: &[u8]) -> usize {
    let mut rest = text;
    while let Some(after) = after_statement(rest) {
        rest = after;
    }
    text.len() - rest.len()
}

fn after_statement(text: &[u8]) -> Option<&[u8]> {
    let text = text.trim_ascii_start();
    let mut rest = after_name(VERBS.iter().find_map(|verb| text.strip_prefix(*verb))?)?;
    if let Some(table) = rest.strip_prefix(b".") {
        rest = after_name(table)?;
    }
    let rest = after_parentheses(rest).unwrap_or(rest);
    after_parentheses(rest.strip_prefix(b" VALUES")?)?.strip_prefix(b";")
}

fn after_name(text: &[u8]) -> Option<&[u8]> {
    let length = match text.first()? {
        b'`' => name_length(text)?,
        _ => text.iter().position(|&byte| !(byte.is_ascii_alphanumeric() || byte == b'_'))?,
    };
    Some(&text[length..])
}

fn after_parentheses(text: &[u8]) -> Option<&[u8]> {
    let (inside, mut depth) = (text.trim_ascii_start().strip_prefix(b"(")?, 1);
    let length = skip(inside, &mut depth);
    (depth == 0).then(|| &inside[length..])
}

/// Passes the rest of the parenthesis that `text` starts in, and the rows that follow it. Keeps
/// `depth` up to date, and returns the number of bytes passed.
pub fn skip(text: &[u8], depth: &mut usize) -> usize {
    let mut rest = text;
    loop {
        let plain = if *depth > 0 { plain_length(rest) } else { 0 };
        rest = &rest[plain..];
        let length = match (*depth, rest) {
            (0, [b',', b'(', ..]) => open(depth, 2),
            (0, [b',', b'\n' | b' ', b'(', ..]) => open(depth, 3),
            (0, [b',', b'\r', b'\n', b'(', ..]) => open(depth, 4),
            (0, _) => break,
            (_, [b'(', ..]) => open(depth, 1),
            (_, [b')', ..]) => {
                *depth -= 1;
                1
            }
            (_, [b'-', b'0'..=b'9', ..]) => 2,
            (_, [b'\'', ..]) => match string_length(rest) {
                Some(length) => length,
                None => break,
            },
            (_, [b'`', ..]) => match name_length(rest) {
                Some(length) => length,
                None => break,
            },
            _ => break,
        };
        rest = &rest[length..];
    }
    text.len() - rest.len()
}

fn open(depth: &mut usize, length: usize) -> usize {
    *depth += 1;
    length
}

fn plain_length(text: &[u8]) -> usize {
    text.iter().position(|&byte| !IS_PLAIN[usize::from(byte)]).unwrap_or(text.len())
}

/// The length of the quoted name that `text` starts with, if it has nothing out of the ordinary.
fn name_length(text: &[u8]) -> Option<usize> {
    let end = 1 + text[1..].iter().position(|&byte| byte == b'`' || byte == b'\n')?;
    matches!(text[end..], [b'`', next, ..] if next != b'`').then_some(end + 1)
}

/// The length of the string that `text` starts with, if it ends within `text` and its first line.
fn string_length(text: &[u8]) -> Option<usize> {
    let mut at = 1;
    loop {
        at += memchr::memchr3(b'\'', b'\\', b'\n', &text[at..])?;
        match text[at..] {
            [b'\\', b'\n', ..] => return None,
            [b'\\', _, ..] | [b'\'', b'\'', ..] => at += 2,
            [b'\'', _, ..] => return Some(at + 1),
            _ => return None,
        }
    }
}
