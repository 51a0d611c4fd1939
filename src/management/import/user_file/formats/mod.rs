//! Tells the formats apart by their content, and turns each into records.

mod csv;
mod django;
pub mod encoding;
mod firebase_csv;
mod header;
mod json_document;
mod json_lines;
mod json_object;
mod lines;
pub mod scan;
mod workbook;
mod workbook_archive;

use std::io::{Read, Seek};

pub use self::encoding::Encoding;
use self::lines::Lines;
use self::scan::{Scan, Stop, is_comment};
use self::workbook::Workbook;
use super::dates::DayNumbers;
use super::problem::{Problem, unreadable};
use super::record::Names;
use super::text::trim;

/// A file that can be read several times.
pub(super) enum Source<F> {
    Text { file: F, encoding: Encoding },
    Workbook(Box<Workbook>),
}

impl<F: Read + Seek> Source<F> {
    /// Works out the encoding, unless it is given.
    pub fn open(mut file: F, encoding: Option<Encoding>, notes: &mut Vec<String>) -> Result<Self, Problem> {
        let mut head = Vec::new();
        file.rewind()
            .and_then(|()| file.by_ref().take(4).read_to_end(&mut head))
            .map_err(|error| unreadable(1, &error))?;
        if head == b"PK\x03\x04" {
            return Ok(Self::Workbook(Box::new(Workbook::open(file)?)));
        }
        let encoding = encoding::detect(&mut file, encoding, notes)?;
        Ok(Self::Text { file, encoding })
    }

    pub fn day_numbers(&self) -> Option<DayNumbers> {
        match self {
            Self::Text { .. } => None,
            Self::Workbook(workbook) => Some(workbook.day_numbers()),
        }
    }

    /// Makes one pass over the file. For a text file, `progress` is called with the number of bytes read so far.
    pub fn scan(&mut self, scan: &mut Scan, progress: &dyn Fn(u64)) -> Result<(), Stop> {
        let (file, encoding) = match self {
            Self::Text { file, encoding } => (file, *encoding),
            Self::Workbook(workbook) => return workbook.scan(scan),
        };
        let (format, lines_before) = text_format(&mut Lines::new(&mut *file, encoding, &drop)?, scan.names)?;
        let mut lines = Lines::new(file, encoding, progress)?;
        for _ in 0..lines_before {
            lines.next()?;
        }
        match format {
            TextFormat::Csv => csv::scan(lines, scan),
            TextFormat::FirebaseCsv => firebase_csv::scan(lines, scan),
            TextFormat::JsonLines => json_lines::scan(lines, scan),
            TextFormat::JsonDocument => json_document::scan(lines, scan),
        }
    }
}

enum TextFormat {
    Csv,
    FirebaseCsv,
    JsonLines,
    JsonDocument,
}

/// The format, and how many blank lines and comments come before the data.
fn text_format(lines: &mut Lines, names: &Names) -> Result<(TextFormat, u64), Problem> {
    loop {
        let before = lines.number;
        let Some(line) = lines.next_or_its_beginning()? else {
            return Err(Problem::on_line(1, "The file is empty."));
        };
        let line = trim(&line);
        // Some tools write the header as a comment.
        if line.is_empty() || (is_comment(line) && !line.to_lowercase().contains("mail")) {
            continue;
        }
        let after_bracket = line.strip_prefix('[').map(str::trim_start);
        let format = if after_bracket.is_some_and(|rest| rest.is_empty() || rest.starts_with(['{', ']'])) {
            TextFormat::JsonDocument
        } else if line.starts_with('{') && json_lines::recognize(line, lines, names)? {
            TextFormat::JsonLines
        } else if line.starts_with('{') {
            TextFormat::JsonDocument
        } else if firebase_csv::recognize(line) {
            TextFormat::FirebaseCsv
        } else {
            TextFormat::Csv
        };
        return Ok((format, before));
    }
}
