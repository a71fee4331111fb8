//! A command as the registers that go to the drive.

mod admin;
mod effect;
mod media;
mod trim;

use core::fmt;

pub use effect::{Effect, Pace};
pub use trim::TrimRanges;

use crate::opcode::smart;
use crate::{Lba, LogAddress, Opcode, Output, SectorCount};

/// How a command moves its data. "In" is from the drive to the host.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Protocol {
    /// No data.
    NonData,
    /// PIO from the drive.
    PioIn,
    /// PIO to the drive.
    PioOut,
    /// DMA from the drive.
    DmaIn,
    /// DMA to the drive.
    DmaOut,
    /// NCQ with no data.
    QueuedNonData,
    /// NCQ from the drive.
    QueuedIn,
    /// NCQ to the drive.
    QueuedOut,
}

impl Protocol {
    /// Whether the command goes through NCQ.
    #[inline]
    pub const fn is_queued(self) -> bool {
        matches!(self, Self::QueuedNonData | Self::QueuedIn | Self::QueuedOut)
    }

    /// Whether data goes to the drive.
    #[inline]
    pub const fn is_out(self) -> bool {
        matches!(self, Self::PioOut | Self::DmaOut | Self::QueuedOut)
    }

    /// Whether data comes from the drive.
    #[inline]
    pub const fn is_in(self) -> bool {
        matches!(self, Self::PioIn | Self::DmaIn | Self::QueuedIn)
    }

    /// Whether data moves by PIO.
    #[inline]
    pub const fn is_pio(self) -> bool {
        matches!(self, Self::PioIn | Self::PioOut)
    }
}

/// How much data a command moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Transfer {
    /// Nothing.
    None,
    /// This many bytes, whatever the sector size.
    Bytes(u32),
    /// This many logical sectors.
    Sectors(SectorCount),
}

/// [`Transfer`] without its number, kept apart so that [`Command`] packs into three words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Unit {
    None,
    Bytes,
    Sectors,
}

/// An ATA command: its input registers, its protocol and the length of its data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[must_use]
pub struct Command {
    lba: Lba,
    auxiliary: u32,
    length: u32,
    feature: u16,
    count: u16,
    opcode: Opcode,
    device: u8,
    protocol: Protocol,
    unit: Unit,
}

const _: () = assert!(size_of::<Command>() <= 24);

/// DEVICE bit 6: the address is an LBA.
const DEVICE_LBA: u8 = 0x40;

impl Command {
    /// Any command, with every other register zero.
    #[inline]
    pub const fn raw(opcode: Opcode, protocol: Protocol, transfer: Transfer) -> Self {
        let (unit, length) = match transfer {
            Transfer::None => (Unit::None, 0),
            Transfer::Bytes(bytes) => (Unit::Bytes, bytes),
            Transfer::Sectors(sectors) => (Unit::Sectors, sectors.get()),
        };
        let lba = Lba::ZERO;
        Self { lba, auxiliary: 0, length, feature: 0, count: 0, opcode, device: 0, protocol, unit }
    }

    /// Sets FEATURE.
    #[inline]
    pub const fn with_feature(self, feature: u16) -> Self {
        Self { feature, ..self }
    }

    /// Sets COUNT. The length of the transfer stays as it is.
    #[inline]
    pub const fn with_count(self, count: u16) -> Self {
        Self { count, ..self }
    }

    /// Sets the LBA registers. Bits 27:24 of a 28-bit address belong in DEVICE instead.
    #[inline]
    pub const fn with_lba(self, lba: Lba) -> Self {
        Self { lba, ..self }
    }

    /// Sets DEVICE.
    #[inline]
    pub const fn with_device(self, device: u8) -> Self {
        Self { device, ..self }
    }

    /// Sets AUXILIARY.
    #[inline]
    pub const fn with_auxiliary(self, auxiliary: u32) -> Self {
        Self { auxiliary, ..self }
    }

    /// The COMMAND register.
    #[inline]
    pub const fn opcode(&self) -> Opcode {
        self.opcode
    }

    /// The FEATURE register, which holds the sector count of a queued command.
    #[inline]
    pub const fn feature(&self) -> u16 {
        self.feature
    }

    /// The COUNT register. For a queued command the driver adds the tag in bits 7:3.
    #[inline]
    pub const fn count(&self) -> u16 {
        self.count
    }

