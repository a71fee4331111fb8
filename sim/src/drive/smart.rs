//! The SMART command: attributes, thresholds and the verdict.

use super::Drive;
use super::decode::SMART_KEY;
use super::identity::Bit;
use super::page::Page;
use super::reply::{Reply, Step, valid};
use super::self_test::Verdict;
use super::thermometer::Extremes;
use super::wire::{DataPort, Registers};

/// LBA 23:8 of a bad verdict.
pub const THRESHOLD_EXCEEDED: u16 = 0x2cf4;
const REVISION: u16 = 0x10;
const PREFAILURE: u16 = 1;
const SLOTS: usize = 30;
/// The reallocations of a drive with the option `failing`.
pub const WORN_OUT: u64 = 3960;
const SPARES: u64 = 4000;

struct Attribute {
    id: u8,
    flags: u16,
    value: u8,
    threshold: u8,
    raw: u64,
}

/// Where a slot of the data or the thresholds page starts.
fn slot_at(slot: usize) -> usize {
    2 + 12 * slot
}

impl Drive {
    pub(super) fn smart(&mut self, registers: &Registers, data: &mut dyn DataPort) -> Step {
        let feature = registers.feature as u8;
        valid(self.smart_is_on() || feature == 0xd8)?;
        let mut key = SMART_KEY;
        match feature {
            0xd0 | 0xd1 => {
                let page = if feature == 0xd0 { self.smart_data() } else { self.thresholds() };
                data.send(&self.unseal(registers.command, feature, page.ok_or(Reply::INVALID)?).0)?;
            }
            // Attribute autosave, and saving them now.
            0xd2 => valid(matches!(registers.count as u8, 0x00 | 0xf1))?,
            0xd3 => {}
            0xd4 => self.execute_offline(registers.lba as u8)?,
            0xd8 => self.identity.set(Bit::SMART_ON, true),
            0xd9 => {
                self.stop_self_test(Verdict::Aborted);
                self.identity.set(Bit::SMART_ON, false);
            }
            0xda => key = self.smart_verdict().ok_or(Reply::INVALID)?,
            _ => return Err(Reply::INVALID.into()),
        }
        Ok(Reply { lba: u64::from(key) << 8, ..Reply::DONE })
    }

    pub(super) fn smart_is_on(&self) -> bool {
        self.identity.has(Bit::SMART_ON) || self.has_unannounced_smart()
    }

    /// The oldest drives have SMART without a word about it in IDENTIFY.
    pub(super) fn has_unannounced_smart(&self) -> bool {
        !self.identity.has(Bit::SMART)
            && !self.config.no_smart
            && self.capture.as_ref().is_some_and(|capture| capture.smart_data.is_some())
    }

    /// A capture that does not hold the verdict gets the one that its attributes call for.
    pub(super) fn smart_verdict(&self) -> Option<u16> {
        if let Some(capture) = &self.capture
            && (capture.is_complete || capture.smart_status.is_some())
        {
            return capture.smart_status;
        }
        let (data, thresholds) = (self.smart_data()?, self.thresholds()?);
        let slots = || (0..SLOTS).map(slot_at);
        let failing = slots().filter(|&at| data.0[at] != 0).any(|at| {
            let threshold = slots().find(|&other| thresholds.0[other] == data.0[at]);
            let threshold = threshold.map_or(0, |other| thresholds.0[other + 1]);
            data.get(at + 1, 2) as u16 & PREFAILURE != 0
                && (1..=threshold.min(0xfd)).contains(&data.0[at + 3])
        });
        Some(if failing { THRESHOLD_EXCEEDED } else { SMART_KEY })
    }

    fn smart_data(&self) -> Option<Page> {
        if let Some(capture) = &self.capture {
            return capture.smart_data.clone();
        }
        let mut page = self.attribute_page(|page, at, attribute| {
            page.put(at + 1, 2, attribute.flags);
            page.put_bytes(at + 3, &[attribute.value; 2]);
            page.put(at + 5, 6, attribute.raw);
        });
        let short = self.short_test_time();
        let minutes = |seconds: u64| seconds.div_ceil(60).max(1);
        let extended = minutes(short.as_secs() * 2);
        page.put_bytes(362, &[self.self_tests.offline_status, self.self_test_status()]);
        page.put(364, 2, short.as_secs().clamp(1, 0xffff));
        // Off-line collection and every kind of self-test; autosave; error logging.
        page.put_bytes(367, &[0x71, 0x03, 0x00, 0x01]);
        page.put(372, 1, minutes(short.as_secs()).min(0xff));
        page.put(373, 1, extended.min(0xff));
        page.put(374, 1, minutes(short.as_secs()).min(0xff));
        page.put(375, 2, extended.min(0xfffe));
        Some(page.sealed())
    }

    fn thresholds(&self) -> Option<Page> {
        if let Some(capture) = &self.capture {
            return capture.thresholds.clone();
        }
        let page = self.attribute_page(|page, at, attribute| page.0[at + 1] = attribute.threshold);
        Some(page.sealed())
    }

    fn attribute_page(&self, fill: impl Fn(&mut Page, usize, &Attribute)) -> Page {
        let mut page = Page::ZERO;
        page.put(0, 2, REVISION);
        for (slot, attribute) in self.attributes().iter().enumerate() {
            page.0[slot_at(slot)] = attribute.id;
            fill(&mut page, slot_at(slot), attribute);
        }
        page
    }

    fn attributes(&self) -> Vec<Attribute> {
        let (health, thermometer) = (&self.health, &self.thermometer);
        let solid = self.identity.is_solid_state();
        let spares_left = (100 - health.reallocated.min(SPARES) * 99 / SPARES) as u8;
        let Extremes(low, high) = thermometer.lifetime;
        let temperatures = [thermometer.celsius as u8, 0, low as u8, 0, high as u8, 0, 0, 0];
        let coolness = (100 - i16::from(thermometer.celsius)).clamp(1, 200) as u8;
        let pending = health.pending.len() as u64;
        // Whether the drive has it, then id, flags, value, threshold and raw value.
        let table = [
            (!solid, 1, 0x0b, 100, 16, 0),
            (!solid, 3, 0x07, 140, 24, 410),
            (!solid, 4, 0x12, 100, 0, health.spin_ups),
            (true, 5, 0x33, spares_left, 5, health.reallocated),
            (!solid, 7, 0x0b, 100, 67, 0),
            (true, 9, 0x32, 99, 0, self.power_on_hours()),
            (!solid, 10, 0x13, 100, 60, 0),
            (true, 12, 0x32, 100, 0, health.power_cycles),
            (solid, 177, 0x13, 98, 5, 21),
            (true, 187, 0x32, 100, 0, health.uncorrectable_errors.min(0xffff)),
            (!solid, 193, 0x12, 100, 0, health.spin_ups + 120),
            (thermometer.has_sensor, 194, 0x22, coolness, 0, u64::from_le_bytes(temperatures)),
            (true, 196, 0x32, 100, 0, health.reallocated),
            (true, 197, 0x22, 100, 0, pending),
            (true, 198, 0x10, 100, 0, pending),
            (true, 199, 0x3e, 200, 0, health.crc_errors),
            (true, 241, 0x32, 100, 0, health.writes.sectors),
            (true, 242, 0x32, 100, 0, health.reads.sectors),
        ];
        let present = table.into_iter().filter(|row| row.0);
        present
            .map(|(_, id, flags, value, threshold, raw)| Attribute {
                id,
                flags,
                value,
                threshold,
                raw,
            })
            .collect()
    }
}
