//! Gives a tenant's mail the logo and colour of its settings.

use async_trait::async_trait;

use super::lookup::policy_of;
use super::settings::Settings;
use crate::platform::error::Result;
use crate::platform::mail::delivery::BrandingSource;
use crate::platform::mail::letter::Branding;
use crate::platform::values::ids::RealmId;
use crate::platform::{App, realms};

pub struct BrandingFromSettings;

#[async_trait]
impl BrandingSource for BrandingFromSettings {
    async fn branding_of(&self, app: &App, realm: RealmId) -> Result<Branding> {
        let settings = match realms::find_realm(app, realm).await? {
            Some(realm) => policy_of(app, &realm).await?.settings.clone(),
            None => Settings::default(),
        };
        Ok(Branding { accent: settings.accent().into(), on_accent: settings.on_accent(), logo_url: settings.logo_url })
    }
}
