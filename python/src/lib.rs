//! The extension module of the Python package. `uahci/_native.pyi` documents it.
//!
//! It converts arguments, results and errors, and makes at run time the checks that Rust's types
//! make for a Rust caller. Whatever may block runs with the GIL released.

#![allow(missing_debug_implementations, reason = "no Rust code can link to this")]

mod args;
mod buffer;
mod command;
mod controller;
mod drive;
mod errors;
mod fill;
mod health;
mod outcome;
mod pages;
mod plan;
mod port;
mod queue;
mod threads;
mod trail;
mod workload;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        buffer::Buffer,
        command::{Command, sct_key},
        controller::Controller,
        drive::Drive,
        fill::{Fill, FillProgress},
        health::Health,
        outcome::{Outcome, Sense},
        pages::{Identify, SctStatus},
        plan::{Plan, Run, Verdict},
        queue::Queue,
        workload::{Measurement, Workload},
    };

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        crate::threads::count_forks(module)?;
        module.add("__version__", env!("CARGO_PKG_VERSION"))
    }
}

/// A result as the command line's JSON, which becomes a `dict` when it is asked for.
struct Json(String);

impl Json {
    fn of(value: &impl serde::Serialize) -> PyResult<Self> {
        serde_json::to_string(value).map(Self).map_err(errors::other)
    }

    fn load<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        py.import("json")?.call_method1("loads", (&self.0,))
    }
}
