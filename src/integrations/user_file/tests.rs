//! Files as people save them, and files that nobody should.

use std::io::Cursor;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

/// Each row as `line email name`, or its problem.
fn read(bytes: impl AsRef<[u8]>) -> Vec<String> {
    let show = |row: Result<Row, Problem>| match row {
        Ok(row) => {
            let [email, name] = [Column::Email, Column::Name].map(|column| row.get(column).unwrap_or("-"));
            format!("{} {email} {name}", row.line)
        }
        Err(problem) => problem.to_string(),
    };
    match Reader::open(Cursor::new(bytes.as_ref()), None, drop) {
        Ok(reader) => reader.map(show).collect(),
        Err(problem) => vec![problem.to_string()],
    }
}

#[test]
fn lines_are_numbered_as_in_an_editor() {
    for end in ["\n", "\r\n", "\r"] {
        let file = "Users\n\nemail,name\n\na@x, \"A\n\"\"B\"\"\" \n,\nb@x,NULL".replace('\n', end);
        assert_eq!(read(file), ["5 a@x A\n\"B\"", "8 b@x -"]);
    }
}

#[test]
fn what_cannot_be_read_safely_names_its_cause() {
    for (file, cause) in [
        (&b""[..], "line 1: The file is empty"),
        (b"a@x,A\n", "no header line"),
        (b"email,E-Mail\n", "more than one “email”"),
        (b"email,name\na@x,Lee, Min\n", "line 2: This row has 3 cells"),
        (b"email,name\na@x,\"A\nb@x,B\n", "line 2, column name: A double quote"),
        (b"email,name\na@x,\"A\nb@x,\"B\"\n", "line 2, column name: A quoted value"),
        (b"email,name\na@x,\xc8\xe2\xe0\xed\n", "line 2: This line is not UTF-8, and does not look"),
        (b"email,name\na@x,M\x9fller\n", "line 2: This line is not UTF-8, and does not look"),
        (b"email,name\na@x,Zo\xc3\xab\nb@x,Zo\xeb\n", "line 3: This line is not UTF-8, but line 2 is"),
        (b"\xef\xbb\xbfemail,name\na@x,Zo\xeb\n", "line 2, column name: A character here is damaged"),
        (b"PK\x03\x04", "workbook"),
        (b"[{\"email\": \"a@x\"}]", "JSON array"),
        (b"{\"email\": [1]}", "line 1, column email: Expected text"),
        (format!("email\n{}\nb@x", "a".repeat(2 << 20)).as_bytes(), "line 2: A line can have at most"),
    ] {
        let said = read(file);
        assert!(said.len() == 1 && said[0].contains(cause), "{cause}: {said:?}");
    }
}

#[test]
fn comments_are_skipped_but_never_a_person() {
    assert_eq!(read("// users\n{\"E-Mail\": \"a@x\"}\n```"), ["2 a@x -"]);
    assert_eq!(read("# name,email\n# staff\n# 1,a@x\n#2,"), ["3 a@x # 1", "4 - #2"]);
}

#[test]
fn a_named_encoding_is_used() {
    let file = Cursor::new(b"email,name\na@x,\xc8\xe2\xe0\xed\n");
    let mut reader = Reader::open(file, "windows-1251".parse().ok(), drop).unwrap();
    assert_eq!(reader.next().unwrap().unwrap().get(Column::Name), Some("Иван"));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 1000, failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_bytes_end_in_at_most_one_result_a_line(
        start in prop::sample::select(vec![&b""[..], b"email,name\n", b"{\"email\":", b"\xff\xfee\0m\0a\0i\0l\0\n\0"]),
        text in "[\",;\r\n\t aé'#{}\u{feff}]{0,40}",
        noise in prop::collection::vec(any::<u8>(), 0..4),
    ) {
        let file = [start, text.as_bytes(), &noise].concat();
        prop_assert!(read(&file).len() <= 1 + file.iter().filter(|byte| b"\r\n".contains(byte)).count());
    }

    #[test]
    fn escaping_leaves_no_formula_and_is_undone(text in "(['=+@; \"a-]|NULL){0,8}") {
        let safe = spreadsheet_safe(&text);
        prop_assert!(!safe.split(';').any(|part| part.trim_start().starts_with(['=', '+', '-', '@'])));
        prop_assert_eq!(escape::cell_value(&safe), text.as_str());
    }
}
