//! `tenantry admin …` and `tenantry user …`

use std::io::{BufRead, IsTerminal, Read};

use anyhow::Context;
use clap::{Args, Subcommand};

use super::output::Output;
use super::tenants::staff_of;
use super::transfer::{Export, Import};
use crate::access::CentralAdmin;
use crate::accounts::{Account, Guard};
use crate::management::people::admins::{Admins, Recovery};
use crate::management::people::users::{self, AccountView, NewPerson};
use crate::platform::error::Error;
use crate::platform::values::email::Email;
use crate::platform::values::password::{NewPassword, Secret};
use crate::platform::values::validation::{All, Field};

#[derive(Subcommand)]
pub enum AdminCommand {
    /// Create a central admin, or with --tenant a tenant admin
    Create {
        /// The tenant that the admin manages. Leave it out for a central admin
        #[arg(long, value_name = "SLUG")]
        tenant: Option<String>,
        #[command(flatten)]
        person: Person,
    },
    /// Lift an admin's lock, and optionally set a password or remove the second factor
    Recover(Recover),
}

#[derive(Subcommand)]
pub enum UserCommand {
    /// Create a user in a tenant
    Create {
        /// The tenant to create the user in
        #[arg(long, value_name = "SLUG")]
        tenant: String,
        #[command(flatten)]
        person: Person,
        /// A name to sign in with, besides the email address
        #[arg(long, value_name = "NAME")]
        username: Option<String>,
        /// A role to give; may be repeated. An `owner` gets a new or existing platform account [default: member]
        #[arg(long = "role", value_name = "ROLE")]
        roles: Vec<String>,
    },
    /// Lift a user's lock, and optionally set a password or remove the second factor
    Recover(Recover),
    /// Add users, with their password hashes, from a file. If any row has a problem, nobody is added
    Import(Import),
    /// Write a tenant's users to standard output as CSV, or with --json as JSON Lines
    Export(Export),
}

#[derive(Args)]
pub struct Person {
    /// The email address to sign in with
    #[arg(long)]
    email: String,
    /// The person's name [default: made from the email address]
    #[arg(long)]
    name: Option<String>,
    /// Read the password from the first line of standard input
    #[arg(long, required = true)]
    password_stdin: bool,
    /// Do not ask for a new password at first login
    #[arg(long)]
    permanent: bool,
}

#[derive(Args)]
pub struct Recover {
    /// The account's email address
    #[arg(long)]
    email: String,
    /// The account's tenant. Leave it out for a central admin or a platform account
    #[arg(long, value_name = "SLUG")]
    tenant: Option<String>,
    /// Set a new password from the first line of standard input, and sign out every device
    #[arg(long)]
    password_stdin: bool,
    /// Do not ask for a new password at the next login
    #[arg(long, requires = "password_stdin")]
    permanent: bool,
    /// Remove the second factor, and sign out every device
    #[arg(long = "reset-2fa")]
    reset_second_factor: bool,
    /// Give a stolen account to the holder of this address. Its password, second factor, provider links, sign-ins and
    /// API keys all end
    #[arg(long, value_name = "EMAIL")]
    give_to: Option<String>,
}

/// Reads a password from standard input. It waits on a thread of its own, so that Ctrl-C still ends the command.
async fn read_password() -> anyhow::Result<Secret> {
    let (sender, receiver) = tokio::sync::oneshot::channel();
    std::thread::spawn(move || {
        if std::io::stdin().is_terminal() {
            eprint!("Password (shown as you type): ");
        }
        let mut line = String::new();
        let _ = sender.send(std::io::stdin().lock().take(8192).read_line(&mut line).map(|_| line));
    });
    let line = receiver.await?.context("cannot read the password from standard input")?;
    Ok(Secret::new(line.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n'])))
}

async fn admins_of(operator: &CentralAdmin, tenant: Option<&str>) -> Result<Admins, Error> {
    match tenant {
        Some(slug) => Admins::of_tenant(&staff_of(operator, slug).await?),
        None => Ok(Admins::central(operator)),
    }
}

impl Person {
    async fn with_password_from_stdin(self) -> anyhow::Result<NewPerson> {
        let password = Some(read_password().await?);
        let permanent = Some(self.permanent);
        Ok(NewPerson { email: self.email, name: self.name, password, permanent, ..NewPerson::default() })
    }
}

fn print_created(account: Account, login_url: &str, output: Output) -> anyhow::Result<()> {
    let mut words = format!("Created {}, who signs in at {login_url}", account.email);
    if account.is_platform() {
        words += "\nThis is a platform account. If it existed before, it keeps the password that it had.";
    }
    output.result(&AccountView::from(account), &words)
}

impl AdminCommand {
    pub async fn run(self, operator: &CentralAdmin, output: Output) -> anyhow::Result<()> {
        match self {
            Self::Create { tenant, person } => {
                let login_url = match &tenant {
                    Some(slug) => staff_of(operator, slug).await?.link("/admin/login", &[]),
                    None => operator.link("/tenant/login", &[]),
                };
                let admins = admins_of(operator, tenant.as_deref()).await?;
                let admin = admins.create(&person.with_password_from_stdin().await?).await?;
                print_created(admin, &login_url, output)
            }
            Self::Recover(recover) => recover.run(operator, Guard::Admin, output).await,
        }
    }
}

impl UserCommand {
    pub async fn run(self, operator: &CentralAdmin, output: Output) -> anyhow::Result<()> {
        match self {
            Self::Create { tenant, person, username, roles } => {
                let staff = staff_of(operator, &tenant).await?;
                let roles = if roles.is_empty() { None } else { Some(roles) };
                let person = NewPerson { username, roles, ..person.with_password_from_stdin().await? };
                print_created(users::create(&staff, &person).await?, &staff.link("/auth/login", &[]), output)
            }
            Self::Recover(recover) => recover.run(operator, Guard::Web, output).await,
            Self::Import(import) => import.run(operator, output).await,
            Self::Export(export) => export.run(operator, output).await,
        }
    }
}

impl Recover {
    async fn run(self, operator: &CentralAdmin, guard: Guard, output: Output) -> anyhow::Result<()> {
        let typed = if self.password_stdin { Some(read_password().await?) } else { None };
        let password = typed.as_ref().map(NewPassword::parse).transpose().field("password");
        let give_to = self.give_to.as_deref().map(Email::parse).transpose().field("give-to");
        let (mut email, password, give_to) =
            (Email::parse(&self.email).field("email"), password, give_to).all().map_err(Error::from)?;
        let admins = admins_of(operator, self.tenant.as_deref()).await?;
        if let Some(to) = give_to {
            admins.give_to(guard, &email, &to).await?;
            email = to;
        }
        let recovery = Recovery { password, permanent: self.permanent, remove_second_factor: self.reset_second_factor };
        let account = admins.recover(guard, &email, &recovery).await?;

        let mut words = format!("{email} is unlocked.");
        if self.password_stdin {
            words += " The new password is set.";
        } else if self.give_to.is_some() {
            words += " It has no password now; “Forgot your password?” sets one.";
        }
        if self.give_to.is_some() {
            words += " Admins, users and domains that were added with it are still there; check them.";
        }
        if let Err(refusal) = account.ensure_active() {
            words += &format!(" It still cannot sign in: {refusal}");
        }
        if account.has_two_factor {
            words += " The second factor is still on; --reset-2fa removes it.";
        } else if self.reset_second_factor {
            words += " The second factor is off.";
        }
        output.result(&AccountView::from(account), &words)
    }
}
