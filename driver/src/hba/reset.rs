//! Resetting a controller.
//!
//! A reset belongs to the controller and not to the port that began it: any port that waits for it
//! takes it further. So a caller can block on one queue while another's reset is half done.

use std::future::poll_fn;
use std::sync::atomic::Ordering;
use std::sync::{MutexGuard, PoisonError};
use std::task::Poll;
use std::time::Duration;

use uahci_hal::Timestamp;
use uahci_hal::protocol::{Request, Word};

use super::bring_up::{AHCI_MODE_RETRY, AHCI_MODE_TRIES, insist_on_ahci_mode, try_ahci_mode};
use super::{Hba, PortNumber, PortRegisters};
use crate::regs::{Ghc, HbaRegister, PxCmd, Register};

const RESET: Duration = Duration::from_secs(1);

/// A reset that is under way. The epoch is odd for as long as there is one.
#[derive(Debug)]
pub(super) struct Reset {
    deadline: Timestamp,
    /// The tries so far at setting GHC.AE again, and when the next is due.
    tries: u32,
    next_try: Timestamp,
}

impl Hba {
    /// Resets the controller, which stops every engine and resets every link, or joins a reset
    /// that is under way. A controller that does not come out of it is given up. No reset begins
    /// while a drive has a shelter.
    pub(crate) async fn reset(&self) -> bool {
        self.begin_reset() && self.wait_for_reset_end().await
    }

    /// The same for the sake of a port. A server refuses, unless the reset is `shared`, if another
    /// port has been taken meanwhile.
    pub(crate) async fn reset_for(&self, port: PortNumber, shared: bool) -> bool {
        match self.hal.server() {
            Some(server) => server.request(&Request::Reset { port: port.get(), shared }).is_ok(),
            None => self.reset().await,
        }
    }

    /// Says whether the controller still works.
    pub(crate) async fn wait_for_reset_end(&self) -> bool {
        poll_fn(|_| self.tend_reset()).await;
        !self.is_gone()
    }

    /// Takes a reset as far as it goes without waiting. Ready when there is none.
    pub(crate) fn tend_reset(&self) -> Poll<()> {
        while let Some(server) = self.hal.server()
            && self.epoch().is_resetting()
            && !self.is_gone()
        {
            // The server answers this once it has ended the reset, which stops all ports anyway.
            if server.request(&Request::Restore).is_err() {
                self.abandon();
            }
        }
        if self.epoch().is_resetting() {
            let mut under_way = self.lock_reset();
            if let Some(reset) = &mut *under_way {
                if !std::task::ready!(self.come_out_of(reset)) {
                    self.abandon();
                }
                *under_way = None;
                self.common.word(Word::Epoch).fetch_add(1, Ordering::SeqCst);
            }
        }
        Poll::Ready(())
    }

    /// Undoes a reset by the system, such as a suspend, if there has been one. Each port finds that
    /// out for itself, so this touches none of them.
    pub(crate) async fn restore(&self) {
        if !self.leave_to_server(&Request::Restore) {
            insist_on_ahci_mode(&*self.hal, || self.try_restore()).await;
        }
    }

    fn try_restore(&self) -> bool {
        // A reset of our own does all this when it ends.
        let under_way = self.lock_reset();
        if under_way.is_some() || self.is_gone() {
            return true;
        }
        if !self.read::<Ghc>().ahci_mode() {
            self.note_links_woken();
        }
        self.write_control();
        let enabled = self.read::<Ghc>().ahci_mode();
        if enabled {
            self.restore_capabilities();
        }
        enabled
    }

    pub(super) fn lock_reset(&self) -> MutexGuard<'_, Option<Reset>> {
        self.reset.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn begin_reset(&self) -> bool {
        let mut under_way = self.lock_reset();
        if under_way.is_none() && self.shelters_any() {
            return false;
        }
        under_way.get_or_insert_with(|| {
            self.common.word(Word::Epoch).fetch_add(1, Ordering::SeqCst);
            let mut control = Ghc(0);
            control.set_ahci_mode(true);
            control.set_reset(true);
            self.write(control);
            let now = self.hal.now();
            Reset { deadline: now + RESET, tries: 0, next_try: now }
        });
        true
    }

    fn come_out_of(&self, reset: &mut Reset) -> Poll<bool> {
        let now = self.hal.now();
        let control: Ghc = self.read();
        if control.is_all_ones() || control.reset() && now >= reset.deadline {
            return Poll::Ready(false);
        }
        if control.reset() || now < reset.next_try {
            return Poll::Pending;
        }
        if !try_ahci_mode(&self.registers) {
            (reset.tries, reset.next_try) = (reset.tries + 1, now + AHCI_MODE_RETRY);
            return if reset.tries < AHCI_MODE_TRIES { Poll::Pending } else { Poll::Ready(false) };
        }
        self.restore_capabilities();
        for port in self.ports() {
            let socket = self.firmware.sockets[usize::from(port.get())];
            PortRegisters::new(self, port).update(|command: &mut PxCmd| command.set_socket(socket));
        }
        self.write_control();
        self.note_links_woken();
        Poll::Ready(true)
    }

    fn restore_capabilities(&self) {
        self.put_back(self.firmware.cap);
        if self.firmware.cap2.0 != 0 {
            self.put_back(self.firmware.cap2);
        }
        self.put_back(self.firmware.implemented);
    }

    fn put_back<R: HbaRegister>(&self, saved: R) {
        if self.read::<R>().bits() != saved.bits() {
            self.write(saved);
        }
    }
}
