//! Where a tenant's invoices go.

use serde::{Deserialize, Serialize};

use crate::platform::values::email::Email;
use crate::platform::values::text::one_line;
use crate::platform::values::validation::{All, Field, FieldErrors, optional};

#[derive(Serialize, Deserialize, schemars::JsonSchema)]
pub struct BillingDetails {
    pub company: String,
    pub email: Email,
    pub address: String,
    pub country: String,
    pub tax_id: Option<String>,
}

impl BillingDetails {
    /// `field` gives the text of each field by its name.
    pub fn parse<'a>(field: impl Fn(&str) -> &'a str) -> Result<Self, FieldErrors> {
        let line = |name, max| one_line(field(name), name, max).field(name);
        let tax_id = optional(Some(field("tax_id")), |text| one_line(text, "tax number", 50)).field("tax_id");
        let (company, email, address, country, tax_id) = (
            line("company", 200),
            Email::parse(field("email")).field("email"),
            line("address", 500),
            line("country", 100),
            tax_id,
        )
            .all()?;
        Ok(Self { company, email, address, country, tax_id })
    }
}
