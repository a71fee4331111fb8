//! [`Hal`] for hardware, over Linux's VFIO.

mod group;
mod iommu_info;
mod iova;
mod region;
mod removal;

use std::fmt;
use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::sync::{Arc, Mutex};

use vfio_bindings::bindings::vfio::{
    VFIO_PCI_BAR0_REGION_INDEX, VFIO_PCI_CONFIG_REGION_INDEX, VFIO_PCI_MSI_IRQ_INDEX,
    VFIO_PCI_MSIX_IRQ_INDEX,
};
use vfio_ioctls::VfioDevice;

use self::group::{Membership, lock};
pub(crate) use self::region::Region;
use self::removal::RemovalWatch;
use crate::pci::{Function, Host};
use crate::protocol::SharedBar;
use crate::{
    Bar, ConfigOffset, DeviceInfo, DmaRegion, Error, Hal, InterruptLine, InterruptListener, Pages,
    PciAddress, Registers, ResetMethod, Result,
};

const COMMAND: ConfigOffset = ConfigOffset(0x04);
const COMMAND_MEMORY_SPACE: u16 = 1 << 1;
const FIRST_BAR: u16 = 0x10;
const BAR_IO_SPACE: u16 = 1 << 0;

/// An AHCI controller that vfio-pci has, opened by this process.
///
/// Opening and closing it resets the function where the hardware allows. Its [`DmaRegion`]s may
/// outlive it. No descriptor survives an `exec`.
pub struct Vfio {
    info: DeviceInfo,
    function: Function,
    removal: RemovalWatch,
    line: InterruptLine,
    signalling: Mutex<bool>,
    may_map: bool,
    /// Must drop before `file`. Its drop looks the device up in sysfs and panics if it is gone,
    /// and the kernel holds a removal back for just as long as a descriptor is open.
    device: VfioDevice,
    file: Arc<File>,
    config: Region,
    group: Membership,
}

impl Vfio {
    /// Opens a controller that [`pci::bind`](crate::pci::bind) has handed to vfio-pci.
    pub fn open(address: PciAddress) -> Result<Self> {
        let function = Host::real().controller(address)?;
        function.group()?;
        if !function.is_bound() {
            return Err(Error::NotBound { address, driver: function.driver().map(str::to_owned) });
        }
        let line = InterruptLine::new()?;
        let (device, group) = Membership::open(&function)?;
        // SAFETY: `device` keeps its descriptor open beyond this borrow.
        let file = unsafe { BorrowedFd::borrow_raw(device.as_raw_fd()) }.try_clone_to_owned();
        let file = Arc::new(file.map_err(Error::io(format!("open {address}")))?.into());
        let vfio = Self {
            info: DeviceInfo::new(address.to_string(), function.id(), function.subsystem()),
            config: Region::new(&device, &file, VFIO_PCI_CONFIG_REGION_INDEX)
                .ok_or_else(|| Error::Missing("configuration space".into()))?,
            removal: RemovalWatch::start(&device, line.clone())
                .map_err(Error::io(format!("watch for the removal of {address}")))?,
            line,
            signalling: Mutex::new(false),
            may_map: true,
            device,
            file,
            group,
            function,
        };
        // Turns memory decode on, should it be off.
        vfio.write_config(COMMAND, vfio.read_config(COMMAND)?)?;
        Ok(vfio)
    }

    /// Reaches registers by `pread` and `pwrite`, as is otherwise done only for a BAR that
    /// cannot be mapped.
    #[must_use]
    pub fn without_mmap(mut self) -> Self {
        self.may_map = false;
        self
    }

    fn region(&self, bar: Bar) -> Result<Region> {
        let kind = self.read_config(ConfigOffset(FIRST_BAR + 4 * bar as u16))?;
        Region::new(&self.device, &self.file, VFIO_PCI_BAR0_REGION_INDEX + bar as u32)
            .filter(|_| kind & BAR_IO_SPACE == 0)
            .ok_or_else(|| Error::Missing(format!("memory at {bar}")))
    }

    fn failed(&self, action: &str) -> impl FnOnce(io::Error) -> Error {
        Error::io(format!("{action} of {}", self.info.name))
    }
}

impl Hal for Vfio {
    fn info(&self) -> &DeviceInfo {
        &self.info
    }

    fn has_system_clock(&self) -> bool {
        true
    }

    #[inline]
    fn open_bar(&self, bar: Bar) -> Result<Registers> {
        let region = self.region(bar)?;
        Ok(if self.may_map { region.into_registers() } else { region.into_indirect() })
    }

    fn read_config(&self, offset: ConfigOffset) -> Result<u16> {
        let word = self.config.read_at(offset.0.into());
        word.map(u16::from_le_bytes).map_err(self.failed("read the configuration space"))
    }

    fn write_config(&self, offset: ConfigOffset, value: u16) -> Result<()> {
        // With memory decode off, touching a mapped register raises SIGBUS.
        let value = if offset == COMMAND { value | COMMAND_MEMORY_SPACE } else { value };
        let written = self.config.write_at(offset.0.into(), &value.to_le_bytes());
        written.map_err(self.failed("write the configuration space"))
    }

    fn map_dma(&self, len: usize) -> Result<DmaRegion> {
        if u32::try_from(len).is_err() {
            return Err(Error::NoIovaSpace { len });
        }
        self.group.map(Pages::prefer_huge(len)?)
    }

    fn listen(&self) -> Result<InterruptListener> {
        let mut signalling = lock(&self.signalling);
        if !*signalling {
            let vectors = |index| self.device.get_irq_info(index).map_or(0, |irq| irq.count);
            // Granted one MSI vector, a controller sends every port's interrupt there. MSI-X has
            // no such rule, so each of its vectors is pointed at the same line.
            let (index, count) = match vectors(VFIO_PCI_MSI_IRQ_INDEX) {
                0 => (VFIO_PCI_MSIX_IRQ_INDEX, vectors(VFIO_PCI_MSIX_IRQ_INDEX)),
                _ => (VFIO_PCI_MSI_IRQ_INDEX, 1),
            };
            if count == 0 {
                return Err(Error::Missing("MSI or MSI-X".into()));
            }
            let enabled = self.device.enable_irq(index, vec![&*self.line.0; count as usize]);
            enabled.map_err(io::Error::other).map_err(self.failed("turn on the interrupt"))?;
            *signalling = true;
        }
        self.line.listen()
    }

    #[inline]
    fn removal_requested(&self) -> bool {
        self.removal.requested()
    }

    fn closing_reset(&self) -> Option<ResetMethod> {
        self.function.reset_method()
    }

    fn map_pages(&self, pages: Pages) -> Result<DmaRegion> {
        self.group.map(pages)
    }

    fn share_bar(&self, bar: Bar) -> Result<Option<SharedBar>> {
        self.region(bar)?.share().map(Some).map_err(self.failed("share the registers"))
    }
}

impl fmt::Debug for Vfio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Vfio({})", self.info.name)
    }
}
