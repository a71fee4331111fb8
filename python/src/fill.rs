//! SCT Write Same.

use std::num::NonZeroU64;
use std::ops::Range;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyInt;
use uahci::AsyncFill;
use uahci::ata::sct::{FillData, FillRange};

use crate::args;
use crate::drive::Drive;
use crate::errors::{self, invalid};
use crate::pages::properties;
use crate::port::{Background, Holder, Intent, Open, Port};
use crate::threads::block_on;

pub enum Data {
    Pattern(u32),
    Sector(PyBackedBytes),
}

impl Data {
    pub fn get(&self) -> FillData<'_> {
        match self {
            Self::Pattern(pattern) => FillData::Pattern(*pattern),
            Self::Sector(sector) => FillData::Sector(sector),
        }
    }
}

impl<'py> FromPyObject<'_, 'py> for Data {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        match object.is_instance_of::<PyInt>() {
            true => object.extract().map(Self::Pattern),
            false => args::bytes(&object).map(Self::Sector),
        }
    }
}

pub fn range(lba: u64, count: Option<u64>) -> PyResult<FillRange> {
    match (lba, count.map(NonZeroU64::new)) {
        (0, None) => Ok(FillRange::WholeDrive),
        (_, Some(Some(count))) => Ok(FillRange::Sectors { start: args::lba(lba)?, count }),
        _ => Err(invalid("give a count of 1 or more, or LBA 0 and None for the whole drive")),
    }
}

/// Readies the drive for a fill, and gives its sectors.
pub fn prepare(
    port: &Port,
    open: &mut Open,
    range: FillRange,
    data: &Data,
) -> PyResult<Range<u64>> {
    open.admit(port, Intent::Identified)?;
    let checked = open.holder.drive()?.check_write_same(range, data.get());
    let (start, sectors) = checked.map_err(|error| port.error(error))?;
    if open.background != Background::Idle {
        // Only `interrupt` gets here. The driver starts no fill over one that runs, so end that.
        open.run(port, async |drive| match drive.sct_status().await?.in_progress() {
            true => drive.identify().await.map(drop),
            false => Ok(()),
        })?;
    }
    open.forget_fill();
    Ok(start.get()..start.get() + sectors)
}

#[pyclass(frozen, module = "uahci")]
pub struct Fill {
    drive: Py<Drive>,
    number: u64,
}

impl Fill {
    pub fn start(drive: Bound<'_, Drive>, range: FillRange, data: &Data) -> PyResult<Self> {
        let port = &drive.get().port;
        let number = port.with(drive.py(), |open| {
            let sectors = prepare(port, open, range, data)?;
            let idle = open.take().ok_or_else(|| port.closed())?;
            // Even a start that fails may have been acted on.
            open.background = Background::Running;
            // Ctrl-C has to wait, since to drop this future would close the drive.
            match open.executor.block_on(idle.start_write_same(range, data.get())) {
                Ok(fill) => {
                    open.fills += 1;
                    open.holder = Holder::Fill(Box::new(fill));
                    port.notice.filling(sectors);
                    Ok(open.fills)
                }
                Err(failed) => {
                    let (error, idle) = failed.into_parts();
                    open.holder = Holder::Drive(Box::new(idle));
                    Err(port.error(error))
                }
            }
        })?;
        Ok(Self { drive: drive.unbind(), number })
    }

    fn follow<T: Send>(
        &self,
        py: Python<'_>,
        work: impl AsyncFnOnce(&mut AsyncFill) -> uahci::Result<T> + Send,
    ) -> PyResult<T> {
        let port = &self.drive.get().port;
        port.with(py, |open| {
            open.admit(port, Intent::SctStatus)?;
            match &mut open.holder {
                Holder::Fill(fill) if open.fills == self.number => {
                    let ended = block_on(&open.executor, work(fill))?;
                    if open.background == Background::Running && !fill.last_progress().is_running()
                    {
                        open.background = Background::Idle;
                    }
                    ended.map_err(|error| port.error(error))
                }
                _ => Err(errors::other(format_args!(
                    "{}: a later fill has replaced this",
                    port.name
                ))),
            }
        })
    }
}

#[pymethods]
impl Fill {
    fn progress(&self, py: Python<'_>) -> PyResult<FillProgress> {
        let progress = self.follow(py, async |fill| match fill.last_progress() {
            last if last.is_running() => fill.progress().await,
            last => Ok(last),
        });
        progress.map(FillProgress)
    }

    fn wait(&self, py: Python<'_>) -> PyResult<()> {
        self.follow(py, AsyncFill::wait_for_verdict)
    }

    fn abort(&self, py: Python<'_>) -> PyResult<FillProgress> {
        self.follow(py, AsyncFill::interrupt).map(FillProgress)
    }
}

#[pyclass(frozen, module = "uahci")]
pub struct FillProgress(uahci::FillProgress);

properties! {
    FillProgress(it) repr format_args!("{} of {} sectors, code {}", it.done(), it.total(), it.code());
    running: bool = it.is_running();
    done: u64 = it.done();
    total: u64 = it.total();
    code: u16 = it.code().0;
    elapsed: f64 = it.elapsed().as_secs_f64();
}
