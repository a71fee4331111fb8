//! The status byte of a self-test.

use core::fmt;

/// How a self-test is going or went, as the SMART data and the self-test logs give it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SelfTestStatus(pub u8);

/// The high four bits of a [`SelfTestStatus`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum SelfTestOutcome {
    /// It found nothing wrong. The SMART data also says this if no test was ever run.
    Passed,
    /// The host aborted it.
    Aborted,
    /// A reset interrupted it.
    Interrupted,
    /// A fatal error stopped it.
    Fatal,
    /// It failed, and the drive does not say in which part.
    UnknownFailure,
    /// Its electrical part failed.
    ElectricalFailure,
    /// Its servo or seek part failed.
    ServoFailure,
    /// Its read part failed.
    ReadFailure,
    /// It failed in a way that suggests damage from handling.
    HandlingDamage,
    /// It is still running.
    InProgress,
    /// A value with no assigned meaning.
    Reserved(u8),
}

impl SelfTestStatus {
    /// How the test ended, or that it has not.
    pub fn outcome(self) -> SelfTestOutcome {
        match self.0 >> 4 {
            0 => SelfTestOutcome::Passed,
            1 => SelfTestOutcome::Aborted,
            2 => SelfTestOutcome::Interrupted,
            3 => SelfTestOutcome::Fatal,
            4 => SelfTestOutcome::UnknownFailure,
            5 => SelfTestOutcome::ElectricalFailure,
            6 => SelfTestOutcome::ServoFailure,
            7 => SelfTestOutcome::ReadFailure,
            8 => SelfTestOutcome::HandlingDamage,
            15 => SelfTestOutcome::InProgress,
            reserved => SelfTestOutcome::Reserved(reserved),
        }
    }

    /// Whether the test is still running.
    pub fn in_progress(self) -> bool {
        self.outcome() == SelfTestOutcome::InProgress
    }

    /// Whether the test ran to its end and found nothing wrong.
    pub fn passed(self) -> bool {
        self.outcome() == SelfTestOutcome::Passed
    }

    /// Whether the test found a fault. One that was cut short has neither passed nor failed.
    pub fn failed(self) -> bool {
        matches!(self.0 >> 4, 3..=8)
    }

    /// How much of the test is or was left to do, in steps of ten, at most 100.
    pub fn remaining_percent(self) -> u8 {
        (self.0 & 0xf).min(10) * 10
    }
}

impl fmt::Display for SelfTestStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.outcome() {
            SelfTestOutcome::Passed => "completed without error",
            SelfTestOutcome::Aborted => "aborted by the host",
            SelfTestOutcome::Interrupted => "interrupted by a reset",
            SelfTestOutcome::Fatal => "stopped by a fatal error",
            SelfTestOutcome::UnknownFailure => "failed, cause unknown",
            SelfTestOutcome::ElectricalFailure => "failed: electrical fault",
            SelfTestOutcome::ServoFailure => "failed: servo or seek fault",
            SelfTestOutcome::ReadFailure => "failed: read error",
            SelfTestOutcome::HandlingDamage => "failed: handling damage suspected",
            SelfTestOutcome::InProgress => {
                return write!(f, "in progress, {}% left", self.remaining_percent());
            }
            SelfTestOutcome::Reserved(_) => return write!(f, "reserved status {:02X}h", self.0),
        })
    }
}
