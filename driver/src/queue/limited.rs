//! Commands with a duration limit, which a drive may give up with a good STATUS and no data.
//!
//! The only sign is STATUS bit 1, in a FIS that the next one overwrites. So such a command succeeds
//! only if a FIS without that bit was seen to name it, or else if log 0Fh clears it. Both mean
//! something only with sense reporting on, so the queue turns that on first. What log 18h holds,
//! and who wrote it, plays no part.

use uahci_ata::{Opcode, Sense};
use uahci_hal::Timestamp;

use super::Queue;
use super::incident::Aftermath;
use super::ledger::Ending;
use super::tags::{Tag, Tags};
use crate::port::{Case, LimitReports, Outcome, SetDeviceBits};
use crate::{CommandError, Failure};

const RECOVERED_ERROR: u8 = 0x1;

/// The queued commands that have a limit and have been sent.
#[derive(Debug, Default)]
pub(super) struct Limited {
    pub(super) tags: Tags,
    /// Those that have left the drive, and wait for log 0Fh.
    pub(super) doubtful: Tags,
    /// Those of them that a FIS with the sense bit was seen to name.
    flagged: Tags,
}

impl Limited {
    /// Takes commands that the drive calls done, and the last FIS. Gives back those that are.
    pub(super) fn sift(&mut self, done: Tags, fis: SetDeviceBits) -> Tags {
        let (mut doubtful, named) = (done & self.tags, Tags::from_slots(fis.tags()));
        match fis.status().sense_bit() {
            true => self.flagged = self.flagged | doubtful & named,
            false => doubtful = doubtful - named,
        }
        (self.tags, self.doubtful) = (self.tags - done, self.doubtful | doubtful);
        done - doubtful
    }
}

impl Queue {
    /// Whether a command must wait until the drive's reports have been turned on.
    pub(super) fn awaits_reports(&self, tag: Tag) -> bool {
        self.drive.limit_reports.is_none() && self.ledger[tag].command().duration_limit().is_some()
    }

    fn is_limited(&self, tag: Tag) -> bool {
        self.drive.limit_reports != Some(LimitReports::Needless)
            && self.ledger[tag].command().duration_limit().is_some()
    }

    /// Takes note of a queued command that is about to be sent.
    pub(super) fn note_limit(&mut self, tag: Tag) {
        if self.is_limited(tag) {
            self.limited.tags.insert(tag);
            // The last FIS may be about this tag's last command.
            self.flight.answer = self.flight.answer.without(Tags::from(tag).slots());
        }
        self.note_setting(tag);
    }

    /// Takes note of a command that is about to be sent, and may turn the reports off.
    #[inline]
    pub(super) fn note_setting(&mut self, tag: Tag) {
        if self.ledger[tag].command().opcode() == Opcode::SET_FEATURES {
            self.drive.limit_reports = None;
        }
    }

    /// Reads log 0Fh, once the drive's queue has run empty.
    pub(super) fn resolve_doubt(&mut self, now: Timestamp) {
        if self.flight.tags.is_empty() {
            let Limited { doubtful, flagged, .. } = std::mem::take(&mut self.limited);
            let aftermath =
                Aftermath::Doubt { doubtful, flagged, output: self.flight.answer.output() };
            self.begin(Case::SuccessSense, aftermath, now);
        }
    }

    /// Ends the `doubtful` commands as log 0Fh says.
    pub(super) fn settle_doubt(
        &mut self,
        (doubtful, flagged): (Tags, Tags),
        well: Ending,
        outcome: &Outcome,
    ) {
        let has_fault = well.result.is_ok_and(|output| output.status().device_fault());
        for tag in doubtful {
            let log = outcome.success_sense.as_ref().filter(|_| !has_fault);
            let sense = log.and_then(|log| log.sense(tag.index() as u8));
            // An empty log contradicts the bit. Otherwise that may have been another command's.
            let is_clear = log.map(|log| Tags::from_slots(log.tags())).is_some_and(|listed| {
                !(listed.contains(tag) || flagged.contains(tag) && listed.is_empty())
            });
            let ending = if is_clear { well } else { self.by_sense(tag, Ending { sense, ..well }) };
            self.finish(tag, ending);
        }
    }

    /// Sends no command with a limit to a drive that could give it up in silence.
    pub(super) fn settle_reports(&mut self, reports: Option<LimitReports>, at: Timestamp) {
        self.drive.limit_reports = reports;
        if reports == Some(LimitReports::On) {
            self.drive.sense = uahci_ata::SenseSupport::Enabled;
        }
        let rung = self.held.iter().copied().take(self.held_rung);
        let refused: Tags = rung.filter(|&tag| self.awaits_reports(tag)).collect();
        self.held.retain(|&tag| !refused.contains(tag));
        self.held_rung -= refused.len() as usize;
        for tag in refused {
            let error = CommandError::new(self.ledger[tag].command(), Failure::LimitUnchecked);
            self.ledger.end(tag, Ending { at, result: Err(error), sense: None });
        }
    }

    /// How a command ends that was not queued, and whose STATUS is therefore its own.
    #[cold]
    pub(super) fn within_limit(&self, tag: Tag, ending: Ending) -> Ending {
        let output = match ending.result {
            Ok(output) => Some(output),
            Err(error) if matches!(error.failure, Failure::ShortTransfer { .. }) => error.output,
            Err(_) => None,
        };
        let has_sense = !tag.is_queued() && output.is_some_and(|it| it.status().sense_bit());
        let is_over = ending.sense.is_some_and(Sense::is_over_limit);
        if has_sense && (is_over || self.is_limited(tag)) {
            self.by_sense(tag, ending)
        } else {
            ending
        }
    }

    /// How a command with a limit ends that has sense data, whether or not that could be read.
    fn by_sense(&self, tag: Tag, ending: Ending) -> Ending {
        let failure = match ending.sense {
            Some(sense) if sense.key() == RECOVERED_ERROR && !sense.is_deferred() => return ending,
            Some(sense) if sense.is_over_limit() => Failure::OverLimit,
            _ => Failure::LimitUnchecked,
        };
        let error = CommandError {
            output: ending.result.map_or_else(|error| error.output, Some),
            sense: ending.sense,
            ..CommandError::new(self.ledger[tag].command(), failure)
        };
        Ending { result: Err(error), ..ending }
    }
}
