//! What is known of each bay. Every string has been through [`plain`].

use std::fmt;
use std::ops::Range;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use uahci_text::units;

const LONGEST_STRING: usize = 200;
/// The age from which a reading is shown with its age.
const STALE: Duration = Duration::from_secs(600);

/// One port of a served controller.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BayStatus {
    /// What to call it on a command line: `0000:03:00.0/2` or `sim0/2`.
    pub target: String,
    /// Whether it is software.
    pub simulated: bool,
    /// What it is up to.
    pub state: State,
    /// The drive's model, once a poll or a client has identified it.
    pub model_name: Option<String>,
    /// Its serial number.
    pub serial_number: Option<String>,
    /// Its firmware.
    pub firmware_version: Option<String>,
    /// Its size.
    pub user_capacity: Option<Capacity>,
    /// The latest reading.
    pub temperature: Option<Temperature>,
    /// The drive's latest verdict on itself.
    pub smart_status: Option<SmartStatus>,
    /// Who has the port.
    pub holder: Option<Holder>,
    /// What is being done to the drive, or how that ended.
    pub job: Option<Job>,
    /// How often a drive has come. A controller reset counts too, so go by the serial number.
    pub arrivals: u64,
}

/// What a bay is up to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum State {
    /// It has no drive.
    Empty,
    /// Its drive is free to be used.
    Idle,
    /// The same, but the latest poll found it spun down.
    Standby,
    /// A client has the port.
    Held,
    /// Its drive is filling itself, with no client.
    Filling,
    /// The port's engine will not stop.
    Stuck,
    /// The controller was removed or has failed.
    Removed,
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Empty => "empty",
            Self::Idle => "idle",
            Self::Standby => "standby",
            Self::Held => "held",
            Self::Filling => "filling",
            Self::Stuck => "stuck",
            Self::Removed => "removed",
        })
    }
}

/// A drive's size, in smartctl's shape.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Capacity {
    /// Logical sectors.
    pub blocks: u64,
    /// Bytes.
    pub bytes: u64,
}

/// A reading of a drive's temperature.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Temperature {
    /// Degrees Celsius.
    pub current: i8,
    /// How long ago it was taken.
    pub age_seconds: u64,
}

impl fmt::Display for Temperature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let age = Duration::from_secs(self.age_seconds);
        f.write_str(&units::celsius(self.current))?;
        if age < STALE { Ok(()) } else { write!(f, ", {} ago", units::duration(age)) }
    }
}

/// The answer to SMART RETURN STATUS.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SmartStatus {
    /// False if the drive expects to fail.
    pub passed: bool,
    /// How long ago it said so.
    pub age_seconds: u64,
}

/// A client.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Holder {
    /// Its process ID, as the server sees it.
    pub pid: u32,
    /// Its program and the first plain word after that, such as `uahci qualify`.
    pub command: String,
}

impl fmt::Display for Holder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "process {} ({})", self.pid, self.command)
    }
}

/// Work on a drive, as its holder describes it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Job {
    /// What is being done now.
    pub step: String,
    /// That step's place in its plan, from 1.
    pub step_number: Option<u32>,
    /// How many steps the plan has.
    pub steps: Option<u32>,
    /// How much of the step is done, from 0 to 100.
    pub percent: Option<f64>,
    /// The errors so far.
    pub errors: u64,
    /// How it all ended, such as `passed`. A job that has this stays on show after its holder has
    /// left, until the drive does or another job begins; one with no errors, only until a holder
    /// has had leave to write.
    pub outcome: Option<String>,
}

impl Job {
    /// A job at the start of this step.
    pub fn new(step: impl Into<String>) -> Self {
        Self { step: step.into(), ..Self::default() }
    }

    pub(crate) fn tidy(self) -> Self {
        Self {
            step: plain(&self.step),
            percent: self.percent.filter(|it| !it.is_nan()).map(|it| it.clamp(0.0, 100.0)),
            outcome: self.outcome.as_deref().map(plain),
            ..self
        }
    }
}

impl fmt::Display for Job {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.outcome, self.step_number.zip(self.steps)) {
            (Some(outcome), _) => write!(f, "{}: {outcome}", self.step),
            (None, Some((number, steps))) => write!(f, "{number}/{steps} {}", self.step),
            (None, None) => f.write_str(&self.step),
        }
    }
}

/// What a holder tells the server.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Note {
    Job(Job),
    Temperature(i8),
    /// The drive is left to fill these sectors.
    Fill(Range<u64>),
}

/// Text from a drive or a client: short, and free of control characters.
pub(crate) fn plain(text: &str) -> String {
    uahci_text::printable(text).chars().take(LONGEST_STRING).collect()
}
