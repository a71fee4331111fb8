//! Memory that the driver and the device use at the same time.

use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use super::{DmaRegion, Domain, Iova};
use crate::barrier;

/// A region seen as `N` little-endian 64-bit words, which threads and the device may share.
///
/// Loads and stores are relaxed atomics, each one plain instruction. It is the accesses to
/// [`Registers`](crate::Registers) that order them.
///
/// An index wraps at `N`, so no index reaches outside. With a power of two that costs nothing.
/// A clone is the same words, which stay mapped until the last one is dropped.
#[derive(Clone, Debug)]
pub struct DmaWords<const N: usize> {
    start: NonNull<[AtomicU64; N]>,
    iova: Iova,
    domain: Domain,
    _region: Arc<DmaRegion>,
}

// SAFETY: `start` stands for a shared reference to atomics, which live as long as `_region`.
unsafe impl<const N: usize> Send for DmaWords<N> {}
// SAFETY: as for `Send`.
unsafe impl<const N: usize> Sync for DmaWords<N> {}

impl<const N: usize> DmaWords<N> {
    /// The bytes that a region needs to hold the words.
    pub const SIZE: usize = N * size_of::<u64>();

    /// Takes over a region, or returns `None` if it is smaller than [`Self::SIZE`].
    pub fn new(region: DmaRegion) -> Option<Self> {
        let claim = region.claim.as_ref().filter(|_| region.size() >= Self::SIZE)?;
        let start = NonNull::new(claim.share_as_words().cast())?;
        Some(Self { start, iova: region.iova, domain: region.domain, _region: Arc::new(region) })
    }

    /// The device's address of a word.
    #[inline]
    pub fn iova(&self, index: usize) -> Iova {
        Iova(self.iova.0.wrapping_add((index % N * size_of::<u64>()) as u32))
    }

    /// The address space that the words are mapped in.
    #[inline]
    pub fn domain(&self) -> Domain {
        self.domain
    }

    /// Reads a word.
    #[inline]
    pub fn load(&self, index: usize) -> u64 {
        u64::from_le(self.words()[index % N].load(Relaxed))
    }

    /// Writes a word.
    #[inline]
    pub fn store(&self, index: usize, value: u64) {
        self.words()[index % N].store(value.to_le(), Relaxed);
    }

    /// Reads a word and zeroes it in one step, so that no write by the device falls in between.
    /// A later register read happens after the zeroing.
    #[inline]
    pub fn take(&self, index: usize) -> u64 {
        let value = self.words()[index % N].swap(0, SeqCst);
        barrier::after_exchange();
        u64::from_le(value)
    }

    /// Writes consecutive words. A run that would pass the end is moved back to fit.
    #[inline]
    pub fn store_all<const K: usize>(&self, index: usize, values: [u64; K]) {
        const { assert!(K <= N) };
        let run = &self.words()[index.min(N - K)..][..K];
        for (word, value) in run.iter().zip(values) {
            word.store(value.to_le(), Relaxed);
        }
    }

    #[inline]
    fn words(&self) -> &[AtomicU64; N] {
        // SAFETY: `new` checked that the page-aligned region holds `N` words. While its claim
        // lasts, this process reaches them only as whole atomic words.
        unsafe { self.start.as_ref() }
    }
}