    /// The LBA registers. See [`start_lba`](Self::start_lba) for the sector that they name.
    #[inline]
    pub const fn lba(&self) -> Lba {
        self.lba
    }

    /// The DEVICE register.
    #[inline]
    pub const fn device(&self) -> u8 {
        self.device
    }

    /// The AUXILIARY register.
    #[inline]
    pub const fn auxiliary(&self) -> u32 {
        self.auxiliary
    }

    /// How the data moves.
    #[inline]
    pub const fn protocol(&self) -> Protocol {
        self.protocol
    }

    /// How much data moves.
    #[inline]
    pub const fn transfer(&self) -> Transfer {
        match self.unit {
            Unit::None => Transfer::None,
            Unit::Bytes => Transfer::Bytes(self.length),
            Unit::Sectors => Transfer::Sectors(SectorCount(self.length)),
        }
    }

    /// The name of the command or its subcommand, or `None` for a reserved or vendor opcode.
    pub fn name(&self) -> Option<&'static str> {
        self.opcode.name_with(self.feature)
    }

    /// The first sector of a command that reads, verifies or writes the medium.
    pub fn start_lba(&self) -> Option<Lba> {
        self.opcode.is_media_access().then(|| self.join(self.lba, self.device))
    }

    /// How many sectors a command that reads, verifies or writes the medium covers.
    pub fn sectors(&self) -> Option<SectorCount> {
        let (register, limit) = match self.opcode {
            opcode if !opcode.is_media_access() => return None,
            Opcode::READ_FPDMA_QUEUED | Opcode::WRITE_FPDMA_QUEUED => {
                (self.feature, SectorCount::MAX)
            }
            opcode if opcode.is_28_bit() => (self.count & 0xFF, SectorCount::MAX_28),
            _ => (self.count, SectorCount::MAX),
        };
        Some(SectorCount::new(register.into()).unwrap_or(limit))
    }

    /// The log that the command reads or writes.
    pub fn log_address(&self) -> Option<LogAddress> {
        match (self.opcode, self.feature & 0xFF) {
            (Opcode::SMART, smart::READ_LOG | smart::WRITE_LOG)
            | (Opcode::READ_LOG_EXT | Opcode::READ_LOG_DMA_EXT, _)
            | (Opcode::WRITE_LOG_EXT | Opcode::WRITE_LOG_DMA_EXT, _) => {
                Some(LogAddress(self.lba.get() as u8))
            }
            _ => None,
        }
    }

    /// Whether this reads SCT Status, the one command that leaves a background Write Same running.
    pub fn is_sct_status_read(&self) -> bool {
        self.log_address() == Some(LogAddress::SCT_COMMAND)
            && self.opcode.protocol(self.feature).is_some_and(Protocol::is_in)
    }

    /// The sector that the drive blames for the failure of this command.
    ///
    /// Only UNC, IDNF and AMNF name a sector. After any other error the LBA registers may hold
    /// anything.
    pub fn failed_lba(&self, output: &Output) -> Option<Lba> {
        let status = output.status();
        let touches_medium = self.opcode.is_media_access() || self.opcode.is_flush();
        if !touches_medium || status.busy() || !status.error() || !output.error().names_a_sector() {
            return None;
        }
        Some(self.join(output.lba()?, output.device()?))
    }

    fn join(&self, lba: Lba, device: u8) -> Lba {
        if self.opcode.is_28_bit() { Lba::from_28_bit(lba, device) } else { lba }
    }
}

/// Names the command and what it addresses: `READ DMA EXT of 8 sectors at LBA 96`.
impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name() {
            Some(name) => f.write_str(name)?,
            None => write!(f, "command {:02X}h", self.opcode.0)?,
        }
        if let (Some(lba), Some(sectors)) = (self.start_lba(), self.sectors()) {
            let plural = if sectors == SectorCount::ONE { "" } else { "s" };
            write!(f, " of {sectors} sector{plural} at LBA {lba}")
        } else if let Some(log) = self.log_address() {
            write!(f, " of log {log}")
        } else if self.opcode == Opcode::SET_FEATURES {
            write!(f, " {:02X}h", self.feature)
        } else {
            Ok(())
        }
    }
}
