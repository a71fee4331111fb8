//! From the doorbell to the completion.
//!
//! A register read costs about a microsecond, so the driver waits on the FISes in memory. But a
//! FIS is only a hint: it can be overwritten, and can land before its data or its effect on the
//! registers. One read of PxSACT or PxCI then says what has really ended.
//!
//! A reset clears those registers too, and one by the system can come and go between two polls.
//! So a clear bit of PxSACT counts only if a FIS named it, if a command from before is still set
//! beside it, or else if PxCMD shows that the port still runs.
//!
//! A command ends at the time when its FIS was seen, if the read then confirms just what the FIS
//! said. Otherwise it ends after the read. Either way the drive had reported it by then.

use std::time::Duration;

use uahci_hal::Timestamp;

use super::ledger::Ending;
use super::ring::Lane;
use super::tags::{Tag, Tags};
use super::{Completion, Queue};
use crate::port::{Port, SetDeviceBits};
use crate::{Blame, CommandError};

const POSTING_GAP: Duration = Duration::from_micros(3);

/// The commands that are with the drive.
#[derive(Debug)]
pub(super) struct Flight {
    /// Queued commands, or one that is not.
    pub(super) tags: Tags,
    /// Whether the last command was sent to run alone.
    pub(super) alone: bool,
    /// When a command was last sent or seen to end.
    pub(super) last_news: Timestamp,
    /// Commands that a FIS calls done, and PxSACT does not yet.
    promised: Tags,
    /// Commands that were in flight when the port was last known to run. Later ones prove nothing:
    /// a controller may keep the bits that are written after its reset.
    witnesses: Tags,
    /// The commands of the last doorbell. A FIS about one shows that the port ran after it.
    latest: Tags,
    /// Whether a FIS has told of an error, which the registers will show in a moment.
    pub(super) alarm: bool,
    /// The latest Set Device Bits FIS without an error.
    pub(super) answer: SetDeviceBits,
}

impl Flight {
    #[inline]
    pub(super) fn new(now: Timestamp) -> Self {
        let [tags, promised, witnesses, latest] = [Tags::NONE; 4];
        let answer = SetDeviceBits::READY;
        Self {
            tags,
            alone: false,
            last_news: now,
            promised,
            witnesses,
            latest,
            alarm: false,
            answer,
        }
    }

    #[inline]
    pub(super) fn launch(&mut self, tags: Tags, now: Timestamp) {
        self.tags = self.tags | tags;
        (self.latest, self.last_news) = (tags, now);
    }

    /// Whether nothing may be sent until what is in flight has ended.
    #[inline]
    pub(super) fn is_exclusive(&self) -> bool {
        self.alone && !self.tags.is_empty()
    }

    /// The command in flight, if it is not queued.
    #[inline]
    pub(super) fn single(&self) -> Option<Tag> {
        (self.tags & Tags::NOT_QUEUED).next()
    }
}

/// The completions of one [`Queue::poll`]. Those that are not taken stay for the next.
#[derive(Debug)]
#[must_use = "a command's tag and memory come back only with its completion"]
pub struct Completions<'a>(&'a mut Queue);

impl Completions<'_> {
    /// The tag of the completion that comes next.
    #[inline]
    pub fn peek(&self) -> Option<Tag> {
        self.0.ledger.next_ended()
    }
}

impl Iterator for Completions<'_> {
    type Item = Completion;

    #[inline(always)]
    fn next(&mut self) -> Option<Completion> {
        self.0.ledger.take()
    }
}

