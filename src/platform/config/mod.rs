//! Turns the environment into one validated [`Config`]. Nothing else reads settings.

pub mod catalogue;
pub mod credentials;
mod dotenv;
pub mod outside;
pub mod postgres;
mod reader;
mod roles;
pub mod secrets;
mod text_file;

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};

use ipnet::IpNet;
use time::Duration;

use self::catalogue::Catalogue;
use self::outside::{MailConfig, OAuthConfig};
use self::postgres::{PostgresUrl, SchemaName};
use self::reader::Reader;
use self::secrets::GivenSecrets;
use super::realms::site::Site;
use super::values::local_path::LocalPath;
use super::values::slug::slugify;
use super::values::text::Name;

/// The upper bound of settings that have no natural one.
const MAX_COUNT: u32 = 1_000_000_000;

/// `docs/configuration.md` describes each setting.
#[derive(Debug, Clone)]
pub struct Config {
    pub app_name: String,
    pub cookie_prefix: String,
    pub site: Site,
    pub listen_addr: SocketAddr,
    pub database_url: Option<PostgresUrl>,
    pub database_schema: Option<SchemaName>,
    pub database_pool_size: u32,
    pub database_pooler: bool,
    pub separate_databases: bool,
    pub tenant_database_connections: u32,
    pub rs256: bool,
    pub moodle_status_ttl: Duration,
    pub dns_server: Option<SocketAddr>,
    pub metrics_addr: Option<SocketAddr>,
    pub data_dir: PathBuf,
    pub secrets: GivenSecrets,
    pub access_ttl: Duration,
    pub refresh_ttl: Duration,
    pub refresh_reuse_grace: Duration,
    pub session_idle: Duration,
    pub session_max: Duration,
    pub same_site_strict: bool,
    pub remember_lifetime: Duration,
    pub argon2_memory_kib: u32,
    pub argon2_passes: u32,
    pub failed_login_min_time: Duration,
    pub max_login_attempts: u32,
    pub lockout_duration: Duration,
    pub login_rate_limit: u32,
    pub refresh_rate_limit: u32,
    pub ip_rate_limit: u32,
    pub require_admin_two_factor: bool,
    pub trusted_proxies: Vec<IpNet>,
    pub cors_origins: Vec<String>,
    pub registration_open: bool,
    pub home_path: String,
    pub catalogue: Catalogue,
    pub audit_retention: Duration,
    pub mail: MailConfig,
    pub oauth: OAuthConfig,
    pub log_filter: String,
    pub log_json: bool,
}

#[derive(Debug, thiserror::Error)]
#[error("the configuration is not valid:\n  {}", .0.join("\n  "))]
pub struct ConfigError(Vec<String>);

impl Config {
    /// From the process's environment, then from `.env` in the current directory.
    pub fn from_env() -> Result<Self, ConfigError> {
        let file =
            text_file::read(Path::new(".env")).map_err(|problem| ConfigError(vec![format!(".env: {problem}")]))?;
        let mut variables = dotenv::parse(&file.unwrap_or_default()).map_err(ConfigError)?;
        let mut not_utf8 = Vec::new();
        for (name, value) in std::env::vars_os() {
            let name = name.to_string_lossy().into_owned();
            match value.into_string() {
                Ok(value) => drop(variables.insert(name, value)),
                Err(_) if include_str!("../../../.env.example").contains(&format!(" {name}=")) => {
                    not_utf8.push(format!("{name}: expected UTF-8 text"));
                }
                Err(_) => {}
            }
        }
        if not_utf8.is_empty() { Self::from_variables(variables) } else { Err(ConfigError(not_utf8)) }
    }

    pub fn from_variables(variables: HashMap<String, String>) -> Result<Self, ConfigError> {
        let mut env = Reader::new(variables);
        let config = Self::read(&mut env).map_err(|problem| ConfigError(vec![problem]))?;
        if env.problems.is_empty() { Ok(config) } else { Err(ConfigError(env.problems)) }
    }

    /// The schema that the operator has named, in `DATABASE_SCHEMA` or with `?schema=` in `DATABASE_URL`.
    pub fn schema(&self) -> Option<&SchemaName> {
        self.database_schema.as_ref().or_else(|| self.database_url.as_ref()?.schema.as_ref())
    }

