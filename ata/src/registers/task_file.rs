//! STATUS and ERROR.

use core::fmt;

use bitfield::Bit;

use super::{Flag, flag, set_in, write_names};
use crate::SenseSupport;

const BSY: Flag = flag(7, "BSY", "busy; the other bits and registers mean nothing");
const DRDY: Flag = flag(6, "DRDY", "ready for commands");
const DF: Flag = flag(5, "DF", "device fault; only a power cycle clears it");
const DSC: Flag = flag(4, "DSC", "seek complete (obsolete, and set by most drives)");
const DRQ: Flag = flag(3, "DRQ", "waiting to move data");
const ALIGN: Flag = flag(2, "ALIGN", "a write was misaligned (corrected data, on old drives)");
const SENSE: Flag = flag(1, "SENSE", "sense data is available");
const ERR: Flag = flag(0, "ERR", "the command failed; ERROR says why");

/// The STATUS register.
///
/// The accessors give single bits as they are. While [`busy`](Self::busy) is set, the rest mean
/// nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Status(pub u8);

impl Status {
    /// BSY: the drive has not finished.
    #[inline]
    pub fn busy(self) -> bool {
        self.0.bit(BSY.bit.into())
    }

    /// DRDY: the drive takes commands.
    #[inline]
    pub fn ready(self) -> bool {
        self.0.bit(DRDY.bit.into())
    }

    /// DF: the drive will not go on until its power is cycled.
    #[inline]
    pub fn device_fault(self) -> bool {
        self.0.bit(DF.bit.into())
    }

    /// DRQ: the drive is waiting to move data.
    #[inline]
    pub fn drq(self) -> bool {
        self.0.bit(DRQ.bit.into())
    }

    /// Bit 1, whatever it means on this drive; see [`sense_available`](Self::sense_available).
    #[inline]
    pub fn sense_bit(self) -> bool {
        self.0.bit(SENSE.bit.into())
    }

    /// ERR: the command failed.
    #[inline]
    pub fn error(self) -> bool {
        self.0.bit(ERR.bit.into())
    }

    /// Whether the drive says that it has sense data.
    ///
    /// Bit 1 is obsolete unless reporting is supported and enabled. Where that is unknown the bit
    /// is taken at its word: only drives far older than SATA put the index pulse there.
    #[inline]
    pub fn sense_available(self, support: SenseSupport) -> bool {
        self.sense_bit()
            && !self.busy()
            && matches!(support, SenseSupport::Enabled | SenseSupport::Unknown)
    }

    /// The set bits that mean something, highest first, for a drive about which nothing is known.
    pub fn flags(self) -> impl Iterator<Item = Flag> + Clone {
        self.flags_given(SenseSupport::Unknown)
    }

    /// The set bits that mean something, highest first: under BSY no other, and SENSE only if
    /// [`sense_available`](Self::sense_available).
    pub fn flags_given(self, support: SenseSupport) -> impl Iterator<Item = Flag> + Clone {
        set_in(&[BSY, DRDY, DF, DSC, DRQ, ALIGN, SENSE, ERR], self.0.into()).filter(move |&flag| {
            match flag {
                BSY => true,
                SENSE => self.sense_available(support),
                _ => !self.busy(),
            }
        })
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:02X}h", self.0)?;
        write_names(f, self.flags())
    }
}

const ICRC: Flag = flag(7, "ICRC", "data was damaged on the link (interface CRC error)");
const UNC: Flag = flag(6, "UNC", "a sector is uncorrectable");
const MC: Flag = flag(5, "MC", "the medium was changed (obsolete)");
const IDNF: Flag = flag(4, "IDNF", "the address was not found: out of range, or unreachable");
const MCR: Flag = flag(3, "MCR", "a change of medium was requested (obsolete)");
const ABRT: Flag = flag(2, "ABRT", "aborted: unsupported, invalid, or could not be completed");
const EOM: Flag = flag(1, "EOM", "end of medium (no medium or no track 0, on old drives)");
const AMNF: Flag = flag(0, "AMNF", "address mark not found (a time-out, in a streaming command)");

/// The ERROR register. It means something only if STATUS has ERR set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct ErrorBits(pub u8);

impl ErrorBits {
    /// ICRC: data was damaged on the link.
    #[inline]
    pub fn interface_crc(self) -> bool {
        self.0.bit(ICRC.bit.into())
    }

    /// UNC: a sector is uncorrectable.
    #[inline]
    pub fn uncorrectable(self) -> bool {
        self.0.bit(UNC.bit.into())
    }

    /// IDNF: the address was not found.
    #[inline]
    pub fn id_not_found(self) -> bool {
        self.0.bit(IDNF.bit.into())
    }

    /// ABRT: the command was aborted.
    #[inline]
    pub fn aborted(self) -> bool {
        self.0.bit(ABRT.bit.into())
    }

    /// Whether the error is of a kind for which the drive puts the failing sector in LBA.
    pub fn names_a_sector(self) -> bool {
        self.uncorrectable() || self.id_not_found() || self.0.bit(AMNF.bit.into())
    }

    /// The set bits, highest first.
    pub fn flags(self) -> impl Iterator<Item = Flag> + Clone {
        set_in(&[ICRC, UNC, MC, IDNF, MCR, ABRT, EOM, AMNF], self.0.into())
    }
}

impl fmt::Display for ErrorBits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:02X}h", self.0)?;
        write_names(f, self.flags())
    }
}
