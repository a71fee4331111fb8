//! The error logs, 01h and 03h: each error with the commands that led up to it.

use std::collections::VecDeque;
use std::time::Duration;

use crate::drive::page::Page;
use crate::drive::wire::{Ending, LBA_28_MAX, Registers};

pub const EXTENDED_PAGES: u16 = 2;
const PER_EXTENDED_PAGE: usize = 4;
const EXTENDED_ENTRIES: usize = EXTENDED_PAGES as usize * PER_EXTENDED_PAGE;
const SUMMARY_ENTRIES: usize = 5;
/// The state of the drive at the time: active or idle.
const ACTIVE: u8 = 3;

/// Commands with their milliseconds since power-on, oldest first.
type Trail = [(Registers, u32); 5];

#[derive(Debug)]
struct Entry {
    trail: Trail,
    ending: Ending,
    hours: u64,
}

#[derive(Debug, Default)]
pub struct ErrorLog {
    trail: Trail,
    /// Newest first.
    entries: VecDeque<Entry>,
    total: usize,
}

impl ErrorLog {
    pub fn note_command(&mut self, registers: Registers, uptime: Duration) {
        self.trail.copy_within(1.., 0);
        self.trail[4] = (registers, uptime.as_millis() as u32);
    }

    pub fn record(&mut self, failed: &Registers, ending: Ending, hours: u64) {
        // The failed command comes last, though queued ones may have been taken after it.
        let mut trail = self.trail;
        match trail.iter().rposition(|(registers, _)| registers == failed) {
            Some(place) => trail[place..].rotate_left(1),
            None => trail[4].0 = *failed,
        }
        self.entries.push_front(Entry { trail, ending, hours });
        self.entries.truncate(EXTENDED_ENTRIES);
        self.total += 1;
    }

    pub fn summary_page(&self) -> Page {
        let mut page = Page::ZERO;
        for (slot, entry) in self.ring(SUMMARY_ENTRIES) {
            let at = 2 + 90 * slot;
            for (place, (command, millis)) in entry.trail.iter().enumerate() {
                let at = at + 12 * place;
                page.put_bytes(at + 1, &[command.feature as u8, command.count as u8]);
                page.put(at + 3, 3, command.lba);
                page.put_bytes(at + 6, &[command.device, command.command]);
                page.put(at + 8, 4, *millis);
            }
            let (at, ending) = (at + 60, &entry.ending);
            let lba = ending.lba.min(LBA_28_MAX);
            page.put_bytes(at + 1, &[ending.error, ending.count as u8]);
            page.put(at + 3, 3, lba);
            page.put_bytes(at + 6, &[ending.device | (lba >> 24) as u8, ending.status]);
            page.0[at + 27] = ACTIVE;
            page.put(at + 28, 2, entry.hours);
        }
        page.put_bytes(0, &[1, self.newest(SUMMARY_ENTRIES)]);
        page.put(452, 2, self.count());
        page.sealed()
    }

    pub fn extended_page(&self, number: u16) -> Page {
        let mut page = Page::ZERO;
        let on_page = |(slot, _): &(usize, _)| slot / PER_EXTENDED_PAGE == usize::from(number);
        for (slot, entry) in self.ring(EXTENDED_ENTRIES).filter(on_page) {
            let at = 4 + 124 * (slot % PER_EXTENDED_PAGE);
            for (place, (command, millis)) in entry.trail.iter().enumerate() {
                let at = at + 18 * place;
                page.put(at + 1, 2, command.feature);
                page.put(at + 3, 2, command.count);
                page.put_bytes(at + 5, &interleaved(command.lba));
                page.put_bytes(at + 11, &[command.device, command.command]);
                page.put(at + 14, 4, *millis);
            }
            let (at, ending) = (at + 90, &entry.ending);
            page.0[at + 1] = ending.error;
            page.put(at + 2, 2, ending.count);
            page.put_bytes(at + 4, &interleaved(ending.lba));
            page.put_bytes(at + 10, &[ending.device, ending.status]);
            page.0[at + 31] = ACTIVE;
            page.put(at + 32, 2, entry.hours);
        }
        page.put_bytes(0, &[1, 0, self.newest(EXTENDED_ENTRIES)]);
        page.put(500, 2, self.count());
        page.sealed()
    }

    /// The entries that a ring of this size holds, with their slots.
    fn ring(&self, slots: usize) -> impl Iterator<Item = (usize, &Entry)> {
        let aged = self.entries.iter().take(slots).enumerate();
        aged.map(move |(age, entry)| ((self.total - 1 - age) % slots, entry))
    }

    /// The newest slot, counting from 1.
    fn newest(&self, slots: usize) -> u8 {
        self.total.checked_sub(1).map_or(0, |last| (last % slots + 1) as u8)
    }

    fn count(&self) -> u16 {
        u16::try_from(self.total).unwrap_or(u16::MAX)
    }
}

/// An LBA as three 16-bit registers: bits 7:0 with 31:24, and so on.
fn interleaved(lba: u64) -> [u8; 6] {
    [0, 3, 1, 4, 2, 5].map(|byte| lba.to_le_bytes()[byte])
}
