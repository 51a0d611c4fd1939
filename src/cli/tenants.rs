//! `tenantry tenant …`

use clap::Subcommand;

use super::output::{Output, columns};
use crate::access::{CentralAdmin, Staff};
use crate::login::methods::moodle::linking::{self, NewMoodleLink};
use crate::management::tenants::{self, NewTenant, TenantChange, TenantView};
use crate::platform::error::Error;
use crate::platform::realms::TenantStatus;
use crate::platform::values::paging::{PageRequest, Paged};
use crate::platform::values::password::Secret;

#[derive(Subcommand)]
pub enum Command {
    /// Create a tenant at SLUG.<central host>
    Create {
        /// The tenant's short name and subdomain, such as acme
        #[arg(allow_hyphen_values = true)]
        slug: String,
        /// The name on its pages and mail [default: the slug]
        #[arg(long)]
        name: Option<String>,
        /// Keep its accounts in this PostgreSQL database, which must exist
        #[arg(long, value_name = "URL")]
        database_url: Option<String>,
    },
    /// Let the people of a Moodle site sign in to a tenant
    Moodle {
        /// The tenant to link
        slug: String,
        /// Moodle's database: mysql://, mariadb:// or postgres://user:password@host/database
        #[arg(long, required_unless_present = "unlink")]
        url: Option<String>,
        /// The prefix of Moodle's table names
        #[arg(long, default_value = "mdl_")]
        prefix: String,
        /// The role that Moodle's people get at their first login
        #[arg(long, default_value = "member")]
        role: String,
        /// A value of $CFG->passwordpeppers or $CFG->passwordsaltmain; may be repeated
        #[arg(long = "pepper", value_name = "PEPPER", allow_hyphen_values = true)]
        peppers: Vec<String>,
        /// Moodle's web address, for links to its password pages
        #[arg(long, value_name = "URL")]
        site_url: Option<String>,
        /// Remove the link, and the accounts that came from it
        #[arg(long, conflicts_with = "url")]
        unlink: bool,
    },
    /// List all tenants
    List,
    /// Close a tenant's host to everyone
    Suspend { slug: String },
    /// Open a suspended tenant again
    Resume { slug: String },
}

impl Command {
    pub async fn run(self, operator: &CentralAdmin, output: Output) -> anyhow::Result<()> {
        match self {
            Self::Create { slug, name, database_url } => {
                let tenant = tenants::create_in(operator, &NewTenant { slug, name }, database_url.as_deref()).await?;
                let tenant = TenantView::new(&operator.app, &tenant);
                let state =
                    if tenant.status == TenantStatus::Active { "" } else { " The server will finish setting it up." };
                output.result(&tenant, &format!("Created {} at {}{state}", tenant.name, tenant.url))
            }
            Self::Moodle { slug, url, prefix, role, peppers, site_url, .. } => {
                let tenant = tenants::find_by_slug(operator, &slug).await?;
                let Some(url) = url.map(Secret::new) else {
                    linking::unlink(operator, &tenant).await?;
                    return output.result(
                        &serde_json::json!({ "linked": false }),
                        &format!("{} is no longer linked to Moodle.", tenant.name),
                    );
                };
                let peppers = Some(peppers.into_iter().map(Secret::new).collect());
                let link = linking::link(
                    operator,
                    &tenant,
                    &NewMoodleLink { url, prefix: Some(prefix), role: Some(role), peppers, site_url },
                )
                .await?;
                output.result(
                    &link,
                    &format!("{} is linked: Moodle's people can sign in, as {}.", tenant.name, link.role),
                )
            }
            Self::List => list(operator, output).await,
            Self::Suspend { slug } => set_status(operator, &slug, TenantStatus::Suspended, output).await,
            Self::Resume { slug } => set_status(operator, &slug, TenantStatus::Active, output).await,
        }
    }
}

async fn list(operator: &CentralAdmin, output: Output) -> anyhow::Result<()> {
    let mut all = Vec::new();
    let mut page = PageRequest::first(1000);
    loop {
        let Paged { data, next_cursor } = tenants::list(operator, &page).await?;
        all.extend(data);
        let Some(cursor) = next_cursor else { break };
        page.before = cursor;
    }
    all.sort_by(|a, b| a.slug.cmp(&b.slug));
    let mut rows = vec![["SLUG", "STATUS", "URL", "NAME"].map(String::from)];
    rows.extend(all.iter().map(|tenant| {
        [tenant.slug.to_string(), tenant.status.to_string(), tenant.url.clone(), tenant.name.to_string()]
    }));
    let words = if all.is_empty() {
        "There are no tenants yet. Add one with: tenantry tenant create SLUG".into()
    } else {
        columns(&rows)
    };
    output.result(&Paged::whole(all), &words)
}

async fn set_status(operator: &CentralAdmin, slug: &str, status: TenantStatus, output: Output) -> anyhow::Result<()> {
    let id = tenants::find_by_slug(operator, slug).await?.id;
    let tenant =
        tenants::update(operator, id, &TenantChange { status: Some(status), ..TenantChange::default() }).await?;
    output.result(&TenantView::new(&operator.app, &tenant), &format!("{} is {status}.", tenant.name))
}

/// The operator, as staff of the tenant with this slug.
pub async fn staff_of(operator: &CentralAdmin, slug: &str) -> Result<Staff, Error> {
    operator.in_tenant(&tenants::find_by_slug(operator, slug).await?).await
}
