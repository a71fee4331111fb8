//! Anonymous memory for DMA.

use std::io;
use std::sync::Arc;

use memmap2::{Advice, MmapOptions, MmapRaw};

use crate::{Error, Result};

const HUGE_PAGE_BITS: u8 = 21;
pub(crate) const HUGE_PAGE: usize = 1 << HUGE_PAGE_BITS;

/// Zeroed, page-aligned memory. A clone is the same memory, for a simulator to play the device.
#[derive(Clone, Debug)]
pub struct Pages(Arc<MmapRaw>);

impl Pages {
    /// At least `len` bytes in ordinary pages.
    pub fn new(len: usize) -> Result<Self> {
        Self::map(len, page_size(), &mut MmapOptions::new())
    }

    /// At least `len` bytes in huge pages, which spare the IOMMU's TLB. Falls back to ordinary
    /// pages where none are reserved, or where they would fill less than a quarter of one.
    pub fn prefer_huge(len: usize) -> Result<Self> {
        if len < HUGE_PAGE / 4 {
            return Self::new(len);
        }
        Self::map(len, HUGE_PAGE, MmapOptions::new().huge(Some(HUGE_PAGE_BITS)))
            .or_else(|_| Self::new(len))
    }

    fn map(len: usize, page: usize, options: &mut MmapOptions) -> Result<Self> {
        len.max(1)
            .checked_next_multiple_of(page)
            .ok_or_else(|| io::ErrorKind::OutOfMemory.into())
            .and_then(|rounded| options.len(rounded).map_anon())
            // Copy-on-write after a fork would part our pages from those that the device writes.
            .and_then(|map| map.advise(Advice::DontFork).map(|()| Self(Arc::new(map.into()))))
            .map_err(Error::io(format!("allocate {len} bytes of DMA memory")))
    }

    /// The size in bytes.
    pub fn size(&self) -> usize {
        self.0.len()
    }

    /// Reads as the device does. Returns `None`, with nothing read, if the range is not inside.
    #[must_use]
    pub fn device_read(&self, offset: usize, into: &mut [u8]) -> Option<()> {
        let from = self.range(offset, into.len())?;
        // SAFETY: `range` checked the bounds. That nobody writes them meanwhile is the DMA
        // protocol's promise (see "Trust" in the crate's documentation).
        unsafe { from.copy_to(into.as_mut_ptr(), into.len()) };
        Some(())
    }

    /// Writes as the device does. Returns `None`, with nothing written, if the range is not inside.
    #[must_use]
    pub fn device_write(&self, offset: usize, from: &[u8]) -> Option<()> {
        let into = self.range(offset, from.len())?;
        // SAFETY: `range` checked the bounds. That no reference covers them meanwhile is the DMA
        // protocol's promise (see "Trust" in the crate's documentation).
        unsafe { into.copy_from(from.as_ptr(), from.len()) };
        Some(())
    }

    pub(crate) fn as_ptr(&self) -> *mut u8 {
        self.0.as_mut_ptr()
    }

    fn range(&self, offset: usize, len: usize) -> Option<*mut u8> {
        (offset.checked_add(len)? <= self.size()).then(|| self.as_ptr().wrapping_add(offset))
    }
}

pub(crate) fn page_size() -> usize {
    // SAFETY: sysconf has no preconditions.
    usize::try_from(unsafe { libc::sysconf(libc::_SC_PAGESIZE) }).unwrap_or(4096)
}
