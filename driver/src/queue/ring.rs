//! From submission to the doorbell.

use uahci_ata::Command;
use uahci_hal::Timestamp;

use super::Queue;
use super::incident::Aftermath;
use super::ledger::{Ending, Entry};
use super::tags::{Tag, Tags};
use crate::port::{Case, Header};
use crate::{CommandError, Failure};

/// A command discarded this often runs alone, so that others' failures cannot starve it.
pub(super) const DISCARDS_TO_RUN_ALONE: u8 = 3;

/// How commands get to the drive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Lane {
    /// Queued ones are `staged` in their slots for the next doorbell. The port is well, and all
    /// that is in flight is queued and has no duration limit.
    Express,
    /// This one is not queued and found that lane empty, so the next doorbell is its own.
    Lone(Tag),
    /// They are `held`, and [`Queue::dispatch`] sends each in its turn.
    InTurn,
}

impl Queue {
    /// Whether a command has nothing to wait for but the doorbell.
    #[inline(always)]
    pub(super) fn can_stage(&self, command: &Command) -> bool {
        self.lane == Lane::Express
            && command.duration_limit().is_none()
            && (command.protocol().is_queued() || (self.staged | self.flight.tags).is_empty())
    }

    #[inline(always)]
    pub(super) fn stage(&mut self, tag: Tag, command: &Command, header: Header) {
        if command.protocol().is_queued() {
            self.port.memory.load_slot(tag.slot(), header);
            self.staged.insert(tag);
        } else {
            self.lane = Lane::Lone(tag);
        }
    }

    pub(super) fn hold(&mut self, tag: Tag) {
        self.leave_express();
        self.held.push_back(tag);
    }

    pub(super) fn leave_express(&mut self) {
        self.held.extend(self.unheld());
        (self.lane, self.staged) = (Lane::InTurn, Tags::NONE);
    }

    /// The commands that wait for the doorbell and are not `held`.
    pub(super) fn unheld(&self) -> Tags {
        if let Lane::Lone(tag) = self.lane { tag.into() } else { self.staged }
    }

    /// Releases all commands submitted so far. Queued ones go with one doorbell; any that must
    /// wait their turn are sent by a later poll.
    #[inline(always)]
    pub fn ring(&mut self) {
        let staged = self.staged;
        if staged.is_empty() {
            if self.lane != Lane::Express {
                self.ring_in_general();
            }
            return;
        }
        let now = self.now();
        if self.needs_watch(now) {
            return self.ring_in_general();
        }
        self.ring_staged(staged, now);
    }

    /// An idle port is not watched, and its drive may have been replaced meanwhile.
    #[inline(always)]
    fn needs_watch(&self, now: Timestamp) -> bool {
        now >= self.next_watch || self.port.hba.epoch() != self.attachment.epoch()
    }

    fn ring_in_general(&mut self) {
        let now = self.now();
        if self.needs_watch(now) {
            self.watch(now);
        }
        match self.lane {
            Lane::Express => self.ring_staged(self.staged, now),
            Lane::Lone(tag) => {
                (self.lane, self.ledger[tag].rung) = (Lane::InTurn, now);
                self.send_single(tag, now);
            }
            Lane::InTurn => self.ring_held(now),
        }
    }

    #[inline(always)]
    fn ring_staged(&mut self, staged: Tags, now: Timestamp) {
        self.staged = Tags::NONE;
        self.send_queued(staged, now, |entry| entry.rung = now);
    }

    #[inline(never)]
    fn ring_held(&mut self, now: Timestamp) {
        self.stamp_unrung(now);
        self.held_rung = self.held.len();
        self.dispatch(now);
    }

    fn stamp_unrung(&mut self, now: Timestamp) {
        self.held.iter().skip(self.held_rung).for_each(|&tag| self.ledger[tag].rung = now);
    }

    /// Sends the held commands whose turn has come.
    #[inline(always)]
    pub(super) fn dispatch(&mut self, now: Timestamp) {
        if self.incident.is_some() || self.down.is_some() || self.flight.is_exclusive() {
            return;
        }
        if !self.limited.doubtful.is_empty() {
            return self.resolve_doubt(now);
        }
        self.flight.alone = false;
        if self.held_rung > 0 {
            self.send_held(now);
        }
        let is_well = self.incident.is_none() && self.offline.is_none() && !self.stale_error;
        let is_plain = !self.flight.alone && !self.flight.alarm && self.limited.tags.is_empty();
        if is_well && is_plain && self.held.is_empty() {
            self.lane = Lane::Express;
        }
    }

    fn send_held(&mut self, now: Timestamp) {
        let mut batch = Tags::NONE;
        while self.held_rung > 0
            && let Some(&tag) = self.held.front()
        {
            if tag.is_queued() && self.stale_error {
                return self.begin(Case::StaleError, Aftermath::Nothing, now);
            }
            if self.awaits_reports(tag) {
                if (batch | self.flight.tags).is_empty() {
                    return self.begin(Case::LimitReports, Aftermath::Nothing, now);
                }
                break;
            }
            let alone = !tag.is_queued() || self.ledger[tag].discards >= DISCARDS_TO_RUN_ALONE;
            if alone && !(batch | self.flight.tags).is_empty() {
                break;
            }
            self.held.pop_front();
            self.held_rung -= 1;
            if !tag.is_queued() {
                return self.send_single(tag, now);
            }
            self.note_limit(tag);
            self.port.memory.load_slot(tag.slot(), self.ledger[tag].header);
            batch.insert(tag);
            if alone {
                self.flight.alone = true;
                break;
            }
        }
        self.send_queued(batch, now, |_| ());
    }

    #[inline(always)]
    fn send_single(&mut self, tag: Tag, now: Timestamp) {
        self.note_setting(tag);
        self.raise_shelter(tag, now);
        self.ledger[tag].sent = now;
        self.flight.alone = true;
        self.flight.launch(tag.into(), now);
        self.port.issue_single(self.ledger[tag].header);
    }

    /// For commands that are in their slots.
    #[inline(always)]
    fn send_queued(&mut self, tags: Tags, now: Timestamp, stamp: impl Fn(&mut Entry)) {
        if tags.is_empty() {
            return;
        }
        for tag in tags {
            let entry = &mut self.ledger[tag];
            stamp(entry);
            entry.sent = now;
        }
        self.flight.launch(tags, now);
        self.port.doorbell.ring_queued(tags.slots());
    }

    /// Fails every command that has not been sent.
    pub(super) fn fail_unsent(&mut self, failure: Failure, at: Timestamp) {
        self.leave_express();
        self.stamp_unrung(at);
        self.held_rung = 0;
        while let Some(tag) = self.held.pop_front() {
            let result = Err(CommandError::new(self.ledger[tag].command(), failure));
            self.ledger.end(tag, Ending { at, result, sense: None });
        }
    }
}