impl Queue {
    /// The commands that have ended. Never blocks.
    #[inline(always)]
    pub fn poll(&mut self) -> Completions<'_> {
        if !self.ledger.has_ended() {
            self.advance();
        }
        Completions(self)
    }

    /// One command that has ended, for a loop that submits as it goes. Never blocks.
    #[inline(always)]
    pub fn poll_one(&mut self) -> Option<Completion> {
        self.poll().next()
    }

    /// Does whatever is due, and returns the time.
    #[inline(always)]
    pub(super) fn advance(&mut self) -> Timestamp {
        if self.lane != Lane::Express {
            return self.advance_in_general();
        }
        let now = self.look_for_queued();
        if now >= self.next_watch {
            self.watch_and_carry_on(now);
        }
        now
    }

    fn advance_in_general(&mut self) -> Timestamp {
        let now = match self.flight.single() {
            Some(tag) => self.look_for_single(tag),
            None => self.look_for_queued(),
        };
        match now >= self.next_watch || self.flight.alarm {
            true => self.watch_and_carry_on(now),
            false => self.carry_on(now),
        }
        now
    }

    #[cold]
    fn watch_and_carry_on(&mut self, now: Timestamp) {
        self.watch(now);
        self.carry_on(now);
    }

    #[inline(always)]
    fn carry_on(&mut self, now: Timestamp) {
        if self.lane == Lane::InTurn {
            // What goes out now is not to be charged for the register read just made.
            let now =
                if self.held_rung > 0 && self.flight.tags.is_empty() { self.now() } else { now };
            self.resume(now);
            self.dispatch(now);
        }
    }

    #[inline(always)]
    fn look_for_queued(&mut self) -> Timestamp {
        let port = &*self.port;
        let (hint, seen) = (port.memory.set_device_bits(), self.now());
        if self.flight.tags.is_empty() {
            return seen;
        }
        if port.memory.has_rejection() {
            self.raise_alarm();
            return self.reap_queued();
        }
        if !hint.has_come() {
            return if self.flight.promised.is_empty() { seen } else { self.reap_queued() };
        }
        if self.locked_while_posting {
            self.await_last_fis();
        }
        let (active, fis) = ask(port);
        let (flight, named) = (&mut self.flight, Tags::from_slots(fis.tags()));
        let left = flight.tags ^ named;
        if fis != hint || fis.tells_of_trouble() || flight.tags & active != left {
            return self.conclude(active, fis);
        }
        flight.witnesses = if (flight.witnesses & active).is_empty() { Tags::NONE } else { left };
        (flight.promised, flight.answer) = (flight.promised & left, fis);
        self.succeed(named, seen);
        seen
    }

    /// Has each poll look at the registers, from this one on.
    #[cold]
    fn raise_alarm(&mut self) {
        (self.flight.alarm, self.next_watch) = (true, Timestamp::default());
        self.leave_express();
    }

    /// QEMU posts FISes under the lock that a register read needs, and a reader that meets the
    /// lock sleeps for tens of microseconds. It is quicker to let the FISes stop coming first.
    #[cold]
    fn await_last_fis(&self) {
        let memory = &self.port.memory;
        for _ in self.flight.tags {
            let (fis, end) = (memory.set_device_bits(), self.now() + POSTING_GAP);
            while memory.set_device_bits() == fis {
                if self.now() >= end {
                    return;
                }
            }
        }
    }

    pub(super) fn reap_queued(&mut self) -> Timestamp {
        let (active, fis) = ask(&self.port);
        self.conclude(active, fis)
    }

    /// Ends what PxSACT has cleared, whatever the last FIS says.
    fn conclude(&mut self, active: Tags, fis: SetDeviceBits) -> Timestamp {
        let now = self.now();
        if fis.status().error() {
            self.raise_alarm();
        }
        let flight = &mut self.flight;
        if fis.has_come() && !fis.status().error() {
            flight.answer = fis;
            let named = Tags::from_slots(fis.tags());
            flight.promised = flight.promised | named;
            if !(named & flight.latest).is_empty() {
                flight.witnesses = flight.tags;
            }
        }
        let (done, left) = (flight.tags - active, flight.tags & active);
        if !(flight.witnesses & active).is_empty() {
            flight.witnesses = left;
        } else if (done - flight.promised).is_empty() {
            flight.witnesses = Tags::NONE;
        } else if self.rules_out_reset(now) {
            self.flight.witnesses = left;
        } else {
            return now;
        }
        self.flight.promised = self.flight.promised & left;
        self.succeed(done, now);
        now
    }

    /// For bits of PxSACT whose FIS was overwritten, with no witness left. At least two commands
    /// have then ended, so the further read leaves it at one a command.
    #[inline]
    fn rules_out_reset(&mut self, now: Timestamp) -> bool {
        let epoch = self.attachment.epoch();
        if self.only_slow_resets && now < self.next_watch && self.port.hba.epoch() == epoch {
            return true;
        }
        let running = self.port.check_running(epoch);
        running.map_err(|failure| self.stop_for(failure, Tags::NONE, now)).is_ok()
    }

    /// Ends queued commands in flight that the drive has reported done.
    #[inline(always)]
    pub(super) fn succeed(&mut self, tags: Tags, now: Timestamp) {
        if tags.is_empty() {
            return;
        }
        self.flight.tags = self.flight.tags ^ tags;
        self.flight.last_news = now;
        let output = self.flight.answer.output();
        if output.status().device_fault() || !self.limited.tags.is_empty() {
            return self.succeed_one_by_one(tags, now);
        }
        if !self.port.options.on_command.is_empty() {
            return self.succeed_one_by_one(tags, now);
        }
        self.ledger.end_well(tags, now, output);
    }

    #[cold]
    fn succeed_one_by_one(&mut self, tags: Tags, at: Timestamp) {
        let output = self.flight.answer.output();
        for tag in self.limited.sift(tags, self.flight.answer) {
            // DF without ERR does not stop the port, and does not vouch for the data either.
            let result = match output.status().device_fault() {
                false => Ok(output),
                true => Err(CommandError {
                    blame: Some(Blame::DeviceFault),
                    ..CommandError::rejected(self.ledger[tag].command(), output)
                }),
            };
            self.finish(tag, Ending { at, result, sense: None });
        }
    }
}

/// Reads PxSACT. The FIS is taken after that, so that none is left behind about a tag that is used
/// again.
#[inline(always)]
fn ask(port: &Port) -> (Tags, SetDeviceBits) {
    (Tags::from_slots(port.doorbell.active()), port.memory.take_set_device_bits())
}
