//! The central origin, and what a host name means in relation to it.

use url::{Host, Url};

use super::realm::Realm;

/// `APP_URL`, parsed: the central origin, from which every tenant's origin is derived.
#[derive(Debug, Clone)]
pub struct Site {
    https: bool,
    host: String,
    /// `:8000`, or empty for the scheme's own port.
    port: String,
}

#[derive(Debug, PartialEq)]
pub enum HostKind<'a> {
    Central,
    Www,
    Subdomain(&'a str),
    Other,
}

impl Site {
    pub fn parse(text: &str) -> Result<Self, String> {
        let expected = "an origin such as https://example.com, with no path";
        let url = Url::parse(text).map_err(|_| expected)?;
        let bare = url.path() == "/" && url.query().is_none() && url.fragment().is_none() && url.username().is_empty();
        if !bare || !matches!(url.scheme(), "http" | "https") {
            return Err(expected.into());
        }
        let Some(Host::Domain(host)) = url.host() else {
            return Err("a host name such as localhost, not an IP address: tenants are its subdomains".into());
        };
        Ok(Self {
            https: url.scheme() == "https",
            host: normalize_host(host).ok_or(expected)?,
            port: url.port().map(|port| format!(":{port}")).unwrap_or_default(),
        })
    }

    pub fn is_https(&self) -> bool {
        self.https
    }

    pub fn host(&self) -> &str {
        &self.host
    }

    pub fn scheme(&self) -> &'static str {
        if self.https { "https" } else { "http" }
    }

    /// The origin of `host`, with the central origin's scheme and port.
    pub fn origin_on(&self, host: &str) -> String {
        format!("{}://{host}{}", self.scheme(), self.port)
    }

    pub fn central_origin(&self) -> String {
        self.origin_on(&self.host)
    }

    pub fn subdomain_origin(&self, label: &str) -> String {
        format!("{}://{label}.{}{}", self.scheme(), self.host, self.port)
    }

    pub fn origin(&self, realm: &Realm) -> String {
        realm.tenant().map_or_else(|| self.central_origin(), |tenant| self.subdomain_origin(&tenant.slug))
    }

    /// A domain that a tenant may claim: a real name, in ASCII, outside the central domain.
    pub fn parse_custom_domain(&self, text: &str) -> Result<String, String> {
        let label = |label: &str| {
            (1..=63).contains(&label.len()) && !label.contains('_') && !label.starts_with('-') && !label.ends_with('-')
        };
        let ascii = if let Ok(Host::Domain(name)) = Host::parse(text.trim()) { normalize_host(&name) } else { None };
        let domain = ascii.filter(|name| name.len() <= 240 && name.contains('.') && name.split('.').all(label));
        let domain = domain.ok_or("Enter a domain such as login.example.com, with no https:// and no path.")?;
        match self.classify(&domain) {
            HostKind::Other => Ok(domain),
            _ => Err(format!("A custom domain cannot be {} or lie under it.", self.host)),
        }
    }

    /// `host` comes from [`normalize_host`].
    pub fn classify<'a>(&self, host: &'a str) -> HostKind<'a> {
        match host.strip_suffix(&self.host) {
            Some("") => HostKind::Central,
            Some("www.") => HostKind::Www,
            Some(prefix) => prefix.strip_suffix('.').map_or(HostKind::Other, HostKind::Subdomain),
            None => HostKind::Other,
        }
    }
}

/// The name in an origin, as [`normalize_host`] gives it. Empty if it has none.
pub fn host_of_origin(origin: &str) -> String {
    origin.split_once("://").and_then(|(_, authority)| normalize_host(authority)).unwrap_or_default()
}

/// The name in a `Host` header: lowercase, with no port and no final dot. `None` if it is no host at all.
pub fn normalize_host(authority: &str) -> Option<String> {
    let (name, port) = match authority.rsplit_once(':') {
        Some((name, port)) if !authority.ends_with(']') => (name, port),
        _ => (authority, ""),
    };
    let name = name.strip_suffix('.').unwrap_or(name);
    let plausible = match name.strip_prefix('[').and_then(|name| name.strip_suffix(']')) {
        Some(address) => address.parse::<std::net::Ipv6Addr>().is_ok(),
        None => name.bytes().all(|b| b.is_ascii_alphanumeric() || b"-._".contains(&b)),
    };
    let is_valid = plausible && (1..=253).contains(&name.len()) && port.bytes().all(|b| b.is_ascii_digit());
    if is_valid { Some(name.to_ascii_lowercase()) } else { None }
}
