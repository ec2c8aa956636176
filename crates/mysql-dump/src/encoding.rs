//! From a file's bytes to text that the lexer can read, and from a name's bytes to a string.

use std::io::{Cursor, Read};

use encoding_rs::{
    BIG5, Encoding, GB18030, GBK, SHIFT_JIS, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252,
};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::Error;

/// The format in which a file that begins with these bytes is compressed.
pub fn compression(head: &[u8]) -> Option<&'static str> {
    Some(match head {
        [0x1f, 0x8b, ..] => "gzip",
        [b'P', b'K', 3, 4, ..] => "zip",
        [b'B', b'Z', b'h', ..] => "bzip2",
        [0xfd, b'7', b'z', b'X', b'Z', ..] => "xz",
        // pzstd begins with a frame that is to be skipped.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => "zstd",
        [0x04, 0x22, 0x4d, 0x18, ..] => "lz4",
        [b'7', b'z', 0xbc, 0xaf, ..] => "7-Zip",
        [0xff, 6, 0, 0, b's', b'N', b'a', b'P', b'p', b'Y', ..] => "Snappy",
        _ => return None,
    })
}

/// Other kinds of file, each with an offset and the bytes that stand there.
const FOREIGN: [(usize, &[u8], &str); 7] = [
    (0, b"PGDMP", "pg_dump wrote it"),
    (0, b"SQLite format 3", "it is an SQLite database"),
    (0, b"\xfebin", "it is a binary log"),
    (0, b"\xff\xfe\0\0", "it is in UTF-32"),
    (0, b"\0\0\xfe\xff", "it is in UTF-32"),
    (257, b"ustar  \0", "it is a tar archive"),
    (257, b"ustar\0", "it is a tar archive"),
];

/// Enough of a file to tell what it is.
const HEAD: u64 = 512;

/// The file without a byte-order mark, in an encoding in which ASCII stands for itself.
pub fn text(mut file: impl Read) -> Result<impl Read, Error> {
    let mut head = Vec::new();
    file.by_ref().take(HEAD).read_to_end(&mut head)?;
    if let Some(format) = compression(&head) {
        return Err(Error::Compressed { format });
    }
    let has = |offset, magic| head.get(offset..).is_some_and(|it: &[u8]| it.starts_with(magic));
    if let Some(&(.., sign)) = FOREIGN.iter().find(|&&(offset, magic, _)| has(offset, magic)) {
        return Err(Error::NotADump { sign });
    }
    let (encoding, mark) = Encoding::for_bom(&head).unwrap_or(match head[..] {
        [1..=127, 0, 1..=127, 0, ..] => (UTF_16LE, 0),
        [0, 1..=127, 0, 1..=127, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    // What passes for UTF-8 is left as it is: it may hold blobs, or be in a legacy encoding.
    Ok(DecodeReaderBytesBuilder::new()
        .encoding((encoding != UTF_8).then_some(encoding))
        .bom_sniffing(false)
        .build(Cursor::new(head.split_off(mark)).chain(file)))
}

/// The encoding that `SET NAMES` declares.
pub fn declared(charset: &[u8]) -> Option<&'static Encoding> {
    match &charset.to_ascii_lowercase()[..] {
        b"koi8r" => Some(encoding_rs::KOI8_R),
        b"koi8u" => Some(encoding_rs::KOI8_U),
        b"ujis" | b"eucjpms" => Some(encoding_rs::EUC_JP),
        b"euckr" => Some(encoding_rs::EUC_KR),
        b"cp932" => Some(SHIFT_JIS),
        label => Encoding::for_label(label).filter(|encoding| encoding.is_ascii_compatible()),
    }
}

/// Whether `byte` begins a character of two bytes, whose second may look like a backslash.
pub fn is_lead_byte(byte: u8, declared: Option<&'static Encoding>) -> bool {
    match byte {
        0x81..=0x9f | 0xe0..=0xfc if declared == Some(SHIFT_JIS) => true,
        0x81..=0xfe if declared == Some(GBK) || declared == Some(GB18030) => true,
        0xa1..=0xf9 => declared == Some(BIG5),
        _ => false,
    }
}

pub fn has_lead_bytes(declared: Option<&'static Encoding>) -> bool {
    is_lead_byte(0xe0, declared)
}

/// Editors convert a file and leave its `SET NAMES`, so valid UTF-8 is taken as such. Anything else
/// is in the declared encoding, or failing that in what MySQL calls latin1.
pub fn decode(name: &[u8], declared: Option<&'static Encoding>) -> String {
    let legacy = declared.filter(|&encoding| encoding != UTF_8).unwrap_or(WINDOWS_1252);
    let encoding = if str::from_utf8(name).is_ok() { UTF_8 } else { legacy };
    encoding.decode_without_bom_handling(name).0.into_owned()
}
