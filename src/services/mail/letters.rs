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
