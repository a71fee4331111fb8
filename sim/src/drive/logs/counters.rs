//! Device statistics (04h), pending defects (0Ch) and PHY event counters (11h).

use super::identify_data::RATED_TERABYTES;
use crate::drive::Drive;
use crate::drive::health::MOST_PENDING;
use crate::drive::page::{Page, bits};
use crate::drive::thermometer::{Extremes, OPERATING_MAX, OPERATING_MIN};

pub const STATISTICS_PAGES: u16 = 8;
pub const PENDING_PAGES: u16 = ((MOST_PENDING + 1) / DEFECTS_PER_PAGE) as u16;
/// The header takes the place of the first.
const DEFECTS_PER_PAGE: usize = 32;

impl Drive {
    pub(super) fn statistics_page(&self, number: u16) -> Page {
        let mut page = Page::ZERO;
        let statistics = self.statistics(number);
        if number == 0 {
            let listed =
                (0..STATISTICS_PAGES).filter(|&n| n == 0 || !self.statistics(n).is_empty());
            let listed: Vec<_> = listed.map(|number| number as u8).collect();
            page.0[8] = listed.len() as u8;
            page.put_bytes(9, &listed);
        } else if statistics.is_empty() {
            return page;
        }
        page.put_bytes(0, &[1, 0, number as u8]);
        for (at, value) in statistics {
            let flags = bits(&[(63, true), (62, value.is_some())]);
            page.put(at, 8, flags | value.unwrap_or(0) & ((1 << 48) - 1));
        }
        page
    }

    /// The offset and value of each statistic on a page.
    fn statistics(&self, page: u16) -> Vec<(usize, Option<u64>)> {
        let (health, thermometer) = (&self.health, &self.thermometer);
        let (hours, solid) = (self.power_on_hours(), self.identity.is_solid_state());
        let Extremes(lowest, highest) = thermometer.lifetime;
        let degrees = |celsius: i8| u64::from(celsius as u8);
        let terabytes = (health.writes.sectors + health.reads.sectors) as f64
            * self.identity.sector_size() as f64
            / 1e12;
        let rated_years = terabytes / RATED_TERABYTES as f64;
        let values: &[(usize, u64)] = match page {
            1 => &[
                (8, health.power_cycles),
                (16, hours),
                (24, health.writes.sectors),
                (32, health.writes.commands),
                (40, health.reads.sectors),
                (48, health.reads.commands),
                // Hundredths of a percent of five years' work.
                (72, ((rated_years / 5.0 * 1e4) as u64).min(0xffff)),
                // A percentage of the rated pace, on the basis of power-on hours.
                (
                    80,
                    8 << 36
                        | ((rated_years * 8766.0 / hours.max(1) as f64 * 100.0) as u64).min(0xff),
                ),
                (88, 0xffff), // every resource is available
            ][..if solid { 6 } else { 9 }],
            3 if !solid => &[
                (8, hours),
                (16, hours),
                (24, health.spin_ups + 120),
                (32, health.reallocated),
                (56, health.pending.len() as u64),
            ],
            4 => &[(8, health.uncorrectable_errors), (16, 0)],
            5 => &[
                (8, degrees(thermometer.celsius)),
                (32, degrees(highest)),
                (40, degrees(lowest)),
                (80, thermometer.intervals_over),
                (88, degrees(OPERATING_MAX)),
                (96, thermometer.intervals_under),
                (104, degrees(OPERATING_MIN)),
            ],
            6 => &[(8, health.resets), (24, health.crc_errors)],
            // The percentage of its endurance that is used.
            7 if solid => &[(8, 2)],
            _ => &[],
        };
        let is_valid = page != 5 || thermometer.has_sensor;
        values.iter().map(|&(at, value)| (at, is_valid.then_some(value))).collect()
    }

    pub(super) fn pending_page(&self, number: u16) -> Page {
        let mut page = Page::ZERO;
        if number == 0 {
            page.put(0, 4, self.health.pending.len() as u64);
        }
        for (place, &(lba, hours)) in (1..).zip(&self.health.pending) {
            if place / DEFECTS_PER_PAGE == usize::from(number) {
                let at = place % DEFECTS_PER_PAGE * 16;
                page.put(at, 4, hours);
                page.put(at + 8, 8, lba);
            }
        }
        page
    }

    pub(super) fn phy_page(&self) -> Page {
        let phy = &self.health.phy;
        // Identifier, size in words, value.
        let counters = [
            (0x001, 1, phy.crc_errors), // commands that failed with ICRC
            (0x002, 1, phy.crc_errors), // R_ERR for a data FIS
            (0x005, 1, 0),              // R_ERR for another FIS
            (0x009, 2, phy.comresets),  // from PhyRdy to PhyNRdy
            (0x00a, 2, phy.comresets),  // signatures sent for a COMRESET
            (0x00b, 1, phy.crc_errors), // CRC errors in a FIS from the host
        ];
        let (mut page, mut at) = (Page::ZERO, 4);
        for (id, words, value) in counters {
            page.put(at, 2, (words as u64) << 12 | id);
            page.put(at + 2, 2 * words, value.min((1 << (16 * words)) - 1));
            at += 2 + 2 * words;
        }
        page.sealed()
    }
}
