//! How a command ended.

use std::time::Duration;

use pyo3::prelude::*;
use uahci::ata::{self, Output};
use uahci::{Origin, Record};

use crate::args;
use crate::buffer::Buffer;
use crate::command::Command;
use crate::errors::CommandError;

#[pyclass(frozen, name = "Result", module = "uahci")]
pub struct Outcome {
    command: ata::Command,
    pub result: Result<Output, uahci::CommandError>,
    sense: Option<ata::Sense>,
    latency: Duration,
    #[pyo3(get)]
    pub data: Vec<u8>,
    #[pyo3(get)]
    pub tag: Option<usize>,
    #[pyo3(get)]
    pub buffer: Option<Py<Buffer>>,
    #[pyo3(get)]
    by_driver: bool,
}

impl Outcome {
    pub fn new(
        command: ata::Command,
        result: Result<Output, uahci::CommandError>,
        sense: Option<ata::Sense>,
        latency: Duration,
    ) -> Self {
        let (data, tag, buffer, by_driver) = Default::default();
        Self { command, result, sense, latency, data, tag, buffer, by_driver }
    }

    pub fn recorded(record: &Record) -> Self {
        let outcome = Self::new(record.command, record.result, record.sense, record.latency);
        Self { by_driver: record.origin == Origin::Driver, ..outcome }
    }

    fn output(&self) -> Option<Output> {
        self.result.map_or_else(|error| error.output(), Some)
    }
}

/// A variant's name as `link-lost`, so that one added to the driver needs nothing here.
fn kebab(variant: impl std::fmt::Debug) -> String {
    let mut name = String::new();
    for letter in format!("{variant:?}").chars().take_while(char::is_ascii_alphanumeric) {
        name.extend((letter.is_ascii_uppercase() && !name.is_empty()).then_some('-'));
        name.push(letter.to_ascii_lowercase());
    }
    name
}

#[pymethods]
impl Outcome {
    #[getter]
    fn command(&self) -> Command {
        Command(self.command)
    }

    #[getter]
    fn ok(&self) -> bool {
        self.result.is_ok()
    }

    fn __bool__(&self) -> bool {
        self.ok()
    }

    pub fn check(this: Bound<'_, Self>) -> PyResult<Bound<'_, Self>> {
        match this.get().result {
            Ok(_) => Ok(this),
            Err(error) => Err(CommandError::new_err((error.to_string(), this.unbind()))),
        }
    }

    #[getter]
    fn failure(&self) -> Option<String> {
        Some(kebab(self.result.err()?.failure()))
    }

    #[getter]
    fn aborted(&self) -> bool {
        self.result.is_err_and(|error| error.is_abort())
    }

    #[getter]
    fn status(&self) -> Option<u8> {
        Some(self.output()?.status().0)
    }

    #[getter]
    fn error(&self) -> Option<u8> {
        Some(self.output()?.error().0)
    }

    #[getter]
    fn count(&self) -> Option<u16> {
        self.output()?.count()
    }

    #[getter]
    fn lba(&self) -> Option<u64> {
        Some(self.output()?.lba()?.get())
    }

    #[getter]
    fn device(&self) -> Option<u8> {
        self.output()?.device()
    }

    #[getter]
    fn failed_lba(&self) -> Option<u64> {
        Some(self.result.err()?.lba()?.get())
    }

    #[getter]
    fn sct_word(&self) -> Option<u16> {
        self.output()?.sct_word()
    }

    #[getter]
    fn sense(&self) -> Option<Sense> {
        self.sense.map(Sense)
    }

    #[getter]
    fn blame(&self) -> Option<String> {
        self.result.err()?.blame().map(kebab)
    }

    #[getter]
    fn latency(&self) -> f64 {
        self.latency.as_secs_f64()
    }

    fn __str__(&self) -> String {
        let mut parts = Vec::from_iter(self.output().map(|output| output.to_string()));
        let failure = self.result.err().map(|error| error.failure());
        parts.extend(failure.filter(|it| *it != uahci::Failure::Device).map(|it| it.to_string()));
        parts.extend(self.failed_lba().map(|lba| format!("at LBA {lba}")));
        parts.extend(self.sense.map(|sense| format!("sense {sense}")));
        let origin = if self.by_driver { " (the driver's)" } else { "" };
        format!("{}{origin}: {}", self.command, parts.join(", "))
    }

    fn __repr__(&self) -> String {
        format!("<Result {}>", self.__str__())
    }
}

#[pyclass(frozen, eq, hash, module = "uahci")]
#[derive(PartialEq, Eq, Hash)]
pub struct Sense(pub ata::Sense);

#[pymethods]
impl Sense {
    #[new]
    #[pyo3(signature = (key, asc, ascq, *, deferred=false))]
    fn new(key: u8, asc: u8, ascq: u8, deferred: bool) -> PyResult<Self> {
        args::at_most("a sense key", key.into(), 0xF)?;
        let sense = ata::Sense::new(key, asc, ascq);
        Ok(Self(if deferred { sense.deferred() } else { sense }))
    }

    #[getter]
    fn key(&self) -> u8 {
        self.0.key()
    }

    #[getter]
    fn asc(&self) -> u8 {
        self.0.asc()
    }

    #[getter]
    fn ascq(&self) -> u8 {
        self.0.ascq()
    }

    #[getter]
    fn deferred(&self) -> bool {
        self.0.is_deferred()
    }

    fn __getnewargs_ex__(&self) -> ((u8, u8, u8), std::collections::HashMap<&str, bool>) {
        ((self.key(), self.asc(), self.ascq()), [("deferred", self.deferred())].into())
    }

    fn __str__(&self) -> String {
        self.0.to_string()
    }

    fn __repr__(&self) -> String {
        format!("<Sense {}>", self.0)
    }
}
