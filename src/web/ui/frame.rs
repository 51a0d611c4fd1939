//! Starts a page or a form from a screen: the realm's look, the navigation and the CSRF token.

use super::form::{Field, FormBuilder};
use super::html::Html;
use super::notice::Notice;
use super::page::{Page, Shell};
use super::parts::Link;
use super::screen::Screen;
use crate::accounts::Guard;
use crate::platform::error::Error;
use crate::platform::values::clock::Timestamp;
use crate::platform::values::local_path::with_query;
use crate::sessions::Caller;

impl Screen {
    /// A page with the navigation if its route has a guard, and a single narrow card if not.
    pub fn page(&self, title: &str) -> Page {
        let mut page = Page::branded(self, Some(&self.policy.settings)).titled(title);
        page.errors_shown_in_form = self.errors_shown_in_form.clone();
        if self.submission.get().is_none() {
            page.notice = Notice::text_of(self.query.text("notice"));
        }
        page.alert = self.refusal.get().map(Error::to_string);
        if let Some(Error::WrongDomain(tenants)) = self.refusal.get() {
            page.alert_links = tenants
                .iter()
                .map(|tenant| Link::new(&format!("Sign in at {}", tenant.url), &tenant.login_url))
                .collect();
        }
        if let Some((caller, navigation)) = &self.signed_in {
            page.shell = Some(self.shell(caller, navigation));
            page.banner = caller.impersonator.as_ref().map(|admin| {
                let user = &caller.identity.home.email;
                let until = Timestamp(caller.sign_in.expires_at);
                (
                    format!("{} is impersonating {user} until {until}.", admin.email),
                    self.form("/auth/logout").button("Stop"),
                )
            });
        }
        page
    }

    fn shell(&self, caller: &Caller, navigation: &[(&str, String)]) -> Shell {
        let guard = caller.sign_in.account.guard;
        let account = with_query("/account", &[("guard", guard.as_str())]);
        let items = navigation.iter().map(|(label, url)| (*label, url.as_str())).chain([("Account", account.as_str())]);
        let here = if self.path == "/admin" { "/admin/users" } else { &self.path };
        let depth = |url: &str| url.split('?').next().filter(|path| here.starts_with(path)).map(str::len);
        let deepest = items.clone().filter_map(|(_, url)| depth(url)).max();
        Shell {
            nav: items
                .map(|(label, url)| Link::new(label, url).current(deepest.is_some() && depth(url) == deepest))
                .collect(),
            account: Link::new(&caller.identity.home.email, &account),
            sign_out: self
                .form(if guard == Guard::Admin { "/admin/logout" } else { "/auth/logout" })
                .button("Sign out"),
        }
    }

    pub fn form(&self, action: &str) -> FormBuilder<'_> {
        FormBuilder::post(self, action)
    }

    /// A form that narrows this page's list through its query.
    pub fn filter(&self) -> FormBuilder<'_> {
        FormBuilder::filter(self)
    }

    pub fn search(&self, label: &str) -> Html {
        self.filter().field(Field::new("search", "q", label)).submit("Search")
    }
}
