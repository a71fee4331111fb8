//! Logs 06h and 07h: the results of past self-tests.

use alloc::vec::Vec;

use bytemuck::{Pod, Zeroable, bytes_of, must_cast};

use crate::page::{Page, U16, is_blank, little_endian, newest_first, pages, sums_to_zero};
use crate::smart::SelfTestStatus;

/// The two logs differ only in how many bytes an entry has for the LBA.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Slot<const LBA_BYTES: usize> {
    test: u8,
    status: u8,
    hours: U16,
    checkpoint: u8,
    lba: [u8; LBA_BYTES],
    _vendor: [u8; 15],
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Standard {
    revision: U16,
    slots: [Slot<4>; 21],
    _vendor: [u8; 2],
    newest: u8,
    _rest: [u8; 3],
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Extended {
    revision: u8,
    _reserved: u8,
    newest: U16,
    slots: [Slot<6>; 19],
    _rest: [u8; 14],
}

/// A self-test log.
#[derive(Debug, Clone)]
pub struct SelfTestLog {
    revision: u16,
    entries: Vec<SelfTestEntry>,
    index_ok: bool,
    checksum_ok: bool,
}

/// One past self-test.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SelfTestEntry {
    test: u8,
    status: SelfTestStatus,
    hours: u16,
    checkpoint: u8,
    lba: Option<u64>,
}

impl SelfTestLog {
    /// Decodes the SMART self-test log, 06h, whose LBAs have 32 bits.
    pub fn parse_standard(page: &Page) -> Self {
        let log: Standard = must_cast(*page);
        Self::new(log.revision.get(), log.newest.into(), &log.slots, sums_to_zero(page))
    }

    /// Decodes the whole of the extended self-test log, 07h.
    pub fn parse_extended(bytes: &[u8]) -> Self {
        let pages = pages(bytes);
        let layouts = || pages.iter().map(|page| -> Extended { must_cast(*page) });
        let (revision, newest) =
            layouts().next().map_or((0, 0), |first| (first.revision, first.newest.get()));
        let slots: Vec<_> = layouts().flat_map(|page| page.slots).collect();
        Self::new(revision.into(), newest.into(), &slots, pages.iter().all(sums_to_zero))
    }

    fn new<const N: usize>(
        revision: u16,
        newest: usize,
        slots: &[Slot<N>],
        checksum_ok: bool,
    ) -> Self {
        let used = newest_first(newest, slots.len())
            .map(|index| slots[index])
            .filter(|slot| !is_blank(bytes_of(slot)));
        let entries = used.map(|slot| SelfTestEntry {
            test: slot.test,
            status: SelfTestStatus(slot.status),
            hours: { slot.hours }.get(),
            checkpoint: slot.checkpoint,
            lba: Some(slot.lba).filter(|lba| *lba != [0xff; N]).map(|lba| little_endian(&lba)),
        });
        Self { revision, entries: entries.collect(), index_ok: newest <= slots.len(), checksum_ok }
    }

    /// The version of the layout, normally 1.
    pub fn revision(&self) -> u16 {
        self.revision
    }

    /// The tests, newest first.
    pub fn entries(&self) -> &[SelfTestEntry] {
        &self.entries
    }

    /// The failed tests that no later extended test has cleared by passing, newest first.
    pub fn standing_failures(&self) -> impl Iterator<Item = &SelfTestEntry> {
        const EXTENDED: u8 = 2;
        let clears = |entry: &SelfTestEntry| entry.test & 0x7f == EXTENDED && entry.status.passed();
        self.entries.iter().take_while(move |it| !clears(it)).filter(|it| it.status.failed())
    }

    /// False if the pointer to the newest entry lies outside the log, which then seems empty.
    pub fn index_ok(&self) -> bool {
        self.index_ok
    }

    /// Whether the checksum of every page is right.
    pub fn checksum_ok(&self) -> bool {
        self.checksum_ok
    }
}

impl SelfTestEntry {
    /// The subcommand that started the test.
    pub fn test_code(&self) -> u8 {
        self.test
    }

    /// Which test it was.
    pub fn test_name(&self) -> &'static str {
        match self.test {
            0x00 => "off-line collection",
            0x01 => "short",
            0x02 => "extended",
            0x03 => "conveyance",
            0x04 => "selective",
            0x7f => "abort",
            0x81 => "short, captive",
            0x82 => "extended, captive",
            0x83 => "conveyance, captive",
            0x84 => "selective, captive",
            0x40..=0x7e | 0x90.. => "vendor specific",
            _ => "reserved",
        }
    }

    /// How it went.
    pub fn status(&self) -> SelfTestStatus {
        self.status
    }

    /// The drive's age at the time, in hours. It wraps at 65,536.
    pub fn power_on_hours(&self) -> u16 {
        self.hours
    }

    /// The vendor's code for where the test failed.
    pub fn checkpoint(&self) -> u8 {
        self.checkpoint
    }

    /// The first bad sector, if the test failed and the drive names one.
    pub fn failed_lba(&self) -> Option<u64> {
        self.lba.filter(|_| self.status.failed())
    }
}
