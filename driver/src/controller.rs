//! A controller, as a caller sees it.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use uahci_hal as hal;
use uahci_hal::protocol::{Common, Refusal};
use uahci_hal::{Buffer, DeviceInfo, Hal, PciAddress, ResetMethod, Served, Timestamp, Vfio};

use crate::hba::{Hba, Note, PortRegisters};
use crate::port::Port;
use crate::regs::PxSsts;
use crate::{Error, LinkSpeed, Options, PortNumber, Queue, Recovery, Result, step};

/// An AHCI controller that this process owns or has on loan. Clones share it; it is given up when the last
/// clone and the last of its queues are gone.
#[derive(Clone, Debug)]
pub struct Controller(pub(crate) Arc<Hba>);

/// Handles are equal if they lead to the same open controller.
impl PartialEq for Controller {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Controller {}

impl Controller {
    /// Opens a controller that is bound to vfio-pci: through `uahci serve` if that holds it, which
    /// resets nothing, and otherwise through VFIO, which resets the function if it can.
    pub fn open(address: PciAddress) -> Result<Self> {
        Self::open_with(address, None)
    }

    /// The same, with a server at this socket and not where [`Served::find`] looks by itself.
    pub fn open_with(address: PciAddress, socket: Option<&Path>) -> Result<Self> {
        let unasked = match Served::find(&address.to_string(), socket) {
            Ok(Some(served)) => return Self::new(served),
            other => other.err(),
        };
        // A server that cannot be asked matters only if it may be what has the controller.
        Self::new(Vfio::open(address).map_err(|error| match error {
            hal::Error::Held { .. } | hal::Error::NoAccess { .. } => unasked.unwrap_or(error),
            _ => error,
        })?)
    }

    /// Takes over any controller, a simulated one for instance.
    ///
    /// This stops every port and sends no command. It resets a link or the controller only to
    /// clear what an earlier owner left in flight, and then says so in [`Controller::notes`].
    pub fn new(hal: impl Hal) -> Result<Self> {
        Ok(Self(Arc::new(match hal.server().cloned() {
            Some(server) => Hba::join(Box::new(hal), &server)?,
            None => Hba::bring_up(Box::new(hal), Common::private()?)?,
        })))
    }

    /// [`Self::new`], with the calls into `served` compiled here and not in a caller that may be
    /// unoptimised.
    #[doc(hidden)]
    pub fn from_served(served: Served) -> Result<Self> {
        Self::new(served)
    }

    /// Whether a server holds the controller, so that its drives go on undisturbed afterwards.
    pub fn is_served(&self) -> bool {
        self.0.hal.server().is_some()
    }

    /// Why the server that lent the controller no longer does, if so. Queues then go offline as
    /// for a removal.
    pub fn server_trouble(&self) -> Option<hal::Error> {
        let server = self.0.hal.server()?;
        let recalled = Refusal::Other("it is stopping, or has lost the controller".into());
        server.failure().or_else(|| server.is_recalled().then(|| server.error(recalled)))
    }

    /// The controller's name and PCI identity.
    pub fn info(&self) -> &DeviceInfo {
        self.0.hal.info()
    }

    /// How the controller is reset when it is given up, if it is. That can end a drive's
    /// background work, and cost it its sense data and the settings that it does not save.
    pub fn closing_reset(&self) -> Option<ResetMethod> {
        self.0.hal.closing_reset()
    }

    /// What the controller can do, after its quirks.
    pub fn capabilities(&self) -> Capabilities {
        let (cap, version) = (self.0.firmware.cap, self.0.firmware.version.0);
        Capabilities {
            version: format!("{:x}.{:x}.{:x}", version >> 16, version >> 8 & 0xff, version & 0xff),
            slots: self.0.slots().into(),
            ncq: self.0.has_ncq(),
            multi_block_pio: self.0.has_multi_block_pio(),
            command_list_override: cap.command_list_override(),
            staggered_spin_up: cap.staggered_spin_up(),
            speed: LinkSpeed::from_field(cap.speed()),
            registers_mapped: self.0.registers.is_mapped(),
            cap: cap.0,
            cap2: self.0.firmware.cap2.0,
            quirks: self.0.quirks.iter().map(|quirk| quirk.to_string()).collect(),
        }
    }

    /// What was out of the ordinary when the controller was opened.
    pub fn notes(&self) -> &[Note] {
        &self.0.notes
    }

    /// The ports that the controller implements, in order. There can be gaps.
    pub fn ports(&self) -> Vec<PortNumber> {
        self.0.ports().collect()
    }

