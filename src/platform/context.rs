//! Where a request arrived, and from which client.

use super::app::App;
use super::database::Tx;
use super::error::{Error, Result};
use super::fairness::{Group, Party};
use super::realms::Realm;
use super::realms::host::Host;
use super::values::client::Client;
use super::values::local_path::with_query;

/// What every use case needs to know about the request that it serves.
#[derive(Clone)]
pub struct Context {
    pub app: App,
    /// The host's realm.
    pub realm: Realm,
    /// Which of the realm's hosts the request came to.
    pub host: Host,
    /// The host of the page whose script sent the request, which sees the answer. `Ours` unless it is a custom domain.
    pub calling_page: Host,
    /// The request only signs out, which has to work while an outside authority is down.
    pub signing_out: bool,
    pub client: Client,
}

impl Context {
    /// For work that no request asked for.
    pub fn unattended(app: &App, realm: Realm) -> Self {
        Self {
            app: app.clone(),
            realm,
            host: Host::Ours,
            calling_page: Host::Ours,
            signing_out: false,
            client: Client::default(),
        }
    }

    /// The origin that the request came to. Mail uses [`Self::link`] instead, which never leads to a custom domain.
    pub fn own_origin(&self) -> String {
        let site = &self.app.config.site;
        self.host.custom_domain().map_or_else(|| site.origin(&self.realm), |domain| site.origin_on(domain))
    }

    /// The error for a platform account whose sign-in has only `Tenant` reach, when the action needs `Full` reach.
    pub fn needs_full_reach(&self) -> Error {
        Error::forbidden(format!(
            "This account is shared between organizations, so this needs a new sign-in at {}.",
            self.link("", &[])
        ))
    }

    pub async fn begin(&self) -> Result<Tx> {
        self.app.begin(&self.realm).await
    }

    /// The same client, acting in another realm.
    pub fn within(&self, realm: Realm) -> Self {
        Self { realm, ..self.clone() }
    }

    /// The party whose fair share this request's work is counted against.
    pub fn party(&self) -> Party {
        Party { group: Group::Realm(self.realm.id()), network: self.client.network() }
    }

    pub fn realm_name(&self) -> &str {
        self.app.name_of(&self.realm)
    }

    /// An absolute link into this realm, made from configuration and never from a header.
    pub fn link(&self, path: &str, query: &[(&str, &str)]) -> String {
        with_query(&format!("{}{path}", self.app.config.site.origin(&self.realm)), query)
    }

    /// Begins a transaction for reading a list. A search may read every row, so if `searched` is set, this first waits
    /// for the realm's turn at heavy work.
    pub async fn begin_list(&self, searched: bool) -> Result<Tx> {
        if !searched {
            return self.begin().await;
        }
        let turn = self.app.heavy_work().await?;
        Ok(self.begin().await?.holding(turn))
    }
}
