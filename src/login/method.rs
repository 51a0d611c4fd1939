//! The trait that each login method implements, and what it passes on to the login state machine.

use async_trait::async_trait;

use crate::accounts::Identity;
use crate::platform::Context;
use crate::platform::error::Result;
use crate::sessions::proof::{Proof, Way};

/// A way of passing the first factor. The machine does the rest: account status, second factor, log and sign-in.
#[async_trait]
pub trait LoginMethod: Sync {
    /// Checks what the person has brought, and says who they are. A method that can be guessed at counts and logs its
    /// own failures, as `methods::password` does.
    async fn identify(&self, context: &Context) -> Result<Identified>;

    /// The name that the person typed, for the log of a later refusal. Without one, the log has their address.
    fn typed_name(&self) -> Option<String> {
        None
    }

    /// Called when the login has ended in a sign-in or a challenge.
    async fn after_success(&self, _context: &Context) -> Result<()> {
        Ok(())
    }
}

/// Someone who has passed a first factor.
#[derive(Clone)]
pub struct Identified {
    pub identity: Identity,
    pub way: Way,
    pub proof: Proof,
}

/// For a use case that has already checked a first factor itself, such as accepting an invitation.
#[async_trait]
impl LoginMethod for Identified {
    async fn identify(&self, _context: &Context) -> Result<Identified> {
        Ok(self.clone())
    }
}
