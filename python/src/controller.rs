//! Controllers.

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString, PyTuple};
use uahci::hal::Served;
use uahci::{Access, Options, PortNumber, Timeouts};
use uahci_health::drivedb::Database;
use uahci_health::permit::Permit;
use uahci_sim::{Simulator, Target};

use crate::args;
use crate::buffer::Buffer;
use crate::drive::Drive;
use crate::errors::{self, ReadOnlyError, SimulatorError, UnsupportedError, invalid, unreachable};
use crate::port::{Intent, Port};
use crate::threads::{Owner, SIGNAL_PERIOD, Signals};
use crate::trail::Trail;

/// Of buffers in one mapping, of commands in a history, and of serial numbers.
const MOST: usize = 65_536;

#[pyclass(frozen, module = "uahci")]
pub struct Controller {
    #[pyo3(get)]
    name: String,
    target: Target,
    socket: Option<PathBuf>,
    database: Database,
    simulator: Option<Simulator>,
    /// How many violations the user has been given.
    violations_told: AtomicUsize,
    owner: Owner,
    open: Mutex<Option<uahci::Controller>>,
    drives: Mutex<Vec<Weak<Port>>>,
}

impl Controller {
    fn handle(&self) -> PyResult<uahci::Controller> {
        self.owner.check()?;
        let closed = || invalid(format_args!("{}: the controller is closed", self.name));
        self.open.lock().clone().ok_or_else(closed)
    }

    fn with<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(uahci::Controller) -> uahci::Result<T> + Send,
    ) -> PyResult<T> {
        let handle = self.handle()?;
        py.detach(|| work(handle)).map_err(|error| errors::from_driver(&self.name, error, |_| None))
    }

    fn only_port(&self, py: Python<'_>) -> PyResult<u8> {
        match self.drive_ports(py)?.as_slice() {
            [] => Err(unreachable(&self.name, "every port is empty")),
            &[port] => Ok(port as u8),
            ports => Err(invalid(format_args!("{}: name one of the ports {ports:?}", self.name))),
        }
    }

    /// Fails if a simulator's results cannot be trusted.
    fn vouch(&self) -> PyResult<()> {
        let Some(simulator) = &self.simulator else { return Ok(()) };
        let first = simulator.objections(self.violations_told.load(Relaxed)).next();
        first.map_or(Ok(()), |it| Err(SimulatorError::new_err(format!("{}: {it}", self.name))))
    }
}

fn permits(destroy: &Bound<'_, PyAny>) -> PyResult<Vec<Permit>> {
    let permit = |word: &Bound<'_, PyAny>| word.extract::<&str>()?.parse().map_err(invalid);
    if destroy.is_instance_of::<PyString>() {
        return Ok(vec![permit(destroy)?]);
    }
    let words = destroy.try_iter()?.take(MOST + 1);
    let permits: Vec<_> = words.map(|word| permit(&word?)).collect::<PyResult<_>>()?;
    args::at_most("the number of serial numbers", permits.len(), MOST)?;
    Ok(permits)
}

fn allow_writes(py: Python<'_>, port: &Port, permits: &[Permit]) -> PyResult<()> {
    port.with(py, |open| {
        if !permits.contains(&Permit::All) {
            open.admit(port, Intent::Identified)?;
        }
        let drive = open.holder.drive()?;
        if !permits.iter().any(|permit| permit.covers(drive)) {
            let (model, serial) =
                drive.identity().map(|it| (it.model(), it.serial())).unwrap_or_default();
            return Err(ReadOnlyError::new_err(format!(
                "{}: destroy does not name this drive: {model}, serial number {serial}",
                port.name
            )));
        }
        drive.queue_mut().set_access(Access::ReadWrite);
        Ok(())
    })
}

fn database(py: Python<'_>) -> PyResult<Database> {
    let named = std::env::var_os("UAHCI_DRIVEDB").filter(|it| !it.is_empty()).map(PathBuf::from);
    let (database, unusable) = py.detach(|| Database::chosen(named.as_deref())).map_err(invalid)?;
    for error in unusable {
        errors::warn(py, format_args!("this drive database is not used: {error}"))?;
    }
    Ok(database)
}

