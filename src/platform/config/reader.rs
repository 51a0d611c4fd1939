//! Reads variables one by one and keeps every complaint, so that start-up fails with the whole list.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use time::Duration;

use super::credentials;

pub struct Reader {
    variables: HashMap<String, String>,
    pub problems: Vec<String>,
}

impl Reader {
    pub fn new(variables: HashMap<String, String>) -> Self {
        Self { variables, problems: Vec::new() }
    }

    /// An empty variable counts as not set.
    pub fn raw(&self, name: &str) -> Option<&str> {
        self.variables.get(name).map(String::as_str).filter(|value| !value.trim().is_empty())
    }

    pub fn complain(&mut self, name: &str, expected: &str) {
        self.problems.push(format!("{name}: expected {expected}"));
    }

    /// Parses a variable if it is set. An error from `parse` says what was expected, and is recorded as a problem. The
    /// value is never repeated: it may be a secret.
    pub fn optional<T>(&mut self, name: &str, parse: impl FnOnce(&str) -> Result<T, String>) -> Option<T> {
        let parsed = parse(self.raw(name)?.trim());
        parsed.map_err(|expected| self.complain(name, &expected)).ok()
    }

    /// Like [`Self::optional`], for a URL that may hold a password.
    pub fn url<T>(&mut self, name: &str, parse: impl FnOnce(&str) -> Result<T, String>) -> Option<T> {
        self.optional(name, |text| credentials::check_encoded(text).and_then(|()| parse(text)))
    }

    pub fn text(&mut self, name: &str) -> Option<String> {
        self.optional(name, |text| Ok(text.to_owned()))
    }

    pub fn list<T>(&mut self, name: &str, parse: impl Fn(&str) -> Result<T, String>) -> Vec<T> {
        let items = |text: &str| text.split([',', ' ']).filter(|item| !item.is_empty()).map(&parse).collect();
        self.optional(name, items).unwrap_or_default()
    }

    pub fn number(&mut self, name: &str, default: u32, range: RangeInclusive<u32>) -> u32 {
        self.number_in_range(name, range, "a whole number").unwrap_or(default)
    }

    pub fn seconds(&mut self, name: &str, default: u32, least: u32) -> Duration {
        const TEN_YEARS: u32 = 315_360_000;
        Duration::seconds(self.number_in_range(name, least..=TEN_YEARS, "whole seconds").unwrap_or(default).into())
    }

    fn number_in_range(&mut self, name: &str, range: RangeInclusive<u32>, what: &str) -> Option<u32> {
        self.optional(name, |text| {
            let number = text.parse().ok().filter(|number| range.contains(number));
            number.ok_or(format!("{what} from {} to {}", range.start(), range.end()))
        })
    }

    /// The first choice is the default.
    pub fn choice<T: Copy>(&mut self, name: &str, choices: [(&str, T); 2]) -> T {
        let parse = |text: &str| {
            let chosen = choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(text));
            chosen.map(|(_, value)| *value).ok_or(format!("{} or {}", choices[0].0, choices[1].0))
        };
        self.optional(name, parse).unwrap_or(choices[0].1)
    }

    pub fn flag(&mut self, name: &str) -> bool {
        self.choice(name, [("false", false), ("true", true)])
    }
}
