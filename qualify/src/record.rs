//! The lines of `results.jsonl`. Keys and types may be added; any other change needs a new
//! [`VERSION`].

use std::fmt;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};
use uahci::ata::Identify;

use crate::Expected;
use crate::cause::Cause;
use crate::counters::Counter;
use crate::findings::{Direction, Findings};
use crate::origin::Origin;

pub const VERSION: u32 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Line {
    pub version: u32,
    /// RFC 3339, in UTC.
    pub time: String,
    #[serde(flatten)]
    pub record: Record,
}

impl Line {
    pub fn now(record: Record) -> Self {
        let time = humantime::format_rfc3339_millis(SystemTime::now()).to_string();
        Self { version: VERSION, time, record }
    }
}

/// `drive` is a [`DriveInfo::id`], and `step` counts from 1.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "kebab-case")]
pub enum Record {
    /// The first line.
    Run(Header),
    /// Another process goes on with the run.
    Resume,
    /// A watch has taken the run, and only a watch may go on with it.
    Watch,
    /// A drive has joined the run, or says something new of itself.
    Drive(DriveInfo),
    /// A target that could not be tested. It stands only until the next [`Record::Resume`].
    Unreachable { target: String, reason: String },
    /// A port of a controller that was wanted whole, with no drive to test. It stands as long.
    Vacant { target: String, reason: String },
    /// It holds for every resume, until another replaces it.
    Expect { drives: Expected },
    /// A failed drive starts again. Of what went before, only the failure is still shown.
    Retry { drive: String },
    /// A watched bay has got this drive, for the first time or again.
    Inserted {
        drive: String,
        target: String,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        wwn: Option<String>,
        /// What a reader of its verdict has to know.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        remark: Option<String>,
    },
    /// Something that happened to the port.
    Event { drive: String, step: usize, message: String },
    /// Another process was let in to look at the drive.
    Visit { drive: String, step: usize, pid: u32, command: String },
    /// A step has failed, whatever else it goes on to find, and even if it is never finished.
    Seen(InStep<Seen>),
    /// A step could not be done, and stays to be.
    Hold(InStep<Hold>),
    /// Growth counts from the first of these.
    Counters { drive: String, counters: Vec<Counter> },
    /// What `uahci report --json` would have printed.
    Health { drive: String, step: usize, report: serde_json::Value },
    /// A sample that differs from the one before, or repeats it after a while.
    Temperature { drive: String, celsius: i8 },
    /// A step starts from its beginning, and any checkpoints of it are void.
    Begin { drive: String, step: usize },
    /// A resume can go on from here.
    Checkpoint(InStep<Checkpoint>),
    /// A step was judged, or excused.
    Step(InStep<StepResult>),
    /// It follows the step that failed.
    Evidence(InStep<Evidence>),
}

/// Something about one step on one drive.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct InStep<T> {
    pub drive: String,
    pub step: usize,
    #[serde(flatten)]
    pub what: T,
}

