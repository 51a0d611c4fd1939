//! The text of mail about invitations, signing up and email addresses.

use crate::accounts::Account;
use crate::credentials::letters::account_of;
use crate::platform::Context;
use crate::platform::mail::{OutgoingMail, letter};
use crate::platform::values::email::Email;

pub fn confirm_email(context: &Context, to: &Email, link: String) -> OutgoingMail {
    let body =
        format!("Please confirm that {to} is your address at {}. The link works for a day.", context.realm_name());
    let note = "If you did not ask for this, ignore this mail.";
    letter(context, to, "Confirm your email address".into(), body, Some(("Confirm my address", link)), note)
}

/// Tells the old address that the account now has another.
pub fn email_changed(context: &Context, before: &Account, to: &Email) -> OutgoingMail {
    let body =
        format!("The email address of {} is now {to}. This address no longer signs in.", account_of(context, before));
    letter(
        context,
        &before.email,
        "Your email address was changed".into(),
        body,
        None,
        "If that was not you, tell your administrator at once.",
    )
}

pub fn invitation(context: &Context, sender: &Account, to: &Email, link: String) -> OutgoingMail {
    let name = context.realm_name();
    // A tenant can give its own accounts any address, so the mail shows the sender's only if it is confirmed.
    let from =
        if sender.email_verified { format!("{} ({})", sender.name, sender.email) } else { sender.name.to_string() };
    let body = format!("{from} has invited you to join {name}. The link works for a week.");
    letter(
        context,
        to,
        format!("You are invited to {name}"),
        body,
        Some(("Accept the invitation", link)),
        "If you do not want to join, ignore this mail.",
    )
}

pub fn sign_up_link(context: &Context, to: &Email, link: String) -> OutgoingMail {
    let name = context.realm_name();
    let body = format!("Choose a password to finish signing up at {name}. The link works for a day.");
    let note = "If you did not sign up, ignore this mail. No account was made.";
    letter(context, to, format!("Finish signing up at {name}"), body, Some(("Choose my password", link)), note)
}

pub fn already_signed_up(context: &Context, to: &Email) -> OutgoingMail {
    let body = format!(
        "Someone tried to sign up at {} with this address, which has an account there already.",
        context.realm_name()
    );
    let note = "If you forgot your password, the sign-in page can reset it. If that was not you, ignore this mail.";
    letter(
        context,
        to,
        "You already have an account".into(),
        body,
        Some(("Sign in", context.link("/auth/login", &[]))),
        note,
    )
}
