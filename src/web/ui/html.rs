//! Markup that is safe to put in a page.

use askama::Template;

/// Markup that came out of a template, and is therefore escaped.
#[derive(Clone, Default)]
pub struct Html(pub(super) String);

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
