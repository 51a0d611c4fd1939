//! JSON that is a list of users, or has one in it: `[…]`, `{"users": […]}`, Keycloak's realms, phpMyAdmin's tables.
//!
//! This walks the outer brackets itself and gives each value inside them to `serde_json`, so that memory holds one user
//! at a time, however long the file or its lines.

use std::io::BufRead;

use serde_json::{Map, Value};

use super::json_object::JsonObject;
use super::lines::{Lines, Text};
use super::scan::{Scan, Stop};
use crate::management::import::user_file::problem::{MAX_LINE_BYTES, Place, Problem, unreadable};
use crate::management::import::user_file::text::printable;

type Object = Map<String, Value>;

/// Whether a list under this key, at the top of a document, is taken for the users.
pub(super) fn may_list_users(key: &str) -> bool {
    let key = key.to_lowercase();
    // Database tools use the name of the table, or the query.
    key.ends_with("users")
        || key.ends_with("user")
        || key.starts_with("select ")
        || ["value", "data", "results", "items", "records", "rows", "members", "accounts", "people"].contains(&&*key)
}

/// Where in the document an object is.
#[derive(Clone, Copy, PartialEq)]
enum Level {
    Top,
    InTopList,
    InListOfUsers,
}

/// Goes through the outer lists and objects of a document, and emits each user.
struct DocumentReader<'a, 'b, 'c> {
    input: Input<'a>,
    scan: &'b mut Scan<'c>,
    entries: u64,
    /// The realm, table or key that the users have come from so far.
    list_name: Option<String>,
    more_pages_exist: bool,
}

pub(super) fn scan(lines: Lines, scan: &mut Scan) -> Result<(), Stop> {
    let input = Input { line: lines.number + 1, text: lines.into_rest(), after_cr: false };
    let mut reader = DocumentReader { input, scan, entries: 0, list_name: None, more_pages_exist: false };
    // Several documents may follow each other, as the pages of an API's answer do.
    loop {
        match reader.input.peek()? {
            Some(b'[') => reader.list(Level::InTopList)?,
            Some(b'{') => reader.object(Level::Top)?,
            Some(b'`' | b'\x1a') => reader.input.skip_closing_mark()?,
            Some(_) => return Err(reader.input.expected("a list or an object").into()),
            None => break,
        }
    }
    if reader.more_pages_exist {
        reader.scan.notes.push("This file is one page of a longer list. Import the other pages too.".into());
    }
    Ok(())
}

impl DocumentReader<'_, '_, '_> {
    fn list(&mut self, level: Level) -> Result<(), Stop> {
        self.input.expect(b'[', "a list")?;
        if self.input.accept(b']')? {
            return Ok(());
        }
        loop {
            self.object(level)?;
            if !self.input.accept(b',')? {
                return Ok(self.input.expect(b']', "a comma or the end of the list")?);
            }
        }
    }

    /// Reads one object: a user, or a wrapper with a list of users in it.
    fn object(&mut self, level: Level) -> Result<(), Stop> {
        self.input.expect(b'{', "an object")?;
        let line = self.input.line;
        let mut object = JsonObject::default();
        let mut bytes_left = MAX_LINE_BYTES;
        let mut has_list = false;
        let mut is_at_end = self.input.accept(b'}')?;
        while !is_at_end {
            let Some(Value::String(key)) = self.input.value(&mut { MAX_LINE_BYTES })? else {
                return Err(self.input.expected("a key in double quotes").into());
            };
            bytes_left = bytes_left.saturating_sub(key.len() + 1);
            self.input.expect(b':', "a colon")?;
            if self.input.peek()? == Some(b'[')
                && let Some(name) = self.name_as_list_of_users(&key, &object.fields, level)
            {
                self.enter_list(name)?;
                self.list(Level::InListOfUsers)?;
                has_list = true;
            } else if let Some(value) = self.input.value(&mut bytes_left)? {
                object.insert(key, value);
            }
            is_at_end = !self.input.accept(b',')?;
            if is_at_end {
                self.input.expect(b'}', "a comma or the end of the object")?;
            }
        }

        if has_list {
            return Ok(self.check_wrapper(&object.fields, line)?);
        } else if level != Level::InListOfUsers && is_realm_or_dump_header(&object.fields) {
            return Ok(());
        }
        self.entries += 1;
        let place = Place { line, entry: Some(self.entries) };
        if bytes_left == 0 {
            let message = "One user can have at most 1 MiB. If this is a list of users, put it under the key “users”.";
            return Err(Problem::at(place, message).into());
        }
        self.scan.emit_object(place, object)
    }

    /// If the list under `key` holds users, the name of its realm, table or key. `before` are the fields that came
    /// before `key` in its object.
    fn name_as_list_of_users(&self, key: &str, before: &Object, level: Level) -> Option<String> {
        if level == Level::InListOfUsers {
            return None;
        }
        let text = |key: &str| before.get(key).and_then(Value::as_str);
        let name = match (text("realm"), text("type")) {
            (Some(realm), _) if key == "users" => realm,
            (None, Some("table")) if key == "data" => text("name")?,
            (None, _) if level == Level::Top && may_list_users(key) => key,
            _ => return None,
        };
        let is_a_person = before.keys().any(|key| self.scan.names.is_for_email(key));
        if is_a_person { None } else { Some(printable(name)) }
    }

    /// Refuses a list whose name differs from an earlier one: the people of two Keycloak realms or two tables must not
    /// end up in one tenant unnoticed.
    fn enter_list(&mut self, name: String) -> Result<(), Problem> {
        match &self.list_name {
            Some(first) if *first != name => {
                let message = format!("The file has both “{first}” and “{name}”. Export one realm or table at a time.");
                Err(Problem::on_line(self.input.line, message))
            }
            _ => {
                self.list_name = Some(name);
                Ok(())
            }
        }
    }

    /// Checks the other fields of an object that holds a list of users, for a further page or a disabled Keycloak
    /// realm.
    fn check_wrapper(&mut self, fields: &Object, line: u64) -> Result<(), Problem> {
        let next_page = ["@odata.nextLink", "nextPageToken", "pageToken"].map(|key| fields.get(key));
        self.more_pages_exist = next_page.into_iter().flatten().any(Value::is_string);
        if fields.contains_key("realm") && fields.get("enabled") == Some(&Value::Bool(false)) {
            let message = "This realm is disabled, so none of its people could sign in. \
                           To import them all the same, set the realm's “enabled” to true in the file.";
            return Err(Problem::on_line(line, message));
        }
        Ok(())
    }
}

