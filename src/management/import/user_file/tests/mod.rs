//! Tests of reading files, both ordinary and damaged ones, and the helpers that build such files.

mod formats;
mod properties;
mod states;

use std::io::{Cursor, Write};

use time::macros::datetime;

use super::*;
use crate::accounts::AccountStatus;

const NOW: Time = datetime!(2026-06-15 12:00 UTC);

fn read_with(bytes: impl AsRef<[u8]>, settings: &Settings) -> Vec<Result<Row, Problem>> {
    let mut results = Vec::new();
    let summary = read(Cursor::new(bytes.as_ref()), settings, NOW, &drop, &mut |event| {
        match event {
            Event::Surveyed => {}
            Event::Row(row) => results.push(row.problems.first().cloned().map_or(Ok(row), Err)),
            Event::Problem(problem) => results.push(Err(problem)),
        }
        ControlFlow::Continue(())
    });
    results.extend(summary.problems.into_iter().map(Err));
    results
}

fn results(bytes: impl AsRef<[u8]>) -> Vec<Result<Row, Problem>> {
    read_with(bytes, &Settings::default())
}

/// Each row as `line email name`, or its problem.
fn shown(bytes: impl AsRef<[u8]>) -> Vec<String> {
    let show = |row: Result<Row, Problem>| match row {
        Ok(row) => {
            let [email, name] = [Column::Email, Column::Name].map(|column| row.get(column).unwrap_or("-"));
            format!("{} {email} {name}", row.place.line)
        }
        Err(problem) => problem.to_string(),
    };
    results(bytes).into_iter().map(show).collect()
}

/// Whether the row would become an active account.
fn lets_in(row: &Result<Row, Problem>) -> bool {
    row.as_ref().is_ok_and(|row| row.skip.is_none() && row.status == AccountStatus::Active)
}

fn archive(parts: &[(&str, &str)], compression: zip::CompressionMethod) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in parts {
        zip.start_file(*name, zip::write::SimpleFileOptions::default().compression_method(compression)).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

fn workbook(sheet: &str) -> Vec<u8> {
    const SCHEMAS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link = |kind, target| {
        format!(r#"<Relationships><Relationship Id="r1" Type="{SCHEMAS}/{kind}" Target="{target}"/></Relationships>"#)
    };
    let book =
        format!(r#"<workbook xmlns:r="{SCHEMAS}"><sheets><sheet name="S" sheetId="1" r:id="r1"/></sheets></workbook>"#);
    let parts = [
        ("_rels/.rels", &*link("officeDocument", "xl/workbook.xml")),
        ("xl/workbook.xml", &book),
        ("xl/_rels/workbook.xml.rels", &link("worksheet", "worksheets/sheet1.xml")),
        ("xl/worksheets/sheet1.xml", sheet),
    ];
    archive(&parts, zip::CompressionMethod::Stored)
}

/// Empty cells are left out, as spreadsheet programs do.
fn sheet(rows: &[[String; 3]]) -> String {
    let mut xml = String::new();
    for (row, line) in rows.iter().zip(1..) {
        xml += &format!(r#"<row r="{line}">"#);
        for (cell, letter) in row.iter().zip(['A', 'B', 'C']).filter(|(cell, _)| !cell.is_empty()) {
            let text = cell.replace('&', "&amp;").replace('<', "&lt;");
            xml += &format!(r#"<c r="{letter}{line}" t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>"#);
        }
        xml += "</row>";
    }
    format!("<worksheet><sheetData>{xml}</sheetData></worksheet>")
}
