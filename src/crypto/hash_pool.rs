//! The threads that hash passwords, one per core, and the bounded queue in front of them.
//!
//! Clients take turns, so one that floods the queue delays the others by one hash and is itself refused first.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use tokio::sync::oneshot;

use super::password::Memory;
use crate::domain::error::{Error, Result};

const WAITING_PER_THREAD: usize = 48;
/// An idle thread gives its Argon2 memory back after this long.
const KEEP_MEMORY: Duration = Duration::from_secs(2);

type Job = Box<dyn FnOnce(&mut Memory) + Send>;

struct Queue<T> {
    lines: VecDeque<(IpAddr, VecDeque<T>)>,
    capacity: usize,
    closed: bool,
}

impl<T> Queue<T> {
    /// Past capacity, the newest job of the longest line is dropped, which its sender sees as a refusal.
    fn push(&mut self, client: IpAddr, job: T) {
        match self.lines.iter_mut().find(|(owner, _)| *owner == client) {
            Some((_, line)) => line.push_back(job),
            None => self.lines.push_back((client, VecDeque::from([job]))),
        }
        if self.lines.iter().map(|(_, line)| line.len()).sum::<usize>() > self.capacity {
            if let Some((_, longest)) = self.lines.iter_mut().max_by_key(|(_, line)| line.len()) {
                longest.pop_back();
            }
            self.lines.retain(|(_, line)| !line.is_empty());
        }
    }

    fn pop(&mut self) -> Option<T> {
        let (client, mut line) = self.lines.pop_front()?;
        let job = line.pop_front();
        if !line.is_empty() {
            self.lines.push_back((client, line));
        }
        job
    }
}

pub struct HashPool(Arc<(Mutex<Queue<Job>>, Condvar)>);

impl HashPool {
    pub fn start() -> Result<Self> {
        let threads = std::thread::available_parallelism().map_or(1, usize::from);
        let queue = Queue { lines: VecDeque::new(), capacity: threads * WAITING_PER_THREAD, closed: false };
        let pool = Self(Arc::new((Mutex::new(queue), Condvar::new())));
        for _ in 0..threads {
            let shared = pool.0.clone();
            let thread = std::thread::Builder::new().name("hasher".into());
            thread.spawn(move || work(&shared.0, &shared.1)).map_err(Error::internal)?;
        }
        Ok(pool)
    }

    pub fn waiting(&self) -> usize {
        self.0.0.lock().lines.iter().map(|(_, line)| line.len()).sum()
    }

    pub async fn run<T: Send + 'static>(
        &self,
        client: IpAddr,
        job: impl FnOnce(&mut Memory) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (sender, receiver) = oneshot::channel();
        self.0.0.lock().push(client, Box::new(move |memory| drop(sender.send(job(memory)))));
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

fn work(queue: &Mutex<Queue<Job>>, wake: &Condvar) {
    // On Linux this lowers one thread, so that checks stay quick during a flood of logins.
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(5);
    let mut memory = Memory::new();
    loop {
        let mut queue = queue.lock();
        if let Some(job) = queue.pop() {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_neither_shuts_out_nor_delays_another_client() {
        let mut queue = Queue { lines: VecDeque::new(), capacity: 4, closed: false };
        (1..=9).for_each(|job| queue.push([10, 0, 0, 1].into(), job));
        queue.push([10, 0, 0, 2].into(), 100);
        assert_eq!(Vec::from_iter(std::iter::from_fn(|| queue.pop())), [1, 100, 2, 3]);
    }
}
