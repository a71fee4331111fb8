//! What one controller and one drive can do together.

use uahci_ata::smart::FirmwareBugs;
use uahci_ata::{Command, Identify, PAGE_SIZE, SectorCount};

use crate::Refusal;
use crate::hba::Hba;
use crate::quirks::{ControllerQuirk, DriveQuirk, DriveQuirks};

const BLOCK: u32 = PAGE_SIZE as u32;
/// Real sectors have a few KiB, and IDENTIFY has room to claim gigabytes.
const LARGEST_SECTOR: u32 = 1 << 20;
const SMALL_TRIM_BYTES: u64 = 128 << 20;

/// What a controller and its drive allow, their known faults considered. Until the drive is
/// identified, these are the controller's alone.
///
/// A queue refuses a transfer that is too large. The rest is advice, which `Drive` follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    max_bytes: u32,
    sector_size: u32,
    depth: u8,
    multi_block_pio: bool,
    auxiliary: bool,
    quirks: DriveQuirks,
    bugs: FirmwareBugs,
}

impl Limits {
    pub(crate) fn new(hba: &Hba, identity: Option<&Identify>, bugs: FirmwareBugs) -> Self {
        let quirks = identity.map(DriveQuirks::of).unwrap_or_default();
        let sector_size = identity.map_or(BLOCK, Identify::logical_sector_size);
        let max_bytes = if hba.has(ControllerQuirk::Max255Sectors) {
            255 * BLOCK
        } else if let Some(sectors) = quirks.max_sectors() {
            sectors * BLOCK
        } else {
            SectorCount::MAX.get().saturating_mul(sector_size)
        };
        let ncq = hba.has_ncq()
            && !quirks.has(DriveQuirk::NoNcq)
            && !(quirks.has(DriveQuirk::NoNcqOnAti) && hba.has(ControllerQuirk::Ati));
        let depth = identity.and_then(Identify::ncq_depth).filter(|_| ncq).unwrap_or(0);
        Self {
            max_bytes,
            sector_size,
            depth: depth.min(hba.slots()),
            multi_block_pio: hba.has_multi_block_pio(),
            auxiliary: !hba.has(ControllerQuirk::NoAuxiliary),
            quirks,
            bugs,
        }
    }

    /// The bytes of a drive's logical sector, to size buffers by. A claim of over 1 MiB is refused,
    /// here and for every command or operation that counts in sectors.
    pub fn sector_size_of(drive: &Identify) -> Result<u32, Refusal> {
        match drive.logical_sector_size() {
            bytes @ ..=LARGEST_SECTOR => Ok(bytes),
            bytes => Err(Refusal::SectorSize(bytes)),
        }
    }

    /// The most bytes in a DMA or queued command.
    #[inline]
    pub fn max_bytes(&self) -> u32 {
        self.max_bytes
    }

    /// The most bytes in a PIO command that moves pages, such as a log read.
    pub fn max_pio_bytes(&self) -> u32 {
        if self.multi_block_pio { self.max_bytes } else { BLOCK }
    }

    /// The most bytes in a PIO command that moves sectors.
    pub fn max_pio_sector_bytes(&self) -> u32 {
        if self.multi_block_pio { self.max_bytes } else { self.sector_size }
    }

    /// The most sectors that one TRIM may cover; 0 where TRIM is unsafe.
    pub fn max_trim_sectors(&self) -> u64 {
        if self.quirks.has(DriveQuirk::NoTrim) {
            0
        } else if self.quirks.has(DriveQuirk::SmallTrim) {
            SMALL_TRIM_BYTES / u64::from(self.sector_size)
        } else {
            u64::MAX
        }
    }

    /// False if queued TRIM is known to be unsafe.
    pub fn queued_trim(&self) -> bool {
        self.auxiliary
            && !self.quirks.has(DriveQuirk::NoQueuedTrim)
            && !self.quirks.has(DriveQuirk::NoTrim)
    }

    /// False if forced unit access is known to be broken. Write, then flush.
    pub fn fua(&self) -> bool {
        !self.quirks.has(DriveQuirk::NoFua)
    }

    /// False if the controller drops the field in which a queued command names its duration limit.
    pub fn queued_duration_limits(&self) -> bool {
        self.auxiliary
    }

    /// False if READ LOG DMA EXT is known to be broken.
    pub fn log_dma(&self) -> bool {
        !self.quirks.has(DriveQuirk::NoLogDma)
    }

    /// False if reading the log directory is known to hang the drive.
    pub fn log_directory(&self) -> bool {
        !self.quirks.has(DriveQuirk::NoLogDirectory) && !self.bugs.directory_hangs
    }

    /// False if reading SCT Status under write load is known to freeze the drive.
    pub fn temperature_under_load(&self) -> bool {
        !self.quirks.has(DriveQuirk::NoTemperatureUnderLoad)
    }

    /// The bugs that a [drive database](crate::Options::presets) names.
    pub fn firmware_bugs(&self) -> FirmwareBugs {
        self.bugs
    }

    /// The drive's known faults, in words.
    pub fn quirks(&self) -> Vec<String> {
        let hangs = Some(&DriveQuirk::NoLogDirectory)
            .filter(|quirk| self.bugs.directory_hangs && !self.quirks.has(**quirk));
        self.quirks.0.iter().chain(hangs).map(DriveQuirk::to_string).collect()
    }

    #[inline]
    pub(crate) fn depth(&self) -> u8 {
        self.depth
    }

    #[inline]
    pub(crate) fn max_bytes_of(&self, command: &Command) -> u32 {
        match command.protocol().is_pio() {
            false => self.max_bytes,
            true if command.opcode().is_media_access() => self.max_pio_sector_bytes(),
            true => self.max_pio_bytes(),
        }
    }
}
