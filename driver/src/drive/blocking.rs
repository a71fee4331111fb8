//! The blocking forms of [`AsyncDrive`] and [`AsyncFill`].

use std::io::Write;
use std::ops::ControlFlow;
use std::pin::pin;
use std::task::Poll;
use std::time::Duration;

use uahci_ata::log::{Directory, InternalStatusHeader};
use uahci_ata::sct::{
    self, ErcLimit, ErcScope, ErcTimer, FeatureCode, FeatureState, FillData, FillRange,
    Persistence, TemperatureHistory,
};
use uahci_ata::smart::{self, Health, SelfTestStatus, Thresholds};
use uahci_ata::{Identify, Lba, LogAddress, Page, SectorConfiguration, Sense, cdl, microcode};

use super::execute::Idling;
use super::{
    AsyncDrive, AsyncFill, Failed, FillProgress, Outcome, Payload, Route, SelfTest, Snapshot,
    TransferMode,
};
use crate::{Controller, Options, PortNumber, Queue, Request, Result, step};
use crate::{Download, FirmwareImage, Formatted, Updated};

/// A drive whose operations block. They are those of [`AsyncDrive`], which documents them, and
/// they pass the time as the queue's [`Wait`](crate::Wait) says.
///
/// ```
/// use uahci::ata::Lba;
/// use uahci::ata::sct::{ErcLimit, ErcScope, ErcTimer};
///
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let hba = uahci::Controller::new("sim:hdd".parse::<uahci_sim::Spec>()?.build()?)?;
/// let mut drive = hba.drive(0)?; // sends the drive nothing
/// println!("{:?} °C", drive.sct_status()?.temperature());
///
/// drive.set_erc(ErcTimer::Read, ErcScope::Current, ErcLimit(70))?;
/// assert_eq!(drive.erc(ErcTimer::Read, ErcScope::Current)?.to_string(), "7.0 s");
///
/// let mut sector = vec![0; uahci::Limits::sector_size_of(&drive.identify()?)? as usize];
/// drive.read(Lba::ZERO, &mut sector)?;
/// assert!(drive.write(Lba::ZERO, &sector).is_err()); // it was opened read-only
/// # Ok(()) }
/// ```
#[derive(Debug)]
pub struct Drive(AsyncDrive);

/// A drive that is filling its medium in the background with SCT Write Same.
///
/// Any command but a read of SCT Status would silently end the run. So this has no other, the
/// queue fetches no sense data meanwhile, and the [`Drive`] comes back only from
/// [`finish`](Self::finish) or [`abort`](Self::abort). Dropping it sends the drive nothing, but
/// closing the controller may reset it.
///
/// ```
/// use std::time::Duration;
/// use uahci::ata::sct::{FillData, FillRange};
/// use uahci::{Access, Controller, Options};
///
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let hba = Controller::new("sim:hdd,sectors=65536".parse::<uahci_sim::Spec>()?.build()?)?;
/// let mut drive = hba.drive_with(0, &Options::new().access(Access::ReadWrite))?;
/// drive.identify()?;
///
/// let mut fill = drive.start_write_same(FillRange::WholeDrive, FillData::Pattern(0))?;
/// fill.pause(Duration::from_millis(10));
/// println!("at LBA {}", fill.progress()?.next_lba());
/// let mut drive = fill.finish()?;
/// assert!(drive.sct_status()?.segment_initialized());
/// # Ok(()) }
/// ```
///
/// A command in between does not compile:
///
/// ```compile_fail,E0382
/// # use uahci::ata::sct::{FillData, FillRange};
/// # fn erase(mut drive: uahci::Drive) -> uahci::Result<uahci::Drive> {
/// let fill = drive.start_write_same(FillRange::WholeDrive, FillData::Pattern(0))?;
/// drive.identify()?;
/// # Ok(fill.finish()?) }
/// ```
#[derive(Debug)]
#[must_use = "closing the controller may reset it, and so end the run"]
pub struct Fill(AsyncFill);

impl Controller {
    /// Opens a port as a read-only [`Drive`]. It sends the drive nothing.
    pub fn drive(&self, port: impl Into<PortNumber>) -> Result<Drive> {
        self.queue(port).map(Drive::new)
    }

