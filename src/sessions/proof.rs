//! What someone has proved about who they are, and how far that reaches.
//!
//! Anyone can register a tenant. Whatever passes through something that a tenant controls, such as its custom domain,
//! is known to that tenant and can be replayed by it on any host. So a proof remembers where it has been. Nothing
//! here widens its reach, and only passing a check again makes it fresher.

use serde::{Deserialize, Serialize};

use crate::accounts::Provider;
use crate::platform::realms::host::{CustomDomain, Host};
use crate::platform::values::clock::{Time, Timestamp};
use crate::platform::values::ids::{RealmId, SignInId};
use crate::platform::values::macros::word_enum;

word_enum!(
    /// Every way of getting a sign-in. Each has its rows in `tests/it/ways_in.txt`.
    Way {
        Password = "password",
        Provider = "provider",
        Registration = "registration",
        RegistrationWithAccount = "registration_with_account",
        SignUp = "sign_up",
        Invitation = "invitation",
        InvitationWithAccount = "invitation_with_account",
        SetupLink = "setup_link",
        HandoffToTenant = "handoff_to_tenant",
        SwitchTenant = "switch_tenant",
        HandoffToDomain = "handoff_to_domain",
        Impersonation = "impersonation",
    }
);

word_enum!(
    /// One check that a person can pass.
    Method {
        Password = "password",
        Google = "google",
        GitHub = "github",
        /// A link that was mailed to the account's address.
        Mailbox = "mailbox",
        /// The link that the server prints for its first admin.
        SetupLink = "setup_link",
        /// A first factor from before proofs were stored.
        Unrecorded = "unrecorded",
        /// A code from an authenticator app, or a recovery code.
        SecondFactor = "second_factor",
    }
);

impl From<Provider> for Method {
    fn from(provider: Provider) -> Self {
        match provider {
            Provider::Google => Self::Google,
            Provider::GitHub => Self::GitHub,
        }
    }
}

word_enum!(Reach {
    /// Proved by the person, on a host of ours.
    Full = "full",
    /// May be in other hands than the person's. It acts in its tenant alone, sees nothing of other tenants, and
    /// changes no credential of a platform account.
    Tenant = "tenant",
});

/// A check that the person passed, and when.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct PassedMethod {
    method: Method,
    at: Timestamp,
    /// The check was passed for the source sign-in, which the holder of this proof may merely have stolen.
    inherited: bool,
}

/// The sign-in from which a hand-off or an impersonation was started.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Source {
    pub realm: RealmId,
    #[serde(rename = "grant")]
    pub sign_in: SignInId,
}

/// The record of which checks a person passed, when and on which host. See `docs/trust.md`.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Proof {
    /// Set when the proof enters the login machine.
    way: Option<Way>,
    methods: Vec<PassedMethod>,
    /// Where the first method was passed. `None` for a tenant's sign-in from before proofs were stored.
    host: Option<Host>,
    /// The custom domains that the proof has passed through. It stops counting when the tenant loses any of them.
    domains: Vec<CustomDomain>,
    source: Option<Source>,
    reach: Reach,
}

/// What the release before proofs stored about a sign-in or a challenge.
#[derive(Deserialize, sqlx::FromRow)]
pub struct BeforeProofs {
    /// When the first factor was passed, or the Unix epoch for a sign-in with tenant reach.
    pub proved_at: Timestamp,
    pub passed_second_factor: bool,
}

/// The `proved_at` that stands for [`Reach::Tenant`] in [`BeforeProofs`]. That stored format has no field for reach,
/// and older nodes still read it, so the marker stays. Only `upgraded` and `downgraded` use it.
const LEGACY_TENANT_REACH: Time = Time::UNIX_EPOCH;

impl Proof {
    /// `method` was passed on `host` just now.
    pub fn new(method: Method, host: &Host, now: Time) -> Self {
        Self::empty(Some(host.clone()), Reach::Full).with(method, now).through(host)
    }

    /// For a central admin who acts as someone else, and has proved nothing about that person.
    pub fn of_impersonation(admin: Source) -> Self {
        Self { source: Some(admin), ..Self::empty(Some(Host::Ours), Reach::Tenant) }
    }

    fn empty(host: Option<Host>, reach: Reach) -> Self {
        Self { way: None, methods: Vec::new(), host, domains: Vec::new(), source: None, reach }
    }

    /// Builds a proof from the format of the release before proofs. `host` is `None` where it cannot be known.
    pub fn upgraded(stored: &BeforeProofs, host: Option<Host>) -> Self {
        let Timestamp(at) = stored.proved_at;
        let reach = if at == LEGACY_TENANT_REACH { Reach::Tenant } else { Reach::Full };
        let proof = Self::empty(host, reach).with(Method::Unrecorded, at);
        if stored.passed_second_factor { proof.with(Method::SecondFactor, at) } else { proof }
    }

