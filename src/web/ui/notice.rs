//! What a page says after a change went through. A URL carries only the key, so no link can put words on a page.

#[derive(Clone, Copy)]
pub enum Notice {
    Saved,
    ResetSent,
    PasswordReset,
    PasswordChanged,
    LinkSent,
    EmailConfirmed,
    SecondFactorOff,
    Created,
    Deleted,
    Unlocked,
    Unlinked,
    Invited,
    Withdrawn,
    SignUpSent,
    DevicesEnded,
}

impl Notice {
    pub fn key(self) -> &'static str {
        match self {
            Self::Saved => "saved",
            Self::ResetSent => "reset-sent",
            Self::PasswordReset => "password-reset",
            Self::PasswordChanged => "password-changed",
            Self::LinkSent => "link-sent",
            Self::EmailConfirmed => "email-confirmed",
            Self::SecondFactorOff => "two-factor-off",
            Self::Created => "created",
            Self::Deleted => "deleted",
            Self::Unlocked => "unlocked",
            Self::Unlinked => "unlinked",
            Self::Invited => "invited",
            Self::Withdrawn => "withdrawn",
            Self::SignUpSent => "sign-up-sent",
            Self::DevicesEnded => "devices-ended",
        }
    }

    pub fn text_of(key: &str) -> Option<&'static str> {
        Some(match key {
            "saved" => "Saved.",
            "reset-sent" => "If that address has an account here, we have emailed it a link to reset the password.",
            "password-reset" => "Your password has been reset. Sign in with the new one.",
            "password-changed" => "Your password was changed, and your other devices were signed out.",
            "link-sent" => "We have emailed you a link. Follow it to confirm the address.",
            "email-confirmed" => "Your email address is confirmed.",
            "two-factor-off" => "Two-factor authentication is off.",
            "created" => "Created.",
            "deleted" => "Deleted.",
            "unlocked" => "Unlocked.",
            "unlinked" => "Unlinked.",
            "invited" => "The invitation is on its way.",
            "withdrawn" => "The invitation is withdrawn.",
            "sign-up-sent" => "If that address can sign up here, we have emailed it a link.",
            "devices-ended" => "Signed out.",
            _ => return None,
        })
    }
}