    /// Opens a port as a [`Drive`]. It sends the drive nothing.
    pub fn drive_with(&self, port: impl Into<PortNumber>, options: &Options) -> Result<Drive> {
        self.queue_with(port, options).map(Drive::new)
    }
}

/// Declares methods that run their namesakes of `$inner` to completion.
macro_rules! blocking {
    ($inner:ident: $(fn $name:ident($($arg:ident: $type:ty),* $(,)?) $(-> $result:ty)?;)*) => {$(
        #[doc = concat!("Blocking [`", stringify!($inner), "::", stringify!($name), "`].")]
        pub fn $name(&mut self, $($arg: $type),*) $(-> $result)? {
            block_on(self.0.$name($($arg),*))
        }
    )*};
}

impl Drive {
    /// Takes over a queue, as [`AsyncDrive::new`] does.
    pub fn new(queue: Queue) -> Self {
        Self::from_async(AsyncDrive::new(queue))
    }

    pub(super) fn from_async(drive: AsyncDrive) -> Self {
        Self(AsyncDrive { idling: Idling::Block, ..drive })
    }

    /// The same drive with operations that are futures.
    pub fn into_async(self) -> AsyncDrive {
        AsyncDrive { idling: Idling::Yield, ..self.0 }
    }

    /// Runs code that is written for an [`AsyncDrive`] to completion.
    pub fn run<T>(&mut self, task: impl AsyncFnOnce(&mut AsyncDrive) -> T) -> T {
        block_on(task(&mut self.0))
    }

    /// See [`AsyncDrive::queue`].
    pub fn queue(&self) -> &Queue {
        self.0.queue()
    }

    /// See [`AsyncDrive::queue_mut`].
    pub fn queue_mut(&mut self) -> &mut Queue {
        self.0.queue_mut()
    }

    /// See [`AsyncDrive::into_queue`].
    pub fn into_queue(self) -> Queue {
        self.0.into_queue()
    }

    /// See [`AsyncDrive::close`].
    pub fn close(self) -> Result<()> {
        self.0.close()
    }

    /// See [`AsyncDrive::identity`].
    pub fn identity(&self) -> Option<&Identify> {
        self.0.identity()
    }

    /// See [`AsyncDrive::sct_route`].
    pub fn sct_route(&self) -> Route {
        self.0.sct_route()
    }

    /// See [`AsyncDrive::set_sct_route`].
    pub fn set_sct_route(&mut self, route: Route) {
        self.0.set_sct_route(route);
    }

    /// See [`AsyncDrive::log_transfer`].
    pub fn log_transfer(&self) -> TransferMode {
        self.0.log_transfer()
    }

    /// See [`AsyncDrive::set_log_transfer`].
    pub fn set_log_transfer(&mut self, mode: TransferMode) {
        self.0.set_log_transfer(mode);
    }

    /// See [`AsyncDrive::set_media_transfer`].
    pub fn set_media_transfer(&mut self, mode: TransferMode) {
        self.0.set_media_transfer(mode);
    }

    /// See [`AsyncDrive::check_write_same`].
    pub fn check_write_same(&self, range: FillRange, data: FillData<'_>) -> Result<(Lba, u64)> {
        self.0.check_write_same(range, data)
    }

