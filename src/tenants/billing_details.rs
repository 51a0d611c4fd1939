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

/// [`BillingDetails`] as they were typed, not yet checked.
#[derive(Deserialize)]
pub struct BillingForm {
    company: String,
    email: String,
    address: String,
    country: String,
    tax_id: Option<String>,
}

impl BillingForm {
    pub fn parse(&self) -> Result<BillingDetails, FieldErrors> {
        let (company, email, address, country, tax_id) = (
            one_line(&self.company, "company", 200).field("company"),
            Email::parse(&self.email).field("email"),
            one_line(&self.address, "address", 500).field("address"),
            one_line(&self.country, "country", 100).field("country"),
            optional(self.tax_id.as_deref(), |text| one_line(text, "tax number", 50)).field("tax_id"),
        )
            .all()?;
        Ok(BillingDetails { company, email, address, country, tax_id })
    }
}
