//! Plans, and their verdicts.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use uahci_qualify::{Candidate, DriveReport, ErrorKind, News, Qualification};

use crate::Json;
use crate::drive::Drive;
use crate::errors::{self, invalid};
use crate::port::Intent;
use crate::threads::SIGNAL_PERIOD;

#[pyclass(frozen, module = "uahci")]
pub struct Plan(uahci_qualify::Plan);

fn exception(error: uahci_qualify::Error) -> PyErr {
    match error.kind() {
        ErrorKind::Input => invalid(error),
        ErrorKind::EarlierRun => {
            errors::other(format_args!("{error}; resume=True goes on with it"))
        }
        _ => errors::other(error),
    }
}

impl Plan {
    /// Takes the drives over, once each is seen to be fit: a refusal leaves all of them open.
    fn enrol(&self, drives: &[Bound<'_, Drive>], run: &mut Qualification) -> PyResult<()> {
        for drive in drives {
            if let Some(step) = self.0.destructive_step()
                && !drive.get().writable(drive.py())?
            {
                let problem = format_args!("the step `{step}` destroys data");
                return Err(errors::read_only(&drive.get().port.name, problem));
            }
        }
        let own_fills = run.left_filling();
        for drive in drives {
            let port = &drive.get().port;
            let intent =
                if own_fills.contains(&port.name) { Intent::SctStatus } else { Intent::Operation };
            port.with(drive.py(), |open| open.admit(port, intent))?;
        }
        for (index, drive) in drives.iter().enumerate() {
            let port = drive.get().port.clone();
            // Simulators of one model have the same name.
            let name =
                match drives[..index].iter().filter(|it| it.get().port.name == port.name).count() {
                    0 => port.name.clone(),
                    earlier => format!("{}#{}", port.name, earlier + 1),
                };
            let mut taken = port.surrender(drive.py())?;
            taken.queue_mut().set_auto_sense(true);
            let candidate = Candidate::new(&name, taken);
            run.add(match drive.get().controller.get().simulated() {
                true => candidate.simulated(move || port.vouch().is_err()),
                false => candidate,
            });
        }
        Ok(())
    }
}

fn distinct<'py>(drives: &Bound<'py, PyAny>) -> PyResult<Vec<Bound<'py, Drive>>> {
    let mut all = Vec::<Bound<'_, Drive>>::new();
    for drive in drives.try_iter()? {
        let drive = drive?.cast_into::<Drive>()?;
        if all.iter().any(|it| it.is(&drive)) {
            return Err(invalid(format_args!("{} is named twice", drive.get().port.name)));
        }
        all.push(drive);
    }
    if all.is_empty() { Err(invalid("a plan needs a drive")) } else { Ok(all) }
}

/// Runs it on a thread of its own, since only the caller's can run signal handlers.
fn work(
    qualification: Qualification,
    progress: Option<&Py<PyAny>>,
) -> PyResult<uahci_qualify::Run> {
    let (stop, (sender, receiver)) = (AtomicBool::new(false), mpsc::channel());
    thread::scope(|scope| {
        let worker = thread::Builder::new().spawn_scoped(scope, || {
            let mut unflushed = Ok(());
            let run = qualification.run(|| stop.load(Relaxed), {
                let unflushed = &mut unflushed;
                move |drive, news| match news {
                    News::Ended(_) => drop(sender.send(Verdict::of(drive))),
                    News::NotFlushed(error) => {
                        *unflushed =
                            Err(errors::other(format_args!("{}: {error}", drive.target())));
                    }
                    _ => {}
                }
            });
            run.map_err(exception).and_then(|run| unflushed.map(|()| run))
        })?;
        let mut interruption = Ok(());
        loop {
            let news = match receiver.recv_timeout(SIGNAL_PERIOD) {
                Err(RecvTimeoutError::Disconnected) => break,
                news => news.ok(),
            };
            let tell = |py: Python<'_>| {
                py.check_signals()?;
                let call =
                    |(news, progress): (PyResult<_>, &Py<PyAny>)| progress.call1(py, (news?,));
                news.zip(progress).map(call).transpose().map(drop)
            };
            interruption = interruption.and_then(|()| Python::try_attach(tell).unwrap_or(Ok(())));
            stop.store(interruption.is_err(), Relaxed);
        }
        let run =
            worker.join().map_err(|_| errors::other("the run died: this is a bug in uahci"))?;
        interruption.and(run)
    })
}

