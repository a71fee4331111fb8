//! TRIM and the list of ranges that is its data.

use alloc::vec::Vec;

use super::{Command, DEVICE_LBA, Protocol, Transfer};
use crate::{Lba, Opcode, PAGE_SIZE, RangeError};

/// The TRIM bit of DATA SET MANAGEMENT.
pub(super) const TRIM: u16 = 1;

impl Command {
    /// DATA SET MANAGEMENT with the TRIM bit, for `blocks` blocks of [`TrimRanges`].
    pub const fn trim(blocks: u16) -> Self {
        let transfer = Transfer::Bytes(blocks as u32 * PAGE_SIZE as u32);
        Self::raw(Opcode::DATA_SET_MANAGEMENT, Protocol::DmaOut, transfer)
            .with_feature(TRIM)
            .with_count(blocks)
            .with_device(DEVICE_LBA)
    }

    /// The same in SEND FPDMA QUEUED, for a drive whose log 13h offers it. Some of those lose
    /// data by it: see the driver's `Limits::queued_trim`.
    pub const fn trim_queued(blocks: u16) -> Self {
        let transfer = Transfer::Bytes(blocks as u32 * PAGE_SIZE as u32);
        Self::raw(Opcode::SEND_FPDMA_QUEUED, Protocol::QueuedOut, transfer)
            .with_feature(blocks)
            .with_auxiliary(TRIM as u32)
            .with_device(DEVICE_LBA)
    }
}

/// The data of one TRIM command: 8-byte ranges, padded with empty ones to whole 512-byte blocks.
///
/// ```
/// use uahci_ata::{Lba, TrimRanges};
///
/// let mut ranges = TrimRanges::new();
/// ranges.push(Lba::new(2048)?, 100_000)?;
/// assert_eq!((ranges.command().count(), ranges.as_bytes().len()), (1, 512));
/// # Ok::<(), uahci_ata::RangeError>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TrimRanges {
    bytes: Vec<u8>,
    used: usize,
}

impl TrimRanges {
    /// The most sectors that one 512-byte block of ranges can name.
    pub const SECTORS_PER_BLOCK: u64 = Self::PER_BLOCK * Self::LONGEST;

    const LONGEST: u64 = u16::MAX as u64;
    const ENTRY: usize = size_of::<u64>();
    const PER_BLOCK: u64 = (PAGE_SIZE / Self::ENTRY) as u64;

    /// An empty list.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds `sectors` sectors from `start` on, as several ranges if there are more than 65,535.
    ///
    /// Fails, adding nothing, if they pass the last 48-bit LBA or overfill one command. A drive
    /// has a lower limit on [`blocks`](Self::blocks), in its IDENTIFY data.
    pub fn push(&mut self, start: Lba, sectors: u64) -> Result<(), RangeError> {
        let free = u64::from(u16::MAX) * Self::PER_BLOCK - (self.used / Self::ENTRY) as u64;
        let most = (Lba::MAX.get() - start.get() + 1).min(free * Self::LONGEST);
        RangeError::check("TRIM length", sectors, 0, most)?;

        let end = start.get() + sectors;
        self.bytes.truncate(self.used);
        for lba in (start.get()..end).step_by(Self::LONGEST as usize) {
            let length = (end - lba).min(Self::LONGEST);
            self.bytes.extend((lba | (length << 48)).to_le_bytes());
        }
        self.used = self.bytes.len();
        self.bytes.resize(self.used.next_multiple_of(PAGE_SIZE), 0);
        Ok(())
    }

    /// How many 512-byte blocks the list fills.
    pub fn blocks(&self) -> u16 {
        (self.bytes.len() / PAGE_SIZE) as u16
    }

    /// The data to send.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The command that sends this list.
    pub fn command(&self) -> Command {
        Command::trim(self.blocks())
    }
}
