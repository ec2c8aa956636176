//! A dump or a manifest, in a file or on standard input, and perhaps compressed.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;

use anyhow::{Context, Result, anyhow};
use autoinc_mysql_dump::{Error, Manifest};
use flate2::bufread::MultiGzDecoder;

use super::Source;
use crate::output;

const GZIP: &[u8] = b"\x1f\x8b";
const BUFFER: usize = 128 << 10;
/// Enough to get past the white space in front of a manifest.
const HEAD: u64 = 4096;

const WITH_LENGTH: &str = "reading {wide_bar} {percent}% of {total_bytes}, {eta} left";
const WITHOUT_LENGTH: &str = "reading {spinner} {bytes}, {bytes_per_sec}";

pub fn read(path: &Path) -> Result<Source> {
    if path == "-" {
        return read_stream(io::stdin().lock(), None).context("standard input");
    }
    let name = || path.display().to_string();
    let file = File::open(path).with_context(name)?;
    let length = file.metadata().ok().filter(|it| it.is_file()).map(|it| it.len());
    read_stream(file, length).with_context(name)
}

fn read_stream(stream: impl Read, length: Option<u64>) -> Result<Source> {
    let bar = output::progress(length, if length.is_some() { WITH_LENGTH } else { WITHOUT_LENGTH });
    let (head, stream) = peek(bar.wrap_read(stream))?;
    if head.starts_with(GZIP) {
        read_plain(MultiGzDecoder::new(BufReader::with_capacity(BUFFER, stream)))
    } else {
        read_plain(stream)
    }
}

fn read_plain(stream: impl Read) -> Result<Source> {
    let text = autoinc_mysql_dump::text(stream).map_err(with_hint)?;
    let (head, text) = peek(text).map_err(|error| with_hint(error.into()))?;
    if matches!(head.trim_ascii_start(), [b'{' | b'[', ..]) {
        let manifest: Manifest =
            serde_json::from_reader(BufReader::new(text)).context("invalid manifest")?;
        return Ok(manifest.into());
    }
    Ok(autoinc_mysql_dump::read(text).map_err(with_hint)?.into())
}

/// The start of a stream, and the whole of it.
fn peek(mut stream: impl Read) -> io::Result<(Vec<u8>, impl Read)> {
    let mut head = Vec::new();
    stream.by_ref().take(HEAD).read_to_end(&mut head)?;
    Ok((head.clone(), Cursor::new(head).chain(stream)))
}

fn with_hint(error: Error) -> anyhow::Error {
    anyhow!("{error}\nhint: {}", error.hint())
}
