//! Commands.

use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyString};
use uahci::ata::sct::KeySector;
use uahci::ata::{self, LogAddress, Opcode, PAGE_SIZE};
use uahci::{Request, Route};
use uahci_health::task_file::{self, Data, Mistake, Mode, TaskFile, checked_length};

use crate::args;
use crate::errors::invalid;

#[pyclass(frozen, eq, hash, module = "uahci")]
#[derive(PartialEq, Eq, Hash)]
pub struct Command(pub ata::Command);

impl Command {
    pub fn request(&self, timeout: Option<f64>) -> PyResult<Request> {
        Ok(args::timeout(timeout)?.into_iter().fold(self.0.into(), Request::timeout))
    }

    pub fn log(address: u8, page: u16, pages: usize, route: Route, write: bool) -> PyResult<Self> {
        let address = LogAddress(address);
        Ok(Self(match (route, u8::try_from(pages), u16::try_from(pages)) {
            (Route::Smart, Ok(pages @ 1..), _) if page == 0 => match write {
                true => ata::Command::smart_write_log(address, pages),
                false => ata::Command::smart_read_log(address, pages),
            },
            (Route::Gpl, _, Ok(pages @ 1..)) => match write {
                true => ata::Command::write_log_ext(address, page, pages),
                false => ata::Command::read_log_ext(address, page, pages),
            },
            (Route::Smart, ..) => return Err(invalid("SMART moves 1 to 255 pages, from page 0")),
            (Route::Gpl, ..) => return Err(invalid("a command moves 1 to 65,535 pages")),
        }))
    }

    fn forced(command: ata::Command, fua: bool) -> Self {
        Self(if fua { command.fua() } else { command })
    }
}

#[pymethods]
impl Command {
    #[new]
    #[pyo3(signature = (
        opcode, *, feature=0, count=None, lba=0, device=64, auxiliary=0, read=None, write=None,
        protocol=None
    ))]
    #[allow(clippy::too_many_arguments)]
    fn new(
        opcode: &Bound<'_, PyAny>,
        feature: u16,
        count: Option<u16>,
        lba: u64,
        device: u8,
        auxiliary: u32,
        read: Option<u64>,
        write: Option<u64>,
        protocol: Option<&str>,
    ) -> PyResult<Self> {
        let opcode = match opcode.cast::<PyString>() {
            Ok(name) => task_file::opcode(name.to_str()?).map_err(invalid)?,
            Err(_) => Opcode(opcode.extract()?),
        };
        let modes = [("non-data", Mode::NonData), ("pio", Mode::Pio), ("dma", Mode::Dma)];
        let mode = protocol.map(|word| args::choice("protocol", word, &modes)).transpose()?;
        let file =
            TaskFile { opcode, feature, count, lba: args::lba(lba)?, device, auxiliary, mode };
        let data = match (read, write, mode == Some(Mode::NonData)) {
            (None, None, true) => Data::None,
            (None, None, false) => file.known_length().map_or(Data::None, Data::In),
            (Some(bytes), None, false) => Data::In(checked_length(bytes).map_err(invalid)?),
            (None, Some(bytes), false) => Data::Out(checked_length(bytes).map_err(invalid)?),
            _ => return Err(invalid("read, write and protocol=\"non-data\" rule each other out")),
        };
        let checked = file.command(data).and_then(|it| file.check(&it).map(|()| it));
        checked.map(Self).map_err(|mistake| match mistake {
            Mistake::NoData { reads, .. } | Mistake::WrongWay { reads, .. } => invalid(
                format_args!("{mistake}; give {}=BYTES", if reads { "read" } else { "write" }),
            ),
            _ => invalid(mistake),
        })
    }

    #[staticmethod]
    #[pyo3(signature = (lba, count=1, *, fua=false))]
    fn read_queued(lba: u64, count: u32, fua: bool) -> PyResult<Self> {
        Ok(Self::forced(ata::Command::read_queued(args::lba(lba)?, args::count(count)?), fua))
    }

    #[staticmethod]
    #[pyo3(signature = (lba, count=1, *, fua=false))]
    fn write_queued(lba: u64, count: u32, fua: bool) -> PyResult<Self> {
        Ok(Self::forced(ata::Command::write_queued(args::lba(lba)?, args::count(count)?), fua))
    }

    #[staticmethod]
    #[pyo3(signature = (lba, count=1))]
    fn read_dma(lba: u64, count: u32) -> PyResult<Self> {
        Ok(Self(ata::Command::read_dma(args::lba(lba)?, args::count(count)?)))
    }

    #[staticmethod]
    #[pyo3(signature = (lba, count=1))]
    fn write_dma(lba: u64, count: u32) -> PyResult<Self> {
        Ok(Self(ata::Command::write_dma(args::lba(lba)?, args::count(count)?)))
    }

    #[staticmethod]
    #[pyo3(signature = (address, page=0, pages=1, *, route="gpl"))]
    fn read_log(address: u8, page: u16, pages: usize, route: &str) -> PyResult<Self> {
        Self::log(address, page, pages, args::route(route)?, false)
    }

    #[staticmethod]
    #[pyo3(signature = (address, page=0, pages=1, *, route="gpl"))]
    fn write_log(address: u8, page: u16, pages: usize, route: &str) -> PyResult<Self> {
        Self::log(address, page, pages, args::route(route)?, true)
    }

    #[getter]
    fn name(&self) -> Option<&str> {
        self.0.name()
    }

    #[getter]
    fn opcode(&self) -> u8 {
        self.0.opcode().0
    }

    #[getter]
    fn feature(&self) -> u16 {
        self.0.feature()
    }

    #[getter]
    fn count(&self) -> u16 {
        self.0.count()
    }

    #[getter]
    fn lba(&self) -> u64 {
        self.0.lba().get()
    }

    #[getter]
    fn device(&self) -> u8 {
        self.0.device()
    }

    #[getter]
    fn auxiliary(&self) -> u32 {
        self.0.auxiliary()
    }

    fn __str__(&self) -> String {
        self.0.to_string()
    }

    fn __repr__(&self) -> String {
        format!("<Command {}>", self.0)
    }
}

#[pyfunction]
#[pyo3(signature = (action, function, *words))]
pub fn sct_key(
    py: Python<'_>,
    action: u16,
    function: u16,
    words: Vec<u16>,
) -> PyResult<Bound<'_, PyBytes>> {
    args::at_most("the number of parameters", words.len(), PAGE_SIZE / 2 - 2)?;
    Ok(PyBytes::new(py, KeySector::new(action, function, &words).as_bytes()))
}
