//! Offsets and bits of AHCI 1.3.1, under the specification's names.

pub const MAX_PORTS: usize = 32;
pub const MAX_SLOTS: usize = 32;
pub const PORTS_START: u32 = 0x100;
pub const PORT_SIZE: u32 = 0x80;

/// The numbers of the bits that are set, lowest first.
pub fn ones(mut mask: u32) -> impl Iterator<Item = u8> {
    std::iter::from_fn(move || {
        let bit = (mask != 0).then(|| mask.trailing_zeros() as u8)?;
        mask &= mask - 1;
        Some(bit)
    })
}

/// A mask of the lowest `count` bits.
pub fn lowest(count: u8) -> u32 {
    1u32.checked_shl(count.into()).map_or(u32::MAX, |bit| bit - 1)
}

/// `bits` if `condition` holds, else none.
pub fn when(condition: bool, bits: u32) -> u32 {
    if condition { bits } else { 0 }
}

/// PCI configuration space.
pub mod config {
    pub const VENDOR: u16 = 0x00;
    pub const DEVICE: u16 = 0x02;
    pub const COMMAND: u16 = 0x04;
    pub const INTERFACE: u16 = 0x08;
    pub const CLASS: u16 = 0x0a;
    /// Intel's port control and status.
    pub const PCS: u16 = 0x92;

    pub const MEMORY_SPACE: u16 = 1 << 1;
    pub const BUS_MASTER: u16 = 1 << 2;
}

/// Generic host control registers.
pub mod host {
    pub const CAP: u32 = 0x00;
    pub const GHC: u32 = 0x04;
    pub const IS: u32 = 0x08;
    pub const PI: u32 = 0x0c;
    pub const VS: u32 = 0x10;
    pub const CAP2: u32 = 0x24;
    pub const BOHC: u32 = 0x28;
}

pub mod cap {
    pub const NCS_SHIFT: u32 = 8;
    pub const PSC: u32 = 1 << 13;
    pub const SSC: u32 = 1 << 14;
    pub const PMD: u32 = 1 << 15;
    pub const SPM: u32 = 1 << 17;
    pub const ISS_GEN3: u32 = 3 << 20;
    pub const SCLO: u32 = 1 << 24;
    pub const SALP: u32 = 1 << 26;
    pub const SSS: u32 = 1 << 27;
    pub const SNCQ: u32 = 1 << 30;
    pub const S64A: u32 = 1 << 31;
    /// What firmware programs, and so what a reset can lose.
    pub const PROGRAMMED: u32 = PSC | SSC | PMD | SCLO | SALP | SSS | SNCQ;
    /// In CAP2.
    pub const BOH: u32 = 1 << 0;
}

pub mod ghc {
    pub const HR: u32 = 1 << 0;
    pub const IE: u32 = 1 << 1;
    pub const AE: u32 = 1 << 31;
}

pub mod bohc {
    pub const BOS: u32 = 1 << 0;
    pub const OOS: u32 = 1 << 1;
    pub const BB: u32 = 1 << 4;
}

/// Port registers.
pub mod px {
    pub const CLB: u32 = 0x00;
    pub const CLBU: u32 = 0x04;
    pub const FB: u32 = 0x08;
    pub const FBU: u32 = 0x0c;
    pub const IS: u32 = 0x10;
    pub const IE: u32 = 0x14;
    pub const CMD: u32 = 0x18;
    pub const TFD: u32 = 0x20;
    pub const SIG: u32 = 0x24;
    pub const SSTS: u32 = 0x28;
    pub const SCTL: u32 = 0x2c;
    pub const SERR: u32 = 0x30;
    pub const SACT: u32 = 0x34;
    pub const CI: u32 = 0x38;
}

pub mod cmd {
    pub const ST: u32 = 1 << 0;
    pub const SUD: u32 = 1 << 1;
    pub const POD: u32 = 1 << 2;
    pub const CLO: u32 = 1 << 3;
    pub const FRE: u32 = 1 << 4;
    pub const CCS_SHIFT: u32 = 8;
    pub const FR: u32 = 1 << 14;
    pub const CR: u32 = 1 << 15;
    pub const HPCP: u32 = 1 << 18;
    pub const CPD: u32 = 1 << 20;
    /// Bits 18 to 22, which firmware programs.
    pub const PROGRAMMED: u32 = 0x1f << 18;
    pub const ALPE: u32 = 1 << 26;
    pub const ASP: u32 = 1 << 27;
    pub const ICC: u32 = 0xf << 28;
    pub const ICC_ACTIVE: u32 = 1 << 28;
}

/// PxIS and PxIE.
pub mod is {
    pub const DHRS: u32 = 1 << 0;
    pub const PSS: u32 = 1 << 1;
    pub const SDBS: u32 = 1 << 3;
    pub const PCS: u32 = 1 << 6;
    pub const PRCS: u32 = 1 << 22;
    pub const OFS: u32 = 1 << 24;
    pub const INFS: u32 = 1 << 26;
    pub const IFS: u32 = 1 << 27;
    pub const HBFS: u32 = 1 << 29;
    pub const TFES: u32 = 1 << 30;
}

pub mod serr {
    pub const RECOVERED_DATA: u32 = 1 << 0;
    pub const TRANSIENT_DATA: u32 = 1 << 8;
    pub const INTERNAL: u32 = 1 << 11;
    pub const PHY_READY_CHANGE: u32 = 1 << 16;
    pub const COMM_WAKE: u32 = 1 << 18;
    pub const CRC: u32 = 1 << 21;
    pub const HANDSHAKE: u32 = 1 << 22;
    pub const EXCHANGED: u32 = 1 << 26;
}

/// PxSSTS and PxSCTL, which share their fields.
pub mod sata {
    pub const DET: u32 = 0xf;
    pub const DET_PRESENT: u32 = 1;
    pub const DET_ESTABLISHED: u32 = 3;
    pub const DET_OFFLINE: u32 = 4;
    pub const DET_COMRESET: u32 = 1;
    pub const SPD: u32 = 0xf << 4;
    pub const SPD_SHIFT: u32 = 4;
    pub const SPD_GEN3: u32 = 3 << 4;
    pub const IPM: u32 = 0xf << 8;
    pub const IPM_ACTIVE: u32 = 1 << 8;
    pub const IPM_SLUMBER: u32 = 6 << 8;
    /// In PxSCTL: neither Partial nor Slumber is allowed.
    pub const IPM_FORBIDDEN: u32 = 3 << 8;
}

/// PxTFD.
pub mod tfd {
    pub const DRQ: u32 = 1 << 3;
    pub const BSY: u32 = 1 << 7;
    pub const NO_DEVICE: u32 = 0x7f;
}
