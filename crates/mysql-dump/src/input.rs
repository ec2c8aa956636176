//! A window on a stream, with lookahead and line numbers.

use std::io::{self, Read};

const CAPACITY: usize = 128 << 10;

pub struct Input<'a> {
    source: &'a mut dyn Read,
    buffer: Box<[u8]>,
    start: usize,
    end: usize,
    is_spent: bool,
    /// The number of the line that holds `buffer[counted]`. Lines are counted late and in bulk.
    line: u64,
    counted: usize,
}

impl<'a> Input<'a> {
    pub fn new(source: &'a mut dyn Read) -> Self {
        let buffer = vec![0; CAPACITY].into();
        Self { source, buffer, start: 0, end: 0, is_spent: false, line: 1, counted: 0 }
    }

    /// What has been read and not yet consumed.
    pub fn rest(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// Makes [`rest`](Self::rest) at least `wanted` bytes long, unless the stream ends sooner.
    #[inline]
    pub fn fill(&mut self, wanted: usize) -> io::Result<()> {
        if self.end - self.start >= wanted || self.is_spent { Ok(()) } else { self.refill(wanted) }
    }

    pub fn consume(&mut self, length: usize) {
        self.start += length;
    }

    /// The line that [`rest`](Self::rest) starts in.
    pub fn line(&mut self) -> u64 {
        let passed = &self.buffer[self.counted..self.start];
        self.line += memchr::memchr_iter(b'\n', passed).count() as u64;
        self.counted = self.start;
        self.line
    }

    #[cold]
    fn refill(&mut self, wanted: usize) -> io::Result<()> {
        self.line();
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.counted, self.end) = (0, 0, self.end - self.start);
        while self.end < wanted && !self.is_spent {
            match self.source.read(&mut self.buffer[self.end..]) {
                Ok(0) => self.is_spent = true,
                Ok(length) => self.end += length,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}
