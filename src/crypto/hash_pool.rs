//! The threads that hash passwords, one per core, and the bounded queue in front of them.
//!
//! Realms take turns, and so do the networks within each. One that floods the queue delays the others by one hash,
//! and is itself refused first.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use tokio::sync::oneshot;

use super::password::Memory;
use crate::domain::error::{Error, Result};
use crate::fairness::{FairQueue, Party};

const WAITING_PER_THREAD: usize = 48;
/// An idle thread gives its Argon2 memory back after this long.
const KEEP_MEMORY: Duration = Duration::from_secs(2);

type Job = Box<dyn FnOnce(&mut Memory) + Send>;

struct Queue {
    jobs: FairQueue<Job>,
    capacity: usize,
    closed: bool,
}

pub struct HashPool(Arc<(Mutex<Queue>, Condvar)>);

impl HashPool {
    pub fn start() -> Result<Self> {
        let threads = std::thread::available_parallelism().map_or(1, usize::from);
        let queue = Queue { jobs: FairQueue::default(), capacity: threads * WAITING_PER_THREAD, closed: false };
        let pool = Self(Arc::new((Mutex::new(queue), Condvar::new())));
        for _ in 0..threads {
            let shared = pool.0.clone();
            let thread = std::thread::Builder::new().name("hasher".into());
            thread.spawn(move || work(&shared.0, &shared.1)).map_err(Error::internal)?;
        }
        Ok(pool)
    }

    pub fn waiting(&self) -> usize {
        self.0.0.lock().jobs.len()
    }

    pub async fn run<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Memory) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (sender, receiver) = oneshot::channel();
        {
            let mut queue = self.0.0.lock();
            queue.jobs.push(Party::current(), Box::new(move |memory| drop(sender.send(job(memory)))));
            if queue.jobs.len() > queue.capacity {
                queue.jobs.drop_from_longest();
            }
        }
        self.0.1.notify_one();
        receiver.await.map_err(|_| Error::Unavailable("the password hashing queue is full".into()))?
    }
}

impl Drop for HashPool {
    fn drop(&mut self) {
        self.0.0.lock().closed = true;
        self.0.1.notify_all();
    }
}

fn work(queue: &Mutex<Queue>, wake: &Condvar) {
    // On Linux this lowers one thread, so that checks stay quick during a flood of logins.
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(5);
    let mut memory = Memory::new();
    loop {
        let mut queue = queue.lock();
        if let Some((_, job)) = queue.jobs.pop(|_| true) {
            drop(queue);
            // A panic in a hashing crate costs one request, not the thread.
            let _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| job(&mut memory)));
        } else if queue.closed {
            return;
        } else if memory.is_empty() {
            wake.wait(&mut queue);
        } else if wake.wait_for(&mut queue, KEEP_MEMORY).timed_out() {
            drop(queue);
            memory = Memory::new();
        }
    }
}
