//! Log 00h: which logs a drive has, and how long they are.

use crate::LogAddress;
use crate::page::Page;

/// A log directory. A drive has one for SMART READ LOG and another for READ LOG EXT.
#[derive(Debug, Clone)]
pub struct Directory([u16; 256]);

impl Directory {
    /// Decodes the General Purpose directory, which has no checksum.
    pub fn parse(page: &Page) -> Self {
        Self(bytemuck::must_cast::<_, [u16; 256]>(*page).map(u16::from_le))
    }

    /// Decodes the SMART directory, in which the high byte of each length is reserved.
    pub fn parse_smart(page: &Page) -> Self {
        let mut directory = Self::parse(page);
        for pages in &mut directory.0[1..] {
            *pages &= 0xff;
        }
        directory
    }

    /// The version, normally 1.
    pub fn version(&self) -> u16 {
        self.0[0]
    }

    /// The length of a log in pages; 0 if the drive does not have it.
    pub fn pages(&self, address: LogAddress) -> u16 {
        // The directory's own slot holds the version.
        if address.0 == 0 { 1 } else { self.0[usize::from(address.0)] }
    }

    /// Each log that the drive has, with its length.
    pub fn logs(&self) -> impl Iterator<Item = (LogAddress, u16)> + '_ {
        let all = (0..=u8::MAX).map(LogAddress).map(|address| (address, self.pages(address)));
        all.filter(|(_, pages)| *pages != 0)
    }
}
