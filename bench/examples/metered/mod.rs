//! A simulator whose clock and registers pass through a meter.

use std::fmt::Debug;
use std::time::Duration;

use uahci::Timestamp;
use uahci::hal::{self, Bar, ConfigOffset, Hal, Registers};
use uahci_sim::Simulator;

/// What an example puts between the driver and the simulator.
pub trait Meter: Debug + Send + Sync + 'static {
    /// Whether the driver is to read the real clock, whatever the simulator's says.
    const SYSTEM_CLOCK: bool = false;

    fn now(&self, _: &Simulator) -> Timestamp {
        Timestamp::now()
    }

    fn wrap(&self, registers: Registers) -> Registers {
        registers
    }
}

#[derive(Debug)]
pub struct Metered<M>(pub Simulator, pub M);

impl<M: Meter> Hal for Metered<M> {
    fn now(&self) -> Timestamp {
        self.1.now(&self.0)
    }

    fn has_system_clock(&self) -> bool {
        M::SYSTEM_CLOCK
    }

    fn open_bar(&self, bar: Bar) -> hal::Result<Registers> {
        self.0.open_bar(bar).map(|registers| self.1.wrap(registers))
    }

    fn info(&self) -> &hal::DeviceInfo {
        self.0.info()
    }

    fn read_config(&self, offset: ConfigOffset) -> hal::Result<u16> {
        self.0.read_config(offset)
    }

    fn write_config(&self, offset: ConfigOffset, value: u16) -> hal::Result<()> {
        self.0.write_config(offset, value)
    }

    fn map_dma(&self, len: usize) -> hal::Result<hal::DmaRegion> {
        self.0.map_dma(len)
    }

    fn listen(&self) -> hal::Result<hal::InterruptListener> {
        self.0.listen()
    }

    fn removal_requested(&self) -> bool {
        self.0.removal_requested()
    }

    fn sleep(&self, time: Duration) {
        self.0.sleep(time);
    }
}
