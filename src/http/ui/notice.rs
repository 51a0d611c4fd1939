//! What a page says after a change went through. A URL carries only the key, so no link can put words on a page.

macro_rules! notices {
    ($($name:ident $key:literal $text:literal),+ $(,)?) => {
        #[derive(Clone, Copy)]
        pub enum Notice { $($name),+ }

        impl Notice {
            pub fn key(self) -> &'static str {
                match self { $(Self::$name => $key),+ }
            }

            pub fn text_of(key: &str) -> Option<&'static str> {
                match key { $($key => Some($text),)+ _ => None }
            }
        }
    };
}

notices! {
    Saved "saved" "Saved.",
    ResetSent "reset-sent" "If that address has an account here, we have emailed it a link to reset the password.",
    PasswordReset "password-reset" "Your password has been reset. Sign in with the new one.",
    PasswordChanged "password-changed" "Your password was changed, and your other devices were signed out.",
    LinkSent "link-sent" "We have emailed you a link. Follow it to confirm the address.",
    EmailConfirmed "email-confirmed" "Your email address is confirmed.",
    SecondFactorOff "two-factor-off" "Two-factor authentication is off.",
    Created "created" "Created.",
    Deleted "deleted" "Deleted.",
    Unlocked "unlocked" "Unlocked.",
    Unlinked "unlinked" "Unlinked.",
    Invited "invited" "The invitation is on its way.",
    Withdrawn "withdrawn" "The invitation is withdrawn.",
    SignUpSent "sign-up-sent" "If that address can sign up here, we have emailed it a link.",
    DevicesEnded "devices-ended" "Signed out.",
}
