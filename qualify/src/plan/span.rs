//! The part of a drive that a step covers.

use std::ops::Range;

use uahci::ata::Identify;
use uahci_bench::Workload;

use super::reader::Section;
use uahci_text::parse::{self, Parsed};

/// Every sector size divides this, so a block or a range that it divides suits every drive.
const ALIGNMENT: u64 = 4096;
const SMALLEST_SECTOR: u64 = 512;

/// A part of a drive.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span {
    offset: Option<Extent>,
    size: Option<Extent>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Extent {
    Bytes(u64),
    Percent(f64),
}

impl Span {
    /// The bytes that it covers of a drive of this capacity. The range may be empty.
    pub(super) fn on(self, capacity: u64) -> Range<u64> {
        let bytes = |extent, round: fn(f64) -> f64| match extent {
            Extent::Bytes(bytes) => bytes,
            Extent::Percent(percent) => {
                let blocks = round(capacity as f64 * percent / 100.0 / ALIGNMENT as f64);
                (blocks as u64).saturating_mul(ALIGNMENT)
            }
        };
        let start = self.offset.map_or(0, |offset| bytes(offset, f64::floor)).min(capacity);
        let size = self.size.map_or(capacity, |size| bytes(size, f64::ceil));
        start..start.saturating_add(size).min(capacity)
    }

    /// The sectors that hold any of those bytes.
    pub fn sectors(self, drive: &Identify) -> Sectors {
        let (bytes, size) = (self.on(drive.capacity()), drive.logical_sector_size().into());
        let (start, end) =
            if bytes.is_empty() { (0, 0) } else { (bytes.start / size, bytes.end.div_ceil(size)) };
        Sectors { start, end, size }
    }

    pub const WHOLE: Self = Self { offset: None, size: None };

    /// The same, with this size if it has none.
    pub fn or_size(self, bytes: u64) -> Self {
        Self { size: self.size.or(Some(Extent::Bytes(bytes))), ..self }
    }

    /// The byte at which it starts, if it is given as one.
    pub fn offset(self) -> Option<u64> {
        match self.offset? {
            Extent::Bytes(bytes) => Some(bytes),
            Extent::Percent(_) => None,
        }
    }

    /// Whether it asks for bytes beyond the end of a drive of this capacity.
    pub fn overhangs(self, capacity: u64) -> bool {
        let bytes = self.on(capacity);
        matches!(self.size, Some(Extent::Bytes(size)) if size > bytes.end - bytes.start)
    }

    pub fn is_whole(self) -> bool {
        self.offset.is_none() && self.size.is_none()
    }
}

/// A span on one drive.
#[derive(Clone, Copy, Debug)]
pub struct Sectors {
    pub start: u64,
    pub end: u64,
    /// The bytes in each.
    pub size: u64,
}

impl Sectors {
    pub fn bytes(self, sectors: u64) -> u64 {
        sectors.saturating_mul(self.size)
    }

    /// How far along them an address is, from 0 to 1.
    pub fn fraction(self, lba: u64) -> f64 {
        lba.saturating_sub(self.start) as f64 / (self.end - self.start) as f64
    }

    pub fn confine(self, workload: Workload) -> Workload {
        workload.offset(self.bytes(self.start)).size(self.bytes(self.end - self.start))
    }
}

pub fn read(section: &mut Section<'_>) -> Span {
    let offset = section.get("offset", |text| match extent(text)? {
        Extent::Percent(100.0) => Err("nothing lies beyond 100%".into()),
        offset => Ok(offset),
    });
    let size = section.get("size", |text| match extent(text)? {
        Extent::Bytes(0) | Extent::Percent(0.0) => Err("leave it out to run to the end".into()),
        size => Ok(size),
    });
    Span { offset, size }
}

fn extent(text: &str) -> Parsed<Extent> {
    match text.trim().strip_suffix('%').map(|percent| percent.trim().parse()) {
        Some(Ok(percent @ 0.0..=100.0)) => Ok(Extent::Percent(percent)),
        Some(_) => Err(format!("`{text}` is not between 0% and 100%")),
        None => whole_sectors(text).map(Extent::Bytes),
    }
}

pub fn whole_sectors(text: &str) -> Parsed<u64> {
    match parse::size(text)? {
        bytes if bytes.is_multiple_of(SMALLEST_SECTOR) => Ok(bytes),
        bytes => Err(format!("{bytes} bytes are not whole sectors; write it like 4k or 1MiB")),
    }
}
