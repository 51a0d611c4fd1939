//! Looks up TXT records.

use std::net::SocketAddr;
use std::time::Duration;

use hickory_resolver::Resolver;
use hickory_resolver::config::{ConnectionConfig, NameServerConfig, ResolverConfig};
use hickory_resolver::net::runtime::TokioRuntimeProvider;
use hickory_resolver::proto::rr::RData;

use super::error::{Error, Result};

const TIMEOUT: Duration = Duration::from_secs(8);

/// Asks `server`, or else the system's resolvers. Nothing is cached: whoever asks has just changed the record.
pub async fn txt_records(server: Option<SocketAddr>, name: &str) -> Result<Vec<String>> {
    let failed = |error: &dyn std::fmt::Display| Error::Unavailable(format!("DNS: {error}"));
    let builder = match server {
        Some(server) => {
            let mut connection = ConnectionConfig::udp();
            connection.port = server.port();
            let config = ResolverConfig::from_parts(
                None,
                vec![],
                vec![NameServerConfig::new(server.ip(), true, vec![connection])],
            );
            Resolver::builder_with_config(config, TokioRuntimeProvider::default())
        }
        None => Resolver::builder_tokio().map_err(|error| failed(&error))?,
    };
    let resolver = builder.build().map_err(|error| failed(&error))?;
    match tokio::time::timeout(TIMEOUT, resolver.txt_lookup(format!("{name}.")))
        .await
        .map_err(|error| failed(&error))?
    {
        Ok(lookup) => {
            let texts = lookup.answers().iter().filter_map(|record| match &record.data {
                RData::TXT(text) => Some(text.to_string()),
                _ => None,
            });
            Ok(texts.collect())
        }
        Err(error) if error.is_no_records_found() => Ok(Vec::new()),
        Err(error) => Err(failed(&error)),
    }
}
