//! One drive, a command at a time.

use std::collections::BTreeMap;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyTuple;
use uahci::ata::sct::{ErcLimit, FeatureCode, FeatureState, Persistence};
use uahci::ata::{self, LogAddress, PAGE_SIZE, Transfer};
use uahci::{Access, AsyncDrive, Limits, Payload, Request, Route};

use crate::args;
use crate::command::Command;
use crate::controller::Controller;
use crate::errors::{invalid, other, zeros};
use crate::fill::{self, Fill};
use crate::health::Health;
use crate::outcome::{Outcome, Sense};
use crate::pages::{Identify, SctStatus};
use crate::port::Intent::{self, Identified, Operation};
use crate::port::{Background, Open, Port};
use crate::queue::Queue;
use crate::workload::{Measurement, Workload};

const LARGEST_READ: usize = 1 << 30;

#[pyclass(frozen, module = "uahci")]
pub struct Drive {
    #[pyo3(get)]
    pub controller: Py<Controller>,
    #[pyo3(get, name = "port")]
    number: u8,
    pub port: Arc<Port>,
}

impl Drive {
    pub fn new(controller: Py<Controller>, number: u8, port: Arc<Port>) -> Self {
        Self { controller, number, port }
    }

    /// The bytes of so many sectors.
    fn bytes_of(&self, open: &mut Open, sectors: usize) -> PyResult<usize> {
        if open.queue()?.identity().is_none() {
            open.admit(&self.port, Identified)?;
        }
        let size = open.queue()?.identity().map_or(Ok(0), Limits::sector_size_of).map_err(other)?;
        args::at_most("the bytes to move", sectors.saturating_mul(size as usize), LARGEST_READ)
    }

    fn send(&self, open: &mut Open, request: Request, outgoing: &[u8]) -> PyResult<Outcome> {
        let (port, command) = (&*self.port, request.command());
        let protocol = command.protocol();
        let len = match command.transfer() {
            Transfer::None => 0,
            Transfer::Bytes(bytes) => bytes as usize,
            Transfer::Sectors(count) => self.bytes_of(open, count.get() as usize)?,
        };
        let (needed, given) = (if protocol.is_out() { len } else { 0 }, outgoing.len());
        if given != needed {
            return Err(invalid(format_args!("{command} sends {needed} bytes, not {given}")));
        }
        if protocol.is_queued() && open.queue()?.identity().is_none() {
            open.admit(port, Identified)?;
        }
        open.admit(port, Intent::Raw(command))?;
        open.note(&command, outgoing);

        let mut incoming = zeros(if protocol.is_in() { len } else { 0 })?;
        let payload = match protocol {
            _ if protocol.is_in() => Payload::In(&mut incoming),
            _ if protocol.is_out() => Payload::Out(outgoing),
            _ => Payload::None,
        };
        let ended = open.run(port, async |drive| drive.execute(request, payload).await)?;
        let mut outcome = Outcome::new(command, ended.result, ended.sense, ended.latency);
        if ended.result.is_err() {
            return port.vouch().map(|()| outcome);
        }
        if command.is_sct_status_read() {
            open.note_status(&incoming);
        } else if open.background == Background::Unknown {
            // It has ended any fill, and what follows may depend on coming straight after it.
            open.background = Background::Idle;
        }
        outcome.data = incoming;
        Ok(outcome)
    }
}

