//! A drive's health.

use pyo3::prelude::*;
use uahci_health::{Content, Document, Extent, Fault, Outcome, Severity, Snapshot, Verdict};

use crate::Json;
use crate::port::{Intent, Open, Port};

#[pyclass(frozen, module = "uahci")]
pub struct Health {
    verdict: Verdict,
    report: Json,
}

impl Health {
    pub fn gather(port: &Port, open: &mut Open) -> PyResult<Self> {
        // Not identified first, since a drive in DEVICE FAULT aborts that.
        open.admit(port, Intent::Operation)?;
        let (verdict, report) = open.run(port, async |drive| {
            match Snapshot::gather(drive, Extent::Report, || false).await {
                Ok(snapshot) => match drive.queue().offline() {
                    Some(failure) => Err(uahci::Error::Offline(failure)),
                    None => Ok((snapshot.verdict(), snapshot.report())),
                },
                Err(uahci::Error::Command(command)) if command.is_device_fault() => {
                    let fault = Fault::investigate(drive, command).await;
                    let verdict = Verdict::device_fault(&fault);
                    let report = Document::new(&[Content::Fault(fault).into()]).judged(&verdict);
                    Ok((verdict, report))
                }
                Err(error) => Err(error),
            }
        })?;
        port.vouch()?;
        Ok(Self { verdict, report: Json::of(&report.device(&port.name, &port.name))? })
    }
}

#[pymethods]
impl Health {
    fn __bool__(&self) -> bool {
        self.passed()
    }

    #[getter]
    fn passed(&self) -> bool {
        self.verdict.outcome() == Outcome::Passed
    }

    #[getter]
    fn outcome(&self) -> String {
        self.verdict.outcome().to_string()
    }

    #[getter]
    fn failures(&self) -> Vec<&str> {
        self.verdict.findings(Severity::Failure).collect()
    }

    #[getter]
    fn warnings(&self) -> Vec<&str> {
        self.verdict.findings(Severity::Warning).collect()
    }

    #[getter]
    fn report<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        self.report.load(py)
    }

    fn __repr__(&self) -> String {
        format!("<Health {}>", [&[self.outcome().as_str()], &*self.failures()].concat().join("; "))
    }
}
