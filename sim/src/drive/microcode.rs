//! DOWNLOAD MICROCODE. A reset while the drive writes its flash ruins it.
//!
//! A real image says how long it is. Here any bytes will do, so unless `firmware-size` says, the
//! drive gives no indication after a segment, and takes the image for whole at its next command.

use std::ops::RangeInclusive;

use uahci_hal::Timestamp;

use super::identity::{Bit, FIRMWARE, Identity};
use super::page::{PAGE_SIZE, Page, bits};
use super::reply::{Exit, Reply, Step, valid};
use super::wire::{DataPort, Registers};
use super::{Drive, DriveConfig};
use crate::spec::value::{Parsed, number, split};

pub const PIO: Bit = Bit(83, 0);
pub const DMA: Bit = Bit(69, 8);
const SEGMENTS: Bit = Bit(119, 4);

const SEGMENTED: u8 = 0x03;
const WHOLE: u8 = 0x07;
const DEFERRED: u8 = 0x0e;
pub const ACTIVATE: u8 = 0x0f;

const WANTS_MORE: u16 = 1;
const APPLIED: u16 = 2;
const SAVED: u16 = 3;

const FNV_START: u32 = 0x811c_9dc5;
const FNV_PRIME: u32 = 0x0100_0193;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    None,
    Whole,
    Segmented,
    PioOnly,
    DmaOnly,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quirk {
    Rejects,
    Ignores,
    Restarts,
    Eager,
}

pub const KINDS: &[(&str, Kind)] = &[
    ("none", Kind::None),
    ("whole", Kind::Whole),
    ("segmented", Kind::Segmented),
    ("pio", Kind::PioOnly),
    ("dma", Kind::DmaOnly),
];
pub const QUIRKS: &[(&str, Quirk)] = &[
    ("rejects", Quirk::Rejects),
    ("ignores", Quirk::Ignores),
    ("restarts", Quirk::Restarts),
    ("eager", Quirk::Eager),
];

pub fn segments(value: &str) -> Parsed<RangeInclusive<u16>> {
    let (least, most) = split(value, '-');
    let least = number(least, 1..=0xfffe)?;
    Ok(least..=most.map_or(Ok(least), |most| number(most, least..=0xfffe))?)
}

/// Gives a built-in drive's IDENTIFY data what the options say.
pub fn announce(id: &mut Identity, config: &DriveConfig) {
    let has = config.microcode != Some(Kind::None);
    let (pio, dma) =
        (config.microcode != Some(Kind::DmaOnly), config.microcode != Some(Kind::PioOnly));
    let in_segments = config.microcode != Some(Kind::Whole);
    let claims = [(PIO, pio), (Bit(86, 0), pio), (DMA, dma)];
    for (bit, on) in claims.into_iter().chain([SEGMENTS, Bit(120, 4)].map(|it| (it, in_segments))) {
        id.set(bit, has && on);
    }
    let (least, most) = config.segments.clone().unwrap_or(1..=256).into_inner();
    id.set_word(234, least);
    id.set_word(235, most);
}

#[derive(Debug, Default)]
pub struct Microcode {
    arriving: Option<Arriving>,
    /// The checksum of an image that waits for its activation.
    saved: Option<u32>,
    /// When the flash will be written, and the checksum of the image that then runs, if one does.
    flashing: Option<(Timestamp, Option<u32>)>,
    /// The COUNT with which the command that is being worked on ends.
    answer: u16,
    restarts: bool,
    pub is_ruined: bool,
}

#[derive(Debug)]
struct Arriving {
    mode: u8,
    blocks: u64,
    checksum: u32,
    /// Only the last segment may be below the drive's minimum.
    was_short: bool,
}

impl Microcode {
    pub fn new(config: &DriveConfig) -> Self {
        Self { saved: config.saved_firmware.then_some(FNV_START), ..Self::default() }
    }
}

impl Drive {
    /// The field of log 30h.
    pub(super) fn microcode_capabilities(&self) -> u64 {
        let modes = [(32, SEGMENTED), (33, WHOLE), (34, DEFERRED)];
        bits(&modes.map(|(bit, mode)| (bit, self.has_mode(mode))))
            | u64::from(self.identity.word(235)) << 16
            | u64::from(self.identity.word(234))
    }

    fn has_mode(&self, mode: u8) -> bool {
        let in_segments = self.identity.has(SEGMENTS);
        (self.identity.has(PIO) || self.identity.has(DMA))
            && match mode {
                WHOLE => true,
                SEGMENTED => in_segments,
                DEFERRED | ACTIVATE => {
                    in_segments && self.config.microcode != Some(Kind::Segmented)
                }
                _ => false,
            }
    }

