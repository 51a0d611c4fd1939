//! The command line. Each command parses its arguments, calls a use case and prints the result.

mod accounts;
mod demo;
mod output;
mod serve;
mod tenants;
mod transfer;
mod upkeep;

use std::io::IsTerminal;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use tracing_subscriber::EnvFilter;

use self::output::Output;
pub use self::serve::{serve_with, stop_signal};
use crate::access::CentralAdmin;
use crate::platform::App;
use crate::platform::config::Config;
use crate::startup;
use crate::web::openapi;

/// The sign-in and access layer for multi-tenant SaaS. Settings come from the environment and .env.
#[derive(Parser)]
#[command(name = "tenantry", version)]
struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,
    /// Print the result as JSON
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Run the server (the default)
    Serve,
    /// Add two sample tenants with random passwords, print them, and serve unless a server is running
    Demo,
    /// Bring every database up to date
    Migrate,
    /// Move the embedded database to the newest PostgreSQL on this machine
    UpgradePostgres,
    /// Check the configuration, databases, mail server, Moodle links and old secrets
    Doctor,
    /// Manage the keys that sign RS256 tokens
    #[command(subcommand)]
    Keys(KeysCommand),
    /// Print the OpenAPI document
    Openapi,
    /// Create, list, suspend and resume tenants, and link them to Moodle
    #[command(subcommand)]
    Tenant(tenants::Command),
    /// Create and recover central and tenant admins
    #[command(subcommand)]
    Admin(accounts::AdminCommand),
    /// Create, recover, import and export users
    #[command(subcommand)]
    User(accounts::UserCommand),
}

#[derive(Subcommand)]
enum KeysCommand {
    /// Sign with a new key from now on; nobody is signed out
    Rotate,
}

/// Runs the `tenantry` command line with this process's arguments.
pub fn main() -> ExitCode {
    let Arguments { command, json } = Arguments::parse();
    let output = Output { json };
    match start(command.unwrap_or(Command::Serve), output) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            output.failure(&error);
            ExitCode::FAILURE
        }
    }
}

fn start(command: Command, output: Output) -> anyhow::Result<()> {
    let config = Config::from_env()?;
    start_logging(&config);
    tokio::runtime::Runtime::new()?.block_on(async {
        // From here on a signal causes an orderly shutdown, so the embedded database is never left running.
        let stop = serve::stop_signal()?;
        if matches!(command, Command::UpgradePostgres) {
            return upkeep::upgrade_postgres(&config, output).await;
        }
        let app = startup::open_app(config).await?;
        let outcome = match command {
            Command::Serve => serve::serve(&app, output, stop).await,
            Command::Demo => demo::run(&app, output, stop).await,
            command => tokio::select! {
                outcome = run(&app, command, output) => outcome,
                () = stop => Err(anyhow::anyhow!("interrupted")),
            },
        };
        app.close().await;
        outcome
    })
}

/// Runs a command that ends by itself. `start` handles `serve`, `demo` and `upgrade-postgres`, which never get here.
async fn run(app: &App, command: Command, output: Output) -> anyhow::Result<()> {
    let operator = CentralAdmin::operator(app);
    match command {
        Command::Openapi => {
            let document = openapi::document_of(startup::routes);
            output.result(document, &format!("{document:#}"))
        }
        Command::Tenant(command) => command.run(&operator, output).await,
        Command::Admin(command) => command.run(&operator, output).await,
        Command::User(command) => command.run(&operator, output).await,
        Command::Doctor => upkeep::doctor(app, output).await,
        Command::Keys(KeysCommand::Rotate) => upkeep::rotate_keys(&operator, output).await,
        Command::Migrate | Command::Serve | Command::Demo | Command::UpgradePostgres => {
            upkeep::migrate(app, output).await
        }
    }
}

/// Starts logging to standard error, which leaves standard output for results.
pub fn start_logging(config: &Config) {
    let filter = EnvFilter::new(format!("sqlx=warn,{}", config.log_filter));
    let logs = tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr).with_target(false);
    let _ = if config.log_json {
        logs.json().flatten_event(true).with_span_list(false).try_init()
    } else {
        logs.with_ansi(std::io::stderr().is_terminal()).try_init()
    };
}
