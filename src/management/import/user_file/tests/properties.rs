//! Seeded property tests of the parsers: no panic, and no silent misread.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use super::*;

/// A name, and whether the person is blocked.
type People = Vec<(String, bool)>;

fn people() -> impl Strategy<Value = People> {
    prop::collection::vec(("([aé李]([a\",;:{}\\[\\]\\\\&< é]{0,8}z)?)?", any::<bool>()), 1..6)
}

/// The same people in each format.
fn files_of(people: &People) -> Vec<Vec<u8>> {
    let mut table = vec![["email", "name", "blocked"].map(String::from)];
    let mut objects = Vec::new();
    let mut firebase_csv = String::new();
    for (n, (name, blocked)) in people.iter().enumerate() {
        table.push([format!("u{n}@x"), name.clone(), blocked.to_string()]);
        objects.push(json!({ "email": format!("u{n}@x"), "name": name, "blocked": blocked, "tags": [{ "a": "]}" }] }));
        let quoted = name.replace('"', "\"\"");
        firebase_csv += &format!(
            "{n},u{n}@x,true,,,\"{quoted}\"{}1714979289000,,,{blocked},{{\"a\":1,\"b\":2}},\n",
            ",".repeat(18)
        );
    }
    let mut csv = ::csv::Writer::from_writer(Vec::new());
    table.iter().for_each(|row| csv.write_record(row).unwrap());
    vec![
        csv.into_inner().unwrap(),
        firebase_csv.into_bytes(),
        Vec::from_iter(objects.iter().map(Value::to_string)).join("\n").into_bytes(),
        serde_json::to_vec(&objects).unwrap(),
        serde_json::to_vec_pretty(&json!({ "count": [1], "users": objects, "next": null })).unwrap(),
        workbook(&sheet(&table)),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        cases: 200,
        failure_persistence: None,
        ..Default::default()
    })]

    #[test]
    fn every_format_gives_back_the_people_that_were_written(people in people()) {
        for file in files_of(&people) {
            let mut found = People::new();
            for (n, row) in results(&file).into_iter().enumerate() {
                let row = row.map_err(|problem| TestCaseError::fail(problem.to_string()))?;
                prop_assert_eq!(row.get(Column::Email), Some(&*format!("u{n}@x")));
                found.push((row.get(Column::Name).unwrap_or_default().into(), row.status == AccountStatus::Suspended));
            }
            prop_assert_eq!(&found, &people, "{}", String::from_utf8_lossy(&file));
        }
    }

    #[test]
    fn a_document_or_workbook_that_was_cut_off_is_refused(people in people(), cut in any::<prop::sample::Index>()) {
        for file in &files_of(&people)[3..] {
            prop_assert!(results(&file[..cut.index(file.len())]).iter().any(Result::is_err));
        }
    }

    #[test]
    fn a_damaged_file_is_read_or_refused(people in people(), at in any::<prop::sample::Index>(), byte in any::<u8>()) {
        for mut file in files_of(&people) {
            let at = at.index(file.len());
            file[at] = byte;
            // A new line break can split one row in two.
            prop_assert!(results(&file).iter().flatten().count() <= people.len() + 1);
        }
    }

    #[test]
    fn json_documents_are_accepted_only_if_they_are_valid(noise in "[\\[\\]{}\",: 1a\\\\]{0,12}") {
        let file = format!(r#"[{{"email": "a@x", "x": {noise}}}]"#);
        if results(&file).iter().all(Result::is_ok) {
            prop_assert!(serde_json::Deserializer::from_str(&file).into_iter::<Value>().all(|value| value.is_ok()));
        }
    }

    #[test]
    fn a_date_in_any_style_includes_the_moment_that_it_was_written_from(
        seconds in 300_000_000..9_000_000_000i64,
        hours in -12..=14i8,
    ) {
        let zone = time::UtcOffset::from_hms(hours, 0, 0).unwrap();
        let local = Time::from_unix_timestamp(seconds).unwrap().to_offset(zone);
        let mut texts = vec![seconds.to_string(), format!("{seconds}000")];
        for style in [
            "[year]-[month]-[day]T[hour]:[minute]:[second].123[offset_hour sign:mandatory]:[offset_minute]",
            "[year]-[month]-[day] [hour]:[minute]:[second] [offset_hour sign:mandatory][offset_minute]",
            "[year]/[month]/[day] [hour]:[minute]:[second]",
            "[month padding:none]/[day padding:none]/[year] [hour repr:12]:[minute] [period]",
            "[day].[month].[year]",
            "[weekday repr:short], [day] [month repr:short] [year] [hour]:[minute]:[second]",
        ] {
            texts.push(local.format(&time::format_description::parse_borrowed::<2>(style).unwrap()).unwrap());
        }
        for text in texts {
            let span = dates::parse(&text, None);
            let includes_the_moment = span.is_some_and(|span| (span.earliest..=span.latest).contains(&seconds));
            prop_assert!(includes_the_moment, "{}: {:?}", text, span);
        }
    }

    #[test]
    fn any_text_is_a_date_or_not(text in "[0-9]{0,5}([-/.:+ TZé,]{1,2}[0-9]{0,5}){0,7}") {
        let span = dates::parse(&text, Some(dates::DayNumbers::From1900));
        prop_assert!(span.is_none_or(|span| span.earliest <= span.latest));
    }

    #[test]
    fn any_bytes_end_in_at_most_one_row_a_line(
        start in prop::sample::select(vec![&b""[..], b"email,name\n", b"{\"email\":", b"\xff\xfee\0m\0a\0i\0l\0\n\0"]),
        text in "[\",;\r\n\t aé'#{}\u{feff}]{0,40}",
        noise in prop::collection::vec(any::<u8>(), 0..4),
    ) {
        let file = [start, text.as_bytes(), &noise].concat();
        let line_breaks = file.iter().filter(|byte| b"\r\n".contains(byte)).count();
        prop_assert!(results(&file).iter().flatten().count() <= 1 + line_breaks);
    }

    #[test]
    fn escaping_leaves_no_formula_and_is_undone(text in "(['=+@; \"a-]|NULL){0,8}") {
        let safe = spreadsheet_safe(&text);
        prop_assert!(!safe.split(';').any(|part| part.trim_start().starts_with(['=', '+', '-', '@'])));
        prop_assert_eq!(escape::cell_value(&safe), text.as_str());
    }
}
