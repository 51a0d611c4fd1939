//! The words of mail about passwords, second factors and providers.

use crate::accounts::{Account, Guard};
use crate::platform::Context;
use crate::platform::mail::{OutgoingMail, letter};

/// Names an account in a mail, as in "your Acme admin account".
pub fn account_of(context: &Context, account: &Account) -> String {
    format!("your {} {}account", context.realm_name(), if account.guard == Guard::Admin { "admin " } else { "" })
}

pub fn reset_link(context: &Context, account: &Account, link: String) -> OutgoingMail {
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

pub fn password_changed(context: &Context, account: &Account) -> OutgoingMail {
    let body =
        format!("The password of {} was changed, and its other devices were signed out.", account_of(context, account));
    let note = "If that was not you, reset your password from the sign-in page at once, and tell your administrator.";
    letter(context, &account.email, "Your password was changed".into(), body, None, note)
}

/// `news` completes "Two-factor authentication …".
pub fn second_factor_changed(context: &Context, account: &Account, news: &str) -> OutgoingMail {
    let body = format!("Two-factor authentication for {} {news}.", account_of(context, account));
    let note = "If you did not expect this, change your password at once, and tell your administrator.";
    letter(context, &account.email, format!("Two-factor authentication {news}"), body, None, note)
}

pub fn provider_linked(context: &Context, account: &Account, provider: &str) -> OutgoingMail {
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
