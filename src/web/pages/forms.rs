//! Fields that several forms have.

use serde::Deserialize;

use crate::management::people::users::NewPerson;
use crate::management::tenants::registration::Organization;
use crate::platform::values::password::{NewPassword, Secret};
use crate::platform::values::validation::FieldErrors;

#[derive(Deserialize)]
pub struct NewPasswordForm {
    password: Secret,
    password_confirmation: Secret,
}

impl NewPasswordForm {
    pub fn parse(&self) -> Result<NewPassword, FieldErrors> {
        NewPassword::confirmed(&self.password, &self.password_confirmation)
    }
}

/// The password and second-factor code that someone who is signed in gives again before a change of credentials. Either
/// may be empty.
#[derive(Deserialize)]
pub struct FactorsForm {
    pub password: Secret,
    pub code: Secret,
}

/// Creates a user or an admin.
#[derive(Deserialize)]
pub struct PersonForm {
    email: String,
    name: Option<String>,
    username: Option<String>,
    password: Secret,
    roles: Vec<String>,
}

impl From<PersonForm> for NewPerson {
    fn from(form: PersonForm) -> Self {
        let PersonForm { email, name, username, password, roles } = form;
        let password = if password.expose().is_empty() { None } else { Some(password) };
        Self { email, name, username, password, permanent: None, roles: Some(roles) }
    }
}

#[derive(Deserialize)]
pub struct OrganizationForm {
    organization: String,
    slug: Option<String>,
}

impl OrganizationForm {
    pub fn parse(&self) -> Result<Organization, FieldErrors> {
        Organization::parse(&self.organization, self.slug.as_deref())
    }
}