    /// Reads every setting. An invalid variable gets its default value, and a problem is recorded in `env`.
    fn read(env: &mut Reader) -> Result<Self, String> {
        let name = |text: &str| Name::parse(text).map_err(|_| "one line of at most 200 characters".into());
        let app_name = env.optional("APP_NAME", name).map_or("tenantry".into(), |name| name.to_string());
        let roles_file =
            |path: &str| roles::load(Path::new(path)).map_err(|why| format!("a roles file at {path}: {why}"));
        let home_path = |text: &str| LocalPath::parse(text).ok_or("a path such as /dashboard".into());
        let own_database = env.raw("DATABASE_URL").is_some();
        let database_url = env.optional("DATABASE_URL", PostgresUrl::parse);
        let database_schema = env.optional("DATABASE_SCHEMA", |text| schema_matching_url(text, database_url.as_ref()));
        let app_slug = slugify(&app_name, "_");
        Ok(Self {
            cookie_prefix: if app_slug.is_empty() { "tenantry".into() } else { app_slug },
            app_name,
            site: env.url("APP_URL", Site::parse).map_or_else(|| Site::parse("http://localhost:8000"), Ok)?,
            listen_addr: env.optional("LISTEN_ADDR", socket_address).unwrap_or(([127, 0, 0, 1], 8000).into()),
            database_url,
            database_schema,
            database_pool_size: env.number("DATABASE_POOL_SIZE", 10, 1..=1000),
            database_pooler: env.flag("DATABASE_POOLER"),
            separate_databases: env.choice("TENANT_DATABASE_MODE", [("single", false), ("separate", true)]),
            tenant_database_connections: env.number("TENANT_DATABASE_CONNECTIONS", 65, 15..=100_000),
            rs256: env.choice("JWT_ALGORITHM", [("HS256", false), ("RS256", true)]),
            moodle_status_ttl: env.seconds("MOODLE_STATUS_TTL", 60, 0),
            dns_server: env.optional("DNS_SERVER", socket_address),
            metrics_addr: env.optional("METRICS_ADDR", socket_address),
            data_dir: env.text("DATA_DIR").unwrap_or(".data".into()).into(),
            secrets: GivenSecrets::read(env, own_database),
            access_ttl: env.seconds("JWT_ACCESS_TTL", 900, 1),
            refresh_ttl: env.seconds("JWT_REFRESH_TTL", 2_592_000, 1),
            refresh_reuse_grace: env.seconds("REFRESH_REUSE_GRACE", 0, 0),
            session_idle: env.seconds("SESSION_LIFETIME", 1800, 1),
            session_max: env.seconds("SESSION_MAX_LIFETIME", 43_200, 1),
            same_site_strict: env.choice("SESSION_SAME_SITE", [("strict", true), ("lax", false)]),
            remember_lifetime: env.seconds("REMEMBER_LIFETIME", 2_592_000, 1),
            // The lower bounds are OWASP's minimum for Argon2id.
            argon2_memory_kib: env.number("ARGON2_MEMORY_KIB", 65_536, 19_456..=1_048_576),
            argon2_passes: env.number("ARGON2_PASSES", 4, 2..=20),
            failed_login_min_time: env.seconds("FAILED_LOGIN_MIN_TIME", 1, 0),
            max_login_attempts: env.number("MAX_LOGIN_ATTEMPTS", 5, 1..=MAX_COUNT),
            lockout_duration: env.seconds("LOCKOUT_DURATION", 900, 1),
            login_rate_limit: env.number("LOGIN_RATE_LIMIT", 5, 1..=MAX_COUNT),
            refresh_rate_limit: env.number("REFRESH_RATE_LIMIT", 10, 1..=MAX_COUNT),
            ip_rate_limit: env.number("IP_RATE_LIMIT", 600, 1..=MAX_COUNT),
            require_admin_two_factor: env.flag("REQUIRE_ADMIN_2FA"),
            trusted_proxies: env.list("TRUSTED_PROXIES", network),
            cors_origins: env.list("CORS_ORIGINS", origin_pattern),
            registration_open: env.choice("REGISTRATION", [("open", true), ("closed", false)]),
            home_path: env.optional("HOME_PATH", home_path).map_or("/dashboard".into(), |path| path.to_string()),
            catalogue: env.optional("ROLES_FILE", roles_file).map_or_else(roles::built_in, Ok)?,
            audit_retention: env.seconds("AUDIT_RETENTION", 31_536_000, 86_400),
            mail: MailConfig::read(env),
            oauth: OAuthConfig::read(env),
            log_filter: env.optional("RUST_LOG", log_filter).unwrap_or("info".into()),
            log_json: env.choice("LOG_FORMAT", [("text", false), ("json", true)]),
        })
    }
}

fn socket_address(text: &str) -> Result<SocketAddr, String> {
    let first = text.to_socket_addrs().ok().and_then(|addresses| addresses.min_by_key(SocketAddr::is_ipv6));
    first.ok_or("an address and port, such as 127.0.0.1:8000".into())
}

/// Parses `DATABASE_SCHEMA`, which must agree with any `?schema=` in the database's `url`.
fn schema_matching_url(text: &str, url: Option<&PostgresUrl>) -> Result<SchemaName, String> {
    let name = SchemaName::parse(text)?;
    match url.and_then(|url| url.schema.as_ref()) {
        Some(in_url) if *in_url != name => Err("the same name as ?schema= in DATABASE_URL, or only one of them".into()),
        _ => Ok(name),
    }
}

