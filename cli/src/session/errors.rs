//! The driver's errors as exit statuses, with what to do next.

use uahci::{CommandError, Failure, Refusal, Refused, SctError};

use uahci_health::SaveError;

use crate::error::{Error, Exit};

impl From<uahci::Error> for Error {
    fn from(error: uahci::Error) -> Self {
        use uahci::Error as E;
        match error {
            E::Command(error) => error.into(),
            E::Refused(refusal) => refusal.into(),
            E::Hal(_)
            | E::Controller(_)
            | E::NoSuchPort { .. }
            | E::PortInUse(_)
            | E::PortHeld { .. }
            | E::EmptyPort(_)
            | E::UnsupportedDevice { .. }
            | E::Offline(_) => Self::unreachable(error),
            E::BufferSize { .. }
            | E::Range(_)
            | E::OutOfRange { .. }
            | E::LogRange { .. }
            | E::PartialBlock { .. }
            | E::NotOneSector { .. } => Self::usage(error),
            E::Sct(SctError::Busy) => Self::usage(error).hint("add --interrupt to end it"),
            _ => Self::failed(error),
        }
    }
}

impl Error {
    /// For a change of firmware or format, where the port's state says more than the command's.
    pub fn from_sheltered(error: uahci::Error, disk: &super::Disk) -> Self {
        match disk.drive.queue().offline() {
            Some(failure @ Failure::Sheltered) => Self::unreachable(error).hint(failure),
            _ => error.into(),
        }
    }
}

impl From<CommandError> for Error {
    fn from(error: CommandError) -> Self {
        if error.is_device_fault() {
            return Self::failed(error).hint(
                "the drive is in DEVICE FAULT, which only a power cycle clears; `uahci sense` may \
                 say why",
            );
        }
        match error.failure() {
            Failure::TimedOut => Self::failed(error).hint("if it is only slow, raise --timeout"),
            Failure::LinkLost
            | Failure::DriveChanged
            | Failure::Unrecovered
            | Failure::RemovalRequested
            | Failure::ControllerGone => Self::unreachable(error),
            _ => Self::failed(error),
        }
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::ReadOnly => Self::usage(refusal).hint("add --destroy SERIAL to allow it"),
            Refusal::Offline(_) => Self::unreachable(refusal),
            Refusal::Full | Refusal::NoNcq | Refusal::SectorSize(_) => Self::failed(refusal),
            _ => Self::new(Exit::Usage, refusal),
        }
    }
}

impl From<Refused> for Error {
    fn from(refused: Refused) -> Self {
        refused.reason.into()
    }
}

impl From<SaveError> for Error {
    fn from(error: SaveError) -> Self {
        match error {
            SaveError::NotEmpty(_) => Self::usage(error)
                .hint("name a new or empty folder; a capture never overwrites anything"),
            SaveError::Unusable(..) => Self::usage(error),
            _ => Self::failed(error),
        }
    }
}
