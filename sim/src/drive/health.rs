//! What a drive counts over its life. SMART data and the statistics are views of this.

use super::smart::WORN_OUT;
use super::{Drive, DriveConfig};

/// A built-in drive has been in use for a while.
const HOURS_AT_START: u64 = 1200;
/// As many as the pending defects log holds.
pub const MOST_PENDING: usize = 1023;

#[derive(Debug, Default)]
pub struct Health {
    pub power_cycles: u64,
    pub spin_ups: u64,
    pub resets: u64,
    pub reads: Traffic,
    pub writes: Traffic,
    pub reallocated: u64,
    pub uncorrectable_errors: u64,
    pub crc_errors: u64,
    /// The sectors found unreadable, in order, and in which power-on hour.
    pub pending: Vec<(u64, u64)>,
    pub phy: PhyEvents,
}

#[derive(Debug, Default)]
pub struct Traffic {
    pub commands: u64,
    pub sectors: u64,
}

/// Since power-on, or since the host last cleared them.
#[derive(Debug, Default)]
pub struct PhyEvents {
    pub crc_errors: u64,
    pub comresets: u64,
}

impl Traffic {
    pub fn count(&mut self, sectors: u64) {
        self.commands += 1;
        self.sectors += sectors;
    }
}

impl Health {
    pub fn new(config: &DriveConfig) -> Self {
        Self {
            power_cycles: 42,
            spin_ups: 57,
            resets: 96,
            reads: Traffic { commands: 31_250_000, sectors: 6_000_000_000 },
            writes: Traffic { commands: 12_500_000, sectors: 2_400_000_000 },
            reallocated: if config.failing { WORN_OUT } else { 0 },
            phy: PhyEvents { crc_errors: 0, comresets: 1 },
            ..Self::default()
        }
    }
}

impl Drive {
    pub(super) fn power_on_hours(&self) -> u64 {
        HOURS_AT_START + self.now.since(self.made_at).as_secs() / 3600
    }

    pub(super) fn note_unreadable(&mut self, lba: u64) {
        let hours = self.power_on_hours();
        if self.health.pending.len() < MOST_PENDING
            && let Err(place) = self.health.pending.binary_search_by_key(&lba, |it| it.0)
        {
            self.health.pending.insert(place, (lba, hours));
        }
    }
}
