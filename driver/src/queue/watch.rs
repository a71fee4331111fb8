//! The look at the registers, now and then, for what posts no FIS.

use std::time::Duration;

use uahci_hal::Timestamp;

use super::Queue;
use super::incident::Aftermath;
use super::tags::{Tag, Tags};
use crate::port::Case;
use crate::regs::PxIs;
use crate::{Failure, Origin};

/// Often enough that nobody waits on it, and seldom enough to vanish among the commands' reads.
pub(super) const PERIOD: Duration = Duration::from_millis(50);

impl Queue {
    #[cold]
    pub(super) fn watch(&mut self, now: Timestamp) {
        self.next_watch = now + PERIOD;
        if self.port.hba.hal.removal_requested() {
            // What was accepted still runs, and so does the closing flush.
            self.offline = self.down.or(Some(Failure::RemovalRequested));
            self.leave_express();
        }
        if self.incident.is_some() {
            return;
        }
        if let Some(failure) = self.down {
            if self.closing.is_none() && self.port.has_new_drive(failure, self.attachment) {
                self.begin(Case::Disconnected, Aftermath::Nothing, now);
            }
            return;
        }
        let idle = self.flight.tags.is_empty();
        self.flight.alarm &= !idle;
        let (epoch, quiet) = (self.attachment.epoch(), now.since(self.flight.last_news) >= PERIOD);
        let doubtful = !idle && quiet || !self.overdue(now).is_empty();
        // After a reset by the system a link may stay down, and leave no sign in PxIS.
        let running = if idle && quiet { self.port.check_running(epoch) } else { Ok(()) };
        match running.and_then(|()| self.port.check(epoch, doubtful)) {
            Ok(interrupts) => self.report_disturbance(interrupts, now),
            Err(failure) => return self.stop_for(failure, Tags::NONE, now),
        }
        if doubtful {
            // The hint may have been lost, or the caller may not have polled for long.
            match self.flight.single() {
                Some(tag) => self.reap_single(tag, None),
                None => self.reap_queued(),
            };
            let overdue = self.overdue(now);
            if !overdue.is_empty() {
                self.stop_for(Failure::TimedOut, overdue, now);
            }
        }
    }

    /// An overflow may have halted the port. So it stays in PxIS, where a stall will find it, until
    /// every command that can have caused it has ended.
    fn report_disturbance(&mut self, mut interrupts: PxIs, now: Timestamp) {
        let seen = self.overflow_seen.take().unwrap_or(now);
        let mut flight = self.flight.tags;
        if interrupts.any(PxIs::OVERFLOW) && flight.any(|tag| self.ledger[tag].sent <= seen) {
            self.overflow_seen = Some(seen);
            interrupts.0 &= !PxIs::OVERFLOW;
        }
        self.port.report_disturbance(interrupts);
    }

    fn overdue(&self, now: Timestamp) -> Tags {
        self.flight.tags.filter(|&tag| now >= self.deadline(tag)).collect()
    }

    fn deadline(&self, tag: Tag) -> Timestamp {
        let entry = &self.ledger[tag];
        let own = entry.sent + entry.request.timeout.unwrap_or(self.timeouts().of(entry.pace()));
        let closing = self.closing.filter(|_| entry.origin == Origin::Caller);
        self.past_shelter(closing.map_or(own, |end| own.min(end)))
    }
}
