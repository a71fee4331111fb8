//! Ending a command, and learning from it.

use uahci_ata::{Identify, Output};
use uahci_hal::Timestamp;

use super::ledger::Ending;
use super::occupant::{Lesson, Occupant};
use super::{Queue, Tag};
use crate::{Failure, Record};

impl Queue {
    /// [`finish`](Self::finish) for a command that is not queued, and whose STATUS is clean.
    #[inline(always)]
    pub(super) fn finish_well(&mut self, tag: Tag, at: Timestamp, output: Output) {
        let is_plain = self.deferred_error.is_none()
            && !self.sheltered
            && self.port.options.on_command.is_empty();
        if !is_plain {
            return self.finish(tag, Ending::well(at, output));
        }
        self.ledger.end_well(tag.into(), at, output);
        self.port.note_last(self.ledger[tag].command(), false);
        self.learn(tag, at);
    }

    /// Ends a command that was sent.
    pub(super) fn finish(&mut self, tag: Tag, mut ending: Ending) {
        if ending.sense.is_some() || self.ledger[tag].command().duration_limit().is_some() {
            ending = self.within_limit(tag, ending);
        }
        if ending.result.is_err() || self.deferred_error.is_some() {
            ending = self.in_hindsight(tag, ending);
        }
        self.ledger.end(tag, ending);
        if !self.port.options.on_command.is_empty() {
            self.record(tag, &ending);
        }
        self.port.note_last(self.ledger[tag].command(), ending.sense.is_some());
        if ending.result.is_ok() && !tag.is_queued() {
            self.learn(tag, ending.at);
        }
        if self.sheltered {
            self.tend_shelter(tag, &ending);
        }
    }

    pub(super) fn record(&self, tag: Tag, &Ending { at, result, sense }: &Ending) {
        let entry = &self.ledger[tag];
        let (command, origin, latency) = (*entry.command(), entry.origin, at.since(entry.sent));
        self.port.options.on_command.tell(&Record { command, origin, latency, result, sense });
    }

    /// Goes by a new IDENTIFY. Commands that wait were built for the old sector size.
    pub(super) fn adopt(&mut self, new: Box<Identify>, now: Timestamp) {
        if self.identity().is_some_and(|old| old.logical_sector_size() != new.logical_sector_size())
        {
            self.fail_unsent(Failure::DriveChanged, now);
        }
        self.drive = Occupant::new(&self.port, Some(new));
    }

    #[inline(always)]
    fn learn(&mut self, tag: Tag, now: Timestamp) {
        match Lesson::of(&self.ledger[tag]) {
            Some(Lesson::Identity(new)) => self.learn_identity(new, now),
            Some(Lesson::SenseReporting(support)) => self.drive.sense = support,
            Some(Lesson::Flushed) => self.unflushed = self.has_unsent_writes(),
            None => {}
        }
    }

    #[cold]
    fn learn_identity(&mut self, new: Box<Identify>, now: Timestamp) {
        if self.identity().is_some_and(|old| !self.port.recognises(old, &new)) {
            self.forget_drive(now);
        }
        if self.identity() != Some(&new) {
            self.port.note_identity(Some(&new));
        }
        self.adopt(new, now);
        self.stale_error = false;
    }
}
