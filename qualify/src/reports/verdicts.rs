//! A run's results as its caller sees them.

use std::path::Path;

use serde::{Serialize, Serializer};

use super::{History, Run, StepResult, Verdict};
use crate::record::{DriveInfo, Evidence};
use crate::{Cause, Outcome};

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
    run: &'a Run,
    history: &'a History,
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
        self.run.summary(self.history)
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

    /// The sectors known to be unreadable or wrong, a running step's included.
    pub fn bad_sectors(self) -> u64 {
        self.run.bad_sectors(self.history)
    }

    /// The warnings of its latest health step.
    pub fn warnings(self) -> &'a [String] {
        &self.history.warnings
    }

    /// How much of its unfinished step this process has seen done.
    pub fn percent(self) -> Option<u8> {
        self.run.under_way(self.history)?.percent
    }

    /// The latest temperature, in degrees Celsius.
    pub fn temperature(self) -> Option<i8> {
        self.history.temperatures.latest()
    }

    /// Every step of the plan, limits included.
    pub fn steps(self) -> impl Iterator<Item = StepReport<'a>> {
        self.run.steps(self.history).map(move |(step, name, result)| StepReport {
            step,
            name: &name.name,
            kind: &name.kind,
            outcome: result.is_none().then_some("incomplete"),
            message: self
                .history
                .holds
                .get(&step)
                .filter(|_| result.is_none())
                .map(|it| &*it.reason),
            way_on: self.history.holds.get(&step).map(|it| &*it.way_on),
            result,
            evidence: self.history.evidence.get(&step),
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

        let (info, verdict, cause) = (&self.history.info, self.verdict().name(), self.cause());
        let (reason, earlier_failures) = (self.reason(), &self.history.attempts);
        let (run, failed_in_run) = (self.run.name(), self.history.failed_in.as_ref());
        let (bad_sectors, warnings) = (self.bad_sectors(), self.warnings());
        Json {
            info,
            verdict,
            cause,
            run,
            failed_in_run,
            bad_sectors,
            warnings,
            reason,
            earlier_failures,
            steps: self.steps().collect(),
        }
        .serialize(serializer)
    }
}

/// One step on one drive.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct StepReport<'a> {
    step: usize,
    name: &'a str,
    kind: &'a str,
    /// A result has its own.
    #[serde(skip_serializing_if = "Option::is_none")]
    outcome: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    way_on: Option<&'a str>,
    #[serde(flatten)]
    result: Option<&'a StepResult>,
    #[serde(skip_serializing_if = "Option::is_none")]
    evidence: Option<&'a Evidence>,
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
