//! What becomes of the caller's commands when the driver has to take the port over.

use std::pin::Pin;
use std::task::Poll;
use std::{fmt, mem};

use uahci_ata::{Opcode, Output, SenseSupport};
use uahci_hal::Timestamp;

use super::Queue;
use super::ledger::Ending;
use super::occupant::Occupant;
use super::poll::Flight;
use super::ring::DISCARDS_TO_RUN_ALONE;
use super::tags::{Tag, Tags};
use crate::port::{Case, Fault, Known, Outcome, Recognition, recover};
use crate::regs::PxSact;
use crate::{Access, Blame, CommandError, Event, Failure, step};

/// Recovery that is under way.
pub(super) struct Incident {
    sequence: Pin<Box<dyn Future<Output = Outcome> + Send + Sync>>,
    case: Case,
    aftermath: Aftermath,
    pub(super) began: Timestamp,
}

/// The commands that wait for recovery's outcome.
#[derive(Clone, Copy, Debug)]
pub(super) enum Aftermath {
    Nothing,
    /// This one has ended, and lacks only its sense data.
    Sense(Tag, Ending),
    /// These have a duration limit and have ended, and a FIS had the sense bit for `flagged`.
    Doubt {
        doubtful: Tags,
        flagged: Tags,
        output: Output,
    },
    /// This one was not queued, and has failed.
    Single(Tag, CommandError),
    /// These were queued and unfinished, and `overdue` of them had run out of time.
    Queued {
        tags: Tags,
        overdue: Tags,
        fault: Fault,
    },
}

impl fmt::Debug for Incident {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Incident").field(&self.case).field(&self.aftermath).finish()
    }
}

impl Queue {
    /// Starts recovery from a failure that has stopped the port.
    #[cold]
    pub(super) fn stop_for(&mut self, failure: Failure, overdue: Tags, now: Timestamp) {
        let fault = self.port.snapshot(failure, self.attachment.epoch());
        let (aftermath, device_error) = match self.flight.single() {
            Some(tag) => {
                let error = self.port.single_error(self.ledger[tag].command(), &fault);
                let status = error.output().unwrap_or(fault.task_file).status();
                (Aftermath::Single(tag, error), Case::Rejected(status))
            }
            None => {
                // Only now do clear bits mean "done": reading log 10h clears the rest as well.
                self.succeed(self.flight.tags - Tags::from_slots(fault.unfinished.0), now);
                let tags = self.flight.tags;
                let case = Case::QueueRejected(PxSact(tags.slots()), fault.task_file.status());
                // Recovery can lose log 0Fh, so what waits for that counts as unfinished.
                let tags = tags | mem::take(&mut self.limited).doubtful;
                (Aftermath::Queued { tags, overdue, fault }, case)
            }
        };
        let case = match (failure, aftermath) {
            (Failure::Device, _) => device_error,
            (Failure::TimedOut, Aftermath::Single(tag, _)) if self.can_probe_after(tag) => {
                let status = fault.task_file.status();
                Case::Hung { busy: status.busy() || status.drq() }
            }
            (Failure::LinkLost | Failure::ControllerReset, _) => Case::Disconnected,
            _ => Case::Confused,
        };
        if let (Aftermath::Queued { tags, .. }, Case::Confused | Case::QueueRejected(..)) =
            (aftermath, case)
            && !tags.is_empty()
        {
            // The drive is at ordinary work, and only a reset makes it drop queued commands.
            self.lift_shelter();
        }
        (self.flight, self.overflow_seen) = (Flight::new(now), None);
        // Before any observer is told, so that the commands are not lost if one panics.
        self.begin(case, aftermath, now);
        fault.disturbance().into_iter().chain([fault.event()]).for_each(|event| self.emit(event));
        // A reset that is not ours may be a suspend, which takes the drive's power.
        let by_system =
            failure == Failure::ControllerReset && self.port.hba.epoch() == self.attachment.epoch();
        if failure == Failure::LinkLost || by_system {
            self.doubt_writes();
        }
    }

    /// Whether an IDENTIFY can show, with no reset, that the drive is past this hung command. A
    /// drive in a write would take IDENTIFY's memory for its data. The late data of a read is told
    /// from the answer only by the drive's name, and if it passed, the answer would go to the next.
    fn can_probe_after(&self, tag: Tag) -> bool {
        let command = self.ledger[tag].command();
        let distinct = self.identity().is_some() && command.opcode() != Opcode::IDENTIFY_DEVICE;
        !command.protocol().is_out() && (distinct || !command.protocol().is_in())
    }

