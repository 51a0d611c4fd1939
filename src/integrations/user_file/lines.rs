//! Decodes a file into numbered lines of bounded length, whether they end in LF, CRLF or CR.

use std::io::{self, BufRead, BufReader, Read};

use encoding_rs_io::DecodeReaderBytesBuilder;

use super::{Encoding, Problem};

pub(super) const MAX_LINE_BYTES: usize = 1024 * 1024;

pub(super) fn unreadable(line: u64, error: &io::Error) -> Problem {
    Problem::on_line(line, format!("The file cannot be read: {error}."))
}

struct Counting<R, F> {
    inner: R,
    total: u64,
    progress: F,
}

impl<R: Read, F: Fn(u64)> Read for Counting<R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        self.total += count as u64;
        (self.progress)(self.total);
        Ok(count)
    }
}

pub(super) struct Lines<'a> {
    input: BufReader<Box<dyn Read + 'a>>,
    /// Of the line that was returned last.
    pub number: u64,
    held: Option<String>,
    after_cr: bool,
}

impl<'a> Lines<'a> {
    pub fn new(file: impl Read + 'a, encoding: Encoding, progress: impl Fn(u64) + 'a) -> Self {
        let counting = Counting { inner: file, total: 0, progress };
        let decoded = DecodeReaderBytesBuilder::new().encoding(Some(encoding.0)).strip_bom(true).build(counting);
        Self { input: BufReader::new(Box::new(decoded)), number: 0, held: None, after_cr: false }
    }

    pub fn put_back(&mut self, line: String) {
        self.held = Some(line);
    }

    /// After an error there are no more lines.
    pub fn next(&mut self) -> Result<Option<String>, Problem> {
        match self.held.take() {
            Some(line) => Ok(Some(line)),
            None => self.read().inspect_err(|_| self.input = BufReader::new(Box::new(io::empty()))),
        }
    }

    fn read(&mut self) -> Result<Option<String>, Problem> {
        let (number, mut line) = (self.number + 1, Vec::new());
        loop {
            let buffer = self.input.fill_buf().map_err(|error| unreadable(number, &error))?;
            if std::mem::take(&mut self.after_cr) && buffer.first() == Some(&b'\n') {
                self.input.consume(1);
                continue;
            } else if buffer.is_empty() && line.is_empty() {
                return Ok(None);
            }
            let end = buffer.iter().position(|byte| matches!(byte, b'\r' | b'\n'));
            let (length, complete) = (end.unwrap_or(buffer.len()), end.is_some() || buffer.is_empty());
            line.extend_from_slice(&buffer[..length]);
            self.after_cr = buffer.get(length) == Some(&b'\r');
            self.input.consume(length + usize::from(end.is_some()));
            if line.len() > MAX_LINE_BYTES {
                return Err(Problem::on_line(number, "A line can have at most 1 MiB. The rest was not read."));
            } else if complete {
                self.number = number;
                // DOS programs end a file with Ctrl-Z.
                return Ok(Some(String::from_utf8_lossy(line.strip_suffix(b"\x1a").unwrap_or(&line)).into_owned()));
            }
        }
    }
}
