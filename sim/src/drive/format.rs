//! SET SECTOR CONFIGURATION EXT. A reset meanwhile leaves the medium unusable until the next one.

use uahci_hal::Timestamp;

use super::identity::Bit;
use super::page::Page;
use super::reply::{Exit, Reply, Sense, Step, valid};
use super::settings::Capacity;
use super::wire::Registers;
use super::{Drive, DriveConfig};

pub const CORRUPT: Sense = Sense([0x03, 0x31, 0x00]);
const FAILED: Sense = Sense([0x03, 0x31, 0x01]);

/// The bytes of a sector and the check word, by descriptor. The gap is a descriptor not in use.
/// hdparm 9.65 sends only the high byte of a check word, so the low one is zero unless asked for.
const SIZES: [Option<(u32, u16)>; 3] = [Some((512, 0x1a00)), None, Some((4096, 0x3c00))];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quirk {
    Lacks,
    InBytes,
    WideCheck,
    Fails,
    Ignores,
    BrokenOff,
}

pub const QUIRKS: &[(&str, Quirk)] = &[
    ("none", Quirk::Lacks),
    ("in-bytes", Quirk::InBytes),
    ("wide-check", Quirk::WideCheck),
    ("fails", Quirk::Fails),
    ("ignores", Quirk::Ignores),
    ("broken-off", Quirk::BrokenOff),
];

#[derive(Debug)]
pub struct Format {
    ends_at: Option<Timestamp>,
    pub is_corrupt: bool,
}

impl Format {
    pub fn new(config: &DriveConfig) -> Self {
        Self { ends_at: None, is_corrupt: config.format == Some(Quirk::BrokenOff) }
    }
}

impl Drive {
    pub(super) fn can_format(&self) -> bool {
        let is_disk = !self.identity.is_solid_state() && self.identity.has(Bit::GPL);
        is_disk && self.capture.is_none() && self.config.format != Some(Quirk::Lacks)
    }

    fn sizes(&self) -> [Option<(u32, u16)>; 3] {
        let low = if self.config.format == Some(Quirk::WideCheck) { 0x4d } else { 0 };
        SIZES.map(|size| size.map(|(bytes, check)| (bytes, check | low)))
    }

    /// Log 2Fh.
    pub(super) fn sector_sizes_page(&self) -> Page {
        let unit = if self.config.format == Some(Quirk::InBytes) { 1 } else { 2 };
        let mut page = Page::ZERO;
        for (at, size) in (0..).step_by(16).zip(self.sizes()) {
            if let Some((bytes, check)) = size {
                page.0[at] = 0x80;
                page.put(at + 2, 2, check);
                page.put(at + 4, 4, bytes / unit);
            }
        }
        page
    }

    pub(super) fn format(&mut self, registers: &Registers) -> Step {
        let listed = self.sizes().get(usize::from(registers.count & 7)).copied().flatten();
        let (bytes, check) = listed.ok_or(Reply::INVALID)?;
        let sectors = self.capacity.factory * u64::from(self.sector_size) / u64::from(bytes);
        valid(check == registers.feature && sectors != 0)?;
        if self.config.format == Some(Quirk::Ignores) {
            return Ok(Reply::DONE);
        }
        self.note_user_write();
        self.medium.fill(0..self.capacity.factory, None)?;
        self.medium.set_sector_size(bytes.into());
        self.sector_size = bytes;
        // On physical sectors of 4 KiB.
        self.identity.set_word(106, if bytes == 512 { 0x6003 } else { 0x5000 });
        self.identity.set_word(117, if bytes == 512 { 0 } else { (bytes / 2) as u16 });
        self.capacity = Capacity { factory: sectors, native: sectors, lasting: sectors };
        self.resize(sectors);
        self.flaws.0.retain(|flaw| *flaw.lbas.end() < sectors);
        let until = self.now + self.config.format_time;
        self.format = Format { ends_at: Some(until), is_corrupt: true };
        Err(Exit::BusyUntil(until))
    }

    pub(super) fn advance_format(&mut self) {
        if self.format.ends_at.take_if(|end| self.now >= *end).is_some() {
            self.format.is_corrupt = self.config.format == Some(Quirk::Fails);
        }
    }

    pub(super) fn format_result(&self) -> Reply {
        if self.format.is_corrupt { Reply::abort(FAILED) } else { Reply::DONE }
    }

    pub(super) fn interrupt_format(&mut self) {
        self.format.ends_at = None;
    }
}