    #[cold]
    pub(super) fn begin(&mut self, case: Case, aftermath: Aftermath, now: Timestamp) {
        self.leave_express();
        let (attachment, identity) = (Some(self.attachment), self.identity().cloned());
        let known = Known { attachment, identity, fetch_sense: self.fetches_sense() };
        let sequence = Box::pin(recover(self.port.clone(), case, known));
        self.incident = Some(Box::new(Incident { sequence, case, aftermath, began: now }));
    }

    pub(super) fn fetches_sense(&self) -> bool {
        self.auto_sense && self.drive.sense == SenseSupport::Enabled
    }

    /// Takes recovery as far as it goes without waiting.
    #[inline]
    pub(super) fn resume(&mut self, now: Timestamp) {
        if let Some(incident) = self.incident.take() {
            self.pursue(incident, now);
        }
        // No held command may go to a port that another's reset has stopped.
        if self.port.hba.epoch() != self.attachment.epoch() {
            self.watch(now);
        }
    }

    #[cold]
    #[inline(never)]
    fn pursue(&mut self, mut incident: Box<Incident>, now: Timestamp) {
        // Should an observer panic, the queue is dropped as one that is offline.
        let offline = self.down.replace(Failure::Unrecovered);
        let progress = step::advance(incident.sequence.as_mut());
        self.down = offline;
        match progress {
            Poll::Pending => self.incident = Some(incident),
            Poll::Ready(outcome) => self.settle(&incident, outcome, now),
        }
    }

    fn settle(&mut self, incident: &Incident, outcome: Outcome, now: Timestamp) {
        let was_offline = mem::replace(&mut self.down, outcome.health.err());
        self.attachment = outcome.attachment.unwrap_or(self.attachment);
        // Recovery may have taken long, and the commands that it lets out are timed from now.
        self.flight = Flight::new(now);
        let was_away = was_offline.is_some()
            || outcome.link_lost
            || matches!(incident.case, Case::Disconnected);
        let changed = outcome.health.is_ok() && self.may_have_changed(&outcome, was_away);
        let may_reissue = outcome.health.is_ok() && !changed && self.closing.is_none();
        self.note_sense(outcome.sense);
        let reissued = self.settle_commands(incident, &outcome, may_reissue);
        // Only now, so that writes which are to be sent again still count as unflushed.
        if outcome.link_lost {
            self.doubt_writes();
        }

        outcome.records.iter().for_each(|record| self.port.options.on_command.tell(record));
        reissued.into_iter().for_each(|event| self.emit(event));
        self.stale_error = match (incident.case, &outcome.recognition) {
            (Case::StaleError, _) | (_, Recognition::Same(_)) => false,
            _ => self.port.keeps_stale_errors(),
        };
        if changed {
            self.forget_drive(now);
        } else if let Recognition::Same(identity) = outcome.recognition {
            self.adopt(identity, now);
        }
        if matches!(incident.case, Case::LimitReports) && self.down.is_none() && !changed {
            self.settle_reports(outcome.limit_reports, now);
        }
        let removal = self.port.hba.hal.removal_requested().then_some(Failure::RemovalRequested);
        self.offline = self.down.or(removal);
        match (self.down, incident.case) {
            (Some(failure), _) => {
                self.fail_unsent(failure, now);
                self.emit(Event::Offline(failure));
                self.doubt_writes();
            }
            (None, Case::Sense | Case::StaleError | Case::LimitReports | Case::SuccessSense) => {}
            (None, _) => self.emit(Event::Recovered),
        }
    }

    /// `was_away` says that the link went down by itself, or was out of sight.
    fn may_have_changed(&self, outcome: &Outcome, was_away: bool) -> bool {
        match outcome.recognition {
            Recognition::Same(_) => false,
            Recognition::NotNeeded => was_away && self.identity().is_none(),
            // It writes nothing until its power is cycled, and that is seen.
            Recognition::Faulted => was_away,
            Recognition::Stranger => was_away || self.access != Access::ReadOnly,
            Recognition::Other => true,
        }
    }

