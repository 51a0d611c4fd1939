//! Permits for something scarce, of which no group can hold all.
//!
//! A group gets another permit only while it holds fewer than are free. So one group has half at most, two have a
//! third each, and there is as a rule one left for a newcomer. Only when more groups ask than there are permits does
//! anyone wait for another group, and then they are served in turn.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::oneshot;

use super::party::{Group, Party};
use super::queue::FairQueue;
use crate::platform::error::{Error, Result};

#[derive(Clone)]
pub struct FairSemaphore {
    /// What the permits are for, for the log.
    name: &'static str,
    state: Arc<Mutex<State>>,
}

struct State {
    counts: Counts,
    waiting: FairQueue<oneshot::Sender<Permit>>,
}

struct Counts {
    free: usize,
    most_each: usize,
    held: HashMap<Group, usize>,
}

impl Counts {
    fn held_by(&self, group: Group) -> usize {
        self.held.get(&group).copied().unwrap_or_default()
    }

    fn may_take(&self, group: Group) -> bool {
        self.held_by(group) < self.free.min(self.most_each)
    }

    fn take(&mut self, group: Group) {
        self.free -= 1;
        *self.held.entry(group).or_default() += 1;
    }

    fn give_back(&mut self, group: Group) {
        self.free += 1;
        match self.held.get_mut(&group) {
            Some(held) if *held > 1 => *held -= 1,
            _ => drop(self.held.remove(&group)),
        }
    }
}

/// One unit of the scarce resource. Dropping it gives it back.
pub struct Permit {
    semaphore: FairSemaphore,
    group: Group,
}

impl FairSemaphore {
    pub fn new(name: &'static str, permits: usize) -> Self {
        Self::with_most_each(name, permits, permits)
    }

    /// A semaphore of whose permits one group can hold at most `most_each`.
    pub fn with_most_each(name: &'static str, permits: usize, most_each: usize) -> Self {
        let counts = Counts { free: permits, most_each, held: HashMap::new() };
        Self { name, state: Arc::new(Mutex::new(State { counts, waiting: FairQueue::default() })) }
    }

    /// Waits up to `patience` for a permit for the current party.
    pub async fn acquire(&self, patience: Duration) -> Result<Permit> {
        let party = Party::current();
        let receiver = {
            let mut state = self.state.lock();
            // This jumps no queue: waiters get a permit as soon as their group may take one, so this group has none.
            if state.counts.may_take(party.group) {
                state.counts.take(party.group);
                return Ok(Permit { semaphore: self.clone(), group: party.group });
            }
            let (sender, receiver) = oneshot::channel();
            state.waiting.push(party, sender);
            receiver
        };
        match tokio::time::timeout(patience, receiver).await {
            Ok(Ok(permit)) => Ok(permit),
            _ if self.is_held_by(party.group) => Err(Error::Busy(format!("{}: its share is in use", self.name))),
            _ => Err(Error::Unavailable(format!("{}: all are in use", self.name))),
        }
    }

    pub fn is_held_by(&self, group: Group) -> bool {
        self.state.lock().counts.held_by(group) > 0
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let mut served = Vec::new();
        {
            let State { counts, waiting } = &mut *self.semaphore.state.lock();
            counts.give_back(self.group);
            while let Some((group, waiter)) = waiting.pop(|group| counts.may_take(group)) {
                if !waiter.is_closed() {
                    counts.take(group);
                    served.push((waiter, Permit { semaphore: self.semaphore.clone(), group }));
                }
            }
        }
        // Outside the lock, since a permit whose waiter has just given up is dropped here too.
        for (waiter, permit) in served {
            let _ = waiter.send(permit);
        }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;
    use crate::platform::values::ids::RealmId;

    fn ask(semaphore: &FairSemaphore, realm: u128, patience: Duration) -> impl Future<Output = Result<Permit>> {
        let party = Party { group: Group::Realm(RealmId(uuid::Uuid::from_u128(realm))), network: [10, 0, 0, 1].into() };
        party.scope(semaphore.acquire(patience))
    }

    async fn take_all(semaphore: &FairSemaphore, realm: u128) -> Vec<Permit> {
        let mut permits = Vec::new();
        while let Ok(permit) = ask(semaphore, realm, Duration::ZERO).await {
            permits.push(permit);
        }
        permits
    }

    #[tokio::test]
    async fn each_group_leaves_permits_for_the_next() {
        let semaphore = FairSemaphore::new("test", 10);
        let held = [take_all(&semaphore, 1).await, take_all(&semaphore, 2).await, take_all(&semaphore, 3).await];
        assert_eq!(held.each_ref().map(Vec::len), [5, 3, 1]);
        assert!(matches!(ask(&semaphore, 1, Duration::ZERO).await, Err(Error::Busy(_))));
        let last = take_all(&semaphore, 4).await;
        assert!(matches!(ask(&semaphore, 5, Duration::ZERO).await, Err(Error::Unavailable(_))));

        drop((held, last));
        assert_eq!(take_all(&semaphore, 1).await.len(), 5, "those who gave up took nothing with them");
    }

    #[tokio::test]
    async fn waiting_groups_are_served_in_turn() {
        let semaphore = FairSemaphore::new("test", 1);
        let held = take_all(&semaphore, 3).await;
        let mut waiters = [1, 1, 2].map(|realm| Box::pin(ask(&semaphore, realm, Duration::MAX)));
        assert!(waiters.iter_mut().all(|waiter| waiter.now_or_never().is_none()));
        let [first, mut second, other] = waiters;

        drop(held);
        drop(first.await.unwrap());
        let permit = other.now_or_never().unwrap().unwrap();
        assert!(second.as_mut().now_or_never().is_none());
        drop(permit);
        second.await.unwrap();
    }
}
