//! The party: whom the current piece of work is counted against.

use std::net::{IpAddr, Ipv6Addr};

use crate::platform::values::client::Client;
use crate::platform::values::ids::RealmId;

tokio::task_local! {
    static CURRENT: Party;
}

/// The unit of fairness: all the work of one group counts against one share.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Group {
    /// Requests to this realm's hosts, also while they read or write in another realm.
    Realm(RealmId),
    /// Requests whose host is still being looked up, and may turn out to be nobody's.
    UnknownHost,
    /// Background work and the command line.
    Node,
}

/// Whom a piece of work is counted against: a group, and a client's network within it.
#[derive(Debug, Clone, Copy)]
pub struct Party {
    pub group: Group,
    /// Within a group, networks take turns.
    pub network: IpAddr,
}

impl Party {
    const NODE: Self = Self { group: Group::Node, network: IpAddr::V6(Ipv6Addr::UNSPECIFIED) };

    pub fn at_unknown_host(client: &Client) -> Self {
        Self { group: Group::UnknownHost, network: client.network() }
    }

    /// The party that [`Self::scope`] has set, or else the node itself.
    pub fn current() -> Self {
        CURRENT.try_get().unwrap_or(Self::NODE)
    }

    /// Counts every permit and queue place that `work` asks for against this party. The party is a task-local value
    /// rather than an argument, so that no query can leave it out.
    pub fn scope<F: Future>(self, work: F) -> impl Future<Output = F::Output> {
        CURRENT.scope(self, work)
    }
}
