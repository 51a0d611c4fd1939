//! The threads that hash passwords, one per core, and the bounded queue in front of them.
//!
//! Realms take turns, and so do the networks within each. One that floods the queue is hashed at a low priority and is
//! refused first. It may use every core while nobody else asks. A hash cannot be interrupted, so one spare thread
//! lets another realm's password overtake such a flood, and the flooding realm starts no new hash meanwhile.
//!
//! A tenant can import hashes that take a second each. Such costly hashes never get all the threads, and no other work
//! is paused for them.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex, MutexGuard};
use tokio::sync::{oneshot, watch};

use super::argon2_memory::Memory;
use super::foreign::ForeignHash;
use crate::platform::error::{Error, Result};
use crate::platform::fairness::{FairQueue, FairSemaphore, Group, Party};

const WAITING_PER_THREAD: usize = 48;
/// An idle thread gives its Argon2 memory back after this long.
const KEEP_MEMORY: Duration = Duration::from_secs(2);

/// How long a costly hash waits for its permit.
const WAIT_FOR_COSTLY_PERMIT: Duration = Duration::from_secs(20);

#[derive(Clone, Copy, PartialEq)]
pub enum Cost {
    /// Takes no longer than one of our own hashes.
    Ordinary,
    High,
}

impl Cost {
    pub fn of(hash: &ForeignHash) -> Self {
        if hash.is_costly() { Self::High } else { Self::Ordinary }
    }
}

struct HashJob {
    cost: Cost,
    work: Box<dyn FnOnce(&mut Memory) + Send>,
}

struct State {
    jobs: FairQueue<HashJob>,
    /// For each regular thread: the group that it is working for.
    running: Vec<Option<Group>>,
    /// The group of the last job that a regular thread took, and how many of its jobs were taken in a row.
    streak: (Group, usize),
    closed: bool,
}

/// What the pool's handle and all its threads share.
struct PoolInner {
    state: Mutex<State>,
    wake_regular: Condvar,
    wake_spare: Condvar,
    /// The group that the spare thread is overtaking. It changes only under the lock on `state`.
    overtaken: watch::Sender<Option<Group>>,
    /// Limits how many costly hashes are queued or running at once.
    costly: FairSemaphore,
}

pub struct HashPool(Arc<PoolInner>);

impl HashPool {
    pub fn start() -> Result<Self> {
        Self::with_threads(std::thread::available_parallelism().map_or(1, usize::from))
    }

    fn with_threads(threads: usize) -> Result<Self> {
        let state =
            State { jobs: FairQueue::default(), running: vec![None; threads], streak: (Group::Node, 0), closed: false };
        let inner = PoolInner {
            state: Mutex::new(state),
            wake_regular: Condvar::new(),
            wake_spare: Condvar::new(),
            overtaken: watch::Sender::new(None),
            costly: FairSemaphore::new("costly hashes", (threads - 1).max(1)),
        };
        let pool = Self(Arc::new(inner));
        for index in 0..threads {
            let inner = pool.0.clone();
            hasher_thread().spawn(move || run_regular_thread(&inner, index)).map_err(Error::internal)?;
        }
        let inner = pool.0.clone();
        hasher_thread().spawn(move || run_spare_thread(&inner)).map_err(Error::internal)?;
        Ok(pool)
    }

    pub fn waiting(&self) -> usize {
        self.0.state.lock().jobs.len()
    }

    /// Waits while the spare thread hashes another realm's password ahead of a flood from the current party's group.
    pub async fn give_way(&self) {
        let own = Some(Party::current().group);
        let _ = self.0.overtaken.subscribe().wait_for(|overtaken| *overtaken != own).await;
    }

