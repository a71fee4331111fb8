//! The one trait between the driver and a controller.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use crate::protocol::{Connection, SharedBar};
use crate::{
    DmaRegion, Error, InterruptListener, Pages, Registers, ResetMethod, Result, Timestamp,
};

/// A PCI function that this process owns. Bus mastering is off until the driver turns it on.
pub trait Hal: fmt::Debug + Send + Sync + 'static {
    /// What the function is.
    fn info(&self) -> &DeviceInfo;

    /// Opens the registers behind a memory BAR.
    fn open_bar(&self, bar: Bar) -> Result<Registers>;

    /// Reads a word of configuration space.
    fn read_config(&self, offset: ConfigOffset) -> Result<u16>;

    /// Writes a word of configuration space.
    fn write_config(&self, offset: ConfigOffset, value: u16) -> Result<()>;

    /// Maps at least `len` zeroed bytes, page-aligned, for the device to read and write.
    fn map_dma(&self, len: usize) -> Result<DmaRegion>;

    /// Turns MSI on, if it is not yet, and returns a new listener to it.
    fn listen(&self) -> Result<InterruptListener>;

    /// Whether the system, or the server, wants the device back. Makes no system call.
    fn removal_requested(&self) -> bool;

    /// How the function is reset when it is closed, if it is. That takes its links down, and the
    /// drives see a reset when they come up again.
    fn closing_reset(&self) -> Option<ResetMethod> {
        None
    }

    /// The time, on a clock that never goes back. The driver reads it on every poll.
    fn now(&self) -> Timestamp {
        Timestamp::now()
    }

    /// Whether that is just [`Timestamp::now`], which the driver then calls by itself.
    fn has_system_clock(&self) -> bool {
        false
    }

    /// Whether that clock runs by itself. One that is made up has to be slept on.
    fn keeps_real_time(&self) -> bool {
        true
    }

    /// Lets time pass on the clock of [`Hal::now`].
    fn sleep(&self, time: Duration) {
        std::thread::sleep(time);
    }

    /// The same, but only until `listener` hears the interrupt.
    fn sleep_on(&self, listener: &InterruptListener, time: Duration) {
        listener.wait(time);
    }

    /// Maps pages that the caller has, so that a server can share them with a client.
    #[doc(hidden)]
    fn map_pages(&self, _: Pages) -> Result<DmaRegion> {
        Err(Error::Missing("way to share its memory".into()))
    }

    /// A BAR for another process, if that can reach it without this one.
    #[doc(hidden)]
    fn share_bar(&self, _: Bar) -> Result<Option<SharedBar>> {
        Ok(None)
    }

    /// The server that has lent the controller, if one has.
    #[doc(hidden)]
    fn server(&self) -> Option<&Arc<Connection>> {
        None
    }
}

/// The name and identity of a PCI function.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DeviceInfo {
    /// What messages call it: a PCI address or a simulator target.
    pub name: String,
    /// Vendor and device.
    pub id: PciId,
    /// Subsystem vendor and device.
    pub subsystem: PciId,
}

impl DeviceInfo {
    /// Describes a function.
    pub fn new(name: impl Into<String>, id: PciId, subsystem: PciId) -> Self {
        Self { name: name.into(), id, subsystem }
    }
}

/// A PCI vendor and device pair, shown as `8086:2922`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PciId {
    /// The vendor's number.
    pub vendor: u16,
    /// The vendor's number for the device.
    pub device: u16,
}

impl PciId {
    /// Pairs a vendor with a device.
    pub const fn new(vendor: u16, device: u16) -> Self {
        Self { vendor, device }
    }
}

impl fmt::Display for PciId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04x}:{:04x}", self.vendor, self.device)
    }
}

/// One of a function's six base address registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Bar {
    Bar0,
    Bar1,
    Bar2,
    Bar3,
    Bar4,
    Bar5,
}

impl fmt::Display for Bar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "BAR{}", *self as u8)
    }
}

/// A byte offset into PCI configuration space.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ConfigOffset(pub u16);
