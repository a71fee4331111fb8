//! Why a drive could not be built or go on.

use std::io;
use std::path::{Path, PathBuf};

/// A mistake in a drive's options, or trouble with its files.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum DriveError {
    /// An option has the wrong value, or does not suit the drive.
    #[error("simulator option {option:?}: {problem}")]
    BadOption {
        /// The option.
        option: String,
        /// What is wrong, and what would be right.
        problem: String,
    },
    /// The name is neither that of a built-in drive nor that of a folder.
    #[error("no simulated drive or folder is called {0:?}; name hdd, ssd, 4kn or a capture folder")]
    NoSuchModel(String),
    /// The image or a file of the capture folder cannot be used.
    #[error("{}: {problem}", path.display())]
    File {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        problem: String,
    },
    /// A test reached for bytes that are not whole sectors of the drive.
    #[error("{len} bytes at LBA {lba} are not whole sectors of the simulated drive")]
    OutOfRange {
        /// The first sector.
        lba: u64,
        /// The number of bytes.
        len: usize,
    },
    /// The drives of this process hold as much written data as they may keep in memory.
    #[error(
        "the simulated drives hold 2 GiB of written data, which is their limit; \
         make them smaller with sectors=N, or keep the data in a file with image=FILE"
    )]
    MemoryFull,
}

impl DriveError {
    pub(super) fn option(option: impl Into<String>, problem: impl Into<String>) -> Self {
        Self::BadOption { option: option.into(), problem: problem.into() }
    }

    pub(super) fn file(path: &Path, problem: impl Into<String>) -> Self {
        Self::File { path: path.to_owned(), problem: problem.into() }
    }

    pub(super) fn io(path: &Path) -> impl Fn(io::Error) -> Self {
        move |error| Self::file(path, error.to_string())
    }
}
