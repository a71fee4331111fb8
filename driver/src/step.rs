//! Waits that let the thread go on with other ports.
//!
//! Bring-up and recovery are sequences of register writes and waits. They are `async` only so
//! that they read top to bottom while `Queue::poll` advances them a step at a time. There is no
//! runtime: nothing is spawned and nothing is woken.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use uahci_hal::Hal;

const SHORTEST_NAP: Duration = Duration::from_micros(20);
const LONGEST_NAP: Duration = Duration::from_millis(10);

/// How long to look away from something that has been awaited for `waited`: a small share of it,
/// so that the delay adds little to a short wait and a long one costs no CPU.
pub(crate) fn nap(waited: Duration) -> Duration {
    (waited / 16).clamp(SHORTEST_NAP, LONGEST_NAP)
}

/// Lets `time` pass.
pub(crate) async fn pause(hal: &dyn Hal, time: Duration) {
    let end = hal.now() + time;
    poll_fn(|_| if hal.now() >= end { Poll::Ready(()) } else { Poll::Pending }).await;
}

/// Asks `probe` until it has an answer, for at most `timeout`.
pub(crate) async fn wait_for<T>(
    hal: &dyn Hal,
    timeout: Duration,
    mut probe: impl FnMut() -> Option<T>,
) -> Option<T> {
    let start = hal.now();
    loop {
        // Read before the probe, so that a thread that was off the CPU still gets a last look.
        let waited = hal.now().since(start);
        let answer = probe();
        if answer.is_some() || waited >= timeout {
            return answer;
        }
        pause(hal, nap(waited)).await;
    }
}

/// Runs a sequence up to its next wait.
pub(crate) fn advance<F: Future + ?Sized>(sequence: Pin<&mut F>) -> Poll<F::Output> {
    sequence.poll(&mut Context::from_waker(Waker::noop()))
}

/// Runs a sequence to its end, sleeping through its waits.
pub(crate) fn finish<T>(hal: &dyn Hal, sequence: impl Future<Output = T>) -> T {
    let mut sequence = pin!(sequence);
    let start = hal.now();
    loop {
        if let Poll::Ready(result) = advance(sequence.as_mut()) {
            return result;
        }
        hal.sleep(nap(hal.now().since(start)));
    }
}
