//! When each port next has something to do, readable without a lock.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::thread::Thread;

use uahci_hal::Timestamp;

use super::layout::{MAX_PORTS, ones};

const NEVER: u64 = Timestamp::NEVER.as_nanos();

#[derive(Debug)]
pub struct Agenda {
    /// No port is due before this.
    earliest: AtomicU64,
    /// The ports that are due at all, so that idle ones cost nothing.
    waiting: AtomicU32,
    due: [AtomicU64; MAX_PORTS],
    /// The thread that runs the controller while the driver sleeps.
    pub pump: OnceLock<Thread>,
}

impl Agenda {
    pub fn new() -> Self {
        Self {
            earliest: AtomicU64::new(NEVER),
            waiting: AtomicU32::new(0),
            due: [const { AtomicU64::new(NEVER) }; MAX_PORTS],
            pump: OnceLock::new(),
        }
    }

    /// Nothing happens by itself before this.
    #[inline]
    pub fn earliest(&self) -> Timestamp {
        Timestamp::from_nanos(self.earliest.load(SeqCst))
    }

    /// Notes a port's next event. The caller holds the port's lock.
    pub fn set(&self, port: u8, due: Timestamp) {
        let (slot, due) = (&self.due[usize::from(port)], due.as_nanos());
        let before = slot.load(SeqCst);
        if before == due {
            return;
        }
        slot.store(due, SeqCst);
        if (before == NEVER) != (due == NEVER) {
            self.waiting.fetch_xor(1 << port, SeqCst);
        }
        self.bring_forward(due);
    }

    /// Calls `run` for each port that is due by `now`.
    pub fn run_due(&self, now: Timestamp, mut run: impl FnMut(u8)) {
        // Reset first: what another thread sets from here on then counts either way.
        self.earliest.store(NEVER, SeqCst);
        let mut earliest = NEVER;
        for port in ones(self.waiting.load(SeqCst)) {
            let due = &self.due[usize::from(port)];
            if due.load(SeqCst) <= now.as_nanos() {
                run(port);
            }
            earliest = earliest.min(due.load(SeqCst));
        }
        self.bring_forward(earliest);
    }

    pub fn wake_pump(&self) {
        if let Some(pump) = self.pump.get() {
            pump.unpark();
        }
    }

    fn bring_forward(&self, due: u64) {
        if due < self.earliest.load(SeqCst) {
            self.earliest.fetch_min(due, SeqCst);
            if self.pump.get().is_some_and(|pump| pump.id() != std::thread::current().id()) {
                self.wake_pump();
            }
        }
    }
}
