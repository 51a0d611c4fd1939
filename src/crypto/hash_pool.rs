//! The threads that hash passwords, one per core, and the bounded queue in front of them.
//!
//! Realms take turns, and so do the networks within each. One that floods the queue is hashed at a low priority and is
//! refused first. It may use every core while nobody else asks. A hash cannot be interrupted, so one spare thread
//! lets another realm's password overtake such a flood, and the flooding realm starts no new hash meanwhile.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex, MutexGuard};
use tokio::sync::{oneshot, watch};

use super::password::Memory;
use crate::domain::error::{Error, Result};
use crate::fairness::{FairQueue, Group, Party};

const WAITING_PER_THREAD: usize = 48;
/// An idle thread gives its Argon2 memory back after this long.
const KEEP_MEMORY: Duration = Duration::from_secs(2);

type Job = Box<dyn FnOnce(&mut Memory) + Send>;

struct State {
    jobs: FairQueue<Job>,
    /// For each regular thread: the group whose flood it is working on, if it is.
    floods: Vec<Option<Group>>,
    closed: bool,
}

struct Shared {
    state: Mutex<State>,
    wake_regular: Condvar,
    wake_spare: Condvar,
    /// The group that the spare thread is overtaking. It changes only under the lock on `state`.
    overtaken: watch::Sender<Option<Group>>,
}

pub struct HashPool(Arc<Shared>);

impl HashPool {
    pub fn start() -> Result<Self> {
        Self::with_threads(std::thread::available_parallelism().map_or(1, usize::from))
    }

    fn with_threads(threads: usize) -> Result<Self> {
        let state = State { jobs: FairQueue::default(), floods: vec![None; threads], closed: false };
        let shared = Shared {
            state: Mutex::new(state),
            wake_regular: Condvar::new(),
            wake_spare: Condvar::new(),
            overtaken: watch::Sender::new(None),
        };
        let pool = Self(Arc::new(shared));
        for index in 0..threads {
            let shared = pool.0.clone();
            hasher_thread().spawn(move || work(&shared, index)).map_err(Error::internal)?;
        }
        let shared = pool.0.clone();
        hasher_thread().spawn(move || overtake(&shared)).map_err(Error::internal)?;
        Ok(pool)
    }

    pub fn waiting(&self) -> usize {
        self.0.state.lock().jobs.len()
    }

    /// Waits while another realm's password is overtaking the current party's flood.
    pub async fn give_way(&self) {
        let own = Some(Party::current().group);
        let _ = self.0.overtaken.subscribe().wait_for(|overtaken| *overtaken != own).await;
    }

    pub async fn run<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Memory) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (sender, receiver) = oneshot::channel();
        {
            let mut state = self.0.state.lock();
            state.jobs.push(Party::current(), Box::new(move |memory| drop(sender.send(job(memory)))));
            if state.jobs.len() > state.floods.len() * WAITING_PER_THREAD {
                state.jobs.drop_from_longest();
            }
        }
        self.0.wake_regular.notify_one();
        self.0.wake_spare.notify_one();
        receiver.await.map_err(|_| Error::Unavailable("the password hashing queue is full".into()))?
    }
}

impl Drop for HashPool {
    fn drop(&mut self) {
        self.0.state.lock().closed = true;
        self.0.wake_regular.notify_all();
        self.0.wake_spare.notify_all();
    }
}

impl State {
    /// Whether a job of `group` that was just taken has a long line behind it, of its own group or of many others.
    fn is_in_flood(&self, group: Group) -> bool {
        let threads = self.floods.len();
        self.jobs.len_of(group) >= threads || self.jobs.groups() > threads
    }

    /// The group whose flood has every regular thread.
    fn sole_flooder(&self) -> Option<Group> {
        let first = self.floods[0];
        if self.floods.iter().all(|flood| *flood == first) { first } else { None }
    }
}

fn hasher_thread() -> std::thread::Builder {
    std::thread::Builder::new().name("hasher".into())
}

