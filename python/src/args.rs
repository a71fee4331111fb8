//! Arguments as the libraries' types.

use std::time::Duration;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyBytes, PyMemoryView};
use uahci::ata::sct::{ErcScope, ErcTimer};
use uahci::ata::{Lba, SectorCount};
use uahci::{Recovery, Route};

use crate::errors::invalid;

/// Any bytes-like object. One that can change is copied, since other threads run while it is used.
pub fn bytes(object: &Bound<'_, PyAny>) -> PyResult<PyBackedBytes> {
    Ok(match object.cast::<PyBytes>() {
        Ok(bytes) => bytes.clone().into(),
        Err(_) => {
            PyMemoryView::from(object)?.call_method0("tobytes")?.cast_into::<PyBytes>()?.into()
        }
    })
}

pub fn lba(lba: u64) -> PyResult<Lba> {
    Lba::new(lba).map_err(invalid)
}

pub fn count(sectors: u32) -> PyResult<SectorCount> {
    SectorCount::new(sectors).map_err(invalid)
}

pub fn time(seconds: f64) -> PyResult<Duration> {
    Duration::try_from_secs_f64(seconds)
        .map_err(|_| invalid(format_args!("{seconds:?} is not a time in seconds")))
}

pub fn timeout(seconds: Option<f64>) -> PyResult<Option<Duration>> {
    match seconds.map(time).transpose()? {
        Some(Duration::ZERO) => Err(invalid("no command ends in no time; give a longer timeout")),
        time => Ok(time),
    }
}

pub fn at_most(what: &str, value: usize, most: usize) -> PyResult<usize> {
    match value <= most {
        true => Ok(value),
        false => Err(invalid(format_args!("{what} can be at most {most}, not {value}"))),
    }
}

pub fn choice<T: Copy>(what: &str, word: &str, choices: &[(&str, T)]) -> PyResult<T> {
    choices.iter().find(|it| it.0 == word).map(|it| it.1).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|it| it.0).collect();
        invalid(format_args!("{word:?} is no {what}; choose from {}", names.join(", ")))
    })
}

pub fn route(word: &str) -> PyResult<Route> {
    choice("route", word, &[("smart", Route::Smart), ("gpl", Route::Gpl)])
}

pub fn erc(timer: &str, power_on: bool) -> PyResult<(ErcTimer, ErcScope)> {
    let timer = choice("timer", timer, &[("read", ErcTimer::Read), ("write", ErcTimer::Write)])?;
    Ok((timer, if power_on { ErcScope::PowerOn } else { ErcScope::Current }))
}

pub fn step(word: &str) -> PyResult<Recovery> {
    const STEPS: [(&str, Recovery); 5] = [
        ("restart", Recovery::Restart),
        ("override", Recovery::Override),
        ("link-reset", Recovery::LinkReset),
        ("controller-reset", Recovery::ControllerReset),
        ("shared-controller-reset", Recovery::SharedControllerReset),
    ];
    choice("step of recovery", word, &STEPS)
}
