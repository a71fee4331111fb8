//! Why a step failed.

use std::fmt;

use serde::{Deserialize, Serialize};
use uahci::ata::{Protocol, SctCode};
use uahci::{CommandError, Error, Failure, Refusal, SctError};

/// Why a step failed. Where there are several causes, the first in this order is the step's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "docs/qualify.md has the table")]
pub enum Cause {
    DeviceFault,
    DriveLost,
    Timeout,
    Temperature,
    UnreadableSector,
    WriteError,
    SilentCorruption,
    LinkError,
    CommandError,
    SmartFailure,
    SelfTestFailure,
    Latency,
    Rate,
    CounterGrowth,
    ArrivalLimit,
    ProgramFailure,
}

impl Cause {
    /// The name that the journal has for it.
    pub fn key(self) -> String {
        let key = serde_json::to_value(self).unwrap_or_default();
        key.as_str().unwrap_or_default().into()
    }

    /// Whether no further step makes sense, whatever the plan says.
    pub(crate) fn stops_drive(self) -> bool {
        self <= Self::Temperature
    }

    /// `None`, here and below, for what does not show a fault of the drive or its link.
    pub(crate) fn of_error(error: &Error) -> Option<Self> {
        match error {
            Error::Command(command) | Error::Sct(SctError::Rejected { command, .. }) => {
                Self::of_command(command)
            }
            Error::Offline(failure) | Error::Refused(Refusal::Offline(failure)) => {
                Self::of_failure(*failure)
            }
            // A drive that was identified and writable is neither once it has been swapped.
            Error::Refused(Refusal::NotIdentified | Refusal::ReadOnly)
            | Error::Sct(SctError::DriveChanged) => Some(Self::DriveLost),
            Error::Refused(Refusal::SectorSize(_)) => Some(Self::CommandError),
            Error::Sct(SctError::Stalled) => Some(Self::Timeout),
            Error::Sct(SctError::Ended(code)) if *code != SctCode::INTERRUPTED => {
                Some(Self::CommandError)
            }
            _ => None,
        }
    }

    /// A port that cannot be recovered says nothing by itself: what stopped it does.
    pub(crate) fn of_failure(failure: Failure) -> Option<Self> {
        match failure {
            Failure::Device => Some(Self::CommandError),
            Failure::Deferred => Some(Self::WriteError),
            Failure::TimedOut => Some(Self::Timeout),
            Failure::Link | Failure::ShortTransfer { .. } => Some(Self::LinkError),
            Failure::LinkLost | Failure::DriveChanged => Some(Self::DriveLost),
            _ => None,
        }
    }

    pub(crate) fn of_command(error: &CommandError) -> Option<Self> {
        if error.is_over_limit() {
            return Some(Self::Latency);
        }
        let (Failure::Device, Some(output)) = (error.failure(), error.output()) else {
            return Self::of_failure(error.failure());
        };
        let opcode = error.opcode();
        let writes = opcode.is_media_access() && opcode.protocol(0).is_some_and(Protocol::is_out);
        Some(match output.error() {
            _ if output.status().device_fault() => Self::DeviceFault,
            bits if bits.interface_crc() => Self::LinkError,
            _ if writes || opcode.is_flush() => Self::WriteError,
            bits if bits.names_a_sector() && opcode.is_media_access() => Self::UnreadableSector,
            _ => Self::CommandError,
        })
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::SmartFailure => f.write_str("SMART failure"),
            Self::SelfTestFailure => f.write_str("self-test failure"),
            other => f.write_str(&other.key().replace('-', " ")),
        }
    }
}