    pub(super) fn download(&mut self, registers: &Registers, data: &mut dyn DataPort) -> Step {
        let mode = registers.feature as u8;
        valid(self.has_mode(mode))?;
        if mode == ACTIVATE {
            self.end_download();
            let saved = self.microcode.saved.take().ok_or(Reply::INVALID)?;
            return self.flash(Some(saved), APPLIED);
        }
        let image = self.receive_segment(mode, registers, data)?;
        let bytes = image.blocks * PAGE_SIZE as u64;
        match self.config.firmware_size {
            Some(size) if mode == WHOLE && bytes != size => return Err(Reply::INVALID.into()),
            Some(size) if bytes >= size => {}
            _ if mode == WHOLE => {}
            size => {
                self.microcode.arriving = Some(image);
                return Ok(Reply { count: size.map_or(0, |_| WANTS_MORE), ..Reply::DONE });
            }
        }
        match self.config.update {
            Some(Quirk::Rejects) => Err(Reply::INVALID.into()),
            quirk if mode == DEFERRED && quirk != Some(Quirk::Eager) => {
                self.microcode.saved = Some(image.checksum);
                self.flash(None, SAVED)
            }
            _ => self.flash(Some(image.checksum), APPLIED),
        }
    }

    /// A segment that is out of place loses those before it.
    fn receive_segment(
        &mut self,
        mode: u8,
        registers: &Registers,
        data: &mut dyn DataPort,
    ) -> Step<Arriving> {
        let (blocks, offset) = (blocks(registers), registers.lba >> 8 & 0xffff);
        let fresh = Arriving { mode, blocks: 0, checksum: FNV_START, was_short: false };
        let mut image = self.microcode.arriving.take().filter(|_| offset != 0).unwrap_or(fresh);
        valid(image.mode == mode && image.blocks == offset && !image.was_short)?;
        let stated = |word| Some(self.identity.word(word)).filter(|it| (1..u16::MAX).contains(it));
        valid(mode == WHOLE || stated(235).is_none_or(|most| blocks <= most))?;
        image.was_short = stated(234).is_some_and(|least| blocks < least);
        for _ in 0..blocks {
            let add = |sum: u32, &byte| (sum ^ u32::from(byte)).wrapping_mul(FNV_PRIME);
            image.checksum = Page::receive(data)?.0.iter().fold(image.checksum, add);
        }
        image.blocks += u64::from(blocks);
        Ok(image)
    }

    /// Some other command than a segment has come.
    pub(super) fn end_download(&mut self) {
        let config = &self.config;
        let is_whole = config.firmware_size.is_none() && config.update != Some(Quirk::Rejects);
        match self.microcode.arriving.take() {
            Some(image) if image.mode == DEFERRED && !is_whole => {
                self.microcode.arriving = Some(image);
            }
            Some(image) if image.mode == DEFERRED && config.update != Some(Quirk::Eager) => {
                self.microcode.saved = Some(image.checksum);
            }
            Some(image) if is_whole => self.run_image(image.checksum),
            _ => {}
        }
    }

    fn flash(&mut self, runs: Option<u32>, answer: u16) -> Step {
        let until = self.now + self.config.firmware_time;
        (self.microcode.flashing, self.microcode.answer) = (Some((until, runs)), answer);
        self.microcode.restarts = runs.is_some() && self.config.update == Some(Quirk::Restarts);
        Err(Exit::BusyUntil(until))
    }

    pub(super) fn download_result(&self) -> Reply {
        Reply { count: self.microcode.answer, ..Reply::DONE }
    }

    /// Whether the drive restarts in place of answering.
    pub(crate) fn take_restart(&mut self) -> bool {
        let restarts = std::mem::take(&mut self.microcode.restarts);
        if restarts {
            self.ready_at = self.now + self.config.spin_up;
        }
        restarts
    }

    pub(super) fn advance_microcode(&mut self) {
        if let Some((_, Some(checksum))) = self.microcode.flashing.take_if(|it| self.now >= it.0) {
            self.run_image(checksum);
        }
    }

    /// The revision is the image's FNV-1a checksum, which shows that every byte arrived in order.
    fn run_image(&mut self, checksum: u32) {
        let config = &self.config;
        if config.update != Some(Quirk::Ignores) {
            let revision = config.new_firmware.clone().unwrap_or_else(|| format!("{checksum:08X}"));
            self.identity.set_text(FIRMWARE, &revision);
        }
    }

    pub(super) fn interrupt_microcode(&mut self) {
        (self.microcode.arriving, self.microcode.restarts) = (None, false);
        self.microcode.is_ruined |= self.microcode.flashing.take().is_some();
    }
}

pub fn blocks(registers: &Registers) -> u16 {
    u16::from_le_bytes([registers.count as u8, registers.lba as u8])
}
