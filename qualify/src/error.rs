//! Why a run could not begin, or could not be recorded. What befalls a drive is no error.

use std::fmt::Display;
use std::io;
use std::path::Path;

use uahci_text::printable;

use crate::Run;

/// A value, or an [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// What went wrong, in words that name the file or the drive.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
    pub(crate) run: Option<Box<Run>>,
}

/// The kind of an [`Error`], which decides what to do about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file or folder cannot be used, or a plan has mistakes.
    Input,
    /// The folder for a new run holds an earlier one.
    EarlierRun,
    /// The folder for a new run holds something else.
    NotEmpty,
    /// There is no journal to resume.
    NoJournal,
    /// A line of the journal is damaged.
    DamagedLine,
    /// The journal is of a later version.
    NewerJournal,
    /// The run began with another plan.
    OtherPlan,
    /// A drive's model, firmware or capacity is not what it was when the run began.
    DriveChanged,
    /// A drive is there that was not expected.
    Unexpected,
    /// The plan destroys data, and a drive is open read-only.
    ReadOnly,
    /// The journal could not be written, so the work was stopped. It can be resumed.
    JournalNotWritten,
    /// A report could not be written. The journal is whole.
    ReportNotWritten,
    /// The drive that was to be erased did not say who it is.
    NotIdentified,
    /// The certificate or the record of an erase could not be written.
    CertificateNotWritten,
    /// The run is a [`Watch`](crate::Watch)'s, and was to be resumed as another.
    Watched,
}

impl Error {
    /// A message may quote a file or a drive, and so is made printable.
    pub(crate) fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self { kind, message: printable(&message.to_string()), run: None }
    }

    /// A file or folder that cannot be used.
    pub(crate) fn input(message: impl Display) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    /// Something could not be done with a file or a folder.
    pub(crate) fn cannot(kind: ErrorKind, verb: &str, path: &Path, error: io::Error) -> Self {
        Self::new(kind, format_args!("cannot {verb} {}: {error}", path.display()))
    }

    pub(crate) fn about(self, subject: impl Display) -> Self {
        Self::new(self.kind, format_args!("{subject}: {}", self.message))
    }

    /// Adds an indented line.
    pub(crate) fn with_line(self, line: String) -> Self {
        Self { message: format!("{}\n  {}", self.message, printable(&line)), ..self }
    }

    /// The kind.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// What the journal holds, if the work had begun.
    pub fn run(&self) -> Option<&Run> {
        self.run.as_deref()
    }
}
