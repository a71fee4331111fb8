//! From the doorbell to the completion, for a command that is not queued. As for [queued
//! ones](super::poll), memory gives a hint and one register read decides.

use uahci_ata::{Command, Opcode, Output, Sense, SenseSupport};
use uahci_hal::Timestamp;

use super::Queue;
use super::incident::Aftermath;
use super::ledger::Ending;
use super::poll::Flight;
use super::tags::{Tag, Tags};
use crate::Failure;
use crate::port::Case;

impl Queue {
    #[inline(always)]
    pub(super) fn look_for_single(&mut self, tag: Tag) -> Timestamp {
        let (memory, entry) = (&self.port.memory, &self.ledger[tag]);
        let Some(answer) = memory.answer(entry.command().protocol()) else {
            return self.now();
        };
        self.flight.alarm |= answer.status().error();
        // A PIO Setup FIS comes before its data.
        let is_whole = memory.device_to_host().is_some() || memory.bytes_moved() >= entry.len;
        if !is_whole && self.port.counts_bytes {
            return self.now();
        }
        self.reap_single(tag, is_whole.then(|| self.now()))
    }

    /// `seen` is when memory showed the whole command done, if it has.
    #[inline(always)]
    pub(super) fn reap_single(&mut self, tag: Tag, seen: Option<Timestamp>) -> Timestamp {
        let has_left = !self.port.doorbell.has_single();
        let now = seen.unwrap_or_else(|| self.now());
        if has_left {
            let entry = &self.ledger[tag];
            match self.port.whole_answer(entry.command(), entry.len, self.attachment.epoch()) {
                Some(output) if is_plain(entry.command(), output) => {
                    self.clear_flight(now);
                    self.finish_well(tag, now, output);
                }
                _ => self.conclude_single(tag, now),
            }
        }
        now
    }

    #[inline(always)]
    fn clear_flight(&mut self, now: Timestamp) {
        self.flight = Flight::new(now);
        // A read of log 10h brings a FIS that names every tag.
        self.port.memory.forget_set_device_bits();
    }

    /// Ends a command that has left the controller, whatever became of it.
    #[cold]
    fn conclude_single(&mut self, tag: Tag, now: Timestamp) {
        let (command, len) = (self.ledger[tag].command(), self.ledger[tag].len);
        if let Err(failure) = self.port.confirm_single(command, len, self.attachment.epoch()) {
            return self.stop_for(failure, Tags::NONE, now);
        }
        let asked_for_sense = asks_for_sense(command);
        let result = self.port.single_result(command, len);
        let output = result.map_or_else(|error| error.output(), Some);
        // A controller should halt on each of these, but need not be trusted to.
        let trouble = match output {
            None => Some(Failure::Link),
            Some(output) if output.status().error() => Some(Failure::Device),
            Some(output) if is_signature(output) => {
                self.port.check(self.attachment.epoch(), false).err()
            }
            Some(_) => None,
        };
        if let Some(failure) = trouble {
            return self.stop_for(failure, Tags::NONE, now);
        }
        self.clear_flight(now);
        let ending = Ending { at: now, result, sense: None };
        let has_sense = output.is_some_and(|output| output.status().sense_bit());
        if has_sense && self.fetches_sense() && !asked_for_sense {
            self.begin(Case::Sense, Aftermath::Sense(tag, ending), now);
        } else {
            self.unread_sense |= has_sense && self.drive.sense == SenseSupport::Enabled;
            self.finish(tag, ending);
            if asked_for_sense {
                self.note_sense(output.as_ref().and_then(Sense::from_output));
            }
        }
    }
}

/// Whether an answer is a success that leaves nothing to look into.
#[inline(always)]
fn is_plain(command: &Command, output: Output) -> bool {
    let status = output.status();
    let has_news = status.error() || status.device_fault() || status.sense_bit();
    !has_news && !is_signature(output) && !asks_for_sense(command)
}

#[inline]
fn asks_for_sense(command: &Command) -> bool {
    command.opcode() == Opcode::REQUEST_SENSE_DATA_EXT
}

/// Whether this could be the FIS that a drive sends after resetting itself.
#[inline]
fn is_signature(output: Output) -> bool {
    output.error().0 == 1 && output.count() == Some(1)
}
