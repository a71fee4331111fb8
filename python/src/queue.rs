//! Many commands at once, in buffers that are not copied.

use std::time::Duration;

use pyo3::prelude::*;
use pyo3::types::PyTuple;
use uahci::{Data, Refused, Tag};

use crate::args;
use crate::buffer::Buffer;
use crate::command::Command;
use crate::drive::Drive;
use crate::outcome::Outcome;
use crate::port::{Intent, Open};
use crate::threads::{SIGNAL_PERIOD, Signals};

/// The commands that came through a `Queue`, until their results are taken.
pub struct Submitted {
    /// By tag: whether it is in the driver's queue, and with which buffer.
    running: [Option<Option<Py<Buffer>>>; Tag::COUNT],
    count: usize,
    /// Results wait here, so that Ctrl-C loses none.
    ended: Vec<Outcome>,
}

impl Default for Submitted {
    fn default() -> Self {
        Self { running: [const { None }; Tag::COUNT], count: 0, ended: Vec::new() }
    }
}

impl Submitted {
    pub fn len(&self) -> usize {
        self.count + self.ended.len()
    }

    fn collect(&mut self, queue: &mut uahci::Queue) {
        for done in queue.poll() {
            // Any other is a command of the `Drive` that Ctrl-C left behind.
            let Some(buffer) = self.running[done.tag.index()].take() else { continue };
            buffer.iter().zip([done.data]).for_each(|(it, data)| it.get().take_back(data));
            let mut outcome = Outcome::new(done.command, done.result, done.sense, done.latency);
            (outcome.tag, outcome.buffer) = (Some(done.tag.index()), buffer);
            self.count -= 1;
            self.ended.push(outcome);
        }
    }
}

#[pyclass(frozen, module = "uahci")]
pub struct Queue(pub Py<Drive>);

impl Queue {
    fn with<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut Open) -> PyResult<T> + Send,
    ) -> PyResult<T> {
        self.0.get().port.with(py, work)
    }

    /// Rings, and gives the results once `enough` have ended, or all, or the time is up.
    fn gather(&self, py: Python<'_>, enough: usize, timeout: Duration) -> PyResult<Vec<Outcome>> {
        self.with(py, |Open { holder, submitted, .. }| {
            let (queue, mut signals) = (holder.drive()?.queue_mut(), Signals::default());
            queue.ring();
            submitted.collect(queue);
            let mut end = None;
            while submitted.count > 0 && submitted.ended.len() < enough {
                let now = queue.now();
                let left = end.get_or_insert(now + timeout).since(now);
                if left.is_zero() {
                    break;
                }
                signals.check()?;
                queue.wait(left.min(SIGNAL_PERIOD));
                submitted.collect(queue);
            }
            Ok(std::mem::take(&mut submitted.ended))
        })
    }
}

#[pymethods]
impl Queue {
    fn __enter__(this: Bound<'_, Self>) -> Bound<'_, Self> {
        this
    }

    #[pyo3(signature = (*exception))]
    fn __exit__(&self, py: Python<'_>, exception: &Bound<'_, PyTuple>) -> PyResult<()> {
        if self.0.get().port.is_closed(py)? {
            return Ok(());
        }
        let failure = self.drain(py)?.into_iter().find(|it| it.result.is_err());
        match failure.filter(|_| exception.iter().all(|it| it.is_none())) {
            Some(outcome) => Outcome::check(Bound::new(py, outcome)?).map(drop),
            None => Ok(()),
        }
    }

    #[getter]
    fn depth(&self, py: Python<'_>) -> PyResult<usize> {
        self.with(py, |open| Ok(open.queue()?.depth()))
    }

    #[getter]
    fn outstanding(&self, py: Python<'_>) -> PyResult<usize> {
        self.with(py, |open| Ok(open.submitted.len()))
    }

    #[pyo3(signature = (command, buffer=None, *, timeout=None))]
    fn submit(
        &self,
        py: Python<'_>,
        command: &Command,
        buffer: Option<Py<Buffer>>,
        timeout: Option<f64>,
    ) -> PyResult<usize> {
        let (port, request) = (&self.0.get().port, command.request(timeout)?);
        let is_raw = command.0.log_address().is_some();
        let intent = if is_raw { Intent::Raw(command.0) } else { Intent::Operation };
        self.with(py, |open| {
            if open.must_look(intent) { open.admit(port, intent) } else { open.proceed(intent) }?;
            let memory = buffer.as_ref().map(|it| it.get().lend()).transpose()?;
            open.note(&command.0, memory.as_deref().unwrap_or_default());
            match open.queue()?.submit(request, memory.map_or(Data::None, Data::from)) {
                Ok(tag) => {
                    open.submitted.running[tag.index()] = Some(buffer);
                    open.submitted.count += 1;
                    Ok(tag.index())
                }
                Err(Refused { reason, data, .. }) => {
                    buffer.iter().zip([data]).for_each(|(it, data)| it.get().take_back(data));
                    Err(port.error(reason.into()))
                }
            }
        })
    }

    fn ring(&self, py: Python<'_>) -> PyResult<()> {
        self.with(py, |open| open.queue().map(uahci::Queue::ring))
    }

    fn poll(&self, py: Python<'_>) -> PyResult<Vec<Outcome>> {
        self.with(py, |Open { holder, submitted, .. }| {
            submitted.collect(holder.drive()?.queue_mut());
            Ok(std::mem::take(&mut submitted.ended))
        })
    }

    #[pyo3(signature = (timeout=None))]
    fn wait(&self, py: Python<'_>, timeout: Option<f64>) -> PyResult<Vec<Outcome>> {
        self.gather(py, 1, timeout.map_or(Ok(Duration::MAX), args::time)?)
    }

    fn drain(&self, py: Python<'_>) -> PyResult<Vec<Outcome>> {
        self.gather(py, usize::MAX, Duration::MAX)
    }
}
