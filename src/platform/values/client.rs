//! Where a request came from.

use std::net::{IpAddr, Ipv6Addr};

#[derive(Debug, Clone, Default)]
pub struct Client {
    /// `None` for the command line and background jobs.
    pub ip: Option<IpAddr>,
    pub user_agent: String,
}

impl Client {
    pub fn ip_text(&self) -> Option<String> {
        self.ip.map(|ip| ip.to_string())
    }

    /// What rate limits count by: the address, or its /64 for IPv6, where one subscriber has a whole network.
    pub fn network(&self) -> IpAddr {
        match self.ip {
            Some(IpAddr::V6(ip)) => IpAddr::V6(Ipv6Addr::from(ip.to_bits() & (u128::MAX << 64))),
            Some(ip) => ip,
            None => IpAddr::V6(Ipv6Addr::UNSPECIFIED),
        }
    }
}

/// A user agent in plain words, such as "Firefox on Windows".
pub fn describe_user_agent(user_agent: &str) -> String {
    let known = |value: &str| !value.is_empty() && value != woothee::woothee::VALUE_UNKNOWN;
    let parsed = woothee::parser::Parser::new().parse(user_agent);
    let Some(parsed) = parsed.filter(|parsed| known(parsed.name) && parsed.category != "misc") else {
        let product = user_agent.split(['/', ' ']).next().unwrap_or_default();
        return if product.is_empty() { "Unknown device".into() } else { product.chars().take(40).collect() };
    };
    match parsed.os {
        "Mac OSX" => format!("{} on macOS", parsed.name),
        os if os.starts_with("Windows") => format!("{} on Windows", parsed.name),
        os if known(os) => format!("{} on {os}", parsed.name),
        _ => parsed.name.into(),
    }
}