    fn settle_commands(
        &mut self,
        incident: &Incident,
        outcome: &Outcome,
        may_reissue: bool,
    ) -> Option<Event> {
        let (at, sense) = (incident.began, outcome.sense);
        match incident.aftermath {
            Aftermath::Nothing => {}
            Aftermath::Doubt { doubtful, flagged, output } => {
                self.settle_doubt((doubtful, flagged), Ending::well(at, output), outcome);
            }
            Aftermath::Sense(tag, Ending { at, result, .. }) => {
                let unread = outcome.records.first().is_none_or(|fetch| fetch.result.is_err());
                self.unread_sense |= unread;
                let result = match result {
                    Ok(_) if unread && self.vouches_for_medium(tag) => {
                        Err(CommandError::new(self.ledger[tag].command(), Failure::SenseUnread))
                    }
                    result => result.map_err(|error| CommandError { sense, ..error }),
                };
                self.finish(tag, Ending { at, result, sense });
            }
            Aftermath::Single(tag, error) => {
                self.withhold_unless(outcome.released, tag.into());
                let result = Err(CommandError { sense, ..error });
                self.finish(tag, Ending { at, result, sense });
            }
            Aftermath::Queued { tags, overdue, fault } => {
                self.withhold_unless(outcome.released, tags);
                let mut discarded = Tags::NONE;
                for tag in tags {
                    let error = fault.annotate(self.verdict(tag, tags, overdue, &fault, outcome));
                    let ending = Ending { at, result: Err(error), sense: error.sense() };
                    if error.failure() == Failure::Discarded && may_reissue {
                        self.record(tag, &ending);
                        discarded.insert(tag);
                    } else {
                        self.finish(tag, ending);
                    }
                }
                let singly = fault.failure == Failure::Device && outcome.culprit.is_none();
                return self.reissue(discarded, singly);
            }
        }
        None
    }

    /// Why one of the `unfinished` queued commands did not finish.
    fn verdict(
        &self,
        tag: Tag,
        unfinished: Tags,
        overdue: Tags,
        fault: &Fault,
        outcome: &Outcome,
    ) -> CommandError {
        let command = self.ledger[tag].command();
        let blamed = |blame, output| CommandError {
            blame: Some(blame),
            sense: outcome.sense,
            ..CommandError::rejected(command, output)
        };
        // A controller that does not halt lets a later success overwrite the error.
        let own_status =
            fault.task_file.status().error() || self.ledger[tag].discards >= DISCARDS_TO_RUN_ALONE;
        match (fault.failure, outcome.culprit) {
            (Failure::Device, Some(culprit)) if usize::from(culprit.tag) == tag.index() => {
                blamed(Blame::NcqErrorLog, culprit.output)
            }
            (Failure::Device, None) if fault.task_file.status().device_fault() => {
                blamed(Blame::DeviceFault, fault.task_file)
            }
            (Failure::Device, None) if unfinished == tag.into() && own_status => {
                blamed(Blame::RanAlone, fault.task_file)
            }
            (Failure::Device | Failure::TimedOut, _) if !overdue.contains(tag) => {
                CommandError::new(command, Failure::Discarded)
            }
            (failure, _) => CommandError::new(command, failure),
        }
    }

    /// Puts discarded commands back, ahead of all that were submitted after them.
    fn reissue(&mut self, tags: Tags, singly: bool) -> Option<Event> {
        for (place, tag) in tags.enumerate() {
            let discards = &mut self.ledger[tag].discards;
            *discards = if singly { DISCARDS_TO_RUN_ALONE } else { discards.saturating_add(1) };
            self.held.insert(place, tag);
            self.held_rung += 1;
        }
        (!tags.is_empty()).then(|| Event::Reissuing { commands: tags.len(), singly })
    }

    fn withhold_unless(&mut self, released: bool, tags: Tags) {
        if !released && !tags.is_empty() {
            self.ledger.withhold(tags);
            self.emit(Event::MemoryWithheld);
        }
    }

    /// Nothing meant for the old drive may reach the new one.
    pub(super) fn forget_drive(&mut self, now: Timestamp) {
        (self.access, self.deferred_error) = (Access::ReadOnly, None);
        self.drive = Occupant::new(&self.port, None);
        self.port.note_identity(None);
        self.fail_unsent(Failure::DriveChanged, now);
        self.emit(Event::DriveChanged);
        self.doubt_writes();
    }

    /// Gives up on what the drive had in its cache.
    pub(super) fn doubt_writes(&mut self) {
        if self.unflushed {
            self.writes_in_doubt = true;
            self.unflushed = self.has_unsent_writes();
            self.emit(Event::WritesInDoubt);
        }
    }
}
