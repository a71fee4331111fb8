//! The handle that drivers and tests hold.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use uahci_hal as hal;
use uahci_hal::{
    Bar, Buffer, ConfigOffset, DeviceInfo, DmaRegion, Hal, InterruptListener, Offset, RegisterIo,
    Timestamp,
};

use crate::hba::Hba;
use crate::{Clock, Counters, Drive, Error, Fault, Objection, Result, Violation};

/// The size of a BAR that is not the controller's AHCI registers.
const DECOY_SIZE: usize = 8192;

/// A simulated AHCI controller with its drives. A clone is the same controller.
///
/// It has no thread of its own, but catches up whenever it is asked the time, slept on or has a
/// register touched. Only [`Hal::listen`] on the real clock starts a thread, because interrupts
/// must come while the driver sleeps. On the virtual clock they come as the test lets time pass.
#[derive(Clone)]
pub struct Simulator(pub(crate) Arc<Hba>);

impl Simulator {
    /// The clock that it runs on.
    pub fn clock(&self) -> &Clock {
        &self.0.board.clock
    }

    /// The rules that the driver has broken, oldest first, up to a hundred.
    pub fn violations(&self) -> Vec<Violation> {
        self.0.board.violations()
    }

    /// Why a command failed that neither driver nor drive is to blame for, if one has: the drives
    /// were at their [memory limit](Drive::memory_limit), or an image could not be used. The driver
    /// sees a host bus error.
    pub fn breakdown(&self) -> Option<&str> {
        self.0.board.breakdown.get().map(String::as_str)
    }

    /// Its breakdown, if it has had one, then each violation but the first `excused`.
    #[doc(hidden)]
    pub fn objections(&self, excused: usize) -> impl Iterator<Item = Objection> {
        let breakdown = self.breakdown().map(|reason| Objection::Breakdown(reason.into()));
        let violations = self.violations().into_iter().skip(excused);
        breakdown.into_iter().chain(violations.map(Objection::Violation))
    }

    /// The counts for the whole controller.
    pub fn counters(&self) -> Counters {
        self.0.counters()
    }

    /// The counts for one port. Those that only the controller has are zero.
    pub fn port_counters(&self, port: u8) -> Result<Counters> {
        self.0.with_port(port, |port| port.counters).ok_or(Error::NoPort(port))
    }

    /// Brings a fault about. Those of the whole controller can be given to any port.
    pub fn inject(&self, port: u8, fault: Fault) -> Result<()> {
        let injected = self.0.with_port(port, |port| port.inject(fault));
        self.0.reset_if_due();
        injected.ok_or(Error::NoPort(port))?
    }

    /// Withdraws the faults that still wait for a command or for their turn.
    pub fn disarm(&self, port: u8) -> Result<()> {
        self.0.with_port(port, |port| port.disarm()).ok_or(Error::NoPort(port))
    }

    /// Takes the power from a drive and gives it back. The port sees it leave and return.
    pub fn power_cycle(&self, port: u8) -> Result<()> {
        self.inject(port, Fault::Replug)
    }

    /// Reaches behind the controller's back for the drive that is, or last was, on a port.
    /// The port is locked meanwhile, so `action` must not call the simulator.
    pub fn with_drive<T>(&self, port: u8, action: impl FnOnce(&mut Drive) -> T) -> Result<T> {
        self.0
            .with_port(port, |port| port.drive().map(action))
            .ok_or(Error::NoPort(port))?
            .ok_or(Error::NoDrive(port))
    }

    pub(crate) fn for_each_drive(&self, mut action: impl FnMut(&mut Drive)) {
        self.0.for_each_port(|port| port.drive().into_iter().for_each(&mut action));
    }

    /// Starts the thread that [`Hal::listen`] would, for a driver in another process.
    pub fn run_by_itself(&self) -> hal::Result<()> {
        self.0.start_pump()
    }

    /// Whether a command that the controller still holds points into `buffer`. A driver must
    /// never hand such a buffer back.
    pub fn may_access(&self, buffer: &Buffer) -> bool {
        self.0.may_access(buffer)
    }
}

impl Hal for Simulator {
    fn info(&self) -> &DeviceInfo {
        &self.0.info
    }

    fn open_bar(&self, bar: Bar) -> hal::Result<hal::Registers> {
        let hardware = &self.0.board.hardware;
        if bar == hardware.bar {
            Ok(hal::Registers::indirect(Abar(self.clone()), hardware.bar_size))
        } else if matches!(bar, Bar::Bar0 | Bar::Bar5) {
            Ok(hal::Registers::indirect(Decoy(self.clone(), bar), DECOY_SIZE))
        } else {
            Err(hal::Error::Missing(bar.to_string()))
        }
    }

    fn read_config(&self, offset: ConfigOffset) -> hal::Result<u16> {
        Ok(self.0.read_config(offset))
    }

    fn write_config(&self, offset: ConfigOffset, value: u16) -> hal::Result<()> {
        self.0.write_config(offset, value);
        Ok(())
    }

    fn map_dma(&self, len: usize) -> hal::Result<DmaRegion> {
        self.0.board.map_dma(len)
    }

    fn map_pages(&self, pages: hal::Pages) -> hal::Result<DmaRegion> {
        self.0.board.map_pages(pages)
    }

    fn listen(&self) -> hal::Result<InterruptListener> {
        self.0.listen()
    }

    fn removal_requested(&self) -> bool {
        self.0.board.removal_requested.get()
    }

    fn closing_reset(&self) -> Option<hal::ResetMethod> {
        self.0.board.hardware.closing_reset.then_some(hal::ResetMethod::Bus)
    }

    #[inline]
    fn now(&self) -> Timestamp {
        self.0.catch_up()
    }

    fn keeps_real_time(&self) -> bool {
        !self.clock().is_virtual()
    }

    fn sleep(&self, time: Duration) {
        self.clock().sleep(time);
        self.0.catch_up();
    }

    fn sleep_on(&self, listener: &InterruptListener, time: Duration) {
        if !self.clock().is_virtual() {
            listener.wait(time);
            return;
        }
        let (mut now, end) = (self.now(), self.now() + time);
        while now < end && !listener.wait(Duration::ZERO) {
            self.clock().sleep(self.0.board.agenda.earliest().min(end).since(now));
            now = self.now();
        }
    }
}

impl fmt::Debug for Simulator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Simulator").field(&self.0.info.name).finish()
    }
}

/// The AHCI registers.
#[derive(Debug)]
struct Abar(Simulator);

impl RegisterIo for Abar {
    fn read(&self, offset: Offset) -> u32 {
        self.0.0.read(offset)
    }

    fn write(&self, offset: Offset, value: u32) {
        self.0.0.write(offset, value);
    }
}

/// Another memory BAR, such as the MSI-X table that real controllers keep at BAR0.
#[derive(Debug)]
struct Decoy(Simulator, Bar);

impl Decoy {
    fn touch(&self) {
        self.0.0.board.violate_all(format!("{} used, which is not the ABAR", self.1));
    }
}

impl RegisterIo for Decoy {
    fn read(&self, _: Offset) -> u32 {
        self.touch();
        0
    }

    fn write(&self, _: Offset, _: u32) {
        self.touch();
    }
}
