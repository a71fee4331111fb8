//! The libraries' errors as the exceptions of `uahci/_errors.py`. None of this needs the GIL.

use std::ffi::CString;
use std::fmt::Display;

use pyo3::exceptions::{PyMemoryError, PyRuntimeWarning, PyValueError};
use pyo3::import_exception;
use pyo3::prelude::*;
use uahci::{Refusal, SctError as Sct};

use crate::outcome::Outcome;

import_exception!(uahci._errors, Error);
import_exception!(uahci._errors, CommandError);
import_exception!(uahci._errors, FillRunningError);
import_exception!(uahci._errors, QueueFullError);
import_exception!(uahci._errors, ReadOnlyError);
import_exception!(uahci._errors, RefusedError);
import_exception!(uahci._errors, SctError);
import_exception!(uahci._errors, SimulatorError);
import_exception!(uahci._errors, UnreachableError);
import_exception!(uahci._errors, UnsupportedError);

pub fn invalid(problem: impl Display) -> PyErr {
    PyValueError::new_err(problem.to_string())
}

pub fn other(problem: impl Display) -> PyErr {
    Error::new_err(problem.to_string())
}

pub fn unreachable(name: &str, problem: impl Display) -> PyErr {
    UnreachableError::new_err(format!("{name}: {problem}"))
}

pub fn read_only(name: &str, problem: impl Display) -> PyErr {
    ReadOnlyError::new_err(format!(
        "{name}: {problem}; nothing was changed; to go ahead, open it with destroy=SERIAL or \
         destroy=\"all\""
    ))
}

pub fn warn(py: Python<'_>, message: impl Display) -> PyResult<()> {
    PyErr::warn(py, &py.get_type::<PyRuntimeWarning>(), &CString::new(message.to_string())?, 1)
}

/// Zeros, or an exception where `vec!` would abort the process.
pub fn zeros(len: usize) -> PyResult<Vec<u8>> {
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(len).map_err(|error| PyMemoryError::new_err(error.to_string()))?;
    bytes.resize(len, 0);
    Ok(bytes)
}

/// An error of the controller or drive called `name`. `outcome` finds the rest of a failed command.
pub fn from_driver(
    name: &str,
    error: uahci::Error,
    outcome: impl FnOnce(uahci::CommandError) -> Option<Outcome>,
) -> PyErr {
    use uahci::Error as E;
    let message = format!("{name}: {error}");
    match error {
        E::Command(command) => CommandError::new_err((message, outcome(command))),
        E::Sct(Sct::Busy) => FillRunningError::new_err(message),
        E::Sct(error) => {
            let outcome = match error {
                Sct::Rejected { command, .. } => outcome(command),
                _ => None,
            };
            SctError::new_err((message, outcome, error.code().map(|code| code.0)))
        }
        E::Refused(Refusal::ReadOnly) => read_only(name, error),
        E::Refused(Refusal::Full) => QueueFullError::new_err(message),
        E::Refused(Refusal::NoNcq) | E::Unsupported(_) | E::UnsupportedDevice { .. } => {
            UnsupportedError::new_err(message)
        }
        E::Refused(Refusal::Offline(_))
        | E::Offline(_)
        | E::Hal(_)
        | E::Controller(_)
        | E::NoSuchPort { .. }
        | E::EmptyPort(_)
        | E::PortInUse(_)
        | E::PortHeld { .. } => UnreachableError::new_err(message),
        E::Refused(_) | E::Locked => RefusedError::new_err(message),
        E::BufferSize { .. }
        | E::Range(_)
        | E::OutOfRange { .. }
        | E::PartialBlock { .. }
        | E::NotOneSector { .. }
        | E::LogRange { .. } => invalid(message),
        _ => other(message),
    }
}
