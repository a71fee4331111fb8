//! What the host can switch: features, power modes and the capacity.

use super::Drive;
use super::decode::is_28_bit;
use super::deviation::Deviation;
use super::identity::{Bit, Identity};
use super::options::Puis;
use super::page::Page;
use super::reply::{Reply, Step, valid};
use super::self_test::Verdict;
use super::wire::{DataPort, LBA_28_MAX, Registers};

/// IDENTIFY word 2 of a drive that needs SET FEATURES to spin up.
const SPIN_UP_INCOMPLETE: u16 = 0x37c8;
const SPIN_UP_COMPLETE: u16 = 0x738c;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Power {
    Active,
    Idle,
    Standby,
    /// The drive answers nothing until it is reset.
    Sleep,
}

/// The capacity in sectors, at each of the levels that can limit it.
#[derive(Clone, Copy, Debug)]
pub struct Capacity {
    pub factory: u64,
    /// As a Device Configuration Overlay leaves it.
    pub native: u64,
    /// As SET MAX leaves it after a power cycle.
    pub lasting: u64,
}

impl Drive {
    pub(super) fn identify_page(&self) -> Page {
        if !self.identity.has(Bit::PUIS_ON) || self.config.power_up_in_standby.is_none() {
            return self.identity.page();
        }
        if self.awaits_spin_up && self.config.power_up_in_standby == Some(Puis::Incomplete) {
            let words = [(0, 0x0044), (2, SPIN_UP_INCOMPLETE), (255, 0x00a5)];
            return Identity::from_words(&words).page();
        }
        let mut identity = self.identity.clone();
        identity.set_word(2, SPIN_UP_COMPLETE);
        identity.page()
    }

    pub(super) fn set_features(&mut self, registers: &Registers) -> Step {
        let (feature, count) = (registers.feature as u8, registers.count as u8);
        // Most come in pairs, of which the one with bit 7 disables.
        let enables = feature & 0x80 == 0;
        match feature {
            0x02 | 0x82 => {
                valid(self.identity.has(Bit::WRITE_CACHE))?;
                self.wants_write_cache = enables;
                self.settle_write_cache();
            }
            0x03 => self.set_transfer_mode(count)?,
            0x05 | 0x85 => {
                valid(!enables || (1..=0xfe).contains(&count))?;
                self.switch(Bit::APM, Bit::APM_ON, enables)?;
                self.identity.set_word(91, if enables { count.into() } else { 0 });
            }
            0x06 | 0x86 => {
                self.switch(Bit::PUIS, Bit::PUIS_ON, enables)?;
                self.config.power_up_in_standby.get_or_insert(Puis::Complete);
            }
            0x07 => self.awaits_spin_up = false,
            // The count names a SATA feature by its bit in words 78 and 79.
            0x10 | 0x90 => {
                valid(matches!(count, 2 | 3 | 6))?;
                self.switch(Bit(78, count), Bit(79, count), enables)?;
            }
            0x55 | 0xaa => self.switch(Bit::LOOK_AHEAD, Bit::LOOK_AHEAD_ON, feature == 0xaa)?,
            0x0d if self.has_limits() && count <= 1 => self.limits.enabled = count == 1,
            0xc4 if self.has_success_sense() => self.limits.reports = count & 1 != 0,
            0xc3 if self.does(Deviation::SenseStaysOff) => {}
            0xc3 => self.switch(Bit::SENSE, Bit::SENSE_ON, count & 1 != 0)?,
            _ => return Err(Reply::INVALID.into()),
        }
        Ok(Reply::DONE)
    }

    fn switch(&mut self, supported: Bit, enabled: Bit, on: bool) -> Result<(), Reply> {
        valid(self.identity.has(supported)).map(|()| self.identity.set(enabled, on))
    }

