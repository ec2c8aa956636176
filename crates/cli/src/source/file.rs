//! A dump or a manifest, in a file or on standard input, and perhaps compressed.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;

use anyhow::{Context, Result, anyhow};
use autoinc_mysql_dump::{Error, Manifest};
use indicatif::ProgressBar;

use super::{Kind, Source, compression, folder};
use crate::output;

/// Enough to get past the white space in front of a manifest.
const HEAD: u64 = 4096;

const WITH_LENGTH: &str = "reading {wide_bar} {percent}% of {total_bytes}, {eta} left";
const WITHOUT_LENGTH: &str = "reading {spinner} {bytes}, {bytes_per_sec}";

pub fn read(path: &Path) -> Result<Source> {
    let name = if path == "-" { "standard input".to_owned() } else { path.display().to_string() };
    let source = if path == "-" {
        read_stream(io::stdin().lock(), None, &name)
    } else if path.is_dir() {
        folder::read(path).map(|dump| Source::new(dump, Kind::Dump(name.clone())))
    } else {
        File::open(path).map_err(Into::into).and_then(|file| {
            let length = file.metadata().ok().filter(|it| it.is_file()).map(|it| it.len());
            read_stream(file, length, &name)
        })
    };
    source.context(name)
}

fn read_stream(stream: impl Read, length: Option<u64>, name: &str) -> Result<Source> {
    let bar = progress(length);
    let text = autoinc_mysql_dump::text(compression::undo(bar.wrap_read(stream))?);
    let (head, text) = peek(text.map_err(with_hint)?).map_err(|error| with_hint(error.into()))?;
    if matches!(head.trim_ascii_start(), [b'{' | b'[', ..]) {
        let manifest: Manifest =
            serde_json::from_reader(BufReader::new(text)).context("invalid manifest")?;
        return Ok(Source::new(manifest.into(), Kind::Manifest(name.to_owned())));
    }
    let dump = autoinc_mysql_dump::read(text).map_err(with_hint)?;
    Ok(Source::new(dump, Kind::Dump(name.to_owned())))
}

pub fn progress(length: Option<u64>) -> ProgressBar {
    output::progress(length, if length.is_some() { WITH_LENGTH } else { WITHOUT_LENGTH })
}

/// The start of a stream, and the whole of it.
pub fn peek(mut stream: impl Read) -> io::Result<(Vec<u8>, impl Read)> {
    let mut head = Vec::new();
    stream.by_ref().take(HEAD).read_to_end(&mut head)?;
    Ok((head.clone(), Cursor::new(head).chain(stream)))
}

pub fn with_hint(error: Error) -> anyhow::Error {
    anyhow!("{error}\nhint: {}", error.hint())
}
