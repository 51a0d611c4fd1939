//! `tenantry tenant …`

use clap::Subcommand;

use super::output::{Output, columns};
use crate::domain::paging::{PageRequest, Paged};
use crate::domain::tenant::TenantStatus;
use crate::services::authority::CentralAdmin;
use crate::services::tenants::{self, NewTenant, TenantChange, TenantView};

#[derive(Subcommand)]
pub enum Command {
    /// Create a tenant at SLUG.<central host>
    Create {
        #[arg(allow_hyphen_values = true)]
        slug: String,
        /// The name on its pages and mail [default: the slug]
        #[arg(long)]
        name: Option<String>,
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
            Self::Create { slug, name } => {
                let tenant =
                    TenantView::new(&operator.app, &*tenants::create(operator, &NewTenant { slug, name }).await?);
                let state =
                    if tenant.status == TenantStatus::Active { "" } else { " The server will finish setting it up." };
                output.result(&tenant, &format!("Created {} at {}{state}", tenant.name, tenant.url))
            }
            Self::List => list(operator, output).await,
            Self::Suspend { slug } => set_status(operator, &slug, TenantStatus::Suspended, output).await,
            Self::Resume { slug } => set_status(operator, &slug, TenantStatus::Active, output).await,
        }
    }
}

async fn list(operator: &CentralAdmin, output: Output) -> anyhow::Result<()> {
    let (mut all, mut page) = (Vec::new(), PageRequest::first(1000));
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
