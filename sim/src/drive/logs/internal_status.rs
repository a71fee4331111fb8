//! The Current (24h) and Saved (25h) Device Internal Status logs.
//!
//! A data page starts with the log address, the number of its snapshot and its own number (a
//! word), so that a test can tell whether a dump is whole and of one snapshot.

use super::address;
use crate::drive::model::OUI;
use crate::drive::options::DriveConfig;
use crate::drive::page::Page;

const USUAL_LAST_PAGE: u16 = 9;

#[derive(Debug, Default)]
pub struct InternalStatus {
    pub saved_available: bool,
    last_page: u16,
    /// The number of the snapshot in each log, if it holds one.
    current: Option<u8>,
    saved: Option<u8>,
    captures: u8,
    /// How many more reads of the saved data are followed by a new snapshot.
    changes: u8,
}

impl InternalStatus {
    pub fn new(config: &DriveConfig) -> Self {
        Self {
            saved_available: config.saved_status,
            last_page: config.status_pages.unwrap_or(USUAL_LAST_PAGE),
            saved: config.saved_status.then_some(1),
            changes: config.saved_status_changes,
            ..Self::default()
        }
    }

    /// The size in the directory, which says nothing of how much is in use.
    pub fn pages(&self) -> u16 {
        (self.last_page + 1).max(256)
    }

    /// The host asks for a snapshot. `is_counted` has it pass for a generation of the saved data.
    pub fn capture(&mut self, is_counted: bool) {
        self.saved = self.saved.map(|generation| generation.wrapping_add(is_counted.into()));
        self.captures = self.captures.wrapping_add(1);
        self.current = Some(self.captures);
    }

    pub fn forget_current(&mut self) {
        self.current = None;
    }

    /// The drive takes a snapshot by itself.
    pub fn save(&mut self) {
        self.saved = Some(self.saved.unwrap_or(0).wrapping_add(1));
        self.saved_available = true;
    }

    /// Log 25h has been read. Even its header clears the flag: the harshest reading of the manual.
    pub fn note_read(&mut self, beyond_header: bool) {
        self.saved_available = false;
        if beyond_header && self.changes > 0 {
            self.changes -= 1;
            self.save();
        }
    }

    pub fn page(&self, log: u8, number: u16) -> Page {
        let (snapshot, reason) = match log {
            address::SAVED_STATUS => (self.saved, "saved by the simulated drive"),
            _ => (self.current, "requested by the host"),
        };
        let mut page = Page::ZERO;
        if number == 0 {
            page.0[0] = log;
            page.put(4, 4, OUI);
            page.put_bytes(382, &[self.saved_available.into(), self.saved.unwrap_or(0)]);
            if snapshot.is_some() {
                let areas = [self.last_page / 4, self.last_page.div_ceil(2), self.last_page];
                page.put_bytes(8, areas.map(u16::to_le_bytes).as_flattened());
                page.put_bytes(384, reason.as_bytes());
            }
        } else if let Some(snapshot) = snapshot.filter(|_| number <= self.last_page) {
            let [low, high] = number.to_le_bytes();
            page.put_bytes(0, [[log, snapshot, low, high]; 128].as_flattened());
        }
        page
    }
}
