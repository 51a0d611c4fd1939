//! Unpacks a workbook, which is a ZIP archive, within limits: a few kilobytes of one can unpack to gigabytes.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use crate::management::import::user_file::problem::Problem;

const MAX_UNPACKED_BYTES: u64 = 64_000_000;
/// The most XML tags outside the sheets. A sheet is read as a stream, but all other parts are held in memory, at a cost
/// for each tag however short.
const MAX_TAGS_IN_MEMORY: usize = 3_000_000;
/// The most bytes that opening the archive may read, since its list of parts is held in memory.
const MAX_DIRECTORY_BYTES: u64 = 1_000_000;

pub(super) fn damaged() -> Problem {
    let message = "This is a ZIP archive, but not an .xlsx workbook that can be read. Save the users as CSV in UTF-8.";
    Problem::on_line(1, message)
}

fn too_large() -> Problem {
    Problem::on_line(1, "A workbook can have at most 64 MB unpacked, and this one has more. Save the users as CSV.")
}

/// Copies the workbook to a temporary file, with only the parts that hold cells, and without compression.
///
/// The styles are left out too: the workbook library copies a font for each style that names it, without a bound.
pub(super) fn unpack(file: impl Read + Seek) -> Result<File, Problem> {
    let allowance = Cell::new(MAX_DIRECTORY_BYTES);
    let mut archive = ZipArchive::new(LimitedReader { file, allowance: &allowance }).map_err(|_| damaged())?;
    allowance.set(u64::MAX);

    let mut wanted = Vec::new();
    let mut declared_bytes = 0u64;
    for index in 0..archive.len() {
        let part = archive.by_index_raw(index).map_err(|_| damaged())?;
        let name = String::from_utf8_lossy(part.name_raw()).into_owned();
        let lowercase = name.to_lowercase();
        let is_xml = lowercase.ends_with(".xml") || lowercase.ends_with(".rels");
        if is_xml && !["styles", "theme", "pivot", "drawing"].iter().any(|word| lowercase.contains(word)) {
            declared_bytes = declared_bytes.saturating_add(part.size());
            wanted.push((index, name));
        }
    }
    if declared_bytes > MAX_UNPACKED_BYTES {
        return Err(too_large());
    }

    let cannot_unpack = |error: io::Error| Problem::on_line(1, format!("The workbook cannot be unpacked: {error}."));
    let mut copy = ZipWriter::new(tempfile::tempfile().map_err(cannot_unpack)?);
    // The declared sizes may be false, so the bytes that really come out are counted too.
    let mut bytes_left = MAX_UNPACKED_BYTES;
    let mut tags_in_memory = 0;
    for (index, name) in wanted {
        let is_sheet = name.starts_with("xl/worksheets/");
        let part = archive.by_index(index).map_err(|_| damaged())?;
        let stored = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
        copy.start_file(name, stored).map_err(|_| damaged())?;
        let mut counter = TagCounter { output: &mut copy, tags: 0 };
        let copied = io::copy(&mut part.take(bytes_left + 1), &mut counter).map_err(cannot_unpack)?;
        bytes_left = bytes_left.checked_sub(copied).ok_or_else(too_large)?;
        tags_in_memory += if is_sheet { 0 } else { counter.tags };
        if tags_in_memory > MAX_TAGS_IN_MEMORY {
            return Err(Problem::on_line(
                1,
                "A workbook can have about 700,000 different texts. Save the users as CSV.",
            ));
        }
    }
    copy.finish().map_err(|_| damaged())
}

/// A writer that counts the XML tags that pass through it.
struct TagCounter<W> {
    output: W,
    tags: usize,
}

impl<W: Write> Write for TagCounter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.output.write(bytes)?;
        self.tags += bytes[..written].iter().filter(|byte| **byte == b'<').count();
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}

/// A reader that fails once more bytes have been read than `allowance` permits.
struct LimitedReader<'a, F> {
    file: F,
    allowance: &'a Cell<u64>,
}

impl<F: Read> Read for LimitedReader<'_, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        let Some(left) = self.allowance.get().checked_sub(count as u64) else {
            self.allowance.set(0);
            return Err(io::Error::other("the archive has too many parts"));
        };
        self.allowance.set(left);
        Ok(count)
    }
}

impl<F: Seek> Seek for LimitedReader<'_, F> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.file.seek(position)
    }
}