/// The life of the regular thread number `index`.
fn work(shared: &Shared, index: usize) {
    let mut memory = Memory::new();
    let mut state = shared.state.lock();
    loop {
        let overtaken = *shared.overtaken.borrow();
        if let Some((group, job)) = state.jobs.pop(|group| overtaken != Some(group)) {
            let in_flood = state.is_in_flood(group);
            state.floods[index] = in_flood.then_some(group);
            shared.wake_spare.notify_one();
            MutexGuard::unlocked(&mut state, || run_job(job, &mut memory, in_flood));
            state.floods[index] = None;
        } else if state.closed {
            return;
        } else if memory.is_empty() {
            shared.wake_regular.wait(&mut state);
        } else if shared.wake_regular.wait_for(&mut state, KEEP_MEMORY).timed_out() {
            MutexGuard::unlocked(&mut state, || memory = Memory::new());
        }
    }
}

/// The life of the spare thread.
fn overtake(shared: &Shared) {
    let mut memory = Memory::new();
    let mut keep_memory_until = Instant::now();
    let mut state = shared.state.lock();
    while !state.closed {
        let flooder = state.sole_flooder();
        if let Some((group, job)) = state.jobs.pop(|group| flooder.is_some() && flooder != Some(group)) {
            let in_flood = state.is_in_flood(group);
            // One flood need not give way to another.
            shared.overtaken.send_replace(if in_flood { None } else { flooder });
            MutexGuard::unlocked(&mut state, || run_job(job, &mut memory, in_flood));
            shared.overtaken.send_replace(None);
            shared.wake_regular.notify_all();
            keep_memory_until = Instant::now() + KEEP_MEMORY;
        } else if memory.is_empty() {
            shared.wake_spare.wait(&mut state);
        } else if shared.wake_spare.wait_until(&mut state, keep_memory_until).timed_out() {
            MutexGuard::unlocked(&mut state, || memory = Memory::new());
        }
    }
}

/// On a thread of its own, since a thread cannot raise its priority again, and so that a panic in a hashing crate
/// costs one request.
fn run_job(job: Job, memory: &mut Memory, low_priority: bool) {
    let hash = move || {
        // Only on Linux does this lower one thread rather than the whole process.
        if low_priority && cfg!(target_os = "linux") {
            let _ = rustix::process::nice(5);
        }
        job(memory);
    };
    std::thread::scope(|scope| {
        if let Ok(thread) = hasher_thread().spawn_scoped(scope, hash) {
            let _ = thread.join();
        }
    });
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use futures_util::FutureExt;

    use super::*;
    use crate::domain::ids::RealmId;

    fn party(realm: u128) -> Party {
        Party { group: Group::Realm(RealmId(uuid::Uuid::from_u128(realm))), network: [10, 0, 0, 1].into() }
    }

    /// Queues a job for `realm` that reports its start, and lasts until the returned sender is dropped.
    fn queue_held_job(pool: &HashPool, realm: u128, started: &mpsc::Sender<u128>) -> mpsc::Sender<()> {
        let (release, released) = mpsc::channel();
        let started = started.clone();
        let job = move |_: &mut Memory| {
            let _ = started.send(realm);
            let _ = released.recv();
            Ok(())
        };
        assert!(party(realm).scope(pool.run(job)).now_or_never().is_none());
        release
    }

    #[test]
    fn a_flood_has_every_regular_thread_and_another_realm_overtakes_it() {
        let pool = HashPool::with_threads(2).unwrap();
        let (started, starts) = mpsc::channel();
        let next_start = || starts.recv_timeout(Duration::from_secs(30)).unwrap();
        let before_the_flood = [1, 1].map(|realm| queue_held_job(&pool, realm, &started));
        assert_eq!([next_start(), next_start()], [1, 1]);
        let flood = [1; 6].map(|realm| queue_held_job(&pool, realm, &started));
        drop(before_the_flood);
        assert_eq!([next_start(), next_start()], [1, 1]);

        let other = queue_held_job(&pool, 2, &started);

        assert_eq!((next_start(), pool.waiting()), (2, 4));
        let gives_way = |realm| party(realm).scope(pool.give_way()).now_or_never().is_none();
        assert_eq!([gives_way(1), gives_way(2), gives_way(3)], [true, false, false]);
        drop((flood, other));
        assert_eq!([(); 4].map(|()| next_start()), [1; 4]);
    }

    #[tokio::test]
    async fn a_panic_costs_one_request() {
        let pool = HashPool::with_threads(1).unwrap();
        let failed: Result<()> = pool.run(|_| panic!("a fault in a hashing crate")).await;
        assert!(matches!(failed, Err(Error::Unavailable(_))));
        assert_eq!(pool.run(|_| Ok(7)).await.unwrap(), 7);
    }
}