#[pymethods]
impl Plan {
    #[new]
    fn new(py: Python<'_>, plan: PathBuf) -> PyResult<Self> {
        py.detach(|| uahci_qualify::Plan::load(plan)).map(Self).map_err(exception)
    }

    #[staticmethod]
    #[pyo3(signature = (text, name="plan"))]
    fn parse(text: &str, name: &str) -> PyResult<Self> {
        crate::args::at_most("the bytes of a plan", text.len(), 1 << 20)?;
        uahci_qualify::Plan::parse(name, text).map(Self).map_err(exception)
    }

    #[getter]
    fn text(&self) -> &str {
        self.0.text()
    }

    #[getter]
    fn destructive_step(&self) -> Option<&str> {
        self.0.destructive_step()
    }

    #[pyo3(signature = (drives, out, *, resume=false, retry=false, progress=None))]
    fn run(
        &self,
        drives: &Bound<'_, PyAny>,
        out: PathBuf,
        resume: bool,
        retry: bool,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Run> {
        let (py, drives) = (drives.py(), distinct(drives)?);
        if progress.as_ref().is_some_and(|it| !it.bind(py).is_callable()) {
            return Err(PyTypeError::new_err("progress must be callable"));
        }
        let begun = py.detach(|| match (retry, resume) {
            (true, _) => Qualification::retry(self.0.clone(), out),
            (_, true) => Qualification::resume(self.0.clone(), out),
            _ => Qualification::new(self.0.clone(), out),
        });
        let mut qualification = begun.map_err(exception)?;
        self.enrol(&drives, &mut qualification)?;
        let run = py.detach(|| work(qualification, progress.as_ref()))?;
        drives.iter().try_for_each(|drive| drive.get().port.vouch())?;
        Ok(Run(run))
    }
}

#[pyclass(frozen, module = "uahci")]
pub struct Run(uahci_qualify::Run);

#[pymethods]
impl Run {
    fn __bool__(&self) -> bool {
        self.passed()
    }

    #[getter]
    fn passed(&self) -> bool {
        self.0.passed()
    }

    #[getter]
    fn drives(&self) -> PyResult<Vec<Verdict>> {
        self.0.drives().map(Verdict::of).collect()
    }

    #[getter]
    fn unreachable(&self) -> BTreeMap<&str, &str> {
        self.0.unreachable().collect()
    }

    fn __repr__(&self) -> String {
        format!("<Run {}>", self.0.tally())
    }
}

#[pyclass(frozen, module = "uahci")]
pub struct Verdict {
    #[pyo3(get)]
    target: String,
    #[pyo3(get)]
    serial: String,
    #[pyo3(get)]
    verdict: &'static str,
    #[pyo3(get)]
    reason: String,
    report: Json,
}

impl Verdict {
    fn of(drive: DriveReport<'_>) -> PyResult<Self> {
        Ok(Self {
            target: drive.target().into(),
            serial: drive.serial_number().into(),
            verdict: drive.verdict().name(),
            reason: drive.reason(),
            report: Json::of(&drive)?,
        })
    }
}

#[pymethods]
impl Verdict {
    fn __bool__(&self) -> bool {
        self.verdict == uahci_qualify::Verdict::Passed.name()
    }

    #[getter]
    fn report<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        self.report.load(py)
    }

    fn __repr__(&self) -> String {
        format!("<Verdict {} {}: {}>", self.target, self.verdict, self.reason)
    }
}
