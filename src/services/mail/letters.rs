//! The words of every mail.

use super::Post;
use crate::domain::account::{Account, Guard};
use crate::domain::email::Email;
use crate::integrations::mail::Letter;
use crate::services::Context;

fn letter(
    context: &Context,
    to: &Email,
    subject: String,
    body: String,
    action: Option<(&str, String)>,
    note: &str,
) -> Post {
    let action = action.map(|(label, url)| (label.to_owned(), url));
    (
        context.realm.id(),
        Letter { to: to.clone(), sender: context.realm_name().into(), subject, body, action, note: note.into() },
    )
}

fn account_of(context: &Context, account: &Account) -> String {
    format!("your {} {}account", context.realm_name(), if account.guard == Guard::Admin { "admin " } else { "" })
}

pub fn reset_link(context: &Context, account: &Account, link: String) -> Post {
    let whose = account_of(context, account);
    let body = format!("Someone asked to reset the password of {whose}. The link works once, within an hour.");
    let note = "If that was not you, ignore this mail. Your password stays as it is.";
    letter(
        context,
        &account.email,
        format!("Reset the password of {whose}"),
        body,
        Some(("Choose a new password", link)),
        note,
    )
}

pub fn password_changed(context: &Context, account: &Account) -> Post {
    let body =
        format!("The password of {} was changed, and its other devices were signed out.", account_of(context, account));
    let note = "If that was not you, reset your password from the sign-in page at once, and tell your administrator.";
    letter(context, &account.email, "Your password was changed".into(), body, None, note)
}

/// `news` completes "Two-factor authentication …".
pub fn second_factor_changed(context: &Context, account: &Account, news: &str) -> Post {
    let body = format!("Two-factor authentication for {} {news}.", account_of(context, account));
    let note = "If you did not expect this, change your password at once, and tell your administrator.";
    letter(context, &account.email, format!("Two-factor authentication {news}"), body, None, note)
}

pub fn confirm_email(context: &Context, to: &Email, link: String) -> Post {
    let body =
        format!("Please confirm that {to} is your address at {}. The link works for a day.", context.realm_name());
    let note = "If you did not ask for this, ignore this mail.";
    letter(context, to, "Confirm your email address".into(), body, Some(("Confirm my address", link)), note)
}

pub fn email_changed(context: &Context, before: &Account, to: &Email) -> Post {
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

pub fn invitation(context: &Context, sender: &Account, to: &Email, link: String) -> Post {
    let name = context.realm_name();
    // A tenant can give its own accounts any address, so one that nobody has confirmed must lend the mail no trust.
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

pub fn sign_up_link(context: &Context, to: &Email, link: String) -> Post {
    let name = context.realm_name();
    let body = format!("Choose a password to finish signing up at {name}. The link works for a day.");
    let note = "If you did not sign up, ignore this mail. No account was made.";
    letter(context, to, format!("Finish signing up at {name}"), body, Some(("Choose my password", link)), note)
}

pub fn already_signed_up(context: &Context, to: &Email) -> Post {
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

pub fn provider_linked(context: &Context, account: &Account, provider: &str) -> Post {
    let body = format!("{provider} can now be used to sign in to {}.", account_of(context, account));
    letter(
        context,
        &account.email,
        format!("{provider} was linked to your account"),
        body,
        None,
        "If that was not you, unlink it on your account page.",
    )
}

pub fn reset_in_moodle(context: &Context, to: &Email, site_url: Option<&str>) -> Post {
    let body = format!("You sign in to {} with your Moodle password, so it is reset in Moodle.", context.realm_name());
    let action = site_url.map(|url| ("Reset it in Moodle", format!("{url}/login/forgot_password.php")));
    letter(
        context,
        to,
        "Reset your password in Moodle".into(),
        body,
        action,
        "If you did not ask for this, ignore this mail.",
    )
}
