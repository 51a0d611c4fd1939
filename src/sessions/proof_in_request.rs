//! How the host that a request came to bears on a proof.

use super::proof::{Method, Proof, Reach};
use crate::platform::Context;
use crate::platform::realms::UnrecordedSignIns;
use crate::platform::realms::host::Host;

impl Context {
    /// The proof of a method that was passed in this request.
    pub fn prove(&self, method: Method) -> Proof {
        Proof::new(method, &self.host, self.app.now()).through(&self.calling_page)
    }

    /// How far `proof` reaches in this request.
    pub fn reach_of(&self, proof: &Proof) -> Reach {
        let ever_had_a_domain =
            self.realm.tenant().is_some_and(|tenant| tenant.unrecorded_sign_ins != UnrecordedSignIns::Trusted);
        let on_custom_domain = self.host != Host::Ours || self.calling_page != Host::Ours;
        if on_custom_domain || (proof.host_is_unrecorded() && ever_had_a_domain) {
            return Reach::Tenant;
        }
        proof.stored_reach()
    }
}
