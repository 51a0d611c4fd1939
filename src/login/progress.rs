//! What a client asked of a login, and how far the login has come.

use serde::{Deserialize, Serialize};

use crate::platform::error::{Result, Step};
use crate::platform::values::password::Secret;
use crate::platform::values::text::one_line;
use crate::platform::values::validation::optional;
use crate::sessions::proof::Proof;
use crate::sessions::{Mode, SignedIn};

/// What the client asked for. It travels with a challenge until the sign-in is made.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct LoginOptions {
    pub mode: Mode,
    pub remember: bool,
    pub device_id: Option<String>,
    /// Revoke the account's earlier token sign-ins in this realm.
    pub revoke_previous: bool,
}

impl LoginOptions {
    /// Options with no remember cookie, no device id and no revoking of earlier sign-ins.
    pub fn plain(mode: Mode) -> Self {
        Self { mode, remember: false, device_id: None, revoke_previous: false }
    }

    pub fn parse_device_id(text: Option<&str>) -> Result<Option<String>, String> {
        optional(text, |text| one_line(text, "device id", 200))
    }
}

/// How far a login has come.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Progress {
    pub options: LoginOptions,
    pub proof: Proof,
}

/// Where a login has ended up: in a sign-in, or at a challenge that names the next step.
pub enum LoginStep {
    SignedIn(Box<SignedIn>),
    Challenged(Step, Secret),
}