fn numbers(ports: Vec<PortNumber>) -> Vec<u32> {
    // A `Vec<u8>` would become `bytes`.
    ports.into_iter().map(|port| port.get().into()).collect()
}

impl Drop for Controller {
    fn drop(&mut self) {
        if !self.owner.is_here() {
            std::mem::forget((self.open.get_mut().take(), self.simulator.take()));
        }
    }
}

#[pymethods]
impl Controller {
    #[new]
    #[pyo3(signature = (target, *, socket=None))]
    fn new(py: Python<'_>, target: &str, socket: Option<PathBuf>) -> PyResult<Self> {
        let target: Target = target.parse().map_err(invalid)?;
        let (name, database) = (target.controller(), database(py)?);
        let mut simulator = None;
        let controller = py.detach(|| {
            let opened = match &target {
                Target::Pci(address, _) => {
                    uahci::Controller::open_with(*address, socket.as_deref())
                }
                Target::Sim(spec) => {
                    uahci::Controller::new(simulator.insert(spec.build().map_err(invalid)?).clone())
                }
                Target::Served(..) => match Served::find(&name, socket.as_deref()) {
                    Ok(Some(served)) => uahci::Controller::new(served),
                    Ok(None) => {
                        return Err(unreachable(&name, "no server has it; see `uahci status`"));
                    }
                    Err(error) => Err(error.into()),
                },
            };
            opened.map_err(|error| unreachable(&name, error))
        })?;
        let (violations_told, drives) = Default::default();
        let (owner, open) = (Owner::this_process(), Mutex::new(Some(controller)));
        Ok(Self { name, target, socket, database, simulator, violations_told, owner, open, drives })
    }

    fn __enter__(this: Bound<'_, Self>) -> PyResult<Bound<'_, Self>> {
        this.get().handle().map(|_| this)
    }

    #[pyo3(signature = (*_exception))]
    fn __exit__(&self, py: Python<'_>, _exception: &Bound<'_, PyTuple>) -> PyResult<()> {
        self.close(py)
    }

    fn close(&self, py: Python<'_>) -> PyResult<()> {
        self.owner.check()?;
        let drives: Vec<_> = self.drives.lock().iter().filter_map(Weak::upgrade).collect();
        let closed: Vec<_> = drives.iter().map(|port| port.close(py)).collect();
        let controller = self.open.lock().take();
        let was_open = controller.is_some();
        py.detach(|| drop(controller));
        closed.into_iter().chain(was_open.then(|| self.vouch())).collect()
    }

    #[getter]
    fn closed(&self) -> bool {
        self.open.lock().is_none()
    }

    #[getter]
    pub fn simulated(&self) -> bool {
        !matches!(self.target, Target::Pci(..))
    }

    #[getter]
    fn served(&self) -> PyResult<bool> {
        Ok(self.handle()?.is_served())
    }

    #[getter]
    fn resets_on_close(&self) -> PyResult<bool> {
        Ok(self.handle()?.closing_reset().is_some())
    }

    #[getter]
    fn ports(&self) -> PyResult<Vec<u32>> {
        Ok(numbers(self.handle()?.ports()))
    }

    #[getter]
    fn notes(&self) -> PyResult<Vec<String>> {
        Ok(self.handle()?.notes().iter().map(ToString::to_string).collect())
    }

    #[getter]
    fn capabilities<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (it, dict) = (self.handle()?.capabilities(), PyDict::new(py));
        dict.set_item("version", it.version)?;
        dict.set_item("slots", it.slots)?;
        dict.set_item("ncq", it.ncq)?;
        dict.set_item("multi_block_pio", it.multi_block_pio)?;
        dict.set_item("command_list_override", it.command_list_override)?;
        dict.set_item("quirks", it.quirks)?;
        Ok(dict)
    }

    fn drive_ports(&self, py: Python<'_>) -> PyResult<Vec<u32>> {
        self.with(py, |controller| match self.target.port() {
            Some(port) => Ok(vec![port.into()]),
            None => controller.occupied_ports().map(numbers),
        })
    }

