//! Logs 24h and 25h: the header of a dump of the drive's internal state.

use bytemuck::{Pod, Zeroable, must_cast};

use crate::LogAddress;
use crate::page::{Page, U16, U32};

#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Layout {
    address: u8,
    _reserved_1: [u8; 3],
    organization: U32,
    last_pages: [U16; 3],
    _reserved_14: [u8; 368],
    saved_available: u8,
    saved_generation: u8,
    reason: [u8; 128],
}

/// Page 0 of the current (24h) or saved (25h) Device Internal Status log. The pages after it are
/// the vendor's.
#[derive(Debug, Clone)]
pub struct InternalStatusHeader(Layout);

impl InternalStatusHeader {
    /// Decodes the page, which has no checksum.
    pub fn parse(page: &Page) -> Self {
        Self(must_cast(*page))
    }

    /// The log that the page says it belongs to.
    pub fn address(&self) -> LogAddress {
        LogAddress(self.0.address)
    }

    /// The IEEE identifier of the organisation that can read the data.
    pub fn oui(&self) -> u32 {
        self.0.organization.get() & 0xff_ffff
    }

    /// The last page of areas 1, 2 and 3. Each begins at page 1, so they nest; 0 means empty.
    pub fn area_last_pages(&self) -> [u16; 3] {
        self.0.last_pages.map(U16::get)
    }

    /// The last page that holds data. A drive that fills only area 1 may leave the others 0.
    pub fn last_page(&self) -> u16 {
        self.area_last_pages().into_iter().fold(0, u16::max)
    }

    /// Whether log 25h holds data that has not been read. Log 24h mirrors this flag, and can be
    /// read without clearing it.
    pub fn saved_data_available(&self) -> bool {
        self.0.saved_available != 0
    }

    /// A number that rises, and wraps, each time the drive saves its state by itself.
    pub fn saved_generation(&self) -> u8 {
        self.0.saved_generation
    }

    /// Why the state was captured, in the vendor's own code.
    pub fn reason(&self) -> &[u8] {
        &self.0.reason
    }
}
