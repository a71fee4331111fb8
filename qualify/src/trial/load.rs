//! Running a workload beside other drives', and the `bench` step.

use std::collections::HashSet;

use uahci::ata::{Command, Lba};
use uahci::executor::{note_work, yield_now};
use uahci::{AsyncDrive, Payload};
use uahci_bench::{Ending, Job, Results, Step, Workload, WorkloadError};
use uahci_text::units;

use super::cut::{BETWEEN_TRIES, CHECK_HOST, TRIES};
use super::judge::Coverage;
use super::measure::{Stalls, findings};
use super::{Activity, Cause, Cut, Ended, Going, Trial, judge};
use crate::findings::{Direction, Findings};
use crate::plan::{Bench, LoadLimits, Sectors, Span};

/// What CHECK POWER MODE answers for a drive that is ready.
const ACTIVE: u8 = 0xff;

/// A job that has ended.
pub struct Loaded {
    pub results: Results,
    pub stalls: Stalls,
    /// What ended it early, other than its errors.
    pub cut: Going,
}

impl Trial<'_> {
    pub(super) async fn bench(&mut self, drive: &mut AsyncDrive, bench: &Bench) -> Ended {
        let Bench { workload, span, limits } = bench;
        super::refit::prepare_limits(drive, workload).await?;
        let mut workload = workload.clone();
        if workload.pattern().is_media() {
            let sectors = self.sectors_of(*span)?;
            self.wake(drive, sectors, limits).await?;
            workload = if span.is_whole() { workload } else { sectors.confine(workload) };
        }
        let show = |trial: &mut Self, job: &Job| {
            if !trial.is_time_to_show() {
                return;
            }
            let results = job.results();
            let wrong: HashSet<_> =
                results.mismatches().first().iter().map(|it| it.lba.get()).collect();
            let iops = || (results.read().iops() + results.write().iops()) as u64;
            let activity = || Activity::Load { phase: job.phase(), iops: iops() };
            trial.show(job.fraction(), wrong.len() as u64, activity);
        };
        let mut tries = 1..TRIES;
        let Loaded { results, stalls, cut } = loop {
            let loaded = self.load(drive, &workload, Some(limits), limits.errors, show).await?;
            match declined(&workload, &loaded.results) {
                Some(_) if tries.next().is_some() => drive.pause(BETWEEN_TRIES).await,
                Some(error) => return Err(Cut::unless_declined(error.into())),
                None => break loaded,
            }
        };
        if results.overdue() > 0 {
            let commands = units::count(results.overdue(), "command");
            self.note(format_args!("{commands} fell due and were never sent"));
        }
        let mut findings = findings(&results, &stalls, limits, 0.0..1.0);
        let misread = findings.mismatches.count;
        if findings.count_each_sector_once() {
            let times = units::count(misread, "time");
            self.note(format_args!(
                "a sector read back wrong {times}; only those listed are counted"
            ));
        }
        self.absorb(findings, limits, &cut, (Direction::Write, 0)).await;
        let ended = self.judge_load(limits, cut.map(|()| Coverage::Whole)).await?;
        let backlog = judge::backlog(&results, stalls.total(), limits);
        self.again_if_held(backlog.map(|()| ended)).await
    }

    /// Takes in the findings of a load that ends its step. If the step is to go on at a resume,
    /// from `place`, it keeps the times that were measured. Errors will be met again, or have
    /// failed the drive already.
    pub(super) async fn absorb(
        &mut self,
        findings: Findings,
        limits: &LoadLimits,
        cut: &Going,
        place: (Direction, u64),
    ) {
        if let Err(Cut::Halted | Cut::Held(_)) = cut {
            if matches!(cut, Err(Cut::Halted)) && self.seen().is_some() {
                self.remember_findings(findings.clone(), limits).await;
            }
            let findings = Findings { measurements: findings.measurements, ..Findings::default() };
            self.checkpoint(place.0, place.1, findings);
        } else {
            self.done.findings.absorb(findings);
        }
    }

    pub(super) async fn judge_load(&mut self, limits: &LoadLimits, cut: Going<Coverage>) -> Ended {
        let (is_whole, ended) = (cut.is_ok(), judge::load(&self.done.findings, limits, cut));
        if is_whole { self.again_if_held(ended).await } else { ended }
    }

    /// Figures that the host has spoiled must not count at the resume.
    async fn again_if_held(&mut self, ended: Ended) -> Ended {
        if let Err(Cut::Held(_)) = ended {
            self.begin().await;
        }
        ended
    }

    /// Spinning up is no part of a latency.
    pub(super) async fn wake(
        &mut self,
        drive: &mut AsyncDrive,
        sectors: Sectors,
        limits: &LoadLimits,
    ) -> Going {
        if limits.covers_speed() {
            let mode = drive.execute(Command::check_power_mode(), Payload::None).await?.result;
            if mode.ok().and_then(|it| it.count()).is_none_or(|it| it as u8 != ACTIVE) {
                let mut sector = vec![0; sectors.size as usize];
                // Whether that sector can be read is for the load to find.
                drop(drive.read(Lba::from_register(sectors.start), &mut sector).await);
            }
        }
        self.watch().await
    }

    /// Runs a workload to its end, or until the step has met more than `most_errors`. What breaks
    /// the `limits` for certain is recorded at once.
    pub(super) async fn load(
        &mut self,
        drive: &mut AsyncDrive,
        workload: &Workload,
        limits: Option<&LoadLimits>,
        most_errors: u64,
        show: impl Fn(&mut Self, &Job),
    ) -> Going<Loaded> {
        self.require_same_drive(drive)?;
        let job = Job::in_pool(workload, drive.queue(), &self.pool);
        let mut job = job.map_err(|error| self.unfit(error))?;
        let (mut cut, mut sampling, mut stalls) = (Ok(()), false, Stalls::default());
        let mut judged = (0, 0, None);
        loop {
            let is_yielding = cut.is_ok() && self.has_visitor(drive);
            let advance = if is_yielding { Job::step_down } else { Job::step };
            let step = match advance(&mut job, drive.queue_mut()) {
                Step::Done if sampling => {
                    drive.queue_mut().poll_one().map_or(Step::Idle(None), Step::Other)
                }
                step => step,
            };
            if !self.recorder.setting.is_virtual {
                stalls.look(drive.queue().now(), job.depth());
            }
            if !matches!(step, Step::Idle(_)) {
                note_work().await;
            }
            let (is_done, mut sample) = (matches!(step, Step::Done), Ok(()));
            match step {
                Step::Other(done) => {
                    sampling = false;
                    sample = self.receive_temperature(done, drive.queue());
                }
                Step::Worked => show(self, &job),
                Step::Idle(_) | Step::Done => {}
            }
            cut = graver(cut, self.weigh(sample).await);

            let results = job.results();
            let failures = results.failures().count();
            let errors = self.done.findings.errors_with(results.bad_sectors().count(), failures);
            let (bad, slowest) =
                (bad_sectors(&job), results.slowest().first().map(|it| it.latency));
            let has_changed = std::mem::replace(&mut judged, (errors, bad, slowest)) != judged;
            if let Some(limits) = limits.filter(|_| has_changed && self.is_worth_recording(bad)) {
                let is_slow = limits.latency.iter().any(|&(_, limit)| slowest > Some(limit));
                let is_suspect =
                    errors > limits.errors || results.mismatches().count() > 0 || is_slow;
                if is_suspect
                    && !matches!(cut, Err(Cut::Held(_)))
                    && declined(workload, results).is_none()
                {
                    let fresh = findings(results, &stalls, limits, 0.0..1.0);
                    self.remember_findings(fresh, limits).await;
                }
            }
            if is_done {
                break;
            }
            cut = cut.and(self.check_halt());
            if cut.is_err() || errors > most_errors {
                job.stop();
            } else if is_yielding && drive.queue().outstanding() == 0 {
                self.thermometer.follows_writes |= workload.writes();
                cut = self.receive_visitor(drive).await;
                job.skip_time();
                stalls.skip_time();
            } else if !sampling && !is_yielding {
                sampling = self.request_temperature(drive);
            }
            yield_now().await;
        }
        self.logbook.settle();
        let cut = graver(cut, self.watch().await);
        self.thermometer.follows_writes |= workload.writes();
        let results = job.into_results();
        let cut = cut.and_then(|()| self.require_same_drive(drive));
        Ok(Loaded { cut: graver(cut, beyond_allowance(workload, &results)), results, stalls })
    }

    fn unfit(&self, error: WorkloadError) -> Cut {
        match error {
            WorkloadError::Unsupported(what)
                if self.has_smart_off() && (what.contains("SMART") || what.contains("log")) =>
            {
                Cut::smart_is_off()
            }
            WorkloadError::Unsupported(_) => Cut::Lacks(error.to_string()),
            WorkloadError::Memory(_) | WorkloadError::ReadOnly => Cut::held(error, CHECK_HOST),
            _ => Cut::unfit(error),
        }
    }

    pub(super) fn sectors_of(&mut self, span: Span) -> Going<Sectors> {
        let identity = self.identity()?;
        let (sectors, capacity) = (span.sectors(identity), units::capacity(identity.capacity()));
        if sectors.start == sectors.end {
            let start = span.offset().map_or(String::new(), |bytes| {
                let (binary, decimal) = (units::size(bytes), units::capacity(bytes));
                let why = "a size's GB is 1024³ bytes";
                format!(": it starts at {binary}, which is {decimal}, since {why}")
            });
            return Err(Cut::unfit(format!("the range lies beyond the drive's {capacity}{start}")));
        }
        if span.overhangs(identity.capacity()) {
            self.note(format_args!("the range ends with the drive, at {capacity}"));
        }
        Ok(sectors)
    }
}

