//! A run's results as its caller sees them.

use std::collections::HashSet;
use std::fmt;
use std::path::Path;

use serde::{Serialize, Serializer};
use uahci_text::units;

use super::hosts::IN_DOUBT;
use super::{History, Run, StepResult, Verdict};
use crate::record::{DriveInfo, Evidence, Hold};
use crate::{Activity, Cause, Direction, Outcome};

impl Run {
    /// The drives, in the order in which they joined the run.
    pub fn drives(&self) -> impl Iterator<Item = DriveReport<'_>> {
        self.drives.iter().map(|history| DriveReport { run: self, history })
    }

    /// The drive with this [`id`](DriveReport::id).
    pub fn drive(&self, id: &str) -> Option<DriveReport<'_>> {
        self.history(id).map(|history| DriveReport { run: self, history })
    }

    /// The targets that could not be opened, each with the reason.
    pub fn unreachable(&self) -> impl Iterator<Item = (&str, &str)> {
        self.unreachable.iter().map(|(target, reason)| (target.as_str(), reason.as_str()))
    }

    /// The folder that tells it from the runs that it was merged with, if there are any.
    pub fn name(&self) -> Option<&str> {
        self.source.name.as_deref()
    }

    /// What tells a drive or a target from all others, those of merged runs included.
    pub(super) fn unique(&self, id: &str) -> String {
        self.name().map_or_else(|| id.into(), |run| format!("{id} in {run}"))
    }

    /// A line that names the ports which had no drive to test, if there were any.
    pub fn vacancies(&self) -> Option<String> {
        let alike = |ports: &[(String, String)]| {
            let targets: Vec<_> = ports.iter().map(|(target, _)| target.as_str()).collect();
            format!("{}: {}", targets.join(", "), ports[0].1)
        };
        let all: Vec<_> = self.vacant.chunk_by(|a, b| a.1 == b.1).map(alike).collect();
        let run = self.name().map(|name| format!(" in {name}")).unwrap_or_default();
        (!all.is_empty()).then(|| format!("Not tested{run}: {}", all.join("; ")))
    }

    /// The HTML report, if it was written.
    pub fn page(&self) -> Option<&Path> {
        self.page.as_deref()
    }
}

/// One drive of a [`Run`]. It serializes as a line of `uahci qualify --json`.
#[derive(Clone, Copy, Debug)]
pub struct DriveReport<'a> {
    pub(super) run: &'a Run,
    pub(super) history: &'a History,
}

impl<'a> DriveReport<'a> {
    /// The serial number, with the target where that alone would not tell the drive from others.
    pub fn id(self) -> &'a str {
        &self.history.info.id
    }

    /// Empty if the drive did not identify itself.
    pub fn serial_number(self) -> &'a str {
        &self.history.info.serial_number
    }

    /// Where it was last.
    pub fn target(self) -> &'a str {
        &self.history.info.target
    }

    /// Where it was last, followed by `(simulated)` if it is.
    pub fn place(self) -> String {
        self.history.info.place()
    }

    /// The verdict so far.
    pub fn verdict(self) -> Verdict {
        self.run.verdict(self.history)
    }

    /// The cause of its first failure.
    pub fn cause(self) -> Option<Cause> {
        self.history.first_failure().map(|(_, cause, _)| cause)
    }

    /// Why it has its verdict, in a line, which may be empty.
    pub fn reason(self) -> String {
        let Self { run, history } = self;
        let percent = self.under_way().and_then(|it| Some((it.step, it.percent?)));
        let mut parts = Vec::from_iter(run.source.is_in_doubt.then(|| IN_DOUBT.into()));
        parts.push(history.failure(&run.header).unwrap_or_else(|| run.shortfall(history)));
        parts.extend(
            (1..).zip(&history.attempts).map(|(n, it)| format!("attempt {n} failed: {it}")),
        );
        parts.extend(percent.map(|(step, percent)| format!("step {step} is {percent}% done")));
        parts.extend(history.failed_in.iter().map(|run| format!("it FAILED in the run {run}")));
        parts.extend(history.remark.clone());
        parts.retain(|part| !part.is_empty());
        parts.join("; ")
    }

    /// The run that it is part of.
    pub fn run(self) -> &'a Run {
        self.run
    }

    /// Its place among the run's [`drives`](Run::drives), from 0.
    pub fn position(self) -> usize {
        self.run.by_id.get(self.id()).copied().unwrap_or_default()
    }

    /// The name of its bay, if the [`Lab`](crate::Lab) gave one.
    pub fn bay(self) -> Option<&'a str> {
        self.history.info.origin.bay.as_deref()
    }

    /// The sectors known to be unreadable or wrong, a running step's included. One that several
    /// steps found counts once.
    pub fn bad_sectors(self) -> u64 {
        let History { results, seen, unfinished, .. } = self.history;
        let ended = results.values().chain(seen.values()).map(|result| &result.findings);
        let steps = ended.chain(unfinished.iter().map(|(_, done)| &done.findings));
        let steps: Vec<_> = steps.filter(|findings| findings.bad_sectors() > 0).collect();
        let mut listed = HashSet::new();
        for findings in steps.iter().filter(|_| steps.len() > 1) {
            listed.extend(findings.bad_lbas.first.iter().copied());
            listed.extend(findings.mismatches.first.iter().map(|mismatch| mismatch.lba));
        }
        let counts = steps.iter().map(|findings| findings.bad_sectors());
        counts.chain(self.under_way().map(|it| it.bad_sectors)).fold(listed.len() as u64, u64::max)
    }

    /// The warnings of its latest health step.
    pub fn warnings(self) -> &'a [String] {
        &self.history.warnings
    }

    /// How much of its unfinished step this process has seen done.
    pub fn percent(self) -> Option<u8> {
        self.under_way()?.percent
    }

    /// The latest temperature, in degrees Celsius.
    pub fn temperature(self) -> Option<i8> {
        self.history.temperatures.latest()
    }

    /// Every step of the plan, limits included.
    pub fn steps(self) -> impl Iterator<Item = StepReport<'a>> {
        (1..).map_while(move |number| self.step(number))
    }

    /// The step with this number, counting from 1.
    pub fn step(self, step: usize) -> Option<StepReport<'a>> {
        let name = self.run.header.steps.get(step.wrapping_sub(1))?;
        let (result, hold) = (self.history.result(step), self.history.holds.get(&step));
        Some(StepReport {
            step,
            name: &name.name,
            kind: &name.kind,
            outcome: result.is_none().then_some("incomplete"),
            message: hold.filter(|_| result.is_none()).map(|it| &*it.reason),
            way_on: hold.map(|it| &*it.way_on),
            hold,
            result,
            evidence: self.history.evidence.get(&step),
        })
    }

    pub(super) fn under_way(self) -> Option<UnderWay> {
        let History { unfinished, holds, live, seen, .. } = self.history;
        let &(step, ref done) = unfinished.as_ref().filter(|it| !holds.contains_key(&it.0))?;
        let (live, (_, kind)) = (live.filter(|live| live.step == step), self.run.header.step(step));
        let fraction = live.map(|live| match live.activity {
            // These write all of their range, and then read all of it.
            Activity::Pass { direction, .. } if kind.starts_with("write-") => {
                (live.fraction + f64::from(direction == Direction::Read)) / 2.0
            }
            _ => live.fraction,
        });
        let percent = fraction.map(|fraction| (fraction * 100.0).clamp(0.0, 99.0) as u8);
        let seen = seen.get(&step).map_or(0, |seen| seen.findings.bad_sectors());
        let recorded = done.findings.bad_sectors().max(seen);
        Some(UnderWay {
            step,
            percent,
            bad_sectors: recorded.max(live.map_or(0, |it| it.bad_sectors)),
        })
    }
}

