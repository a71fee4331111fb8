//! What the checks found and what they ran on, and the JSON of that.

use std::{fmt, fs};

use serde::{Serialize, Serializer};
use uahci::ata::Identify;
use uahci::hal::{DeviceInfo, ResetMethod};
use uahci::{Capabilities, Event, LinkSpeed, Queue};
use uahci_text::{printable, shapes};

use crate::json::identity::Capacity;

/// The detail of a check that was skipped because the caller asked to stop.
pub(super) const INTERRUPTED: &str = "interrupted";

/// The result of a [`Suite`](super::Suite). It serializes as `uahci check --json` prints it.
#[derive(Debug)]
#[non_exhaustive]
pub struct Findings {
    /// What the checks ran on.
    pub setting: Setting,
    /// Each of them, in order.
    pub checks: Vec<Check>,
    /// The driver's events that are not routine, each with how often it came.
    pub events: Vec<(Event, u64)>,
}

/// One check.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// Such as `ncq`.
    pub name: &'static str,
    /// How it ended.
    pub result: Outcome,
    /// What it showed, or why it did not.
    pub detail: String,
}

/// How a check ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    /// It showed what it was to show.
    Passed,
    /// Something is wrong.
    Failed,
    /// It could not run.
    Skipped,
}

/// What the checks ran on.
#[derive(Debug)]
#[non_exhaustive]
pub struct Setting {
    /// The host.
    pub software: Software,
    /// The PCI function.
    pub controller: DeviceInfo,
    /// What that can do.
    pub capabilities: Capabilities,
    /// How it is reset on closing, if it is.
    pub reset: Option<ResetMethod>,
    /// What the driver noticed in bringing it up.
    pub notes: Vec<String>,
    /// The drive. This has its serial number, which the JSON leaves out.
    pub drive: Identify,
    /// Its known faults.
    pub drive_quirks: Vec<String>,
    /// The speed of its link.
    pub link: Option<LinkSpeed>,
    /// The depth of its queue.
    pub depth: usize,
}

shapes! {
    /// The versions that a bug report needs.
    pub struct Software(kernel: Option<String>) {
        uahci_version: &'static str = env!("CARGO_PKG_VERSION"),
        kernel: String = kernel.map_or("unknown".into(), |it| printable(it.trim())),
        architecture: &'static str = std::env::consts::ARCH,
    }
}

impl Findings {
    /// How many checks ended so.
    pub fn count(&self, outcome: Outcome) -> usize {
        self.checks.iter().filter(|check| check.result == outcome).count()
    }

    /// Whether each had its turn, and none failed.
    pub fn passed(&self) -> bool {
        self.checks.iter().all(|it| it.result != Outcome::Failed && it.detail != INTERRUPTED)
    }
}

impl Setting {
    pub(super) fn of(queue: &Queue, drive: &Identify) -> Self {
        let hba = queue.controller();
        Self {
            software: Software::current(),
            controller: hba.info().clone(),
            capabilities: hba.capabilities(),
            reset: hba.closing_reset(),
            notes: hba.notes().iter().map(ToString::to_string).collect(),
            drive: drive.clone(),
            drive_quirks: queue.limits().quirks(),
            link: queue.link_speed(),
            depth: queue.depth(),
        }
    }
}

impl Software {
    /// Those of this process.
    pub fn current() -> Self {
        Self::of(fs::read_to_string("/proc/sys/kernel/osrelease").ok())
    }
}

impl fmt::Display for Software {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "uahci {} on Linux {}, {}", self.uahci_version, self.kernel, self.architecture)
    }
}

shapes! {
    with nulls:
    struct Json(findings: &Findings, it: &Setting) {
        passed: bool = findings.passed(),
        #[serde(flatten)]
        software: Software = it.software.clone(),
        controller: Controller = Controller::of(it, &it.capabilities),
        model_name: String = it.drive.model().into(),
        firmware_version: String = it.drive.firmware().into(),
        user_capacity: Capacity = Capacity::of(&it.drive),
        logical_block_size: u32 = it.drive.logical_sector_size(),
        link_speed: Option<String> = it.link.map(|speed| speed.to_string()),
        queue_depth: usize = it.depth,
        drive_quirks: Vec<String> = it.drive_quirks.clone(),
        checks: Vec<Check> = findings.checks.clone(),
        events: Vec<Tally> = findings.events.iter().map(Tally::of).collect(),
    }
    struct Controller(it: &Setting, able: &Capabilities) {
        id: String = it.controller.id.to_string(),
        subsystem: String = it.controller.subsystem.to_string(),
        ahci_version: String = able.version.clone(),
        cap: u32 = able.cap,
        cap2: u32 = able.cap2,
        registers_mapped: bool = able.registers_mapped,
        reset_method: Option<String> = it.reset.map(|method| method.to_string()),
        quirks: Vec<String> = able.quirks.clone(),
        notes: Vec<String> = it.notes.clone(),
    }
    struct Tally(it: &(Event, u64)) { string: String = it.0.to_string(), count: u64 = it.1 }
}

impl Serialize for Findings {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Json::of(self, &self.setting).serialize(serializer)
    }
}