/// A failure outweighs all else, and the host's fault a request to stop.
fn graver(first: Going, second: Going) -> Going {
    match (&first, &second) {
        (Err(Cut::Failed(own, _)), Err(Cut::Failed(other, _))) if other < own => second,
        (Ok(()), _) | (Err(Cut::Halted), Err(_)) => second,
        _ => first,
    }
}

/// The abort, if that is all that a load of other commands than reads and writes has met.
fn declined(workload: &Workload, results: &Results) -> Option<uahci::CommandError> {
    let error = results.failures().first().first()?.error;
    (!workload.pattern().is_media() && results.read().commands() == 0 && error.is_abort())
        .then_some(error)
}

/// What no allowance for errors covers: a command that failed for no fault of the drive's and so
/// was not done, and a flush, which leaves every write in doubt.
fn beyond_allowance(workload: &Workload, results: &Results) -> Going {
    let mut errors = results.failures().first().iter().map(|failure| failure.error);
    let beyond = errors.find(|it| it.opcode().is_flush() || Cause::of_command(it).is_none());
    match (beyond, results.ending()) {
        (Some(error), _) => Err(uahci::Error::from(error).into()),
        (_, Some(Ending::Abandoned(reason))) if !workload.pattern().is_media() => {
            Err(Cut::Failed(Cause::CommandError, reason.clone()))
        }
        (_, Some(Ending::Abandoned(reason))) => Err(Cut::held(reason, CHECK_HOST)),
        _ => Ok(()),
    }
}

pub fn bad_sectors(job: &Job) -> u64 {
    job.results().bad_sectors().count() + job.results().mismatches().count()
}
