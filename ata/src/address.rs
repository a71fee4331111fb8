//! Sector addresses and counts that are known to fit their registers.

use core::fmt;

/// A number that does not fit the register meant for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{what} {value} is out of range: it must be from {min} to {max}")]
pub struct RangeError {
    what: &'static str,
    value: u64,
    min: u64,
    max: u64,
}

impl RangeError {
    #[inline]
    pub(crate) const fn check(
        what: &'static str,
        value: u64,
        min: u64,
        max: u64,
    ) -> Result<(), Self> {
        if value < min || value > max { Err(Self { what, value, min, max }) } else { Ok(()) }
    }
}

/// A 48-bit logical block address, or the content of the LBA registers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Lba(u64);

impl Lba {
    /// The first sector.
    pub const ZERO: Self = Self(0);
    /// The largest value that the registers hold.
    pub const MAX: Self = Self((1 << 48) - 1);
    /// The largest value that a 28-bit command holds.
    pub const MAX_28: Self = Self((1 << 28) - 1);

    /// Checks that `value` fits in 48 bits.
    #[inline]
    pub const fn new(value: u64) -> Result<Self, RangeError> {
        match RangeError::check("LBA", value, 0, Self::MAX.0) {
            Ok(()) => Ok(Self(value)),
            Err(error) => Err(error),
        }
    }

    /// Keeps the low 48 bits of `value`.
    #[inline]
    pub const fn from_register(value: u64) -> Self {
        Self(value & Self::MAX.0)
    }

    /// Joins the address of a 28-bit command, which keeps bits 27:24 in DEVICE.
    #[inline]
    pub const fn from_28_bit(registers: Lba, device: u8) -> Self {
        Self((registers.0 & 0xFF_FFFF) | ((device as u64 & 0x0F) << 24))
    }

    /// The address as a number.
    #[inline]
    pub const fn get(self) -> u64 {
        self.0
    }
}

impl TryFrom<u64> for Lba {
    type Error = RangeError;

    fn try_from(value: u64) -> Result<Self, RangeError> {
        Self::new(value)
    }
}

impl From<u32> for Lba {
    fn from(value: u32) -> Self {
        Self(value.into())
    }
}

impl fmt::Display for Lba {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// How many logical sectors one command moves: 1 to 65,536.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SectorCount(pub(crate) u32);

impl SectorCount {
    /// One sector.
    pub const ONE: Self = Self(1);
    /// The limit of a 48-bit command.
    pub const MAX: Self = Self(1 << 16);
    /// The limit of a 28-bit command.
    pub const MAX_28: Self = Self(1 << 8);

    /// Checks that `sectors` is from 1 to 65,536.
    #[inline]
    pub const fn new(sectors: u32) -> Result<Self, RangeError> {
        match RangeError::check("sector count", sectors as u64, 1, Self::MAX.0 as u64) {
            Ok(()) => Ok(Self(sectors)),
            Err(error) => Err(error),
        }
    }

    /// The count as a number.
    #[inline]
    pub const fn get(self) -> u32 {
        self.0
    }

    /// The value for a 16-bit register, in which 0 stands for 65,536.
    #[inline]
    pub(crate) const fn register(self) -> u16 {
        self.0 as u16
    }
}

impl TryFrom<u32> for SectorCount {
    type Error = RangeError;

    fn try_from(sectors: u32) -> Result<Self, RangeError> {
        Self::new(sectors)
    }
}

impl fmt::Display for SectorCount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
