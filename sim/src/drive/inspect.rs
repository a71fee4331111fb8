//! What a test can see and change behind the controller's back. None of it counts as a command.

use std::ops::Range;

use super::flaws::FlawKind;
use super::identity::Bit;
use super::medium::Durability;
use super::{Drive, DriveError, Registers};

impl Drive {
    /// The serial number.
    pub fn serial(&self) -> &str {
        &self.serial
    }

    /// The capacity in logical sectors.
    pub fn sectors(&self) -> u64 {
        self.sectors
    }

    /// The bytes in a logical sector.
    pub fn sector_size(&self) -> u32 {
        self.sector_size
    }

    /// The bytes of written data that it shares with the other drives of the process; `None` if
    /// it has an image. Zeros take no room, and data that repeats takes little.
    pub fn memory_limit(&self) -> Option<u64> {
        self.medium.memory_limit()
    }

    /// Reads whole sectors as they are stored, cached writes included and flaws left out.
    pub fn peek(&self, lba: u64, into: &mut [u8]) -> Result<(), DriveError> {
        let lbas = self.whole_sectors(lba, into.len())?;
        self.chunks(lbas.clone())
            .try_for_each(|part| self.medium.read(part.start, &mut into[self.place(&part, &lbas)]))
    }

    /// Stores whole sectors, past the cache.
    pub fn poke(&mut self, lba: u64, bytes: &[u8]) -> Result<(), DriveError> {
        let lbas = self.whole_sectors(lba, bytes.len())?;
        self.chunks(lbas.clone()).try_for_each(|part| {
            self.medium.write(part.start, &bytes[self.place(&part, &lbas)], Durability::Durable)
        })
    }

    /// The commands received since the last call, oldest first, up to the latest 4096.
    pub fn take_commands(&mut self) -> Vec<Registers> {
        self.commands.drain(..).collect()
    }

    /// The same, for the commands that the drive ended with ERR.
    pub fn take_failures(&mut self) -> Vec<Registers> {
        self.failures.drain(..).collect()
    }

    /// Whether a power cycle would lose written data.
    pub fn has_unflushed_writes(&self) -> bool {
        self.medium.is_dirty()
    }

    /// SAVED DATA AVAILABLE of log 25h.
    pub fn has_saved_status(&self) -> bool {
        self.logs.internal.saved_available
    }

    /// Whether sense data reporting is enabled.
    pub fn sense_enabled(&self) -> bool {
        self.identity.has(Bit::SENSE_ON)
    }

    /// Whether device-initiated link power management is enabled.
    pub fn dipm_enabled(&self) -> bool {
        self.identity.has(Bit::DIPM) && self.identity.has(Bit::DIPM_ON)
    }

    /// Makes a sector unreadable and unwritable, as `unc=LBA` does, or sound again.
    pub fn set_bad_sector(&mut self, lba: u64, is_bad: bool) -> Result<(), DriveError> {
        let lbas = self.whole_sectors(lba, self.sector_size as usize)?;
        self.flaws.mend(&lbas, FlawKind::Dead);
        if is_bad {
            self.flaws.add(lbas, FlawKind::Dead);
        }
        Ok(())
    }

    /// Sets the temperature in degrees Celsius.
    pub fn set_temperature(&mut self, celsius: i8) {
        self.thermometer.set(celsius);
    }

    /// Sets DEVICE FAULT, which lasts until a power cycle.
    pub fn enter_device_fault(&mut self) {
        self.device_fault = true;
    }

    /// Has the drive save its internal status to log 25h, as a new generation.
    pub fn save_status(&mut self) {
        self.logs.internal.save();
    }

    fn whole_sectors(&self, lba: u64, len: usize) -> Result<Range<u64>, DriveError> {
        let size = self.sector_size as usize;
        (lba.checked_add((len / size) as u64))
            .filter(|&end| end <= self.capacity.factory && len.is_multiple_of(size))
            .map(|end| lba..end)
            .ok_or(DriveError::OutOfRange { lba, len })
    }
}
