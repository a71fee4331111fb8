//! What passes between a port and its drive.

use uahci_hal::Timestamp;

use super::decode::Operation;

/// STATUS bits.
pub mod status {
    pub const READY: u8 = 0x40;
    pub const DEVICE_FAULT: u8 = 0x20;
    pub const SEEK_COMPLETE: u8 = 0x10;
    pub const SENSE: u8 = 0x02;
    pub const ERROR: u8 = 0x01;
}

/// ERROR bits.
pub mod error {
    pub const CRC: u8 = 0x80;
    pub const UNCORRECTABLE: u8 = 0x40;
    pub const NOT_FOUND: u8 = 0x10;
    pub const ABORT: u8 = 0x04;
}

/// In DEVICE: the address is an LBA.
pub const LBA_MODE: u8 = 0x40;
pub const LBA_28_MAX: u64 = (1 << 28) - 1;

/// A command as the drive received it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Registers {
    /// COMMAND.
    pub command: u8,
    /// FEATURE.
    pub feature: u16,
    /// COUNT.
    pub count: u16,
    /// LBA. A 28-bit command has bits 27:24 in `device`.
    pub lba: u64,
    /// DEVICE.
    pub device: u8,
    /// AUXILIARY.
    pub auxiliary: u32,
}

impl Registers {
    pub(super) fn from_fis(fis: &[u8; 20]) -> Self {
        Self {
            command: fis[2],
            feature: u16::from_le_bytes([fis[3], fis[11]]),
            count: u16::from_le_bytes([fis[12], fis[13]]),
            lba: u64::from_le_bytes([fis[4], fis[5], fis[6], fis[8], fis[9], fis[10], 0, 0]),
            device: fis[7],
            auxiliary: u32::from_le_bytes([fis[16], fis[17], fis[18], fis[19]]),
        }
    }

    pub(super) fn lba_28(&self) -> u64 {
        u64::from(self.device & 0xf) << 24 | self.lba & 0xff_ffff
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protocol {
    NonData,
    Pio,
    Dma,
    Queued,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    None,
    ToHost,
    FromHost,
}

/// How a drive takes a command.
#[derive(Debug)]
pub enum Acceptance {
    /// At once, with a Register FIS that has ERR set.
    Reject(Ending),
    Run(Plan),
}

/// A command that the drive has taken.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub protocol: Protocol,
    pub direction: Direction,
    pub bytes: u64,
    /// The bytes in a PIO data block.
    pub block: u32,
    pub tag: u8,
    pub high_priority: bool,
    /// When the drive is ready to move the data.
    pub due: Timestamp,
    pub(super) operation: Operation,
    pub(super) registers: Registers,
}

#[derive(Debug)]
pub enum Outcome {
    Done(Ending),
    /// The data has moved, and `Drive::finish` has the result at that time.
    Busy {
        until: Timestamp,
    },
    /// The controller broke off the transfer.
    Stopped,
    /// The data broke this rule.
    Violation(String),
    /// The simulation cannot go on, for this reason.
    Broken(String),
}

/// The registers with which a command ends.
#[derive(Clone, Copy, Debug, Default)]
pub struct Ending {
    pub status: u8,
    pub error: u8,
    pub count: u16,
    pub lba: u64,
    pub device: u8,
    /// The command ended the NCQ error state, so a Set Device Bits FIS discards every tag.
    pub discard_queue: bool,
}

impl Ending {
    pub fn failed(&self) -> bool {
        self.status & status::ERROR != 0
    }
}

/// The controller takes or gives no more data.
#[derive(Clone, Copy, Debug)]
pub struct Stopped;

/// A command's data, in order.
pub trait DataPort {
    fn send(&mut self, bytes: &[u8]) -> Result<(), Stopped>;
    fn receive(&mut self, bytes: &mut [u8]) -> Result<(), Stopped>;
}
