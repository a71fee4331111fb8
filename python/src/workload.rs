//! Workloads, which run in Rust from start to end.

use pyo3::prelude::*;
use uahci_bench::{Job, Report, Results, Step, WorkloadError};

use crate::errors::{self, UnsupportedError, invalid};
use crate::port::{Intent, Open, Port};
use crate::threads::{SIGNAL_PERIOD, Signals};
use crate::{Json, args};

#[pyclass(frozen, module = "uahci")]
pub struct Workload(uahci_bench::Workload);

impl Workload {
    pub fn run(&self, port: &Port, open: &mut Open) -> PyResult<Measurement> {
        open.admit(port, Intent::Identified)?;
        let queue = open.queue()?;
        let mut job = Job::new(&self.0, queue).map_err(|error| match error {
            WorkloadError::ReadOnly => errors::read_only(&port.name, error),
            WorkloadError::Unsupported(_) => {
                UnsupportedError::new_err(format!("{}: {error}", port.name))
            }
            _ => invalid(format_args!("{}: {error}", port.name)),
        })?;
        let (controller, mut signals, mut interruption) =
            (queue.controller(), Signals::default(), None);
        loop {
            let nap = |due: Option<_>| due.map_or(SIGNAL_PERIOD, |due| SIGNAL_PERIOD.min(due));
            match job.step(queue) {
                Step::Done => break,
                Step::Idle(due) if queue.outstanding() == 0 => controller.sleep(nap(due)),
                Step::Idle(due) => drop(queue.wait(nap(due))),
                _ => port.vouch()?,
            }
            // After a first Ctrl-C the job drains and flushes. A second leaves that undone.
            if let Err(error) = signals.check() {
                job.stop();
                if interruption.replace(error).is_some() {
                    break;
                }
            }
        }
        interruption.map_or_else(|| port.vouch(), Err)?;
        let report = Json::of(&Report::new(&port.name, &self.0, &job, queue))?;
        Ok(Measurement { results: job.into_results(), report })
    }
}

#[pymethods]
impl Workload {
    #[new]
    #[pyo3(signature = (
        rw, *, bs=None, iodepth=1, offset=None, size=None, runtime=None, number_ios=None,
        loops=None, rwmixread=None, rate_iops=None, randseed=0, verify=false, fua=false
    ))]
    #[allow(clippy::too_many_arguments)]
    fn new(
        rw: &str,
        bs: Option<u64>,
        iodepth: u32,
        offset: Option<u64>,
        size: Option<u64>,
        runtime: Option<f64>,
        number_ios: Option<u64>,
        loops: Option<u64>,
        rwmixread: Option<u8>,
        rate_iops: Option<u64>,
        randseed: u64,
        verify: bool,
        fua: bool,
    ) -> PyResult<Self> {
        use uahci_bench::Workload as It;
        let mut it = It::new(rw.parse().map_err(invalid)?).depth(iodepth).seed(randseed);
        it = bs.into_iter().fold(it, It::block_size);
        it = offset.into_iter().fold(it, It::offset);
        it = size.into_iter().fold(it, It::size);
        it = runtime.map(args::time).transpose()?.into_iter().fold(it, It::runtime);
        it = number_ios.into_iter().fold(it, It::commands);
        it = loops.into_iter().fold(it, It::passes);
        it = rwmixread.into_iter().fold(it, It::read_percent);
        it = rate_iops.into_iter().fold(it, It::rate);
        it = if verify { it.verify() } else { it };
        it = if fua { it.fua() } else { it };
        it.check().map_err(invalid)?;
        Ok(Self(it))
    }

    #[getter]
    fn writes(&self) -> bool {
        self.0.writes()
    }

    fn __repr__(&self) -> String {
        format!("<Workload {}>", self.0.pattern())
    }
}

#[pyclass(frozen, module = "uahci")]
pub struct Measurement {
    results: Results,
    report: Json,
}

#[pymethods]
impl Measurement {
    fn __bool__(&self) -> bool {
        self.passed()
    }

    #[getter]
    fn passed(&self) -> bool {
        self.results.passed()
    }

    #[getter]
    fn commands(&self) -> u64 {
        self.results.read().commands() + self.results.write().commands()
    }

    #[getter]
    fn elapsed(&self) -> f64 {
        self.results.elapsed().as_secs_f64()
    }

    #[getter]
    fn iops(&self) -> f64 {
        if self.elapsed() > 0.0 { self.commands() as f64 / self.elapsed() } else { 0.0 }
    }

    #[getter]
    fn report<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        self.report.load(py)
    }

    fn __repr__(&self) -> String {
        let (failed, wrong) = (self.results.failures().count(), self.results.mismatches().count());
        let ending = self.results.ending().map(ToString::to_string).unwrap_or_default();
        let done = self.commands();
        format!("<Measurement {ending}: {done} commands, {failed} failed, {wrong} wrong sectors>")
    }
}
