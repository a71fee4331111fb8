//! Logs 01h and 03h: the latest errors that the drive reported, and the commands before each.

mod entry;
mod layout;

use alloc::vec::Vec;

use bytemuck::{bytes_of, must_cast};

pub use entry::{ErrorEntry, LoggedCommand};
use layout::{Decode, Extended, Slot, Summary};

use crate::Output;
use crate::page::{Page, is_blank, newest_first, pages, sums_to_zero};

/// An error log. Drives log their own errors here, not commands that were merely invalid.
#[derive(Debug, Clone)]
pub struct ErrorLog {
    revision: u8,
    count: u16,
    capacity: usize,
    entries: Vec<ErrorEntry>,
    index_ok: bool,
    checksum_ok: bool,
}

impl ErrorLog {
    /// Decodes the summary error log, 01h, which has room for only 28 bits of an LBA.
    pub fn parse_summary(page: &Page) -> Self {
        let log: Summary = must_cast(*page);
        // A pointer of 0 is how this log says that it is empty.
        let count = if log.newest == 0 { 0 } else { log.count.get() };
        let mut decoded = Self::new(log.revision, count, log.newest.into(), &log.slots);
        decoded.entries.iter_mut().for_each(|entry| entry.summary = true);
        Self { checksum_ok: sums_to_zero(page), ..decoded }
    }

    /// Decodes the whole of the extended comprehensive error log, 03h.
    pub fn parse_extended(bytes: &[u8]) -> Self {
        let pages = pages(bytes);
        let layouts = || pages.iter().map(|page| -> Extended { must_cast(*page) });
        let (revision, count, newest) = layouts().next().map_or((0, 0, 0), |first| {
            // Some Samsung drives keep the pointer where the summary log has it.
            let newest = match first.newest.get() {
                0 => first.old_newest.into(),
                newest => newest,
            };
            (first.revision, first.count.get(), newest)
        });
        let slots: Vec<_> = layouts().flat_map(|page| page.slots).collect();
        let decoded = Self::new(revision, count, newest.into(), &slots);
        Self { checksum_ok: pages.iter().all(sums_to_zero), ..decoded }
    }

    fn new<C, R>(revision: u8, count: u16, newest: usize, slots: &[Slot<C, R>]) -> Self
    where
        C: Decode<Decoded = LoggedCommand>,
        R: Decode<Decoded = (Output, u8)>,
    {
        let numbered = newest_first(newest, slots.len()).zip((1..=count).rev());
        let entries = numbered.filter_map(|(index, number)| {
            let slot = slots[index];
            let (output, control) = { slot.result }.decode();
            let commands = { slot.commands }.into_iter().rev();
            (!is_blank(bytes_of(&slot))).then(|| ErrorEntry {
                number,
                index,
                hours: { slot.hours }.get(),
                state: slot.state,
                output,
                control,
                commands: commands.filter(|it| !is_blank(bytes_of(it))).map(C::decode).collect(),
                summary: false,
            })
        });
        Self {
            revision,
            count,
            capacity: slots.len(),
            entries: entries.collect(),
            index_ok: count == 0 || (1..=slots.len()).contains(&newest),
            checksum_ok: true,
        }
    }

    /// The version of the layout, normally 1.
    pub fn revision(&self) -> u8 {
        self.revision
    }

    /// How many errors the drive has logged in its life. It stops at 65,535.
    pub fn count(&self) -> u16 {
        self.count
    }

    /// How many errors the log has room for.
    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// The errors that the log still holds, newest first.
    pub fn entries(&self) -> &[ErrorEntry] {
        &self.entries
    }

    /// False if the pointer to the newest entry lies outside the log, so that none can be given.
    pub fn index_ok(&self) -> bool {
        self.index_ok
    }

    /// Whether the checksum of every page is right.
    pub fn checksum_ok(&self) -> bool {
        self.checksum_ok
    }
}
