//! SError and PxIS: what the controller saw of the link and of the host.

use core::fmt;

use super::{Flag, flag, set_in, write_names};

// The names are those in Linux logs, so that one search finds both.
const SERROR_FLAGS: &[Flag] = &[
    flag(0, "RecovData", "a data error on the link was recovered"),
    flag(1, "RecovComm", "the link was lost and came back"),
    flag(8, "UnrecovData", "a data error on the link was not recovered"),
    flag(9, "Persist", "a lasting link or data error"),
    flag(10, "Proto", "the SATA protocol was broken"),
    flag(11, "HostInt", "an internal error in the controller"),
    flag(16, "PHYRdyChg", "the link went down or came up"),
    flag(17, "PHYInt", "an internal error in the PHY"),
    flag(18, "CommWake", "the link woke from power saving"),
    flag(19, "10B8B", "a received symbol was invalid"),
    flag(20, "Dispar", "a received symbol had the wrong disparity"),
    flag(21, "BadCRC", "a received frame had a bad CRC"),
    flag(22, "Handshk", "the drive rejected a frame"),
    flag(23, "LinkSeq", "a link layer sequence error"),
    flag(24, "TrStaTrns", "a transport layer state error"),
    flag(25, "UnrecFIS", "a frame of unknown type arrived"),
    flag(26, "DevExch", "a drive was attached, removed or restarted"),
];

/// The SATA error register of a port, PxSERR. Bits stay set until software clears them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct SError(pub u32);

impl SError {
    /// Whether frames were damaged on the wire: UnrecovData, Persist, 10B8B, Dispar, BadCRC,
    /// Handshk or LinkSeq.
    pub const fn transmission_error(self) -> bool {
        self.0 & 0x00F8_0300 != 0
    }

    /// Whether the link went down or came up: PHYRdyChg or DevExch.
    pub const fn link_changed(self) -> bool {
        self.0 & 0x0401_0000 != 0
    }

    /// Whether the controller blames itself: HostInt.
    pub const fn host_error(self) -> bool {
        self.0 & 0x0000_0800 != 0
    }

    /// The set bits that have a name, lowest first.
    pub fn flags(self) -> impl Iterator<Item = Flag> + Clone {
        set_in(SERROR_FLAGS, self.0)
    }
}

impl fmt::Display for SError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:08X}h", self.0)?;
        write_names(f, self.flags())
    }
}

const INTERRUPT_FLAGS: &[Flag] = &[
    flag(31, "CPDS", "cold presence detect changed"),
    flag(30, "TFES", "task file error: the drive set ERR"),
    flag(29, "HBFS", "host bus error, fatal: often a DMA address that the IOMMU refused"),
    flag(28, "HBDS", "host bus data error: bad data from system memory"),
    flag(27, "IFS", "interface fatal error: a transfer failed on the link"),
    flag(26, "INFS", "interface error that the link recovered from"),
    flag(24, "OFS", "overflow: the drive sent more data than was asked for"),
    flag(23, "IPMS", "a frame came from the wrong port multiplier port"),
    flag(22, "PRCS", "PHY RDY changed: the link went down or came up"),
    flag(7, "DMPS", "the mechanical presence switch moved"),
    flag(6, "PCS", "connection status changed"),
    flag(5, "DPS", "a descriptor was processed"),
    flag(4, "UFS", "an unknown FIS arrived"),
    flag(3, "SDBS", "a Set Device Bits FIS arrived"),
    flag(2, "DSS", "a DMA Setup FIS arrived"),
    flag(1, "PSS", "a PIO Setup FIS arrived"),
    flag(0, "DHRS", "a register FIS arrived"),
];

/// The interrupt status of an AHCI port, PxIS. Linux logs it as `irq_stat`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct PortInterrupts(pub u32);

impl PortInterrupts {
    /// Whether the drive reported an error: TFES.
    pub const fn task_file_error(self) -> bool {
        self.0 & 0x4000_0000 != 0
    }

    /// Whether the controller could not use system memory: HBFS or HBDS.
    pub const fn host_bus_error(self) -> bool {
        self.0 & 0x3000_0000 != 0
    }

    /// Whether a transfer failed on the link: IFS.
    pub const fn interface_error(self) -> bool {
        self.0 & 0x0800_0000 != 0
    }

    /// Whether the drive sent more data than there was room for: OFS.
    pub const fn overflow(self) -> bool {
        self.0 & 0x0100_0000 != 0
    }

    /// Whether the link went down or came up: PRCS or PCS.
    pub const fn link_changed(self) -> bool {
        self.0 & 0x0040_0040 != 0
    }

    /// The set bits that have a name, highest first.
    pub fn flags(self) -> impl Iterator<Item = Flag> + Clone {
        set_in(INTERRUPT_FLAGS, self.0)
    }
}

impl fmt::Display for PortInterrupts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:08X}h", self.0)?;
        write_names(f, self.flags())
    }
}
