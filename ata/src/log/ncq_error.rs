//! Log 10h: which queued command failed, and how.

use bytemuck::{Pod, Zeroable, must_cast};

use crate::page::{Page, U16, little_endian, sums_to_zero};
use crate::{ErrorBits, Lba, Output, Sense, Status};

#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Layout {
    source: u8,
    _reserved_1: u8,
    status: u8,
    error: u8,
    lba_low: [u8; 3],
    device: u8,
    lba_high: [u8; 3],
    _reserved_11: u8,
    count: U16,
    sense: [u8; 3],
    final_lba: [u8; 6],
    _rest: [u8; 489],
}

const NON_QUEUED: u8 = 1 << 7;
const UNLOAD: u8 = 1 << 6;
const DEFERRED: u8 = 1 << 5;
const TAG: u8 = 0x1f;

/// The NCQ Command Error log. Reading it ends the drive's error state and empties its queue.
#[derive(Debug, Clone, Copy)]
pub struct NcqError {
    source: u8,
    output: Output,
    sense: [u8; 3],
    final_lba: u64,
    checksum_ok: bool,
}

impl NcqError {
    /// Decodes the page.
    pub fn parse(page: &Page) -> Self {
        let log: Layout = must_cast(*page);
        let lba = little_endian(&log.lba_high) << 24 | little_endian(&log.lba_low);
        Self {
            source: log.source,
            output: Output::new(Status(log.status), ErrorBits(log.error)).with_registers(
                log.count.get(),
                Lba::from_register(lba),
                log.device,
            ),
            sense: log.sense,
            final_lba: little_endian(&log.final_lba),
            checksum_ok: sums_to_zero(page),
        }
    }

    /// Whether the page records no error at all.
    pub fn is_empty(&self) -> bool {
        self.output.status().0 == 0 && self.output.error().0 == 0
    }

    /// The tag of the command that failed; `None` if that was not a queued command.
    pub fn tag(&self) -> Option<u8> {
        (self.source & NON_QUEUED == 0).then_some(self.source & TAG)
    }

    /// The UNL bit, which concerns a head unload asked for while commands were queued.
    pub fn unload(&self) -> bool {
        self.source & UNLOAD != 0
    }

    /// Whether the sense data is about an earlier command, which had reported success.
    pub fn deferred(&self) -> bool {
        self.source & DEFERRED != 0
    }

    /// The failed command's output registers. COUNT means nothing on many drives.
    pub fn output(&self) -> Output {
        self.output
    }

    /// The sense data, unless it is all zero. It can be trusted only on a drive with
    /// [NCQ autosense](crate::Identify::ncq_autosense).
    pub fn sense(&self) -> Option<Sense> {
        let [key, asc, ascq] = self.sense;
        let sense = Sense::new(key, asc, ascq);
        Some(if self.deferred() { sense.deferred() } else { sense })
            .filter(|sense| !sense.is_empty())
    }

    /// The last of a run of bad sectors, on drives that give it.
    pub fn final_lba(&self) -> Option<Lba> {
        (self.final_lba != 0).then(|| Lba::from_register(self.final_lba))
    }

    /// Whether the checksum is right.
    pub fn checksum_ok(&self) -> bool {
        self.checksum_ok
    }
}
