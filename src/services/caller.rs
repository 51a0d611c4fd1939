//! Where a request arrived, and who made it.

use std::ops::Deref;
use std::sync::Arc;

use super::App;
use super::lookup::LiveGrant;
use crate::domain::account::Account;
use crate::domain::client::Client;
use crate::domain::error::{Error, Result};
use crate::domain::grant::Mode;
use crate::domain::host::Host;
use crate::domain::local_path::with_query;
use crate::domain::permissions::Rules;
use crate::domain::proof::{Method, Proof, Reach, Source};
use crate::domain::tenant::{Realm, UnrecordedSignIns};
use crate::fairness::{Group, Party};
use crate::store::Tx;
use crate::store::audit::Actor;
use crate::store::policy::Policy;

#[derive(Clone)]
pub struct Context {
    pub app: App,
    /// The host's realm.
    pub realm: Realm,
    /// Which of the realm's hosts the request came to.
    pub host: Host,
    /// The host of the page whose script sent the request, which sees the answer. `Ours` unless it is a custom domain.
    pub calling_page: Host,
    /// The request only signs out, which has to work while Moodle is down.
    pub signing_out: bool,
    pub client: Client,
}

impl Context {
    /// For work that no request asked for.
    pub(super) fn unattended(app: &App, realm: Realm) -> Self {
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

    /// The proof of a method that was passed in this request.
    pub(super) fn prove(&self, method: Method) -> Proof {
        Proof::new(method, &self.host, self.app.now()).through(&self.calling_page)
    }

    /// How far `proof` reaches in this request.
    pub(super) fn reach_of(&self, proof: &Proof) -> Reach {
        let ever_had_a_domain =
            self.realm.tenant().is_some_and(|tenant| tenant.unrecorded_sign_ins != UnrecordedSignIns::Trusted);
        let on_custom_domain = self.host != Host::Ours || self.calling_page != Host::Ours;
        if on_custom_domain || (proof.host_is_unrecorded() && ever_had_a_domain) {
            return Reach::Tenant;
        }
        proof.stored_reach()
    }

    /// The refusal for a platform account that tries, with `Tenant` reach, what needs `Full`.
    pub(super) fn needs_full_reach(&self) -> Error {
        Error::forbidden(format!(
            "This account is shared between organizations, so this needs a new sign-in at {}.",
            self.link("", &[])
        ))
    }

    pub(super) async fn begin(&self) -> Result<Tx> {
        self.app.begin(&self.realm).await
    }

    /// The same client, acting in another realm.
    pub(super) fn within(&self, realm: Realm) -> Self {
        Self { realm, ..self.clone() }
    }

    /// On whose account this request's work goes.
    pub fn party(&self) -> Party {
        Party { group: Group::Realm(self.realm.id()), network: self.client.network() }
    }

    /// A transaction for reading a list. One that is `searched` may read every row, so it waits for the realm's turn.
    pub(super) async fn begin_list(&self, searched: bool) -> Result<Tx> {
        if !searched {
            return self.begin().await;
        }
        let turn = self.app.heavy_work().await?;
        Ok(self.begin().await?.holding(turn))
    }

    pub fn realm_name(&self) -> &str {
        self.app.name_of(&self.realm)
    }

    /// An absolute link into this realm, made from configuration and never from a header.
    pub fn link(&self, path: &str, query: &[(&str, &str)]) -> String {
        with_query(&format!("{}{path}", self.app.config.site.origin(&self.realm)), query)
    }

    pub fn rules<'a>(&'a self, policy: &'a Policy) -> Rules<'a> {
        let tenant = self.realm.tenant().map(|tenant| tenant.id);
        Rules { catalogue: &self.app.config.catalogue, tenant, roles: &policy.roles }
    }
}

/// An account as one realm knows it.
#[derive(Clone)]
pub struct Identity {
    pub realm: Realm,
    /// The row in `realm`: status there, and roles.
    pub account: Arc<Account>,
    /// The row with the credentials and profile. The same row, but for a platform account in a tenant.
    pub home: Arc<Account>,
}

impl Identity {
    pub(super) fn at_home(realm: &Realm, account: Account) -> Self {
        let account = Arc::new(account);
        Self { realm: realm.clone(), home: account.clone(), account }
    }

    /// The same identity after its home row changed.
    pub(super) fn with_home(&self, home: Account) -> Self {
        if self.is_away() { Self { home: Arc::new(home), ..self.clone() } } else { Self::at_home(&self.realm, home) }
    }

    pub fn is_away(&self) -> bool {
        self.home.tenant_id != self.account.tenant_id
    }

    pub(super) fn home_realm(&self) -> &Realm {
        if self.is_away() { &Realm::Central } else { &self.realm }
    }

    pub(super) fn ensure_active(&self) -> Result<()> {
        self.home.ensure_active().and_then(|()| self.account.ensure_active())
    }
}

/// Someone whose grant was checked for this request. Only this layer can make one.
#[derive(Clone)]
pub struct Caller {
    pub(super) context: Context,
    /// In the host's realm, but for a central admin's token on a tenant's host.
    pub identity: Identity,
    pub grant: Arc<LiveGrant>,
    /// The host realm's.
    pub policy: Arc<Policy>,
    pub impersonator: Option<Arc<Account>>,
}

impl Deref for Caller {
    type Target = Context;

    fn deref(&self) -> &Context {
        &self.context
    }
}

impl Caller {
    pub fn can(&self, permission: &str) -> bool {
        self.rules(&self.policy).allows(&self.identity.account, permission)
    }

    pub fn permissions(&self) -> Vec<&str> {
        self.rules(&self.policy).codes().filter(|code| self.can(code)).collect()
    }

    pub fn require(&self, permission: &str) -> Result<()> {
        if self.can(permission) { Ok(()) } else { Err(missing_permission(permission)) }
    }

    /// Whether this is that account in person, and not a tenant that may hold a platform account's session.
    pub fn is(&self, identity: &Identity) -> bool {
        self.impersonator.is_none() && !self.is_confined() && self.identity.home.key() == identity.home.key()
    }

    /// Whether this is that account, signed in by whoever is using it. A link from central signs in any browser that
    /// opens it, so a session that came by hand-off may have been planted by the account's holder in another's browser.
    pub fn has_signed_in_as(&self, identity: &Identity) -> bool {
        self.is(identity) && (self.grant.mode == Mode::Token || self.grant.proof.has_own_first_factor())
    }

    pub(super) fn reach(&self) -> Reach {
        self.reach_of(&self.grant.proof)
    }

    /// Whether this is a platform account's sign-in to which only its membership of this tenant is open.
    pub fn is_confined(&self) -> bool {
        self.identity.home.is_platform() && self.reach() == Reach::Tenant
    }

    /// Names this sign-in, for the proof of one that comes from it.
    pub(super) fn as_source(&self) -> Source {
        Source { realm: self.identity.realm.id(), grant: self.grant.id }
    }

    /// Refuses an admin who is acting as this account.
    pub fn in_person(&self) -> Result<()> {
        match self.impersonator {
            Some(_) => Err(Error::forbidden("This cannot be done while impersonating someone.")),
            None => Ok(()),
        }
    }

    pub(super) fn actor(&self) -> Actor {
        let via = self.impersonator.as_ref().map(|admin| format!("impersonation by {}", admin.email));
        Actor { via, ..Actor::account(&self.identity.home, &self.client) }
    }
}

pub(super) fn missing_permission(permission: &str) -> Error {
    Error::forbidden(format!("This needs the permission “{permission}”, which you do not have."))
}
