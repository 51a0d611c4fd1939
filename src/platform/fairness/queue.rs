//! A queue that serves groups in turn, and the networks of each group in turn.

use std::collections::VecDeque;
use std::net::IpAddr;

use super::party::{Group, Party};

pub struct FairQueue<T> {
    /// The first group is served next. A group or network with nothing waiting is removed.
    groups: VecDeque<GroupLine<T>>,
    len: usize,
}

struct GroupLine<T> {
    group: Group,
    networks: VecDeque<(IpAddr, VecDeque<T>)>,
    len: usize,
}

impl<T> Default for FairQueue<T> {
    fn default() -> Self {
        Self { groups: VecDeque::new(), len: 0 }
    }
}

impl<T> FairQueue<T> {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn len_of(&self, group: Group) -> usize {
        self.groups.iter().find(|line| line.group == group).map_or(0, |line| line.len)
    }

    /// How many groups have something waiting.
    pub fn groups(&self) -> usize {
        self.groups.len()
    }

    pub fn push(&mut self, party: Party, item: T) {
        let known = self.groups.iter().position(|line| line.group == party.group);
        let index = known.unwrap_or_else(|| {
            self.groups.push_back(GroupLine { group: party.group, networks: VecDeque::new(), len: 0 });
            self.groups.len() - 1
        });
        let line = &mut self.groups[index];
        match line.networks.iter_mut().find(|(network, _)| *network == party.network) {
            Some((_, items)) => items.push_back(item),
            None => line.networks.push_back((party.network, VecDeque::from([item]))),
        }
        line.len += 1;
        self.len += 1;
    }

    /// The next item of the first group that `may_go`. That group, and that network within it, go to the back.
    pub fn pop(&mut self, may_go: impl Fn(Group) -> bool) -> Option<(Group, T)> {
        let index = self.groups.iter().position(|line| may_go(line.group))?;
        let mut line = self.groups.remove(index)?;
        let (network, mut items) = line.networks.pop_front()?;
        let next = (line.group, items.pop_front()?);
        line.len -= 1;
        self.len -= 1;
        if !items.is_empty() {
            line.networks.push_back((network, items));
        }
        if line.len > 0 {
            self.groups.push_back(line);
        }
        Some(next)
    }

    /// Makes room at the cost of whoever asks most: drops the newest item of the longest group's longest network.
    pub fn drop_from_longest(&mut self) {
        let Some(line) = self.groups.iter_mut().max_by_key(|line| line.len) else { return };
        let Some((_, items)) = line.networks.iter_mut().max_by_key(|(_, items)| items.len()) else { return };
        items.pop_back();
        line.networks.retain(|(_, items)| !items.is_empty());
        line.len -= 1;
        self.len -= 1;
        self.groups.retain(|line| line.len > 0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::platform::values::ids::RealmId;

    fn party(realm: u128, network: u8) -> Party {
        Party { group: Group::Realm(RealmId(uuid::Uuid::from_u128(realm))), network: [10, 0, 0, network].into() }
    }

    fn served(mut queue: FairQueue<u8>) -> Vec<u8> {
        std::iter::from_fn(|| queue.pop(|_| true)).map(|(_, item)| item).collect()
    }

    #[test]
    fn a_tenant_with_many_networks_has_one_turn() {
        let mut queue = FairQueue::default();
        for network in 1..=4 {
            queue.push(party(1, network), network);
        }
        queue.push(party(2, 1), 100);
        queue.push(party(2, 1), 101);
        queue.drop_from_longest();
        assert_eq!(served(queue), [1, 100, 2, 101, 3]);
    }

    #[test]
    fn a_stranger_who_floods_a_tenant_delays_its_people_by_one_turn_at_most() {
        let mut queue = FairQueue::default();
        for item in 1..=4 {
            queue.push(party(1, 1), item);
        }
        queue.push(party(1, 2), 100);
        queue.drop_from_longest();
        assert_eq!(served(queue), [1, 100, 2, 3]);
    }
}