impl Serialize for DriveReport<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Json<'a> {
            #[serde(flatten)]
            info: &'a DriveInfo,
            verdict: &'static str,
            #[serde(skip_serializing_if = "Option::is_none")]
            cause: Option<Cause>,
            #[serde(skip_serializing_if = "Option::is_none")]
            run: Option<&'a str>,
            #[serde(skip_serializing_if = "Option::is_none")]
            failed_in_run: Option<&'a String>,
            bad_sectors: u64,
            warnings: &'a [String],
            reason: String,
            #[serde(skip_serializing_if = "<[_]>::is_empty")]
            earlier_failures: &'a [String],
            steps: Vec<StepReport<'a>>,
        }

        Json {
            info: &self.history.info,
            verdict: self.verdict().name(),
            cause: self.cause(),
            run: self.run.name(),
            failed_in_run: self.history.failed_in.as_ref(),
            bad_sectors: self.bad_sectors(),
            warnings: self.warnings(),
            reason: self.reason(),
            earlier_failures: &self.history.attempts,
            steps: self.steps().collect(),
        }
        .serialize(serializer)
    }
}

/// One step on one drive.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct StepReport<'a> {
    pub(super) step: usize,
    pub(super) name: &'a str,
    kind: &'a str,
    /// A result has its own.
    #[serde(skip_serializing_if = "Option::is_none")]
    outcome: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    way_on: Option<&'a str>,
    #[serde(skip)]
    pub(super) hold: Option<&'a Hold>,
    #[serde(flatten)]
    pub(super) result: Option<&'a StepResult>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) evidence: Option<&'a Evidence>,
}

impl<'a> StepReport<'a> {
    /// Its name in the plan.
    pub fn name(self) -> &'a str {
        self.name
    }

    /// How it ended, if it has.
    pub fn outcome(self) -> Option<Outcome> {
        self.result.map(|result| result.outcome)
    }

    /// What was found, or why it failed, was skipped or could not be done.
    pub fn message(self) -> &'a str {
        self.result.map_or(self.message.unwrap_or_default(), |result| &result.message)
    }

    /// The sectors that could not be read, as far as they are listed.
    pub fn bad_lbas(self) -> &'a [u64] {
        self.result.map_or(&[], |result| &result.findings.bad_lbas.first)
    }
}

/// A step that has begun and not ended.
#[derive(Clone, Copy, Debug)]
pub struct UnderWay {
    pub step: usize,
    /// Known only to the process that runs the step.
    pub percent: Option<u8>,
    pub bad_sectors: u64,
}

impl fmt::Display for UnderWay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let done = self.percent.map_or("begun".into(), |percent| format!("{percent}% done"));
        write!(f, "{done}, with {} so far", units::count(self.bad_sectors, "bad sector"))
    }
}