    #[pyo3(signature = (
        port=None, *, destroy=None, interrupt=false, timeout=None, recovery="link-reset", history=64
    ))]
    fn drive(
        this: &Bound<'_, Self>,
        port: Option<u8>,
        destroy: Option<&Bound<'_, PyAny>>,
        interrupt: bool,
        timeout: Option<f64>,
        recovery: &str,
        history: usize,
    ) -> PyResult<Drive> {
        let (py, it, trail) = (this.py(), this.get(), Trail::default());
        let permits = destroy.map(permits).transpose()?.unwrap_or_default();
        let mut timeouts = Timeouts::default();
        if let Some(timeout) = args::timeout(timeout)? {
            (timeouts.command, timeouts.flush) = (timeout, timeout);
        }
        let options = Options::new().timeouts(timeouts).recovery(args::step(recovery)?);
        let options =
            trail.observe(it.database.attach(options), args::at_most("history", history, MOST)?);

        let number = port.map_or_else(|| it.only_port(py), Ok)?;
        if it.target.port().is_some_and(|named| named != number) {
            // `destroy="all"` means the target's drives, and never the neighbours.
            return Err(invalid(format_args!("the target {} is not port {number}", it.target)));
        }
        let drive = it.with(py, |controller| controller.drive_with(number, &options))?.into_async();
        let model = it.name.split(',').next().unwrap_or_default();
        let name = format!("{model}/{number}");
        let port = Arc::new(Port::new(name, drive, trail, it.simulator.clone(), interrupt));
        if !permits.is_empty() {
            allow_writes(py, &port, &permits)?;
        }
        {
            let mut drives = it.drives.lock();
            drives.retain(|port| port.strong_count() > 0);
            drives.push(Arc::downgrade(&port));
        }
        // Another thread may have closed the controller meanwhile.
        it.handle()?;
        Ok(Drive::new(this.clone().unbind(), number, port))
    }

    fn buffer(&self, py: Python<'_>, size: usize) -> PyResult<Buffer> {
        self.with(py, |controller| controller.buffer(size)).map(Buffer::new)
    }

    fn buffers(&self, py: Python<'_>, count: usize, size: usize) -> PyResult<Vec<Buffer>> {
        let buffers = match args::at_most("the number of buffers", count, MOST)? {
            0 => Vec::new(),
            count => self.with(py, |controller| controller.buffers(count, size))?,
        };
        Ok(buffers.into_iter().map(Buffer::new).collect())
    }

    fn now(&self) -> PyResult<f64> {
        Ok(self.handle()?.now().since(Default::default()).as_secs_f64())
    }

    fn sleep(&self, py: Python<'_>, seconds: f64) -> PyResult<()> {
        let (controller, mut signals) = (self.handle()?, Signals::default());
        let end = controller.now() + args::time(seconds)?;
        py.detach(move || {
            while controller.now() < end {
                controller.sleep(end.since(controller.now()).min(SIGNAL_PERIOD));
                signals.check()?;
            }
            Ok(())
        })
    }

    fn inject(&self, py: Python<'_>, request: &str) -> PyResult<()> {
        self.handle()?;
        py.detach(|| match (&self.simulator, &self.target) {
            (Some(simulator), _) => simulator.request(request).map_err(invalid),
            (None, Target::Served(..)) => {
                let injected = uahci_serve::inject(self.socket.as_deref(), &self.name, request);
                injected.map_err(|error| match error {
                    uahci_serve::Error::Refused(reason) => invalid(reason),
                    error => unreachable(&self.name, error),
                })
            }
            _ => Err(UnsupportedError::new_err(format!("{} is not a simulator", self.name))),
        })
    }

    fn violations(&self) -> Vec<String> {
        let all: Vec<_> = self.simulator.iter().flat_map(Simulator::violations).collect();
        self.violations_told.store(all.len(), Relaxed);
        all.iter().map(ToString::to_string).collect()
    }

    fn __repr__(&self) -> String {
        format!("<Controller {}>", self.target)
    }
}