impl Record {
    /// The drive that it is about.
    pub fn drive(&self) -> Option<&str> {
        match self {
            Self::Run(_) | Self::Resume | Self::Watch | Self::Expect { .. } => None,
            Self::Unreachable { .. } | Self::Vacant { .. } => None,
            Self::Drive(DriveInfo { id: drive, .. })
            | Self::Retry { drive }
            | Self::Inserted { drive, .. }
            | Self::Event { drive, .. }
            | Self::Visit { drive, .. }
            | Self::Seen(InStep { drive, .. })
            | Self::Hold(InStep { drive, .. })
            | Self::Counters { drive, .. }
            | Self::Health { drive, .. }
            | Self::Temperature { drive, .. }
            | Self::Begin { drive, .. }
            | Self::Checkpoint(InStep { drive, .. })
            | Self::Step(InStep { drive, .. })
            | Self::Evidence(InStep { drive, .. }) => Some(drive),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Header {
    pub uahci: String,
    pub plan: String,
    pub plan_text: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub command_line: String,
    /// 0 if the run began before there was more than one.
    #[serde(default)]
    pub plan_version: u32,
    pub steps: Vec<StepName>,
    pub temperature_limit: Option<i8>,
    /// From this come the stamps that tell this run's sectors from an earlier run's.
    pub stamp: u64,
}

impl Header {
    /// The name and the kind of a step. Both are empty if the plan has no such step.
    pub fn step(&self, number: usize) -> (&str, &str) {
        self.steps.get(number.wrapping_sub(1)).map_or(("", ""), |it| (&it.name, &it.kind))
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StepName {
    pub name: String,
    pub kind: String,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct DriveInfo {
    /// The serial number, with the target where that alone would not tell the drive from others.
    #[serde(rename = "drive")]
    pub id: String,
    pub target: String,
    pub simulated: bool,
    pub serial_number: String,
    pub model_name: String,
    pub firmware_version: String,
    pub capacity_bytes: u64,
    /// 0 if it is not known.
    #[serde(default)]
    pub sector_bytes: u32,
    #[serde(flatten)]
    pub origin: Origin,
}

impl DriveInfo {
    /// Takes in what the drive says of itself.
    pub fn learn(&mut self, drive: &Identify) {
        self.serial_number = drive.serial().into();
        (self.model_name, self.firmware_version) = (drive.model().into(), drive.firmware().into());
        (self.capacity_bytes, self.sector_bytes) = (drive.capacity(), drive.logical_sector_size());
    }

    pub fn place(&self) -> String {
        format!("{}{}", self.target, if self.simulated { " (simulated)" } else { "" })
    }
}

/// A stretch of a step, after which every sector below `lba` is done in `phase`. In the journal
/// it holds only what is new since the checkpoint before.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Checkpoint {
    pub phase: Direction,
    pub lba: u64,
    pub seconds: f64,
    #[serde(flatten)]
    pub findings: Findings,
}

impl Checkpoint {
    /// Whether anything has been done.
    pub fn is_under_way(&self) -> bool {
        self.lba > 0 || self.phase == Direction::Read
    }

    /// Extends this stretch by the next.
    pub fn absorb(&mut self, next: Self) {
        (self.phase, self.lba) = (next.phase, next.lba);
        self.seconds += next.seconds;
        self.findings.absorb(next.findings);
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StepResult {
    #[serde(flatten)]
    pub outcome: Outcome,
    /// What was found, why it failed or why it was skipped.
    pub message: String,
    pub seconds: f64,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    /// Whether the plan allows this skip. The first release skipped more, and lacks the key.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub excused: bool,
    #[serde(flatten)]
    pub findings: Findings,
}

impl StepResult {
    pub fn cause(&self) -> Option<Cause> {
        match self.outcome {
            Outcome::Failed { cause } => Some(cause),
            _ => None,
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Seen {
    pub cause: Cause,
    pub message: String,
    /// All that was wrong with the medium so far, without the measurements.
    #[serde(flatten)]
    pub findings: Findings,
}

impl From<Seen> for StepResult {
    fn from(Seen { cause, message, findings }: Seen) -> Self {
        let outcome = Outcome::Failed { cause };
        let notes = vec!["the step has not finished, so there may be more".into()];
        Self { outcome, message, seconds: 0.0, notes, excused: false, findings }
    }
}

/// Why a step is not done, and what to do about it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Hold {
    pub reason: String,
    pub way_on: String,
}

impl Hold {
    pub fn new(reason: impl fmt::Display, way_on: &str) -> Self {
        Self { reason: reason.to_string(), way_on: way_on.into() }
    }
}

impl fmt::Display for Hold {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}; {}", self.reason, self.way_on)
    }
}

/// How a step ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "outcome", rename_all = "kebab-case")]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Outcome {
    Passed,
    Skipped,
    Failed { cause: Cause },
}

impl Outcome {
    /// The name that the journal has for it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Passed => "passed",
            Self::Skipped => "skipped",
            Self::Failed { .. } => "failed",
        }
    }
}

/// What was kept after a failure.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Evidence {
    /// Relative to the journal.
    pub folder: String,
    pub files: Vec<String>,
    /// What could not be had, and why.
    pub missing: Vec<String>,
}
