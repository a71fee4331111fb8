//! Log 0Ch: the sectors that the drive cannot read and has not yet replaced.

use alloc::vec::Vec;

use bytemuck::{Pod, Zeroable, must_cast};

use crate::PAGE_SIZE;
use crate::page::{U32, U64, pages};

/// The first slot of the log is its header, with the count where the others have the hours.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
struct Slot {
    number: U32,
    _reserved: [u8; 4],
    lba: U64,
}

const SLOTS_PER_PAGE: usize = PAGE_SIZE / size_of::<Slot>();

/// The Pending Defects log.
#[derive(Debug, Clone)]
pub struct PendingDefects {
    count: u32,
    defects: Vec<Defect>,
}

/// One unreadable sector.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Defect(Slot);

impl PendingDefects {
    /// Decodes as much of the log as is given. It has no checksum.
    pub fn parse(bytes: &[u8]) -> Self {
        let mut slots =
            pages(bytes).iter().flat_map(|page| -> [Slot; SLOTS_PER_PAGE] { must_cast(*page) });
        let count = slots.next().map_or(0, |header| header.number.get());
        Self { count, defects: slots.take(count as usize).map(Defect).collect() }
    }

    /// How many defects the drive says that it has.
    pub fn count(&self) -> u32 {
        self.count
    }

    /// How many pages hold that many, so that the rest of the log need not be read.
    pub fn pages_used(&self) -> u32 {
        self.count / SLOTS_PER_PAGE as u32 + 1
    }

    /// The defects on the pages that were given.
    pub fn defects(&self) -> &[Defect] {
        &self.defects
    }
}

impl Defect {
    /// The sector's address.
    pub fn lba(&self) -> u64 {
        self.0.lba.get()
    }

    /// The drive's age when it found the defect, if it knows.
    pub fn power_on_hours(&self) -> Option<u32> {
        Some(self.0.number.get()).filter(|hours| *hours != u32::MAX)
    }
}
