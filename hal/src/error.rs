//! What can go wrong below the driver.

use std::io;

/// The result of a call into this crate.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a controller, its memory or its interrupt could not be had.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A system call failed for a reason that has no remedy of its own.
    #[error("cannot {action}: {source}")]
    Io {
        /// What was being done, as a verb phrase.
        action: String,
        /// What the system said.
        source: io::Error,
    },
    /// The controller lacks something, such as a BAR or MSI.
    #[error("the controller has no {0}")]
    Missing(String),
    /// No stretch of I/O virtual addresses below 4 GiB is free and long enough.
    #[error("no room below 4 GiB for {len} more bytes of DMA memory; use fewer or smaller buffers")]
    NoIovaSpace {
        /// The bytes asked for.
        len: usize,
    },
}

impl Error {
    /// Wraps a system error with what was being done, for `map_err`.
    pub fn io(action: impl Into<String>) -> impl FnOnce(io::Error) -> Self {
        move |source| Self::Io { action: action.into(), source }
    }
}