    /// Queues `hash` for the current party, and waits for its result.
    pub async fn run<T: Send + 'static>(
        &self,
        cost: Cost,
        hash: impl FnOnce(&mut Memory) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let costly_permit = match cost {
            Cost::Ordinary => None,
            Cost::High => Some(self.0.costly.acquire(WAIT_FOR_COSTLY_PERMIT).await?),
        };
        let (sender, receiver) = oneshot::channel();
        let work = Box::new(move |memory: &mut Memory| {
            let _ = sender.send(hash(memory));
            drop(costly_permit);
        });
        {
            let mut state = self.0.state.lock();
            state.jobs.push(Party::current(), HashJob { cost, work });
            if state.jobs.len() > state.running.len() * WAITING_PER_THREAD {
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
    /// Whether a job that was just taken should run at a low priority: it is costly, it is part of a flood, its own
    /// group has many more waiting, or many groups are waiting. A flood is tested for separately because one that comes
    /// over few connections leaves nothing waiting.
    fn has_low_priority(&self, group: Group, job: &HashJob) -> bool {
        let threads = self.running.len();
        job.cost == Cost::High
            || self.sole_flooder() == Some(group)
            || self.jobs.len_of(group) >= threads
            || self.jobs.groups() > threads
    }

    fn note_start(&mut self, thread: usize, group: Group) {
        self.running[thread] = Some(group);
        let (last, in_a_row) = self.streak;
        self.streak = (group, if last == group { in_a_row.saturating_add(1) } else { 1 });
    }

    /// The group that is flooding the pool, if any: it occupies every regular thread, and has started more jobs in a
    /// row than there are threads.
    fn sole_flooder(&self) -> Option<Group> {
        let (group, in_a_row) = self.streak;
        let has_every_thread = self.running.iter().all(|running| *running == Some(group));
        (has_every_thread && in_a_row > self.running.len()).then_some(group)
    }
}

fn hasher_thread() -> std::thread::Builder {
    std::thread::Builder::new().name("hasher".into())
}

/// The main loop of the regular thread number `index`.
fn run_regular_thread(inner: &PoolInner, index: usize) {
    let mut memory = Memory::new();
    let mut state = inner.state.lock();
    loop {
        let overtaken = *inner.overtaken.borrow();
        if let Some((group, job)) = state.jobs.pop(|group| overtaken != Some(group)) {
            state.note_start(index, group);
            let low_priority = state.has_low_priority(group, &job);
            inner.wake_spare.notify_one();
            MutexGuard::unlocked(&mut state, || run_job(job, &mut memory, low_priority));
            state.running[index] = None;
        } else if state.closed {
            return;
        } else if memory.is_empty() {
            inner.wake_regular.wait(&mut state);
        } else if inner.wake_regular.wait_for(&mut state, KEEP_MEMORY).timed_out() {
            MutexGuard::unlocked(&mut state, || memory = Memory::new());
        }
    }
}

/// The main loop of the spare thread, which works only during a flood, and only for the other groups.
fn run_spare_thread(inner: &PoolInner) {
    let mut memory = Memory::new();
    let mut keep_memory_until = Instant::now();
    let mut state = inner.state.lock();
    while !state.closed {
        let flooder = state.sole_flooder();
        if let Some((group, job)) = state.jobs.pop(|group| flooder.is_some() && flooder != Some(group)) {
            let low_priority = state.has_low_priority(group, &job);
            inner.overtaken.send_replace(if low_priority { None } else { flooder });
            MutexGuard::unlocked(&mut state, || run_job(job, &mut memory, low_priority));
            inner.overtaken.send_replace(None);
            inner.wake_regular.notify_all();
            keep_memory_until = Instant::now() + KEEP_MEMORY;
        } else if memory.is_empty() {
            inner.wake_spare.wait(&mut state);
        } else if inner.wake_spare.wait_until(&mut state, keep_memory_until).timed_out() {
            MutexGuard::unlocked(&mut state, || memory = Memory::new());
        }
    }
}

/// Runs the job on a new thread, because a thread that has lowered its priority cannot raise it again, and so that a
/// panic in a hashing crate fails only one request.
fn run_job(job: HashJob, memory: &mut Memory, low_priority: bool) {
    let hash = move || {
        // Only on Linux does this lower one thread rather than the whole process.
        if low_priority && cfg!(target_os = "linux") {
            let _ = rustix::process::nice(5);
        }
        (job.work)(memory);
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
    use crate::platform::values::ids::RealmId;

    fn party(realm: u128) -> Party {
        Party { group: Group::Realm(RealmId(uuid::Uuid::from_u128(realm))), network: [10, 0, 0, 1].into() }
    }

    /// Queues a job for `realm` that reports its start, and lasts until the returned sender is dropped.
    fn queue_held_job(pool: &HashPool, realm: u128, cost: Cost, started: &mpsc::Sender<u128>) -> mpsc::Sender<()> {
        let (release, released) = mpsc::channel();
        let started = started.clone();
        let job = move |_: &mut Memory| {
            let _ = started.send(realm);
            let _ = released.recv();
            Ok(())
        };
        assert!(party(realm).scope(pool.run(cost, job)).now_or_never().is_none());
        release
    }

    #[test]
    fn a_flood_has_every_regular_thread_and_another_realm_overtakes_it() {
        let pool = HashPool::with_threads(2).unwrap();
        let (started, starts) = mpsc::channel();
        let next_start = || starts.recv_timeout(Duration::from_secs(30)).unwrap();
        let before_the_flood = [1, 1].map(|realm| queue_held_job(&pool, realm, Cost::Ordinary, &started));
        assert_eq!([next_start(), next_start()], [1, 1]);
        let flood = [1; 6].map(|realm| queue_held_job(&pool, realm, Cost::Ordinary, &started));
        drop(before_the_flood);
        assert_eq!([next_start(), next_start()], [1, 1]);

        let other = queue_held_job(&pool, 2, Cost::Ordinary, &started);

        assert_eq!((next_start(), pool.waiting()), (2, 4));
        let gives_way = |realm| party(realm).scope(pool.give_way()).now_or_never().is_none();
        assert_eq!([gives_way(1), gives_way(2), gives_way(3)], [true, false, false]);
        drop((flood, other));
        assert_eq!([(); 4].map(|()| next_start()), [1; 4]);
    }

    #[test]
    fn a_flood_that_makes_no_line_has_a_low_priority_until_another_realm_gets_a_thread() {
        let mut state =
            State { jobs: FairQueue::default(), running: vec![None; 2], streak: (Group::Node, 0), closed: false };
        let job = HashJob { cost: Cost::Ordinary, work: Box::new(|_| ()) };

        let is_low = [(0, 1), (1, 1), (0, 1), (1, 1), (0, 2), (1, 1)].map(|(thread, realm)| {
            state.note_start(thread, party(realm).group);
            state.has_low_priority(party(realm).group, &job)
        });

        assert_eq!(is_low, [false, false, true, true, false, false]);
    }

    #[tokio::test]
    async fn costly_hashes_leave_a_thread_to_others() {
        let pool = HashPool::with_threads(2).unwrap();
        let (started, starts) = mpsc::channel();
        let _costly = [1, 1, 2].map(|realm| queue_held_job(&pool, realm, Cost::High, &started));
        assert_eq!(starts.recv().unwrap(), 1);

        let _other = queue_held_job(&pool, 3, Cost::Ordinary, &started);

        assert_eq!((starts.recv().unwrap(), pool.waiting()), (3, 0));
    }

    #[test]
    fn nobody_gives_way_to_a_costly_hash() {
        let pool = HashPool::with_threads(1).unwrap();
        let (started, starts) = mpsc::channel();
        let [first, _second] = [1, 1].map(|realm| queue_held_job(&pool, realm, Cost::Ordinary, &started));
        drop(first);
        assert_eq!([starts.recv().unwrap(), starts.recv().unwrap()], [1, 1]);

        let _costly = queue_held_job(&pool, 2, Cost::High, &started);

        assert_eq!(starts.recv().unwrap(), 2);
        assert!(party(1).scope(pool.give_way()).now_or_never().is_some());
    }

    #[tokio::test]
    async fn a_panic_costs_one_request() {
        let pool = HashPool::with_threads(1).unwrap();
        let failed: Result<()> = pool.run(Cost::Ordinary, |_| panic!("a fault in a hashing crate")).await;
        assert!(matches!(failed, Err(Error::Unavailable(_))));
        assert_eq!(pool.run(Cost::Ordinary, |_| Ok(7)).await.unwrap(), 7);
    }
}