#[pymethods]
impl Drive {
    fn __enter__(this: Bound<'_, Self>) -> PyResult<Bound<'_, Self>> {
        this.get().port.with(this.py(), |_| Ok(())).map(|()| this)
    }

    #[pyo3(signature = (*_exception))]
    fn __exit__(&self, py: Python<'_>, _exception: &Bound<'_, PyTuple>) -> PyResult<()> {
        self.close(py)
    }

    fn close(&self, py: Python<'_>) -> PyResult<()> {
        self.port.close(py)
    }

    #[getter]
    fn closed(&self, py: Python<'_>) -> PyResult<bool> {
        self.port.is_closed(py)
    }

    #[getter]
    fn name(&self) -> &str {
        &self.port.name
    }

    #[getter]
    pub fn writable(&self, py: Python<'_>) -> PyResult<bool> {
        self.port.with(py, |open| Ok(open.queue()?.access() == Access::ReadWrite))
    }

    #[getter]
    fn offline(&self, py: Python<'_>) -> PyResult<Option<String>> {
        self.port.with(py, |open| Ok(open.queue()?.offline().map(|it| it.to_string())))
    }

    #[getter]
    fn link_speed(&self, py: Python<'_>) -> PyResult<Option<String>> {
        self.port.with(py, |open| Ok(open.queue()?.link_speed().map(|it| it.to_string())))
    }

    #[getter]
    fn history(&self) -> Vec<Outcome> {
        self.port.trail.commands()
    }

    #[getter]
    fn events(&self) -> Vec<String> {
        self.port.trail.events()
    }

    #[getter]
    fn interrupt(&self, py: Python<'_>) -> PyResult<bool> {
        self.port.with(py, |open| Ok(open.interrupt))
    }

    #[setter]
    fn set_interrupt(&self, py: Python<'_>, value: bool) -> PyResult<()> {
        self.port.with(py, |open| {
            open.interrupt = value;
            Ok(())
        })
    }

    #[getter]
    fn auto_sense(&self, py: Python<'_>) -> PyResult<bool> {
        self.port.with(py, |open| Ok(open.auto_sense))
    }

    #[setter]
    fn set_auto_sense(&self, py: Python<'_>, value: bool) -> PyResult<()> {
        self.port.with(py, |open| {
            open.auto_sense = value;
            Ok(())
        })
    }

    #[getter]
    fn sct_route(&self, py: Python<'_>) -> PyResult<&'static str> {
        self.port.with(py, |open| match open.holder.drive()?.sct_route() {
            Route::Smart => Ok("smart"),
            Route::Gpl => Ok("gpl"),
        })
    }

    #[setter]
    fn set_sct_route(&self, py: Python<'_>, value: &str) -> PyResult<()> {
        let route = args::route(value)?;
        self.port.with(py, |open| {
            open.holder.drive()?.set_sct_route(*open.sct_route.insert(route));
            Ok(())
        })
    }

    #[getter]
    fn identity(&self, py: Python<'_>) -> PyResult<Identify> {
        match self.port.with(py, |open| Ok(open.queue()?.identity().cloned()))? {
            Some(identity) => Ok(Identify(identity)),
            None => self.port.operate(py, Operation, AsyncDrive::spin_up).map(Identify),
        }
    }

    fn identify(&self, py: Python<'_>) -> PyResult<Identify> {
        self.port.operate(py, Operation, AsyncDrive::identify).map(Identify)
    }

    #[pyo3(signature = (command, data=None, *, timeout=None))]
    fn execute(
        &self,
        py: Python<'_>,
        command: &Command,
        data: Option<&Bound<'_, PyAny>>,
        timeout: Option<f64>,
    ) -> PyResult<Outcome> {
        let (request, data) = (command.request(timeout)?, data.map(args::bytes).transpose()?);
        self.port.with(py, |open| self.send(open, request, data.as_deref().unwrap_or_default()))
    }

    fn queue(this: Bound<'_, Self>) -> PyResult<Queue> {
        this.get().identity(this.py())?;
        Ok(Queue(this.unbind()))
    }

    #[pyo3(signature = (step="link-reset"))]
    fn reset(&self, py: Python<'_>, step: &str) -> PyResult<()> {
        let step = args::step(step)?;
        self.port.with(py, |open| {
            // An offline port cannot be asked about a fill, and nothing else brings it back.
            let is_offline = open.queue()?.offline().is_some();
            open.admit(&self.port, if is_offline { Intent::SctStatus } else { Operation })?;
            open.run(&self.port, async |drive| drive.reset(step).await)
        })
    }

    #[pyo3(signature = (lba, count=1))]
    fn read(&self, py: Python<'_>, lba: u64, count: usize) -> PyResult<Vec<u8>> {
        let lba = args::lba(lba)?;
        self.port.with(py, |open| {
            open.admit(&self.port, Identified)?;
            let mut bytes = zeros(self.bytes_of(open, count)?)?;
            open.run(&self.port, async |drive| drive.read(lba, &mut bytes).await)?;
            Ok(bytes)
        })
    }

    fn write(&self, py: Python<'_>, lba: u64, data: &Bound<'_, PyAny>) -> PyResult<()> {
        let (lba, data) = (args::lba(lba)?, args::bytes(data)?);
        self.port.operate(py, Identified, async |drive| drive.write(lba, &data).await)
    }

    #[pyo3(signature = (lba, count=1))]
    fn verify(&self, py: Python<'_>, lba: u64, count: u64) -> PyResult<()> {
        let lba = args::lba(lba)?;
        self.port.operate(py, Identified, async |drive| drive.verify(lba, count).await)
    }

    fn trim(&self, py: Python<'_>, lba: u64, count: u64) -> PyResult<()> {
        let lba = args::lba(lba)?;
        self.port.operate(py, Identified, async |drive| drive.trim(lba, count).await)
    }

    fn flush(&self, py: Python<'_>) -> PyResult<()> {
        self.port.operate(py, Identified, AsyncDrive::flush)
    }

    #[pyo3(signature = (route="gpl"))]
    fn log_directory(&self, py: Python<'_>, route: &str) -> PyResult<BTreeMap<u8, u16>> {
        let route = args::route(route)?;
        // Reading it hangs some models, which the driver knows by their identity.
        let logs = self.port.operate(py, Identified, async |it| it.log_directory(route).await)?;
        Ok(logs.logs().map(|(address, pages)| (address.0, pages)).collect())
    }

    #[pyo3(signature = (address, page=0, pages=1, *, route="gpl"))]
    fn read_log(
        &self,
        py: Python<'_>,
        address: u8,
        page: u16,
        pages: u16,
        route: &str,
    ) -> PyResult<Vec<u8>> {
        let (address, route) = (LogAddress(address), args::route(route)?);
        let intent = match address {
            LogAddress::SCT_COMMAND => Intent::SctStatus,
            LogAddress::DIRECTORY => Identified,
            _ => Operation,
        };
        let mut bytes = zeros(usize::from(pages) * PAGE_SIZE)?;
        self.port.with(py, |open| {
            open.admit(&self.port, intent)?;
            open.run(&self.port, async |it| it.read_log(route, address, page, &mut bytes).await)?;
            if address == LogAddress::SCT_COMMAND {
                open.note_status(&bytes);
            }
            Ok(bytes)
        })
    }

    #[pyo3(signature = (address, data, page=0, *, route="gpl"))]
    fn write_log(
        &self,
        py: Python<'_>,
        address: u8,
        data: &Bound<'_, PyAny>,
        page: u16,
        route: &str,
    ) -> PyResult<()> {
        let data = args::bytes(data)?;
        let pages = data.len().div_ceil(PAGE_SIZE);
        let command = Command::log(address, page, pages, args::route(route)?, true)?.0;
        let outcome = self.port.with(py, |open| {
            if open.background == Background::Unknown {
                open.admit(&self.port, Operation)?;
            }
            self.send(open, command.into(), &data)
        })?;
        outcome.result.map(drop).map_err(|error| self.port.error(error.into()))
    }

    fn request_sense(&self, py: Python<'_>) -> PyResult<Option<Sense>> {
        let intent = Intent::Raw(ata::Command::request_sense());
        Ok(self.port.operate(py, intent, AsyncDrive::request_sense)?.map(Sense))
    }

    fn set_sense_reporting(&self, py: Python<'_>, enabled: bool) -> PyResult<()> {
        self.port.operate(py, Operation, async |drive| match enabled {
            true => drive.enable_sense().await,
            false => drive.disable_sense().await,
        })
    }

    fn sct_status(&self, py: Python<'_>) -> PyResult<SctStatus> {
        self.port.with(py, |open| {
            open.admit(&self.port, Intent::SctStatus)?;
            let page = open.run(&self.port, AsyncDrive::sct_status_page)?;
            open.note_status(&page);
            Ok(SctStatus(page))
        })
    }

    #[pyo3(signature = (key, *, timeout=None))]
    fn sct_command(
        &self,
        py: Python<'_>,
        key: &Bound<'_, PyAny>,
        timeout: Option<f64>,
    ) -> PyResult<Outcome> {
        let key = args::bytes(key)?;
        self.port.with(py, |open| {
            let route = open.holder.drive()?.sct_route();
            let command = Command::log(LogAddress::SCT_COMMAND.0, 0, 1, route, true)?;
            self.send(open, command.request(timeout)?, &key)
        })
    }

    #[pyo3(signature = (timer, *, power_on=false))]
    fn erc(&self, py: Python<'_>, timer: &str, power_on: bool) -> PyResult<u16> {
        let (timer, scope) = args::erc(timer, power_on)?;
        Ok(self.port.operate(py, Operation, async |drive| drive.erc(timer, scope).await)?.0)
    }

    #[pyo3(signature = (timer, deciseconds, *, power_on=false))]
    fn set_erc(
        &self,
        py: Python<'_>,
        timer: &str,
        deciseconds: u16,
        power_on: bool,
    ) -> PyResult<()> {
        let ((timer, scope), limit) = (args::erc(timer, power_on)?, ErcLimit(deciseconds));
        self.port.operate(py, Operation, async |drive| drive.set_erc(timer, scope, limit).await)
    }

    fn feature(&self, py: Python<'_>, code: u16) -> PyResult<u16> {
        let read = async |drive: &mut AsyncDrive| drive.feature(FeatureCode(code)).await;
        Ok(self.port.operate(py, Operation, read)?.value())
    }

    fn feature_is_persistent(&self, py: Python<'_>, code: u16) -> PyResult<bool> {
        let read =
            async |drive: &mut AsyncDrive| drive.feature_persistence(FeatureCode(code)).await;
        Ok(self.port.operate(py, Operation, read)? == Persistence::Persistent)
    }

    #[pyo3(signature = (code, state, *, persistent=false))]
    fn set_feature(&self, py: Python<'_>, code: u16, state: u16, persistent: bool) -> PyResult<()> {
        let state = FeatureState::new(FeatureCode(code), state);
        let keep = if persistent { Persistence::Persistent } else { Persistence::Volatile };
        self.port.operate(py, Operation, async |drive| drive.set_feature(state, keep).await)
    }

    #[pyo3(signature = (lba, count, data=fill::Data::Pattern(0)))]
    #[pyo3(text_signature = "($self, lba, count, data=0)")]
    fn write_same(
        &self,
        py: Python<'_>,
        lba: u64,
        count: Option<u64>,
        data: fill::Data,
    ) -> PyResult<()> {
        let range = fill::range(lba, count)?;
        self.port.with(py, |open| {
            fill::prepare(&self.port, open, range, &data)?;
            open.run(&self.port, async |drive| drive.write_same(range, data.get()).await)
        })
    }

    #[pyo3(signature = (lba, count, data=fill::Data::Pattern(0)))]
    #[pyo3(text_signature = "($self, lba, count, data=0)")]
    fn start_write_same(
        this: Bound<'_, Self>,
        lba: u64,
        count: Option<u64>,
        data: fill::Data,
    ) -> PyResult<Fill> {
        Fill::start(this, fill::range(lba, count)?, &data)
    }

    fn health(&self, py: Python<'_>) -> PyResult<Health> {
        self.port.with(py, |open| Health::gather(&self.port, open))
    }

    fn run(&self, py: Python<'_>, workload: &Workload) -> PyResult<Measurement> {
        self.port.with(py, |open| workload.run(&self.port, open))
    }

    fn __repr__(&self) -> String {
        format!("<Drive {}>", self.port.name)
    }
}