    fn set_transfer_mode(&mut self, count: u8) -> Result<(), Reply> {
        let (word, mode) = match count {
            0x00 | 0x01 | 0x08..=0x0c => return Ok(()),
            0x20..=0x22 => (63, count & 7),
            0x40..=0x46 => (88, count & 7),
            _ => return Err(Reply::INVALID),
        };
        for word in [63, 88] {
            self.identity.set_word(word, self.identity.word(word) & 0xff);
        }
        self.identity.set(Bit(word, 8 + mode), true);
        Ok(())
    }

    /// SCT Feature Control overrides SET FEATURES, and IDENTIFY shows what holds.
    pub(super) fn settle_write_cache(&mut self) {
        let on = self.sct.forced_write_cache().unwrap_or(self.wants_write_cache);
        self.identity.set(Bit::WRITE_CACHE_ON, on);
        if !on {
            self.medium.flush();
        }
    }

    pub(super) fn set_multiple(&mut self, sectors: u8) -> Step {
        valid(sectors.is_power_of_two() && sectors <= self.identity.word(47) as u8)?;
        self.identity.set_word(59, self.identity.word(59) & 0xfe00 | 0x100 | u16::from(sectors));
        Ok(Reply::DONE)
    }

    pub(super) fn set_power(&mut self, power: Power) -> Reply {
        if power != Power::Idle {
            self.empty_cache();
            self.stop_self_test(Verdict::Aborted);
        } else if self.awaits_spin_up {
            return Reply::DONE;
        } else {
            self.wake();
        }
        self.power = power;
        Reply::DONE
    }

    pub(super) fn check_power(&self) -> Reply {
        let count = match self.power {
            Power::Active => 0xff,
            Power::Idle => 0x80,
            Power::Standby | Power::Sleep => 0x00,
        };
        Reply { count, ..Reply::DONE }
    }

    pub(super) fn wake(&mut self) {
        if self.power == Power::Standby {
            self.spinning_at = self.now + self.config.spin_up;
            self.health.spin_ups += 1;
        }
        self.power = Power::Active;
    }

    pub(super) fn read_native_max(&self, registers: &Registers) -> Reply {
        let most = if is_28_bit(registers.command) { LBA_28_MAX } else { u64::MAX };
        Reply { lba: self.capacity.native.saturating_sub(1).min(most), ..Reply::DONE }
    }

    pub(super) fn set_max(&mut self, last: u64, for_good: bool) -> Step {
        valid(last < self.capacity.native)?;
        if for_good {
            self.capacity.lasting = last + 1;
        }
        if self.does(Deviation::DiscardsHidden) && last + 1 < self.sectors() {
            self.medium.fill(last + 1..self.sectors(), None)?;
        }
        self.resize(last + 1);
        Ok(Reply { lba: last, ..Reply::DONE })
    }

    /// DEVICE CONFIGURATION, of which only the capacity has an effect.
    pub(super) fn overlay(&mut self, registers: &Registers, data: &mut dyn DataPort) -> Step {
        const LAST_LBA_AT: usize = 6;
        let factory = self.capacity.factory;
        let sectors = match registers.feature as u8 {
            0xc0 => factory,
            0xc2 => {
                let mut page = Page::ZERO;
                page.put_bytes(0, &[2, 0, 0x07, 0, 0x7f, 0]);
                page.put(LAST_LBA_AT, 8, factory.saturating_sub(1));
                page.put(510, 1, 0xa5u8);
                data.send(&page.sealed().0)?;
                return Ok(Reply::DONE);
            }
            0xc3 => Page::receive(data)?.get(LAST_LBA_AT, 8).saturating_add(1),
            _ => return Err(Reply::INVALID.into()),
        };
        // A host protected area stands in the way.
        valid(sectors <= factory && self.sectors() == self.capacity.native)?;
        self.capacity = Capacity { factory, native: sectors, lasting: sectors };
        self.resize(sectors);
        Ok(Reply::DONE)
    }

    pub(super) fn resize(&mut self, sectors: u64) {
        if sectors != self.sectors() {
            self.sct.segment_initialized &= self.does(Deviation::FlagOutlastsResize);
            self.identity.set_capacity(sectors);
            self.sectors = sectors;
        }
    }
}
