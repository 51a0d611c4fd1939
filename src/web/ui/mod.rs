//! The parts that pages are built from. Text goes in as text; only a template turns it into [`Html`].

mod form;
mod notice;
mod page;
mod parts;
mod screen;

use askama::Template;

pub use self::form::{Choice, Field, Form};
pub use self::notice::Notice;
pub use self::page::{Page, one_moment};
pub use self::parts::{
    Card, Link, Table, Tone, account_status, badge, below, button_link, code, columns, facts, image, in_words,
    invitation_state, link, muted, note, paragraph, quiet_link, row, secrets, stack, stats, strong, submit_button,
    tenant_status, text, when,
};
pub use self::screen::Screen;

/// Markup that came out of a template, and is therefore escaped.
#[derive(Clone, Default)]
pub struct Html(String);

impl<T: Template> From<T> for Html {
    fn from(template: T) -> Self {
        Self(template.render().inspect_err(|error| tracing::error!(%error, "cannot render")).unwrap_or_default())
    }
}

impl std::ops::Add for Html {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + &other.0)
    }
}

impl FromIterator<Html> for Html {
    fn from_iter<I: IntoIterator<Item = Html>>(items: I) -> Self {
        Self(items.into_iter().map(|html| html.0).collect())
    }
}

impl std::fmt::Display for Html {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}
