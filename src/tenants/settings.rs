//! What a tenant decides about its look and about who may sign up.

use crate::platform::values::email::Email;
use crate::platform::values::macros::word_enum;

word_enum!(
    /// Who may create an account on a tenant's own host.
    SignUp { Off = "off", Anyone = "anyone", Domains = "domains" }
);

/// What a tenant decides for itself. Kept in the tenant's realm.
#[derive(Debug, Clone, serde::Serialize, schemars::JsonSchema, sqlx::FromRow)]
pub struct Settings {
    pub logo_url: Option<String>,
    pub color: Option<String>,
    pub sign_up: SignUp,
    pub sign_up_domains: Vec<String>,
    pub require_two_factor: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self { logo_url: None, color: None, sign_up: SignUp::Off, sign_up_domains: vec![], require_two_factor: false }
    }
}

impl Settings {
    /// Whether someone with this address may sign up.
    pub fn allows_sign_up(&self, email: &Email) -> bool {
        match self.sign_up {
            SignUp::Off => false,
            SignUp::Anyone => true,
            SignUp::Domains => {
                !email.may_be_routed_elsewhere() && self.sign_up_domains.iter().any(|domain| email.is_at(domain))
            }
        }
    }

    /// The colour of buttons, as `#rrggbb`.
    pub fn accent(&self) -> &str {
        self.color.as_deref().unwrap_or("#3b4fd8")
    }

    /// Black or white, whichever reads better on the accent by WCAG's measure.
    pub fn on_accent(&self) -> &'static str {
        let channels = hex::decode(self.accent().trim_start_matches('#')).unwrap_or_default();
        let linear = channels.iter().map(|channel| (f64::from(*channel) / 255.0).powf(2.2));
        let luminance: f64 = linear.zip([0.2126, 0.7152, 0.0722]).map(|(value, weight)| value * weight).sum();
        if luminance > 0.179 { "#000000" } else { "#ffffff" }
    }
}
