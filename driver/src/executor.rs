//! Runs the futures of many drives on one thread.
//!
//! A drive's future polls its queue and is always ready to be polled again, so an executor that
//! sleeps until it is woken would never sleep. This one spins while commands keep ending, and
//! otherwise naps for a small part of the time that it has been idle. A completion is thus seen
//! late by at most that part.
//!
//! ```
//! use uahci::executor::{Executor, join};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let hba = uahci::Controller::new("sim:hdd,ports=4".parse::<uahci_sim::Spec>()?.build()?)?;
//! let ask = async |port| hba.drive(port)?.into_async().smart_health().await;
//! let answers = Executor::new([&hba]).block_on(join(hba.occupied_ports()?.into_iter().map(ask)));
//! assert_eq!(answers.iter().flatten().count(), 4);
//! # Ok(()) }
//! ```

use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Poll, Wake, Waker};
use std::time::{Duration, Instant};

use crate::Controller;

/// An SSD answers within this, and the shortest real sleep is not much shorter.
const SPIN: Duration = Duration::from_micros(200);
/// A future takes a round to submit and another to look, however fast the drive is.
const SPIN_ROUNDS: u32 = 3;
const IDLE_PER_NAP: u32 = 16;
const SHORTEST_NAP: Duration = Duration::from_micros(10);
const LONGEST_NAP: Duration = Duration::from_millis(1);
/// Made-up time costs nothing to sleep on, but an hour of it takes many rounds.
const LONGEST_VIRTUAL_NAP: Duration = Duration::from_millis(50);

/// Lets the thread's other futures have a turn. Call it in any loop that polls a queue.
pub async fn yield_now() {
    let mut yielded = false;
    poll_fn(|context| {
        if std::mem::replace(&mut yielded, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}

/// Keeps an [`Executor`] from napping after this round. Call it when such a loop has got
/// something done. To any other executor it is a needless wake.
pub async fn note_work() {
    // A wake by value is what tells work from a yield.
    poll_fn(|context| Poll::Ready(context.waker().clone())).await.wake();
}

/// Runs futures side by side, and gives their results in the same order.
pub async fn join<T>(futures: impl IntoIterator<Item = impl Future<Output = T>>) -> Vec<T> {
    let mut running: Vec<_> = futures.into_iter().map(Box::pin).enumerate().collect();
    let mut results: Vec<_> = running.iter().map(|_| None).collect();
    poll_fn(|context| {
        running.retain_mut(|(index, future)| match future.as_mut().poll(context) {
            Poll::Ready(value) => results[*index].replace(value).is_some(),
            Poll::Pending => true,
        });
        if running.is_empty() { Poll::Ready(()) } else { Poll::Pending }
    })
    .await;
    results.into_iter().flatten().collect()
}

/// Polls a future, and naps on the clocks of the controllers that it works on.
#[derive(Clone, Debug, Default)]
pub struct Executor {
    /// Those whose time passes only if it is slept on.
    made_up: Vec<Controller>,
    has_real_clock: bool,
}

impl Executor {
    /// An executor for drives on these controllers.
    pub fn new<'a>(controllers: impl IntoIterator<Item = &'a Controller>) -> Self {
        let mut executor = Self::default();
        controllers.into_iter().for_each(|controller| executor.add(controller));
        executor
    }

    /// Adds a controller, if it is not among them.
    pub fn add(&mut self, controller: &Controller) {
        if controller.0.hal.keeps_real_time() {
            self.has_real_clock = true;
        } else if !self.made_up.contains(controller) {
            self.made_up.push(controller.clone());
        }
    }

    /// Whether a controller's time is made up. One thread's nap would then be the latency of
    /// another's commands, so work such drives on one thread.
    pub fn has_virtual_clock(&self) -> bool {
        !self.made_up.is_empty()
    }

    /// Whether a controller's clock runs by itself.
    pub fn has_real_clock(&self) -> bool {
        self.has_real_clock
    }

    /// Runs a future to its end.
    pub fn block_on<T>(&self, future: impl Future<Output = T>) -> T {
        let (mut future, worked) = (std::pin::pin!(future), Arc::new(Worked::default()));
        let waker = Waker::from(worked.clone());
        let real = self.has_real_clock || self.made_up.is_empty();
        let mut idle = Idle::new();
        loop {
            if let Poll::Ready(value) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
                return value;
            }
            if worked.0.swap(false, Relaxed) {
                idle = Idle::new();
            } else if let Some(nap) = idle.next_nap(real) {
                self.made_up.iter().for_each(|controller| controller.sleep(nap));
                if real {
                    std::thread::sleep(nap);
                }
            }
        }
    }
}

/// Whether [`note_work`] has been called since the executor last looked.
#[derive(Default)]
struct Worked(AtomicBool);

impl Wake for Worked {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Relaxed);
    }

    fn wake_by_ref(self: &Arc<Self>) {}
}

/// A stretch of rounds in which no command ended.
struct Idle {
    since: Instant,
    rounds: u32,
    napped: Duration,
}

impl Idle {
    fn new() -> Self {
        Self { since: Instant::now(), rounds: 0, napped: Duration::ZERO }
    }

    fn next_nap(&mut self, real: bool) -> Option<Duration> {
        self.rounds = self.rounds.saturating_add(1);
        let (idle, longest) = match real {
            true => (self.since.elapsed(), LONGEST_NAP),
            false => (self.napped, LONGEST_VIRTUAL_NAP),
        };
        if self.rounds <= SPIN_ROUNDS || real && idle < SPIN {
            return None;
        }
        let nap = (idle / IDLE_PER_NAP).clamp(SHORTEST_NAP, longest);
        self.napped += nap;
        Some(nap)
    }
}
