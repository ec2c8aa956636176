//! Undoing gzip, bzip2, xz and zstd.

use std::io::{self, BufRead, BufReader, Read};

use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;
use lzma_rust2::XzReader;

use super::file::peek;

const BUFFER: usize = 128 << 10;
/// What `zstd --long` can choose. A frame takes only the window that it asks for.
const WIDEST_WINDOW: u32 = if cfg!(target_pointer_width = "64") { 31 } else { 30 };

/// Anything else is left as it is, for the dump's reader to name.
pub fn undo<'a>(stream: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    let (head, stream) = peek(stream)?;
    let Some(format) = autoinc_mysql_dump::compression(&head) else { return Ok(Box::new(stream)) };
    let stream = BufReader::with_capacity(BUFFER, stream);
    Ok(match format {
        "gzip" => Box::new(Members::new(stream, GzDecoder::new, GzDecoder::into_inner)),
        "bzip2" => Box::new(Members::new(stream, BzDecoder::new, BzDecoder::into_inner)),
        "xz" => Box::new(XzReader::new(stream, true)),
        "zstd" => {
            let mut decoder = zstd::Decoder::with_buffer(stream)?;
            decoder.window_log_max(WIDEST_WINDOW)?;
            Box::new(decoder)
        }
        _ => Box::new(stream),
    })
}

/// Compressed streams one after another, with the zeros that a tape or `dd` pads them with.
struct Members<R, D> {
    decoder: Option<D>,
    open: fn(R) -> D,
    close: fn(D) -> R,
}

impl<R, D> Members<R, D> {
    fn new(stream: R, open: fn(R) -> D, close: fn(D) -> R) -> Self {
        Self { decoder: Some(open(stream)), open, close }
    }
}

impl<R: BufRead, D: Read> Read for Members<R, D> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let length = self.decoder.as_mut().map_or(Ok(0), |it| it.read(buffer))?;
            let ended = self.decoder.take_if(|_| length == 0 && !buffer.is_empty());
            let Some(mut rest) = ended.map(self.close) else { return Ok(length) };
            if has_more_than_zeros(&mut rest)? {
                self.decoder = Some((self.open)(rest));
            }
        }
    }
}

/// Passes the zeros.
fn has_more_than_zeros(stream: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let bytes = stream.fill_buf()?;
        match bytes.iter().take_while(|&&byte| byte == 0).count() {
            0 => return Ok(!bytes.is_empty()),
            zeros => stream.consume(zeros),
        }
    }
}