    blocking! { AsyncDrive:
        fn execute(request: impl Into<Request>, payload: Payload<'_>) -> Result<Outcome>;
        fn pause(time: Duration);

        fn identify() -> Result<Identify>;
        fn spin_up() -> Result<Identify>;
        fn disable_dipm() -> Result<()>;
        fn enable_sense() -> Result<()>;
        fn disable_sense() -> Result<()>;
        fn request_sense() -> Result<Option<Sense>>;

        fn read(start: Lba, into: &mut [u8]) -> Result<()>;
        fn write(start: Lba, bytes: &[u8]) -> Result<()>;
        fn verify(start: Lba, sectors: u64) -> Result<()>;
        fn flush() -> Result<()>;
        fn trim(start: Lba, sectors: u64) -> Result<()>;

        fn smart_data() -> Result<smart::Data>;
        fn smart_data_page() -> Result<Page>;
        fn smart_thresholds() -> Result<Thresholds>;
        fn smart_thresholds_page() -> Result<Page>;
        fn smart_health() -> Result<Health>;
        fn start_self_test(test: SelfTest) -> Result<()>;
        fn self_test_status() -> Result<SelfTestStatus>;
        fn abort_self_test() -> Result<()>;
        fn wait_for_self_test(
            watch: impl FnMut(SelfTestStatus) -> ControlFlow<()>,
        ) -> Result<SelfTestStatus>;

        fn log_directory(route: Route) -> Result<Directory>;
        fn read_log(route: Route, address: LogAddress, first: u16, into: &mut [u8]) -> Result<()>;
        fn copy_log(
            route: Route,
            address: LogAddress,
            first: u16,
            pages: u16,
            out: &mut impl Write,
        ) -> Result<()>;
        fn internal_status_header() -> Result<InternalStatusHeader>;
        fn copy_internal_status(
            snapshot: Snapshot,
            out: &mut impl Write,
        ) -> Result<InternalStatusHeader>;

        fn duration_limit_support() -> Result<cdl::Support>;
        fn duration_limits_enabled() -> Result<bool>;
        fn enable_duration_limits(enabled: bool) -> Result<()>;
        fn duration_limits() -> Result<cdl::Table>;
        fn set_duration_limits(table: &cdl::Table) -> Result<()>;

        fn firmware_support() -> Result<microcode::Support>;
        fn update_firmware(
            image: &FirmwareImage,
            how: &Download,
            progress: impl FnMut(usize),
        ) -> Result<Updated>;
        fn activate_firmware(expected: Option<&str>) -> Result<Updated>;
        fn sector_sizes() -> Result<Vec<SectorConfiguration>>;
        fn check_format(sector_size: u32) -> Result<Option<SectorConfiguration>>;
        fn format(sector_size: u32) -> Result<Formatted>;

        fn sct_status() -> Result<sct::Status>;
        fn sct_status_page() -> Result<Page>;
        fn temperature_history() -> Result<TemperatureHistory>;
        fn temperature_history_page() -> Result<Page>;
        fn erc(timer: ErcTimer, scope: ErcScope) -> Result<ErcLimit>;
        fn set_erc(timer: ErcTimer, scope: ErcScope, limit: ErcLimit) -> Result<()>;
        fn restore_erc(timer: ErcTimer) -> Result<()>;
        fn feature(feature: FeatureCode) -> Result<FeatureState>;
        fn feature_persistence(feature: FeatureCode) -> Result<Persistence>;
        fn set_feature(state: FeatureState, persistence: Persistence) -> Result<()>;
        fn write_same(range: FillRange, data: FillData<'_>) -> Result<()>;
    }

    /// Blocking [`AsyncDrive::start_write_same`].
    pub fn start_write_same(
        self,
        range: FillRange,
        data: FillData<'_>,
    ) -> Result<Fill, Failed<Self>> {
        block_on(self.0.start_write_same(range, data)).map(Fill).map_err(|failed| failed.map(Self))
    }
}

impl Fill {
    blocking! { AsyncFill:
        fn status() -> Result<sct::Status>;
        fn progress() -> Result<FillProgress>;
        fn pause(time: Duration);
    }

    /// See [`AsyncFill::last_progress`].
    pub fn last_progress(&self) -> FillProgress {
        self.0.last_progress()
    }

    /// Blocking [`AsyncFill::finish`].
    pub fn finish(self) -> Result<Drive, Failed<Drive>> {
        block_on(self.0.finish()).map(Drive).map_err(|failed| failed.map(Drive))
    }

    /// Blocking [`AsyncFill::abort`].
    pub fn abort(self) -> Result<(Drive, FillProgress), Failed<Drive>> {
        let (drive, progress) = block_on(self.0.abort()).map_err(|failed| failed.map(Drive))?;
        Ok((Drive(drive), progress))
    }
}

/// A blocking drive's own futures are ready at the first poll. The loop is for any others that
/// the task of [`Drive::run`] awaits.
fn block_on<T>(future: impl Future<Output = T>) -> T {
    let mut future = pin!(future);
    loop {
        match step::advance(future.as_mut()) {
            Poll::Ready(output) => return output,
            Poll::Pending => std::thread::yield_now(),
        }
    }
}
