//! The SCT temperature history table.

use bytemuck::{Pod, Zeroable, must_cast};

use crate::page::{Page, U16, celsius};

#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Layout {
    format_version: U16,
    sampling_minutes: U16,
    interval_minutes: U16,
    operating_max: i8,
    limit_max: i8,
    operating_min: i8,
    limit_min: i8,
    _reserved: [u8; 20],
    size: U16,
    newest: U16,
    ring: [i8; 478],
}

/// The temperatures that a drive has logged, in degrees Celsius; `None` where it says 80h.
#[derive(Debug, Clone)]
pub struct TemperatureHistory(Layout);

impl TemperatureHistory {
    /// Decodes the table, which has no checksum.
    pub fn parse(page: &Page) -> Self {
        Self(must_cast(*page))
    }

    /// The version of the layout, normally 2.
    pub fn format_version(&self) -> u16 {
        self.0.format_version.get()
    }

    /// Minutes between measurements; 0 if sampling is off.
    pub fn sampling_minutes(&self) -> u16 {
        self.0.sampling_minutes.get()
    }

    /// Minutes between entries. Some drives say 0.
    pub fn interval_minutes(&self) -> u16 {
        self.0.interval_minutes.get()
    }

    /// The bottom of the recommended range.
    pub fn operating_min(&self) -> Option<i8> {
        celsius(self.0.operating_min)
    }

    /// The top of the recommended range.
    pub fn operating_max(&self) -> Option<i8> {
        celsius(self.0.operating_max)
    }

    /// The temperature below which the drive may be damaged.
    pub fn limit_min(&self) -> Option<i8> {
        celsius(self.0.limit_min)
    }

    /// The temperature above which the drive may be damaged.
    pub fn limit_max(&self) -> Option<i8> {
        celsius(self.0.limit_max)
    }

    /// How many entries the drive says that its ring has.
    pub fn size(&self) -> u16 {
        self.0.size.get()
    }

    /// Where in the ring the drive says that the newest entry is, from 0.
    pub fn index(&self) -> u16 {
        self.0.newest.get()
    }

    /// Whether the size and index describe a ring that fits the page.
    pub fn is_valid(&self) -> bool {
        self.index() < self.size() && usize::from(self.size()) <= self.0.ring.len()
    }

    /// The entries from oldest to newest; none unless the table [is valid](Self::is_valid).
    /// `None` marks an unused slot, or a power-up: a gap of unknown length.
    pub fn samples(&self) -> impl DoubleEndedIterator<Item = Option<i8>> + '_ {
        let (newer, older) = if self.is_valid() {
            self.0.ring[..self.size().into()].split_at(usize::from(self.index()) + 1)
        } else {
            Default::default()
        };
        older.iter().chain(newer).copied().map(celsius)
    }
}
