//! Works out how a file's bytes stand for text, and stops where that would be a wild guess.

use std::io::{BufRead, BufReader, Read, Seek};

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::management::import::user_file::problem::{MAX_LINE_BYTES, Problem, unreadable};

const ADVICE: &str = "Save the file as UTF-8, or name its encoding, such as windows-1250, with --encoding.";

/// A character encoding, parsed from a label such as `windows-1251` or `shift_jis`.
#[derive(Debug, Clone, Copy)]
pub struct Encoding(pub(super) &'static encoding_rs::Encoding);

impl std::str::FromStr for Encoding {
    type Err = String;

    fn from_str(label: &str) -> Result<Self, String> {
        encoding_rs::Encoding::for_label_no_replacement(label.as_bytes()).map(Self).ok_or_else(|| {
            format!("There is no encoding “{label}”. Examples: utf-8, windows-1250, macintosh, shift_jis.")
        })
    }
}

/// Works out the file's encoding. A byte-order mark decides first, then `given`, then the content.
pub(super) fn detect(
    file: &mut (impl Read + Seek),
    given: Option<Encoding>,
    notes: &mut Vec<String>,
) -> Result<Encoding, Problem> {
    let mut head = Vec::new();
    file.rewind().and_then(|()| file.take(512).read_to_end(&mut head)).map_err(|error| unreadable(1, &error))?;
    if let Some(kind) = not_text(&head) {
        return Err(Problem::on_line(1, format!("This is {kind}. Save the users as CSV in UTF-8, or as .xlsx.")));
    }
    let marked = encoding_rs::Encoding::for_bom(&head).map(|(encoding, _)| encoding);
    let encoding = match marked.or(given.map(|given| given.0)).or_else(|| unmarked_utf16(&head)) {
        Some(encoding) => encoding,
        None => match first_windows_1252_line(file)? {
            None => UTF_8,
            Some(line) => {
                notes.push(format!("Line {line} is not UTF-8. Check that its names come out right."));
                WINDOWS_1252
            }
        },
    };
    if encoding != UTF_8 {
        notes.insert(0, format!("The file was read as {}.", encoding.name()));
    }
    Ok(Encoding(encoding))
}

/// What kind of file this is, if its first bytes show that it is not text that we can read.
fn not_text(head: &[u8]) -> Option<&'static str> {
    match head {
        [0xd0, 0xcf, 0x11, 0xe0, ..] => Some("a workbook in Excel's old format, or one with a password"),
        [0x1f, 0x8b, ..] => Some("a compressed file"),
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] | [_, 0, 0, 0, ..] | [0, 0, 0, _, ..] => {
            Some("UTF-32, or not text")
        }
        _ => None,
    }
}

/// Headers and addresses are mostly ASCII, which in UTF-16 makes every second byte zero.
fn unmarked_utf16(head: &[u8]) -> Option<&'static encoding_rs::Encoding> {
    let zeros_from = |first| head.iter().skip(first).step_by(2).filter(|byte| **byte == 0).count();
    [(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find(|(first, _)| zeros_from(*first) > head.len() / 4)
        .map(|(_, encoding)| encoding)
}

/// The number of the first line that is Windows-1252, or `None` if all of the file is UTF-8. This reads the whole file,
/// since the only accent may be in its last line.
fn first_windows_1252_line(file: &mut (impl Read + Seek)) -> Result<Option<u64>, Problem> {
    file.rewind().map_err(|error| unreadable(1, &error))?;
    let mut input = BufReader::new(file);
    let mut chunk = Vec::new();
    let mut number = 0;
    let mut first_utf8 = None;
    let mut first_other = None;
    loop {
        chunk.clear();
        let read = (&mut input).take(MAX_LINE_BYTES as u64).read_until(b'\n', &mut chunk);
        if read.map_err(|error| unreadable(number + 1, &error))? == 0 {
            return Ok(first_other);
        }
        // Without line feeds, the chunk ends anywhere. Read on to the end of the character.
        if chunk.last().is_some_and(|byte| !byte.is_ascii()) {
            let ahead = input.fill_buf().map_err(|error| unreadable(number + 1, &error))?;
            let rest = ahead.iter().take(3).take_while(|byte| **byte & 0xc0 == 0x80).count();
            chunk.extend(&ahead[..rest]);
            input.consume(rest);
        }
        for line in chunk.strip_suffix(b"\r\n").unwrap_or(&chunk).split(|byte| *byte == b'\r') {
            number += 1;
            if line.is_ascii() {
                continue;
            } else if str::from_utf8(line).is_ok() {
                first_utf8.get_or_insert(number);
            } else if looks_western(&WINDOWS_1252.decode_without_bom_handling(line).0) {
                first_other.get_or_insert(number);
            } else {
                let message = format!("This line is not UTF-8, and does not look like Windows-1252. {ADVICE}");
                return Err(Problem::on_line(number, message));
            }
            if let (Some(utf8), Some(other)) = (first_utf8, first_other) {
                let message = format!("This line is not UTF-8, but line {utf8} is: the file mixes encodings.");
                return Err(Problem::on_line(other, format!("{message} {ADVICE}")));
            }
        }
    }
}

/// Text in another code page, read as Windows-1252, has long runs of accents, or signs and capitals inside words.
fn looks_western(text: &str) -> bool {
    let chars: Vec<char> = text.chars().collect();
    let out_of_place = |before: char, c: char, after: char| match c {
        _ if c.is_ascii() => false,
        '’' | '´' | '–' | '—' | '\u{a0}' | '·' | '°' | 'º' | 'ª' | '®' | '™' | '”' | '»' | '«' | '“' | '„' => {
            false
        }
        '‘' => before.is_alphabetic() && !after.is_uppercase(),
        'Ÿ' => before.is_lowercase() || after.is_lowercase(),
        _ if c.is_alphabetic() => c.is_uppercase() && before.is_lowercase(),
        _ => c.is_control() || before.is_alphabetic() || after.is_alphabetic(),
    };
    !chars.windows(4).any(|run| run.iter().all(|c| !c.is_ascii() && c.is_alphabetic()))
        && !chars.windows(3).any(|three| out_of_place(three[0], three[1], three[2]))
}
