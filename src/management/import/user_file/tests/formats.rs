//! Each format is read as it was meant, or refused with the cause.

use serde_json::json;

use super::*;

#[test]
fn lines_are_numbered_as_in_an_editor() {
    for end in ["\n", "\r\n", "\r"] {
        let file = "Users\n\nemail,name\n\na@x, \"A\n\"\"B\"\"\" \n,\nb@x,NULL".replace('\n', end);
        assert_eq!(shown(file), ["5 a@x A\n\"B\"", "8 b@x -"]);
        assert_eq!(
            shown("[\n{\"email\": \"a@x\"},\n\n{\"email\": \"b@x\"}]".replace('\n', end)),
            ["2 a@x -", "4 b@x -"]
        );
    }
}

#[test]
fn what_cannot_be_read_safely_names_its_cause() {
    let two_realms = br#"[{"realm": "a", "users": [{"email": "a@x"}]}, {"realm": "b", "users": []}]"#;
    let merged = sheet(&[["email", "", ""], ["a@x", "", ""]].map(|row| row.map(String::from)))
        .replace("</sheetData>", r#"</sheetData><mergeCells><mergeCell ref="B2:B3"/></mergeCells>"#);
    let titled = sheet(&[["Leavers", "", ""], ["email", "", ""], ["a@x", "", ""]].map(|row| row.map(String::from)));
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
        (&workbook(&merged), "line 2: A cell here is merged"),
        (&workbook(&titled), "line 1: This line looks like a title"),
        (b"[{\"email\": \"a@x\"}", "may have been cut off"),
        (two_realms, "both “a” and “b”"),
        (br#"{"realm": "a", "enabled": false, "users": [{"email": "a@x"}]}"#, "realm is disabled"),
        (b"{\"email\": [1]}", "line 1, column email: Expected text"),
        (br#"{"email": "a@x", "banned": true, "banned": false}"#, "“banned” is here twice"),
        (br#"[{"email": "a@x", "banned": true, "banned": false}]"#, "“banned” is here twice"),
        (b"name\temail\n\"Ace\ta@x\nBo\tb@x\n5'11\"\tc@x", "line 2: A double quote in this row"),
        (b"email,status\na@x,1", "column status: “status” has a value that is not understood"),
        (format!("email\n{}\nb@x", "a".repeat(2 << 20)).as_bytes(), "line 2: A line can have at most"),
    ] {
        let said = shown(file);
        assert!(said.len() == 1 && said[0].contains(cause), "{cause}: {said:?}");
    }
}

#[test]
fn a_workbook_that_unpacks_past_its_limit_is_refused() {
    let bomb = archive(&[("xl/worksheets/sheet1.xml", &" ".repeat(64_000_001))], zip::CompressionMethod::Stored);
    assert!(shown(bomb)[0].contains("at most 64 MB unpacked"));
    let texts = archive(&[("xl/sharedStrings.xml", &"<si/>".repeat(3_000_001))], zip::CompressionMethod::Stored);
    assert!(shown(texts)[0].contains("different texts"));
}

#[test]
fn comments_are_skipped_but_never_a_person() {
    assert_eq!(shown("// users\n{\"E-Mail\": \"a@x\"}\n```"), ["2 a@x -"]);
    assert_eq!(shown("# name,email\n# staff\n# 1,a@x\n#2,"), ["3 a@x # 1", "4 - #2"]);
}

#[test]
fn what_database_clients_print_around_a_table_is_skipped() {
    assert_eq!(shown(" id | email | name\n----+-------+-----\n  1 | a@x   | A\n(1 row)\n"), ["3 a@x A"]);
    assert_eq!(shown("Id,Email\n--,-----\n1,a@x\n\n(1 rows affected)\n"), ["3 a@x -"]);
}

#[test]
fn a_header_may_begin_with_a_cell_of_two_lines() {
    assert_eq!(shown("\"Start\ndate\",Email\nMay,a@x"), ["3 a@x -"]);
    assert!(!results("\"Banned\n(yes/no)\",Email\nyes,a@x").iter().any(lets_in));
}

#[test]
fn a_b2c_customer_has_the_address_that_they_sign_in_with() {
    let identities = json!([{ "signInType": "emailAddress", "issuerAssignedId": "a@x" }]);
    let user = json!([{ "userPrincipalName": "5b1f@shop.onmicrosoft.com", "identities": identities }]);
    assert_eq!(shown(user.to_string()), ["1 a@x -"]);
    let user = json!([{ "userPrincipalName": "5b1f@shop.onmicrosoft.com", "mail": "b@x", "identities": identities }]);
    assert_eq!(shown(user.to_string()), ["1 b@x -"]);
}

#[test]
fn a_named_encoding_is_used() {
    let settings = Settings { encoding: "windows-1251".parse().ok(), ..Settings::default() };
    let rows = read_with(b"email,name\na@x,\xc8\xe2\xe0\xed\n", &settings);
    assert_eq!(rows[0].as_ref().unwrap().get(Column::Name), Some("Иван"));
}

#[test]
fn clerks_list_is_read_in_either_spelling() {
    let list = concat!(
        r#"[{"primaryEmailAddressId": "2", "emailAddresses": "#,
        r#"[{"id": "1", "emailAddress": "old@x"}, {"id": "2", "emailAddress": "a@x"}]}]"#,
    );
    assert_eq!(shown(list), ["1 a@x -"]);
    assert_eq!(shown(list.replace("\"emailAddress\"", "\"email_address\"")), ["1 a@x -"]);
}