/// A Keycloak realm that was exported without its users, or what phpMyAdmin writes before a table.
fn is_realm_or_dump_header(fields: &Object) -> bool {
    let is_realm = fields.contains_key("realm") && fields.contains_key("sslRequired");
    let kind = fields.get("type").and_then(Value::as_str);
    is_realm || (matches!(kind, Some("header" | "database")) && fields.len() <= 3)
}

/// Reads JSON a byte at a time, and counts its lines.
struct Input<'a> {
    text: Text<'a>,
    line: u64,
    after_cr: bool,
}

impl Input<'_> {
    fn peek_byte(&mut self) -> Result<Option<u8>, Problem> {
        let buffer = self.text.fill_buf().map_err(|error| unreadable(self.line, &error))?;
        Ok(buffer.first().copied())
    }

    fn advance(&mut self, byte: u8) {
        if byte == b'\r' || (byte == b'\n' && !self.after_cr) {
            self.line += 1;
        }
        self.after_cr = byte == b'\r';
        self.text.consume(1);
    }

    /// The next byte that is not white space.
    fn peek(&mut self) -> Result<Option<u8>, Problem> {
        loop {
            match self.peek_byte()? {
                Some(byte) if byte.is_ascii_whitespace() => self.advance(byte),
                other => return Ok(other),
            }
        }
    }

    /// Consumes `byte` if it comes next after any white space, and says whether it did.
    fn accept(&mut self, byte: u8) -> Result<bool, Problem> {
        let is_next = self.peek()? == Some(byte);
        if is_next {
            self.advance(byte);
        }
        Ok(is_next)
    }

    fn expect(&mut self, byte: u8, what: &str) -> Result<(), Problem> {
        if self.accept(byte)? { Ok(()) } else { Err(self.expected(what)) }
    }

    fn expected(&mut self, what: &str) -> Problem {
        match self.peek_byte() {
            Ok(None) => {
                Problem::on_line(self.line, "The file ends in the middle of its JSON. It may have been cut off.")
            }
            _ => Problem::on_line(self.line, format!("This is not valid JSON for a list of users: expected {what}.")),
        }
    }

    /// Skips the Markdown code fence after text copied from a chat, or the Ctrl-Z with which DOS programs end a file.
    fn skip_closing_mark(&mut self) -> Result<(), Problem> {
        while self.accept(b'`')? || self.accept(b'\x1a')? {}
        Ok(())
    }

    /// Reads one value, and subtracts its length from `bytes_left`. A value that does not fit is skipped, and gives
    /// `None`.
    fn value(&mut self, bytes_left: &mut usize) -> Result<Option<Value>, Problem> {
        self.peek()?;
        let first_line = self.line;
        let mut bytes = Vec::new();
        let mut depth = 0u64;
        let mut in_string = false;
        let mut escaped = false;
        loop {
            let Some(byte) = self.peek_byte()? else { return Err(self.expected("a value")) };
            match byte {
                _ if escaped => escaped = false,
                b'\\' if in_string => escaped = true,
                b'"' => in_string = !in_string,
                _ if in_string => {}
                b',' | b':' | b'}' | b']' if depth == 0 => break,
                b'{' | b'[' => depth += 1,
                b'}' | b']' => depth -= 1,
                _ => {}
            }
            self.advance(byte);
            if *bytes_left > 0 {
                *bytes_left -= 1;
                bytes.push(byte);
            }
        }
        if *bytes_left == 0 {
            return Ok(None);
        }
        // The message of `serde_json` is not passed on: it may quote a value, which may be a password hash.
        serde_json::from_str(&String::from_utf8_lossy(&bytes)).map(Some).map_err(|error| {
            let line = first_line + (error.line() as u64).saturating_sub(1);
            Problem::on_line(line, "This is not valid JSON: a value is damaged, or a comma is missing or too many.")
        })
    }
}
