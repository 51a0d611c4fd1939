//! The frame of every page.

use askama::Template;
use axum::response::{IntoResponse, Response};

use super::html::Html;
use super::parts::Link;
use crate::tenants::settings::Settings;
use crate::web::visit::Visit;

#[derive(Template, Default)]
#[template(path = "pages/page.html")]
pub struct Page {
    title: String,
    intro: String,
    brand: Brand,
    /// When and where the page leads on by itself, in the syntax of the `Refresh` header.
    refresh: Option<String>,
    pub(super) wide: bool,
    pub(super) shell: Option<Shell>,
    pub(super) banner: Option<(String, Html)>,
    pub(super) notice: Option<&'static str>,
    pub(super) alert: Option<String>,
    pub(super) alert_links: Vec<Link>,
    /// Set once a form shows every error of the refusal beside its field, which makes the alert needless.
    pub(super) errors_shown_in_form: std::sync::Arc<std::sync::atomic::AtomicBool>,
    back: Option<Link>,
    tabs: Vec<Link>,
    actions: Vec<Html>,
    blocks: Vec<Html>,
    footer: Vec<Link>,
}

#[derive(Default)]
struct Brand {
    name: String,
    logo: Option<String>,
    color: Option<String>,
}

impl Brand {
    fn initial(&self) -> String {
        self.name.chars().take(1).flat_map(char::to_uppercase).collect()
    }
}

/// The bar and navigation around a signed-in page.
pub(super) struct Shell {
    pub nav: Vec<Link>,
    pub account: Link,
    pub sign_out: Html,
}

impl Page {
    pub fn plain(name: &str) -> Self {
        Self { brand: Brand { name: name.into(), ..Brand::default() }, ..Self::default() }
    }

    pub fn branded(visit: &Visit, settings: Option<&Settings>) -> Self {
        let (logo, color) =
            settings.map(|settings| (settings.logo_url.clone(), settings.color.clone())).unwrap_or_default();
        Self { brand: Brand { name: visit.context.realm_name().into(), logo, color }, ..Self::default() }
    }

    pub fn wide(self) -> Self {
        Self { wide: true, ..self }
    }

    pub fn titled(self, title: &str) -> Self {
        Self { title: title.into(), ..self }
    }

    pub fn intro(self, intro: &str) -> Self {
        Self { intro: intro.into(), ..self }
    }

    /// Shows `alert` at the top of the page, unless a refused form has already set one.
    pub fn alert(self, alert: Option<&str>) -> Self {
        Self { alert: self.alert.or(alert.map(str::to_owned)), ..self }
    }

    pub fn back(self, label: &str, url: &str) -> Self {
        Self { back: Some(Link::new(label, url)), ..self }
    }

    pub fn tabs(self, tabs: Vec<Link>) -> Self {
        Self { tabs, ..self }
    }

    pub fn refresh_after(self, seconds: u32, target: &str) -> Self {
        Self { refresh: Some(format!("{seconds}; url={target}")), ..self }
    }

    pub fn action(mut self, action: impl Into<Html>) -> Self {
        self.actions.push(action.into());
        self
    }

    pub fn with(self, block: impl Into<Html>) -> Self {
        self.maybe(Some(block))
    }

    pub fn maybe(mut self, block: Option<impl Into<Html>>) -> Self {
        self.blocks.extend(block.map(Into::into));
        self
    }

    pub fn footer_link(mut self, link: Link) -> Self {
        self.footer.push(link);
        self
    }
}

impl IntoResponse for Page {
    fn into_response(mut self) -> Response {
        if self.errors_shown_in_form.load(std::sync::atomic::Ordering::Relaxed) {
            self.alert = None;
        }
        axum::response::Html(Html::from(self).0).into_response()
    }
}

/// A page that leads straight on to `url`. Unlike a redirect, it starts a new navigation from our own origin.
pub fn one_moment(visit: &Visit, url: &str) -> Page {
    Page::branded(visit, None).titled("One moment…").refresh_after(0, url).footer_link(Link::new("Continue", url))
}
