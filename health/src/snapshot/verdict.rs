//! A verdict on a drive, with its reasons.

use std::fmt::{self, Display};

use serde::Serialize;

use super::Fault;

/// What a verdict comes to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Outcome {
    /// The drive passes SMART, and reports no other failure.
    Passed,
    /// The drive reports a failure.
    Failed,
    /// A command failed, which may be the cable's fault.
    Incomplete,
    /// Nothing failed, but the drive gave no verdict of its own.
    #[default]
    Unknown,
}

impl Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// How much a finding weighs. The gravest sorts first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// The drive reports a failure, or a command failed.
    Failure,
    /// Something that an owner would want to watch.
    Warning,
    /// Something that helps to read the rest.
    Note,
}

/// Whether a drive is sound, and the reasons.
#[derive(Clone, Debug, Default)]
pub struct Verdict {
    /// Whether the drive gave a verdict of its own. Without one, finding nothing is not a pass.
    assessed: bool,
    /// Whether the drive itself reports a failure. A failed command may be the cable's fault.
    condemned: bool,
    findings: Vec<(Severity, String)>,
}

impl Verdict {
    pub(super) fn new(assessed: bool) -> Self {
        Self { assessed, ..Self::default() }
    }

    /// The verdict on a drive that does not even identify itself.
    pub fn device_fault(fault: &Fault) -> Self {
        let mut verdict = Self::default();
        verdict.add(Severity::Failure, fault.finding());
        verdict
    }

    /// Whether the drive reports a failure, or a command failed.
    pub fn failed(&self) -> bool {
        self.findings(Severity::Failure).next().is_some()
    }

    /// The findings of one severity, as sentences without a final full stop.
    pub fn findings(&self, severity: Severity) -> impl Iterator<Item = &str> {
        self.findings.iter().filter(move |it| it.0 == severity).map(|it| it.1.as_str())
    }

    /// What the findings come to.
    pub fn outcome(&self) -> Outcome {
        match (self.failed(), self.assessed) {
            (true, _) if self.condemned => Outcome::Failed,
            (true, _) => Outcome::Incomplete,
            (false, true) => Outcome::Passed,
            (false, false) => Outcome::Unknown,
        }
    }

    pub(super) fn add(&mut self, severity: Severity, finding: impl Display) {
        self.condemned |= severity == Severity::Failure;
        self.findings.push((severity, finding.to_string()));
    }

    pub(super) fn warn(&mut self, finding: impl Display) {
        self.add(Severity::Warning, finding);
    }

    pub(super) fn note(&mut self, finding: impl Display) {
        self.add(Severity::Note, finding);
    }

    pub(super) fn add_failed_command(&mut self, failure: String) {
        self.findings.push((Severity::Failure, failure));
    }
}