    /// The ports with a device on them. Sends no command.
    ///
    /// Drives that wait for staggered spin-up are started one after another, which can take many
    /// seconds each. Soon after opening, an empty port costs up to 300 ms, once for all of them.
    pub fn occupied_ports(&self) -> Result<Vec<PortNumber>> {
        /// AHCI gives a device 10 ms to show itself. A slower one is caught by the look at the end.
        const GLANCE: Duration = Duration::from_millis(20);

        let hal = &*self.0.hal;
        step::finish(hal, self.0.restore());
        let registers = |port| PortRegisters::new(&self.0, port);
        let options = Options::new().recovery(Recovery::Restart).allow_atapi(true);
        for port in self.0.ports().filter(|&port| registers(port).is_silenced()) {
            // Whatever is wrong with this port is reported to whoever opens it.
            if let Err(error @ Error::Hal(_)) = Port::open(&self.0, port, &options, GLANCE) {
                return Err(error);
            }
        }
        let occupied = |&port: &PortNumber| registers(port).read::<PxSsts>().shows_device();
        let settled = || self.0.ports().all(|port| occupied(&port)).then_some(());
        let settle = || step::finish(hal, step::wait_for(hal, self.0.time_to_settle(), settled));
        settle();
        for port in self.0.ports().filter(|port| !occupied(port) && self.0.is_turned_off(*port)) {
            self.0.turn_on(port);
        }
        settle();
        if self.0.ports().any(|port| registers(port).is_gone()) {
            return Err(Error::Offline(crate::Failure::ControllerGone));
        }
        Ok(self.0.ports().filter(occupied).collect())
    }

    /// Opens a port read-only, with the default [`Options`].
    pub fn queue(&self, port: impl Into<PortNumber>) -> Result<Queue> {
        self.queue_with(port, &Options::new())
    }

    /// Opens a port, waiting for its drive to be ready.
    ///
    /// No command is sent. If the link is up there is no COMRESET either, unless the drive is
    /// still busy after [`Timeouts::spin_up`](crate::Timeouts::spin_up) or the controller has
    /// [lost its signature](crate::Event::SignatureLost). Link power management is turned off.
    pub fn queue_with(&self, port: impl Into<PortNumber>, options: &Options) -> Result<Queue> {
        let listener = self.0.listener_for(options.wait)?;
        let (port, attachment) = Port::open(&self.0, port.into(), options, Hba::SETTLE)?;
        Ok(Queue::new(port, attachment, listener))
    }

    /// One zeroed buffer for any port of this controller. Each call maps memory, so keep it.
    pub fn buffer(&self, len: usize) -> Result<Buffer> {
        self.buffers(1, len)?.pop().ok_or(Error::BufferSize { count: 1, len })
    }

    /// A pool of `count` zeroed buffers of `len` bytes, for any port of this controller, in one
    /// mapping that lasts as long as any of them.
    pub fn buffers(&self, count: usize, len: usize) -> Result<Vec<Buffer>> {
        let total = len
            .max(1)
            .checked_next_multiple_of(Buffer::ALIGN)
            .and_then(|stride| stride.checked_mul(count))
            .filter(|&total| u32::try_from(total).is_ok());
        let (Some(total), Ok(each)) = (total, u32::try_from(len)) else {
            return Err(Error::BufferSize { count, len });
        };
        Ok(Buffer::carve(self.0.hal.map_dma(total)?, each).take(count).collect())
    }

    /// The time on the clock that latencies and time-outs are measured on.
    #[inline]
    pub fn now(&self) -> Timestamp {
        self.0.hal.now()
    }

    /// Sleeps on that clock.
    pub fn sleep(&self, time: Duration) {
        self.0.hal.sleep(time);
    }

    /// Whether the system wants the controller back, and waits until it is dropped.
    pub fn removal_requested(&self) -> bool {
        self.0.hal.removal_requested()
    }
}

impl Queue {
    /// The controller.
    pub fn controller(&self) -> Controller {
        Controller(self.hba().clone())
    }
}

/// What a controller can do.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Capabilities {
    /// The AHCI version, such as `1.3.1`.
    pub version: String,
    /// Command slots on each port.
    pub slots: usize,
    /// Whether it can queue commands.
    pub ncq: bool,
    /// Whether a PIO command may move more than one block.
    pub multi_block_pio: bool,
    /// Whether [`Recovery::Override`] is possible.
    pub command_list_override: bool,
    /// Whether ports stay silent until they are opened.
    pub staggered_spin_up: bool,
    /// The fastest link.
    pub speed: Option<LinkSpeed>,
    /// Whether a register access is a load or store, rather than a system call.
    pub registers_mapped: bool,
    /// The CAP register as firmware left it.
    pub cap: u32,
    /// The CAP2 register, or 0 before version 1.2.
    pub cap2: u32,
    /// The workarounds in force, in words.
    pub quirks: Vec<String>,
}