fn network(text: &str) -> Result<IpNet, String> {
    let parsed = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
    parsed.map_err(|_| "addresses or CIDRs between commas, such as 10.0.0.0/8,::1".into())
}

/// Parses one entry of `CORS_ORIGINS` into the spelling that browsers use in `Origin`, so that matching is a plain
/// comparison.
fn origin_pattern(text: &str) -> Result<String, String> {
    const STAND_IN: &str = "tenant-slug-goes-here";
    credentials::check_encoded(text)?;
    let url = url::Url::parse(&text.replace("{tenant}", STAND_IN)).ok();
    let url = url.filter(|url| url.has_host() && matches!(url.path(), "" | "/") && !text.contains(['*', '?', '@']));
    url.map(|url| url[..url::Position::BeforePath].replace(STAND_IN, "{tenant}"))
        .ok_or("origins between commas, such as https://{tenant}.app.example.com, with no path and no *".into())
}

fn log_filter(text: &str) -> Result<String, String> {
    let parsed = tracing_subscriber::EnvFilter::try_new(text);
    parsed.map(|_| text.to_owned()).map_err(|_| "a log filter such as info or tenantry=debug".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(pairs: &[(&str, &str)]) -> Result<Config, ConfigError> {
        Config::from_variables(pairs.iter().map(|(name, value)| (name.to_string(), value.to_string())).collect())
    }

    #[test]
    fn one_message_lists_every_wrong_variable_and_no_value() {
        let wrong = [
            ("APP_URL", "example.com"),
            ("JWT_ACCESS_TTL", "15m"),
            ("DATABASE_URL", "mysql://me:hush@db/x"),
            ("APP_KEY", "hush"),
            ("CORS_ORIGINS", "*"),
            ("SESSION_SAME_SITE", "none"),
            ("ROLES_FILE", "missing.toml"),
        ];
        let message = read(&wrong).unwrap_err().to_string();
        for name in wrong.map(|(name, _)| name).into_iter().chain(["JWT_SECRET", "PASSWORD_PEPPER"]) {
            assert!(message.contains(&format!("{name}: expected")), "{name} in {message}");
        }
        assert!(!message.contains("hush"));
    }

    #[test]
    fn a_password_that_would_cut_a_url_short_is_explained_and_not_repeated() {
        let variables = [
            ("DATABASE_URL", "postgres"),
            ("SMTP_URL", "smtps"),
            ("APP_URL", "https"),
            ("CORS_ORIGINS", "https"),
            ("GOOGLE_ISSUER", "https"),
            ("GITHUB_URL", "https"),
            ("GITHUB_API_URL", "https"),
        ];
        for (name, scheme) in variables {
            for password in ["hush#1", "#hush", "12#hush", "12/hush", "12?hush", "12?a=hush", "a@hush#1", "a@b/hush"] {
                let url = format!("{scheme}://me:{password}@db.example");
                let message = read(&[(name, &url)]).unwrap_err().to_string();
                let line = message.lines().find(|line| line.contains(&format!("{name}: "))).unwrap();
                assert!(line.contains("percent-encoded") && !message.contains("hush"), "{url}: {message}");
            }
        }
    }

    #[test]
    fn a_schema_name_that_postgres_would_change_or_that_is_given_twice_is_refused() {
        for name in ["pg_temp", "$user", "a\nb", &"é".repeat(32)] {
            assert!(read(&[("DATABASE_SCHEMA", name)]).unwrap_err().to_string().contains("DATABASE_SCHEMA"), "{name}");
        }
        let both = read(&[("DATABASE_SCHEMA", "a"), ("DATABASE_URL", "postgres://db/x?schema=b")]);
        assert!(both.unwrap_err().to_string().contains("the same name as ?schema="));
    }

    #[test]
    fn the_example_file_shows_the_defaults() {
        let example = include_str!("../../../.env.example").lines().filter_map(|line| line.strip_prefix("# "));
        let named = |line: &&str| line.split_once('=').is_some_and(|(name, _)| !name.contains(' '));
        let variables = dotenv::parse(&example.filter(named).collect::<Vec<_>>().join("\n")).unwrap();
        assert!(variables.len() > 30);
        assert_eq!(format!("{:?}", Config::from_variables(variables).unwrap()), format!("{:?}", read(&[]).unwrap()));
    }

    #[test]
    fn the_cookie_prefix_is_the_name_as_a_slug() {
        assert_eq!(read(&[("APP_NAME", "Zoë's School")]).unwrap().cookie_prefix, "zoes_school");
        assert_eq!(read(&[("APP_NAME", "学校")]).unwrap().cookie_prefix, "tenantry");
    }
}
