//! Resetting a port on request, and closing it.

use std::time::Duration;

use uahci_ata::Effect;

use super::incident::Aftermath;
use super::{Data, Queue, Tag};
use crate::port::Case;
use crate::{Error, Event, Failure, Origin, Recovery, Result};

/// How long commands in flight may delay closing.
const GRACE: Duration = Duration::from_secs(5);

impl Queue {
    /// Takes one step of recovery, whatever the policy, and blocks until it is over. Commands that
    /// were rung end first, and their completions stay for [`poll`](Self::poll).
    ///
    /// If the step cannot be taken or does not work, the port is offline afterwards. No reset
    /// is taken that would strike a [sheltered](Event::Sheltered) drive before its answer.
    pub fn reset(&mut self, step: Recovery) -> Result<()> {
        self.come_to_rest();
        // A drive that was replaced since the last look must not be mistaken for the old one.
        self.watch(self.now());
        self.come_to_rest();
        self.begin_reset(step);
        self.come_to_rest();
        self.down.map_or(Ok(()), |failure| Err(Error::Offline(failure)))
    }

    /// [`reset`](Self::reset), with `idle` in place of each sleep.
    pub(crate) async fn reset_with(&mut self, step: Recovery, idle: impl AsyncFn()) -> Result<()> {
        let rest = async |queue: &mut Self| {
            while !queue.is_at_rest() {
                idle().await;
                queue.advance();
            }
        };
        rest(self).await;
        self.watch(self.now());
        rest(self).await;
        self.begin_reset(step);
        rest(self).await;
        self.down.map_or(Ok(()), |failure| Err(Error::Offline(failure)))
    }

    fn begin_reset(&mut self, step: Recovery) {
        self.lift_shelter();
        let case = Case::Asked { step, offline: self.down.is_some() };
        self.begin(case, Aftermath::Nothing, self.now());
    }

    /// Closes the port, and says whether all that was written is known to be on the medium.
    ///
    /// Commands that were not yet sent are dropped. Those in flight get five seconds, and then
    /// count as timed out. The drive's cache is flushed if there are unflushed writes; otherwise
    /// the drive is sent nothing. A write that was dropped, or whose failure was never taken,
    /// counts as in doubt: [`drain`](Self::drain) first to have every completion.
    pub fn close(mut self) -> Result<()> {
        self.wind_down();
        if self.writes_in_doubt { Err(Error::WritesInDoubt) } else { Ok(()) }
    }

    fn wind_down(&mut self) {
        if self.closing.is_some() {
            return;
        }
        let now = self.now();
        self.closing = Some(now + GRACE);
        self.fail_unsent(Failure::Discarded, now);
        self.come_to_rest();
        let mut lost_write = false;
        while let Some(done) = self.ledger.take() {
            let wrote = self.ledger[done.tag].effect == Effect::WritesSectors;
            lost_write |= wrote && done.result.is_err();
        }
        if self.unflushed
            && self.down.is_none()
            && let Some(flush) = self.drive.flush()
        {
            self.emit(Event::Sending(flush));
            // A refusal, like a failure, leaves the writes unflushed.
            let _ = self.accept(flush.into(), Data::None, Origin::Driver);
            self.drain();
        } else if self.down.is_none() {
            self.unflushed = false;
        }
        if self.down.is_none() && self.port.hba.epoch() == self.attachment.epoch() {
            self.port.report_disturbance(self.port.registers().read());
        }
        self.unflushed |= lost_write;
        self.doubt_writes();
    }

    pub(super) fn has_unsent_writes(&self) -> bool {
        let writes = |tag: Tag| self.ledger[tag].effect == Effect::WritesSectors;
        self.held.iter().copied().chain(self.unheld()).any(writes)
    }
}

impl Drop for Queue {
    fn drop(&mut self) {
        /// Stops the engine before any buffer is freed, even if an observer panics.
        struct Halt<'a>(&'a mut Queue);

        impl Drop for Halt<'_> {
            fn drop(&mut self) {
                let Self(queue) = self;
                if !queue.flight.tags.is_empty() {
                    queue.port.set_unsettled(true);
                }
                if !queue.ledger.taken().is_empty() && !queue.port.halt() {
                    queue.ledger.withhold(queue.ledger.taken());
                }
            }
        }

        Halt(self).0.wind_down();
    }
}
