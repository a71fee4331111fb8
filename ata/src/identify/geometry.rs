//! Capacity and sector sizes.

use super::{Identify, word};

const DEFAULT_SECTOR_SIZE: u32 = 512;
const ADDRESSABLE_SECTORS: u64 = 1 << 48;

impl Identify {
    /// Whether sectors have linear addresses. Only drives far older than SATA lack them.
    pub fn supports_lba(&self) -> bool {
        self.bit(word::CAPABILITIES, 9)
    }

    /// Whether the drive has the 48-bit ("EXT") commands.
    pub fn supports_lba48(&self) -> bool {
        self.signed_bit(word::SUPPORTED_2, 10)
    }

    /// The number of logical sectors, at most 2<sup>48</sup>. It is 0 for an ATAPI device and for
    /// a drive that has only cylinder, head and sector addresses.
    pub fn sectors(&self) -> u64 {
        if !self.supports_lba() {
            return 0;
        }
        let short = self.number(word::SECTORS_28);
        let long = if self.supports_lba48() { self.number(word::SECTORS_48) } else { 0 };
        // Some early drives with large sectors give the 28-bit figure in units of 512 bytes.
        let trust_long = long != 0 && self.logical_sector_size() > DEFAULT_SECTOR_SIZE;
        if trust_long { long } else { long.max(short) }.min(ADDRESSABLE_SECTORS)
    }

    /// The capacity in bytes.
    pub fn capacity(&self) -> u64 {
        self.sectors().saturating_mul(self.logical_sector_size().into())
    }

    /// Bytes in the sector that an LBA addresses: even, and at least 512.
    pub fn logical_sector_size(&self) -> u32 {
        if !self.signed_bit(word::SECTOR_SIZES, 12) {
            return DEFAULT_SECTOR_SIZE;
        }
        let bytes = self.number(word::LOGICAL_SECTOR_WORDS) * 2;
        u32::try_from(bytes).unwrap_or(u32::MAX - 1).max(DEFAULT_SECTOR_SIZE)
    }

    /// Bytes in the unit that the drive writes to its medium.
    pub fn physical_sector_size(&self) -> u32 {
        let several = self.signed_bit(word::SECTOR_SIZES, 13);
        let exponent = if several { self.word(word::SECTOR_SIZES) & 0xf } else { 0 };
        self.logical_sector_size().saturating_mul(1 << exponent)
    }

    /// How many logical sectors into a physical sector LBA 0 lies.
    pub fn alignment_offset(&self) -> u16 {
        let valid = self.is_signed(word::SECTOR_SIZES) && self.is_signed(word::ALIGNMENT);
        if valid { self.word(word::ALIGNMENT) & 0x3fff } else { 0 }
    }
}
