//! What a mail says, and how it looks.

use serde::{Deserialize, Serialize};

use crate::platform::values::email::Email;

#[derive(Serialize, Deserialize)]
pub struct Letter {
    pub to: Email,
    /// The tenant's name, or the product's.
    pub sender: String,
    pub subject: String,
    pub body: String,
    /// A button's label and link.
    pub action: Option<(String, String)>,
    pub note: String,
}

/// The logo and colours of a letter.
pub struct Branding {
    pub logo_url: Option<String>,
    /// The button's colour, as `#rrggbb`.
    pub accent: String,
    /// The colour of the button's text.
    pub on_accent: &'static str,
}
