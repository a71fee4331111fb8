//! What the end of a step comes to, and what the journal is told on the way.
//!
//! A drive's fault is on the medium before the drive is sent anything more, so that neither Ctrl-C
//! nor a kill can erase it. A step gets a result only if it was judged, or the plan excuses it.

use std::mem;
use std::time::Instant;

use super::cut::CHANGE_PLAN;
use super::judge;
use super::{Cause, Checkpoint, Cut, Ended, Going, News, Outcome, Record, Step, StepResult, Trial};
use crate::findings::{Direction, Findings};
use crate::plan::{LoadLimits, Need};
use crate::record::{Hold, Seen};

/// What a drive does after a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Next {
    GoOn,
    /// No later step may run before this one has, but a limit may be broken already.
    OnlyLimits,
    Leave,
}

impl Trial<'_> {
    /// Records the port's events, and ends the step if they show a fault.
    pub(super) async fn watch(&mut self) -> Going {
        let going = self.record_events();
        if let Err(Cut::Failed(cause, message)) = &going {
            self.remember(*cause, message).await;
        }
        going
    }

    pub(super) fn record_events(&mut self) -> Going {
        let (events, going) = self.logbook.take();
        for message in events {
            self.recorder.record(Record::Event { drive: self.id(), step: self.step, message });
        }
        going
    }

    /// Sets the end of some work against what the port has seen meanwhile, which may be its cause.
    pub(super) async fn weigh<T>(&mut self, ended: Going<T>) -> Going<T> {
        let ended = match (ended, self.watch().await) {
            (Err(cut @ Cut::Failed(own, _)), Err(Cut::Failed(other, _))) if own <= other => {
                Err(cut)
            }
            // The port had seen this before the host failed.
            (Err(cut @ Cut::Failed(own, _)), _) if self.seen().is_some_and(|it| it.0 == own) => {
                Err(cut)
            }
            (ended, watched) => watched.and(ended),
        };
        if let Err(Cut::Failed(cause, message)) = &ended {
            self.remember(*cause, message).await;
        }
        ended
    }

    /// Fails the drive at once, though the step may go on to find out more.
    pub(super) async fn remember(&mut self, cause: Cause, message: &str) {
        let is_news =
            self.seen().is_none_or(|(known, _)| cause.stops_drive() && !known.stops_drive());
        if is_news {
            let findings = self.history.seen.get(&self.step).map(|it| it.findings.clone());
            let (message, findings) = (message.into(), findings.unwrap_or_default());
            self.record_seen(Seen { cause, message, findings }).await;
        }
    }

    /// The same, if the step's findings with these `fresh` ones break its limits for certain.
    /// Where the step has failed already, they count only if they name more bad sectors.
    pub(super) async fn remember_findings(&mut self, fresh: Findings, limits: &LoadLimits) {
        let mut findings = self.done.findings.clone();
        findings.absorb(fresh);
        let is_news = |seen: &StepResult| {
            findings.bad_sectors() > seen.findings.bad_sectors()
                && !seen.cause().is_some_and(Cause::stops_drive)
        };
        if self.history.seen.get(&self.step).is_none_or(is_news)
            && let Some((cause, message)) = judge::certain(&findings, limits)
        {
            findings.measurements.clear();
            self.record_seen(Seen { cause, message, findings }).await;
        }
    }

    /// A ruined drive must not cost a line for each sector, so after the first failure the count has
    /// to double. `fresh` are those since the last checkpoint.
    pub(super) fn is_worth_recording(&self, fresh: u64) -> bool {
        let bad = self.done.findings.bad_sectors().saturating_add(fresh);
        self.history.seen.get(&self.step).is_none_or(|seen| {
            bad.div_ceil(2) > seen.findings.bad_sectors()
                && !seen.cause().is_some_and(Cause::stops_drive)
        })
    }

    async fn record_seen(&mut self, seen: Seen) {
        if !(self.is_void)() {
            self.history.seen.insert(self.step, seen.clone().into());
            self.recorder.commit(Record::Seen(self.in_step(seen))).await;
        }
    }

    /// The failure that the current step has met, in this process or an earlier one.
    pub(super) fn seen(&self) -> Option<(Cause, String)> {
        let seen = self.history.seen.get(&self.step)?;
        Some((seen.cause()?, seen.message.clone()))
    }

    pub(super) async fn finish(&mut self, step: &Step, ended: Ended) -> Next {
        let is_early = step.action.sums_up() && self.stopped_by.is_none() && self.has_open_step;
        let (outcome, message) = match (ended, self.seen()) {
            _ if (self.is_void)() => return Next::Leave,
            (Err(Cut::Halted), _) => return Next::Leave,
            (Err(Cut::Held(hold)), _) => return self.hold(hold, Next::Leave).await,
            (Err(Cut::Failed(cause, message)), _) | (_, Some((cause, message))) => {
                (Outcome::Failed { cause }, message)
            }
            // A step that is still to do may yet break this limit.
            _ if is_early => return Next::GoOn,
            (Ok(message), _) => (Outcome::Passed, message),
            (Err(Cut::Moot(reason)), _) => (Outcome::Skipped, reason),
            (Err(Cut::Lacks(reason)), _) if step.need != Need::Required => {
                (Outcome::Skipped, reason)
            }
            (Err(Cut::Unfit(hold)), _) if step.need == Need::Optional => {
                (Outcome::Skipped, hold.reason)
            }
            (Err(Cut::Lacks(reason)), _) => {
                return self.put_off(step, Hold::new(reason, CHANGE_PLAN)).await;
            }
            (Err(Cut::Unfit(hold)), _) => return self.put_off(step, hold).await,
        };
        let Checkpoint { seconds, mut findings, .. } = mem::take(&mut self.done);
        findings.measurements.iter_mut().for_each(|measurement| measurement.conclude());
        // A sector that reads well after a resume has been bad all the same.
        if let Some(seen) =
            self.history.seen.get(&self.step).filter(|_| findings.bad_sectors() == 0)
        {
            findings.bad_lbas.clone_from(&seen.findings.bad_lbas);
            findings.mismatches.clone_from(&seen.findings.mismatches);
        }
        let seconds = seconds + self.since.elapsed().as_secs_f64();
        let (notes, excused) = (mem::take(&mut self.notes), outcome == Outcome::Skipped);
        let result = StepResult { outcome, message, seconds, notes, excused, findings };
        self.history.results.insert(self.step, result.clone());
        self.conclude(Record::Step(self.in_step(result))).await;
        Next::GoOn
    }

    /// Later steps may still find a fault, unless this one would undo their work on a resume, or
    /// has to see the drive before they do.
    async fn put_off(&mut self, step: &Step, hold: Hold) -> Next {
        self.has_open_step |= !step.action.sums_up();
        let comes_first = step.action.destroys() || step.action.is_arrival();
        self.hold(hold, if comes_first { Next::OnlyLimits } else { Next::GoOn }).await
    }

    async fn hold(&mut self, hold: Hold, next: Next) -> Next {
        self.conclude(Record::Hold(self.in_step(hold))).await;
        next
    }

    async fn conclude(&mut self, record: Record) {
        self.recorder.commit(record).await;
        if !self.recorder.setting.has_failed() {
            self.tell(News::Ended(self.step));
        }
    }

    /// Starts the current step from its beginning.
    pub(super) async fn begin(&mut self) {
        self.done = Checkpoint::default();
        self.recorder.commit(Record::Begin { drive: self.id(), step: self.step }).await;
    }

    /// Records a stretch of the step that need not be done again.
    pub(super) fn checkpoint(&mut self, phase: Direction, lba: u64, findings: Findings) {
        let seconds = mem::replace(&mut self.since, Instant::now()).elapsed().as_secs_f64();
        let checkpoint = Checkpoint { phase, lba, seconds, findings };
        self.done.absorb(checkpoint.clone());
        self.recorder.record(Record::Checkpoint(self.in_step(checkpoint)));
    }
}
