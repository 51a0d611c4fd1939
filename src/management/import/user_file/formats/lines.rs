//! Decodes a file into numbered lines of bounded length, whether they end in LF, CRLF or CR.

use std::io::{self, BufRead, BufReader, Read, Seek};

use encoding_rs_io::DecodeReaderBytesBuilder;

use super::encoding::Encoding;
use crate::management::import::user_file::problem::{MAX_LINE_BYTES, Problem, unreadable};

/// A reader that calls `progress` with the number of bytes read so far.
struct ProgressReader<R, F> {
    inner: R,
    total: u64,
    progress: F,
}

impl<R: Read, F: Fn(u64)> Read for ProgressReader<R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        self.total += count as u64;
        (self.progress)(self.total);
        Ok(count)
    }
}

pub(super) struct Lines<'a> {
    input: Text<'a>,
    /// The number of the line that was returned last, counted from 1.
    pub number: u64,
}

/// A file's text, decoded to UTF-8.
pub(super) type Text<'a> = BufReader<Box<dyn Read + 'a>>;

impl<'a> Lines<'a> {
    /// Begins reading at the start of the file.
    pub fn new(
        mut file: impl Read + Seek + 'a,
        encoding: Encoding,
        progress: &'a dyn Fn(u64),
    ) -> Result<Self, Problem> {
        file.rewind().map_err(|error| unreadable(1, &error))?;
        let counting = ProgressReader { inner: file, total: 0, progress };
        let decoded = DecodeReaderBytesBuilder::new().encoding(Some(encoding.0)).strip_bom(true).build(counting);
        Ok(Self { input: BufReader::new(Box::new(decoded)), number: 0 })
    }

    /// The text that has not been returned as lines yet.
    pub fn into_rest(self) -> Text<'a> {
        self.input
    }

    pub fn next(&mut self) -> Result<Option<String>, Problem> {
        match self.next_or_its_beginning()? {
            Some(line) if line.len() > MAX_LINE_BYTES => {
                Err(Problem::on_line(self.number, "A line can have at most 1 MiB. The rest was not read."))
            }
            line => Ok(line),
        }
    }

    /// The next line. If it is too long, its beginning, which is a little longer than the limit.
    pub fn next_or_its_beginning(&mut self) -> Result<Option<String>, Problem> {
        let number = self.number + 1;
        let Some(line) = self.read_line().map_err(|error| unreadable(number, &error))? else { return Ok(None) };
        self.number = number;
        // DOS programs end a file with Ctrl-Z.
        Ok(Some(String::from_utf8_lossy(line.strip_suffix(b"\x1a").unwrap_or(&line)).into_owned()))
    }

    fn read_line(&mut self) -> io::Result<Option<Vec<u8>>> {
        let mut line = Vec::new();
        while line.len() <= MAX_LINE_BYTES + 1 {
            let buffer = self.input.fill_buf()?;
            if buffer.is_empty() {
                return Ok(if line.is_empty() { None } else { Some(line) });
            }
            let Some(end) = buffer.iter().position(|byte| matches!(byte, b'\r' | b'\n')) else {
                let length = buffer.len();
                line.extend_from_slice(buffer);
                self.input.consume(length);
                continue;
            };
            let ends_in_cr = buffer[end] == b'\r';
            line.extend_from_slice(&buffer[..end]);
            self.input.consume(end + 1);
            if ends_in_cr && self.input.fill_buf()?.first() == Some(&b'\n') {
                self.input.consume(1);
            }
            break;
        }
        Ok(Some(line))
    }
}
