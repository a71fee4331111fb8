//! Why a simulator could not be built or reached.

use crate::DriveError;

/// The result of a call into this crate.
pub type Result<T> = std::result::Result<T, Error>;

/// A mistake in a target, or in a call that names a port.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The text is not of the form `sim[:MODEL|DIR][,option...]`.
    #[error("{0:?} is not a simulator target; write sim, sim:hdd, sim:ssd, sim:4kn or sim:DIR")]
    NotATarget(String),
    /// Neither the controller nor the drive has an option of this name.
    #[error("the simulator has no option {name:?}; {}", match .closest {
        Some(closest) => format!("did you mean {closest}?"),
        None => "docs/simulator.md lists the options".to_owned(),
    })]
    UnknownOption {
        /// The name as it was written.
        name: String,
        /// An option with nearly that name.
        closest: Option<&'static str>,
    },
    /// An option has the wrong value, or does not go with another.
    #[error("simulator option {option:?}: {problem}")]
    BadOption {
        /// The option as it was written.
        option: String,
        /// What is wrong, and what would be right.
        problem: String,
    },
    /// A drive refused an option, its image or its capture folder.
    #[error(transparent)]
    Drive(#[from] DriveError),
    /// The controller does not implement this port.
    #[error("the simulated controller has no port {0}")]
    NoPort(u8),
    /// The port has never had a drive.
    #[error("port {0} of the simulated controller is empty")]
    NoDrive(u8),
}
