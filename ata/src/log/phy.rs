//! Log 11h: counts of what has gone wrong on the SATA link.

use alloc::vec::Vec;

use crate::PAGE_SIZE;
use crate::page::{Page, little_endian, sums_to_zero};

const FIRST_COUNTER: usize = 4;
const CHECKSUM: usize = PAGE_SIZE - 1;
const VENDOR: u16 = 0x8000;

/// The SATA PHY event counters.
#[derive(Debug, Clone)]
pub struct PhyCounters {
    counters: Vec<PhyCounter>,
    complete: bool,
    checksum_ok: bool,
}

/// One PHY event counter.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PhyCounter {
    id: u16,
    size: u8,
    value: u64,
}

impl PhyCounters {
    /// Decodes the page.
    pub fn parse(page: &Page) -> Self {
        let mut counters = Vec::new();
        let mut rest = &page[FIRST_COUNTER..CHECKSUM];
        let complete = loop {
            let Some((header, body)) = rest.split_first_chunk() else { break true };
            let header = u16::from_le_bytes(*header);
            let (id, size) = (header & 0x8fff, (header >> 12 & 0b111) as u8 * 2);
            if id == 0 {
                break true;
            }
            match body.split_at_checked(size.into()) {
                Some((value, next)) if (2..=8).contains(&size) => {
                    counters.push(PhyCounter { id, size, value: little_endian(value) });
                    rest = next;
                }
                _ => break false,
            }
        };
        Self { counters, complete, checksum_ok: sums_to_zero(page) }
    }

    /// The counters in the drive's order.
    pub fn counters(&self) -> &[PhyCounter] {
        &self.counters
    }

    /// False if an entry had an impossible size, so that those after it could not be found.
    pub fn is_complete(&self) -> bool {
        self.complete
    }

    /// Whether the checksum is right.
    pub fn checksum_ok(&self) -> bool {
        self.checksum_ok
    }
}

impl PhyCounter {
    /// The identifier; bit 15 marks a vendor's counter.
    pub fn id(&self) -> u16 {
        self.id
    }

    /// The width of the counter in bytes.
    pub fn size(&self) -> u8 {
        self.size
    }

    /// The count since power-on, or since the counters were last reset.
    pub fn value(&self) -> u64 {
        self.value
    }

    /// Whether the counter has stopped at its highest value.
    pub fn saturated(&self) -> bool {
        self.value.trailing_ones() == u32::from(self.size) * 8
    }

    /// Whether it counts errors. Link drops and resets also happen in normal use.
    pub fn counts_errors(&self) -> bool {
        matches!(self.id, 0x01..=0x08 | 0x0b | 0x0d | 0x0f | 0x10 | 0x12 | 0x13)
    }

    /// What it counts.
    pub fn name(&self) -> &'static str {
        match self.id {
            0x01 => "Commands failed with ICRC",
            0x02 => "Data FISes rejected",
            0x03 => "Data FISes to the host rejected",
            0x04 => "Data FISes from the host rejected",
            0x05 => "Non-data FISes rejected",
            0x06 => "Non-data FISes to the host rejected",
            0x07 => "Non-data FISes from the host rejected",
            0x08 => "Non-data FISes to the host sent again",
            0x09 => "Link drops (PhyRdy to PhyNRdy)",
            0x0a => "Signatures sent after COMRESET",
            0x0b => "CRC errors in FISes from the host",
            0x0d => "Other errors in FISes from the host",
            0x0f => "Data FISes from the host rejected for CRC",
            0x10 => "Data FISes from the host rejected, not for CRC",
            0x12 => "Non-data FISes from the host rejected for CRC",
            0x13 => "Non-data FISes from the host rejected, not for CRC",
            VENDOR.. => "Vendor specific",
            _ => "Unknown",
        }
    }
}
