//! Cards, tables and small pieces of markup.

use std::fmt::Display;

use askama::Template;

use super::html::Html;
use crate::accounts::AccountStatus;
use crate::management::invitations::InvitationView;
use crate::platform::realms::TenantStatus;
use crate::platform::values::clock::{Time, Timestamp};

pub struct Link {
    pub(super) label: String,
    pub(super) url: String,
    pub(super) current: bool,
}

impl Link {
    pub fn new(label: &str, url: &str) -> Self {
        Self { label: label.into(), url: url.into(), current: false }
    }

    pub fn current(self, current: bool) -> Self {
        Self { current, ..self }
    }
}

#[derive(Template)]
#[template(path = "parts/piece.html")]
enum Piece {
    Text(String),
    Paragraph(String),
    Note(String),
    Muted(String),
    Below(String),
    Strong(String),
    Code(String),
    Badge(String, &'static str),
    Link(Link, &'static str),
    Submit { label: String, form: &'static str, name: &'static str, value: &'static str },
    Image(String, &'static str),
    Secrets(Vec<String>),
    Group(&'static str, Vec<Html>),
    Facts(&'static str, Vec<(&'static str, Html)>),
}

pub fn text(text: impl Display) -> Html {
    Piece::Text(text.to_string()).into()
}

pub fn paragraph(text: impl Display) -> Html {
    Piece::Paragraph(text.to_string()).into()
}

pub fn note(text: impl Display) -> Html {
    Piece::Note(text.to_string()).into()
}

pub fn muted(text: impl Display) -> Html {
    Piece::Muted(text.to_string()).into()
}

pub fn strong(text: impl Display) -> Html {
    Piece::Strong(text.to_string()).into()
}

pub fn code(text: impl Display) -> Html {
    Piece::Code(text.to_string()).into()
}

/// A smaller second line.
pub fn below(text: impl Display) -> Html {
    Piece::Below(text.to_string()).into()
}

#[derive(Clone, Copy)]
pub enum Tone {
    Plain,
    Good,
    Warn,
    Bad,
}

pub fn badge(label: impl Display, tone: Tone) -> Html {
    Piece::Badge(label.to_string(), ["plain", "good", "warn", "bad"][tone as usize]).into()
}

pub fn link(label: &str, url: &str) -> Html {
    Piece::Link(Link::new(label, url), "").into()
}

pub fn button_link(label: &str, url: &str) -> Html {
    Piece::Link(Link::new(label, url), "button").into()
}

pub fn quiet_link(label: &str, url: &str) -> Html {
    Piece::Link(Link::new(label, url), "button quiet").into()
}

/// Sends the form that is anchored as `form`, with one more field.
pub fn submit_button(label: &str, form: &'static str, (name, value): (&'static str, &'static str)) -> Html {
    Piece::Submit { label: label.into(), form, name, value }.into()
}

pub fn image(source: String, alt: &'static str) -> Html {
    Piece::Image(source, alt).into()
}

/// Codes or keys to copy.
pub fn secrets<'a>(values: impl IntoIterator<Item = &'a str>) -> Html {
    Piece::Secrets(values.into_iter().map(str::to_owned).collect()).into()
}

pub fn row(items: impl IntoIterator<Item = Html>) -> Html {
    Piece::Group("row", items.into_iter().collect()).into()
}

pub fn stack(items: impl IntoIterator<Item = Html>) -> Html {
    Piece::Group("stack-of tight", items.into_iter().collect()).into()
}

/// Side by side where there is room.
pub fn columns(cards: impl IntoIterator<Item = Card>) -> Html {
    Piece::Group("columns", cards.into_iter().map(Html::from).collect()).into()
}

/// A list of labelled values.
pub fn facts(facts: Vec<(&'static str, Html)>) -> Html {
    Piece::Facts("facts", facts).into()
}

pub fn stats(figures: Vec<(&'static str, Html)>) -> Html {
    Piece::Facts("stats", figures).into()
}

/// A time, or "Never" for `None`.
pub fn when(time: Option<Time>) -> Html {
    time.map_or_else(|| muted("Never"), |time| text(Timestamp(time)))
}

/// Turns an identifier into words: `past_due` becomes "Past due".
pub fn in_words(word: impl Display) -> String {
    let word = word.to_string().replace(['_', '.'], " ");
    word.chars().take(1).flat_map(char::to_uppercase).chain(word.chars().skip(1)).collect()
}

pub fn account_status(status: AccountStatus) -> Html {
    let tone = match status {
        AccountStatus::Active => Tone::Good,
        AccountStatus::Inactive => Tone::Plain,
        AccountStatus::Suspended => Tone::Bad,
    };
    badge(in_words(status), tone)
}

/// When an invitation expires, or else that it has expired or was not delivered.
pub fn invitation_state(invitation: &InvitationView) -> Html {
    match &invitation.delivery_error {
        Some(reason) => badge("Not delivered", Tone::Bad) + below(reason),
        None if invitation.expired => badge("Expired", Tone::Warn),
        None => text(invitation.expires_at),
    }
}

pub fn tenant_status(status: TenantStatus) -> Html {
    match status {
        TenantStatus::Active => badge("Active", Tone::Good),
        TenantStatus::Provisioning => badge("Being set up", Tone::Warn),
        TenantStatus::Suspended => badge("Suspended", Tone::Bad),
        TenantStatus::Deleting => badge("Being deleted", Tone::Bad),
    }
}

#[derive(Template, Default)]
#[template(path = "parts/card.html")]
pub struct Card {
    title: String,
    intro: String,
    actions: Vec<Html>,
    blocks: Vec<Html>,
}

impl Card {
    pub fn new(title: &str) -> Self {
        Self { title: title.into(), ..Self::default() }
    }

    pub fn intro(self, intro: &str) -> Self {
        Self { intro: intro.into(), ..self }
    }

    pub fn action(mut self, action: Option<impl Into<Html>>) -> Self {
        self.actions.extend(action.map(Into::into));
        self
    }

    pub fn with(self, block: impl Into<Html>) -> Self {
        self.maybe(Some(block))
    }

    pub fn maybe(mut self, block: Option<impl Into<Html>>) -> Self {
        self.blocks.extend(block.map(Into::into));
        self
    }
}

#[derive(Template)]
#[template(path = "parts/table.html")]
pub struct Table {
    /// An empty heading marks the column of buttons.
    columns: Vec<&'static str>,
    rows: Vec<Vec<Html>>,
    empty: &'static str,
    pages: Vec<Link>,
}

impl Table {
    pub fn new<const N: usize>(columns: [&'static str; N], rows: impl IntoIterator<Item = [Html; N]>) -> Self {
        Self {
            columns: columns.into(),
            rows: rows.into_iter().map(Vec::from).collect(),
            empty: "Nothing found.",
            pages: vec![],
        }
    }

    /// Sets the text that is shown if there are no rows.
    pub fn or_else(self, empty: &'static str) -> Self {
        Self { empty, ..self }
    }

    pub fn pages(self, pages: Vec<Link>) -> Self {
        Self { pages, ..self }
    }
}