    /// Converts to the format of the release before proofs, whose nodes may share the database during an upgrade.
    pub fn downgraded(&self) -> BeforeProofs {
        let proved_at = match self.reach {
            Reach::Full => self.first_factor_at().unwrap_or(LEGACY_TENANT_REACH),
            Reach::Tenant => LEGACY_TENANT_REACH,
        };
        BeforeProofs { proved_at: Timestamp(proved_at), passed_second_factor: self.passed_second_factor() }
    }

    /// Records that `method` was passed at `now`, replacing any earlier record of that method.
    pub fn with(mut self, method: Method, now: Time) -> Self {
        self.methods.retain(|passed| passed.method != method);
        self.methods.push(PassedMethod { method, at: Timestamp(now), inherited: false });
        self
    }

    /// Records the way in which the sign-in is being obtained.
    pub fn by(self, way: Way) -> Self {
        Self { way: Some(way), ..self }
    }

    /// Records that the proof was made on `host` or sent there. A custom domain narrows it to tenant reach.
    pub fn through(mut self, host: &Host) -> Self {
        if let Host::Custom(domain) = host {
            self.reach = Reach::Tenant;
            if !self.domains.contains(domain) {
                self.domains.push(domain.clone());
            }
        }
        self
    }

    /// Turns the proof of the sign-in `source` into the proof for a new sign-in that is handed off from it.
    pub fn derived_from(self, source: Source) -> Self {
        Self { source: Some(source), ..self.inherited() }
    }

    /// Marks every method as passed for an earlier sign-in, not by whoever holds the proof now.
    pub fn inherited(mut self) -> Self {
        for passed in &mut self.methods {
            passed.inherited = true;
        }
        self
    }

    /// Forgets the source, for a sign-in that goes on after a change of credentials has ended its source.
    pub fn without_source(self) -> Self {
        Self { source: None, ..self }
    }

    pub fn way(&self) -> Option<Way> {
        self.way
    }

    pub fn source(&self) -> Option<Source> {
        self.source
    }

    pub fn domains(&self) -> &[CustomDomain] {
        &self.domains
    }

    pub fn host_is_unrecorded(&self) -> bool {
        self.host.is_none()
    }

    /// The reach as stored. A request can narrow it further, so decide by `Context::reach_of`.
    pub fn stored_reach(&self) -> Reach {
        self.reach
    }

    pub fn passed_second_factor(&self) -> bool {
        self.methods.iter().any(|passed| passed.method == Method::SecondFactor)
    }

    fn first_factors(&self) -> impl Iterator<Item = &PassedMethod> {
        self.methods.iter().filter(|passed| passed.method != Method::SecondFactor)
    }

    pub fn first_factor(&self) -> Option<Method> {
        self.first_factors().next().map(|passed| passed.method)
    }

    /// When a first factor was last passed.
    pub fn first_factor_at(&self) -> Option<Time> {
        self.first_factors().map(|passed| passed.at.0).max()
    }

    /// Whether a first factor was passed for this very proof, and not only for the sign-in that it came from.
    pub fn has_own_first_factor(&self) -> bool {
        self.first_factors().any(|passed| !passed.inherited)
    }
}

#[cfg(test)]
mod tests {
    use time::Duration;

    use super::*;

    const NOON: Time = time::macros::datetime!(2030-01-01 12:00 UTC);
    const SOURCE: Source = Source { realm: RealmId::CENTRAL, sign_in: SignInId(uuid::Uuid::max()) };

    fn custom_domain() -> Host {
        Host::Custom(CustomDomain { name: "login.acme.test".into(), verified_at: NOON })
    }

    #[test]
    fn nothing_widens_a_proof_that_has_been_on_a_custom_domain() {
        let seen = Proof::new(Method::Password, &Host::Ours, NOON).through(&custom_domain());
        let later = seen.derived_from(SOURCE).through(&Host::Ours).with(Method::Password, NOON).without_source();
        assert_eq!(later.stored_reach(), Reach::Tenant);
        assert_eq!(later.domains().len(), 1);
        assert_eq!(Proof::upgraded(&later.downgraded(), None).stored_reach(), Reach::Tenant);
    }

    #[test]
    fn a_derived_proof_is_no_fresher_until_a_first_factor_is_passed_again() {
        let later = NOON + Duration::HOUR;
        let derived = Proof::new(Method::Google, &Host::Ours, NOON).derived_from(SOURCE);
        let derived = derived.with(Method::SecondFactor, later);
        assert_eq!((derived.first_factor_at(), derived.has_own_first_factor()), (Some(NOON), false));
        let again = derived.with(Method::Password, later);
        assert_eq!((again.first_factor_at(), again.has_own_first_factor()), (Some(later), true));
    }
}
