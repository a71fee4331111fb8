//! Constructors for the commands that move sectors.

use super::{Command, DEVICE_LBA, Protocol, Transfer};
use crate::{Lba, Opcode, RangeError, SectorCount};

/// DEVICE bit 7 of a queued command.
const QUEUED_FUA: u8 = 0x80;
/// COUNT 15:14 of a queued command.
const HIGH_PRIORITY: u16 = 0b10 << 14;

impl Command {
    /// READ FPDMA QUEUED.
    #[inline]
    pub const fn read_queued(lba: Lba, count: SectorCount) -> Self {
        Self::sectors_at(Opcode::READ_FPDMA_QUEUED, Protocol::QueuedIn, lba, count)
    }

    /// WRITE FPDMA QUEUED.
    #[inline]
    pub const fn write_queued(lba: Lba, count: SectorCount) -> Self {
        Self::sectors_at(Opcode::WRITE_FPDMA_QUEUED, Protocol::QueuedOut, lba, count)
    }

    /// READ DMA EXT.
    #[inline]
    pub const fn read_dma(lba: Lba, count: SectorCount) -> Self {
        Self::sectors_at(Opcode::READ_DMA_EXT, Protocol::DmaIn, lba, count)
    }

    /// WRITE DMA EXT.
    #[inline]
    pub const fn write_dma(lba: Lba, count: SectorCount) -> Self {
        Self::sectors_at(Opcode::WRITE_DMA_EXT, Protocol::DmaOut, lba, count)
    }

    /// READ SECTORS EXT.
    #[inline]
    pub const fn read_pio(lba: Lba, count: SectorCount) -> Self {
        Self::sectors_at(Opcode::READ_SECTORS_EXT, Protocol::PioIn, lba, count)
    }

    /// WRITE SECTORS EXT.
    #[inline]
    pub const fn write_pio(lba: Lba, count: SectorCount) -> Self {
        Self::sectors_at(Opcode::WRITE_SECTORS_EXT, Protocol::PioOut, lba, count)
    }

    /// READ VERIFY SECTORS EXT: the drive reads the sectors and keeps the data.
    #[inline]
    pub const fn read_verify(lba: Lba, count: SectorCount) -> Self {
        Self::sectors_at(Opcode::READ_VERIFY_SECTORS_EXT, Protocol::NonData, lba, count)
    }

    /// READ DMA: at most 256 sectors, within 28 bits.
    pub fn read_dma28(lba: Lba, count: SectorCount) -> Result<Self, RangeError> {
        Self::sectors_at_28(Opcode::READ_DMA, Protocol::DmaIn, lba, count)
    }

    /// WRITE DMA: at most 256 sectors, within 28 bits.
    pub fn write_dma28(lba: Lba, count: SectorCount) -> Result<Self, RangeError> {
        Self::sectors_at_28(Opcode::WRITE_DMA, Protocol::DmaOut, lba, count)
    }

    /// READ SECTORS: at most 256 sectors, within 28 bits.
    pub fn read_pio28(lba: Lba, count: SectorCount) -> Result<Self, RangeError> {
        Self::sectors_at_28(Opcode::READ_SECTORS, Protocol::PioIn, lba, count)
    }

    /// WRITE SECTORS: at most 256 sectors, within 28 bits.
    pub fn write_pio28(lba: Lba, count: SectorCount) -> Result<Self, RangeError> {
        Self::sectors_at_28(Opcode::WRITE_SECTORS, Protocol::PioOut, lba, count)
    }

    /// READ VERIFY SECTORS: at most 256 sectors, within 28 bits.
    pub fn read_verify28(lba: Lba, count: SectorCount) -> Result<Self, RangeError> {
        Self::sectors_at_28(Opcode::READ_VERIFY_SECTORS, Protocol::NonData, lba, count)
    }

    /// FLUSH CACHE EXT.
    pub const fn flush() -> Self {
        Self::non_data(Opcode::FLUSH_CACHE_EXT)
    }

    /// FLUSH CACHE, for a drive without 48-bit addressing.
    pub const fn flush28() -> Self {
        Self::non_data(Opcode::FLUSH_CACHE)
    }

    /// Forces unit access: the command completes only once it has reached the medium.
    ///
    /// Queued reads and writes have a bit for this, and WRITE DMA EXT becomes WRITE DMA FUA EXT.
    /// Any other command has no such form and is returned as it is.
    #[inline]
    pub const fn fua(self) -> Self {
        match self.opcode {
            Opcode::READ_FPDMA_QUEUED | Opcode::WRITE_FPDMA_QUEUED => {
                self.with_device(self.device | QUEUED_FUA)
            }
            Opcode::WRITE_DMA_EXT => Self { opcode: Opcode::WRITE_DMA_FUA_EXT, ..self },
            _ => self,
        }
    }

    /// Asks the drive to serve a queued command ahead of others. Any other is returned as it is.
    #[inline]
    pub const fn high_priority(self) -> Self {
        if self.protocol.is_queued() { self.with_count(self.count | HIGH_PRIORITY) } else { self }
    }

    #[inline]
    const fn sectors_at(opcode: Opcode, protocol: Protocol, lba: Lba, count: SectorCount) -> Self {
        let transfer = match protocol {
            Protocol::NonData => Transfer::None,
            _ => Transfer::Sectors(count),
        };
        let command = Self::raw(opcode, protocol, transfer).with_lba(lba).with_device(DEVICE_LBA);
        if protocol.is_queued() {
            command.with_feature(count.register())
        } else {
            command.with_count(count.register())
        }
    }

    fn sectors_at_28(
        opcode: Opcode,
        protocol: Protocol,
        lba: Lba,
        count: SectorCount,
    ) -> Result<Self, RangeError> {
        let (first, sectors) = (lba.get(), u64::from(count.get()));
        RangeError::check("28-bit sector count", sectors, 1, SectorCount::MAX_28.get().into())?;
        RangeError::check("28-bit LBA", first + sectors - 1, 0, Lba::MAX_28.get())?;
        Ok(Self::sectors_at(opcode, protocol, Lba::from_register(first & 0xFF_FFFF), count)
            .with_count(count.register() & 0xFF)
            .with_device(DEVICE_LBA | (first >> 24) as u8))
    }
}
