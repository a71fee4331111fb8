//! Memory that the driver and the device use at the same time.

use std::ptr::NonNull;
use std::sync::atomic::{AtomicU64, Ordering};

use volatile::VolatilePtr;

use super::{DmaRegion, Domain, Iova};
use crate::barrier;

/// A region seen as `N` little-endian 64-bit words, reached only by volatile access.
///
/// An index wraps at `N`, so no index reaches outside. With a power of two that costs nothing.
#[derive(Debug)]
pub struct DmaWords<const N: usize> {
    start: NonNull<u64>,
    region: DmaRegion,
}

// SAFETY: the words live as long as `region`, and the device changes them at any time anyway:
// every access is a single aligned volatile or atomic one, and no reference is handed out.
unsafe impl<const N: usize> Send for DmaWords<N> {}
// SAFETY: as for `Send`.
unsafe impl<const N: usize> Sync for DmaWords<N> {}

impl<const N: usize> DmaWords<N> {
    /// The bytes that a region needs to hold the words.
    pub const SIZE: usize = N * size_of::<u64>();

    /// Takes over a region, or returns `None` if it is smaller than [`Self::SIZE`].
    pub fn new(region: DmaRegion) -> Option<Self> {
        let start = NonNull::new(region.pages.as_ptr().cast())?;
        (region.size() >= Self::SIZE).then_some(Self { start, region })
    }

    /// The device's address of a word.
    #[inline]
    pub fn iova(&self, index: usize) -> Iova {
        Iova(self.region.iova.0.wrapping_add((index % N * size_of::<u64>()) as u32))
    }

    /// The address space that the words are mapped in.
    #[inline]
    pub fn domain(&self) -> Domain {
        self.region.domain
    }

    /// Reads a word.
    #[inline]
    pub fn load(&self, index: usize) -> u64 {
        u64::from_le(self.word(index).read())
    }

    /// Writes a word.
    #[inline]
    pub fn store(&self, index: usize, value: u64) {
        self.word(index).write(value.to_le());
    }

    /// Reads a word and zeroes it in one step, so that no write by the device falls in between.
    /// A later register read happens after the zeroing.
    #[inline]
    pub fn take(&self, index: usize) -> u64 {
        // SAFETY: the word is aligned and alive, and an atomic allows for changes from outside.
        let word = unsafe { AtomicU64::from_ptr(self.word(index).as_raw_ptr().as_ptr()) };
        let value = word.swap(0, Ordering::SeqCst);
        barrier::after_exchange();
        u64::from_le(value)
    }

    /// Writes consecutive words. A run that would pass the end is moved back to fit.
    #[inline]
    pub fn store_all<const K: usize>(&self, index: usize, values: [u64; K]) {
        const { assert!(K <= N) };
        // SAFETY: the run starts at most `K` words before the end of the region.
        let first = unsafe { self.start.add(index.min(N - K)) };
        for (offset, value) in values.into_iter().enumerate() {
            // SAFETY: `offset` is below `K`, so this is an aligned word of the region, to which
            // no reference is ever made.
            unsafe { VolatilePtr::new(first.add(offset)) }.write(value.to_le());
        }
    }

    #[inline]
    fn word(&self, index: usize) -> VolatilePtr<'_, u64> {
        // SAFETY: `new` checked that the page-aligned region holds `N` words.
        unsafe { VolatilePtr::new(self.start.add(index % N)) }
    }
}
