//! Lists that come a page at a time, newest first.

use uuid::Uuid;

use super::email;
use super::validation::{All, Field, FieldErrors, optional};

pub const DEFAULT_LIMIT: usize = 50;
pub const MAX_LIMIT: usize = 200;
/// As long as the longest email address. The time that a search takes grows with its text.
const MAX_SEARCH_CHARS: usize = 254;

/// Text to look for, lowercased.
pub fn parse_search(text: &str) -> Result<String, String> {
    let search = email::fold(text);
    if search.chars().count() > MAX_SEARCH_CHARS {
        return Err(format!("A search can have at most {MAX_SEARCH_CHARS} characters."));
    }
    Ok(search)
}

#[derive(Debug, Clone)]
pub struct PageRequest {
    /// Only rows with a smaller id.
    pub before: Uuid,
    pub limit: usize,
    /// Lowercased text to look for; empty matches everything.
    pub search: String,
}

#[derive(serde::Serialize, schemars::JsonSchema)]
#[schemars(rename = "{T}List")]
pub struct Paged<T> {
    pub data: Vec<T>,
    /// Pass it as `?cursor=` to get the next page. Null on the last page.
    pub next_cursor: Option<Uuid>,
}

impl PageRequest {
    pub fn parse(cursor: Option<&str>, limit: Option<&str>, search: Option<&str>) -> Result<Self, FieldErrors> {
        let cursor =
            optional(cursor, |text| text.parse().map_err(|_| "The cursor is not one that we gave out.".into()));
        let limit = optional(limit, |text| {
            let limit = text.parse().ok().filter(|limit| (1..=MAX_LIMIT).contains(limit));
            limit.ok_or(format!("The limit is a number from 1 to {MAX_LIMIT}."))
        });
        let search = parse_search(search.unwrap_or_default());
        let (cursor, limit, search) = (cursor.field("cursor"), limit.field("limit"), search.field("q")).all()?;
        Ok(Self { before: cursor.unwrap_or(Uuid::max()), limit: limit.unwrap_or(DEFAULT_LIMIT), search })
    }

    pub fn first(limit: usize) -> Self {
        Self { before: Uuid::max(), limit, search: String::new() }
    }

    pub fn is_search(&self) -> bool {
        !self.search.is_empty()
    }

    /// How many rows to read: the one extra tells whether there is another page.
    pub fn fetch_count(&self) -> i64 {
        self.limit as i64 + 1
    }

    /// Makes a page from up to [`Self::fetch_count`] rows. If the extra row is there, it is dropped and a cursor is
    /// set.
    pub fn page_of<T>(&self, mut rows: Vec<T>, id: impl Fn(&T) -> Uuid) -> Paged<T> {
        let more = rows.len() > self.limit;
        rows.truncate(self.limit);
        let next_cursor = if more { rows.last().map(id) } else { None };
        Paged { next_cursor, data: rows }
    }
}

impl<T> Paged<T> {
    /// A list that fits on one page.
    pub fn whole(data: Vec<T>) -> Self {
        Self { data, next_cursor: None }
    }

    pub fn map<U>(self, convert: impl FnMut(T) -> U) -> Paged<U> {
        Paged { data: self.data.into_iter().map(convert).collect(), next_cursor: self.next_cursor }
    }
}
