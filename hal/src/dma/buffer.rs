//! Data buffers, owned by the program or by the device but never by both.

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::slice;
use std::sync::Arc;

use super::{DmaRegion, Domain, Iova};

/// Bytes that a controller can transfer without a copy.
///
/// It is a plain `[u8]` while the program holds it, and moves into the queue for as long as a
/// command uses it. Its region is unmapped when the last of its buffers is dropped.
// Boxed, because it is moved several times for each command, and one word moves in a register.
pub struct Buffer(Box<Extent>);

struct Extent {
    start: NonNull<u8>,
    len: u32,
    iova: Iova,
    domain: Domain,
    _region: Arc<DmaRegion>,
}

// SAFETY: a buffer is the only way to its bytes, like a `Box<[u8]>`.
unsafe impl Send for Buffer {}
// SAFETY: as for `Send`.
unsafe impl Sync for Buffer {}

impl Buffer {
    /// Buffers start at multiples of this, so that no two share a cache line.
    pub const ALIGN: usize = 128;

    /// Cuts a region into buffers of `len` bytes, as many as fit.
    pub fn carve(region: DmaRegion, len: u32) -> impl Iterator<Item = Self> {
        let stride = (len as usize).max(1).next_multiple_of(Self::ALIGN);
        let region = Arc::new(region);
        (0..region.size() / stride).filter_map(move |index| {
            let offset = index * stride;
            Some(Self(Box::new(Extent {
                start: NonNull::new(region.claim.as_ref()?.pages().as_ptr().wrapping_add(offset))?,
                len,
                iova: Iova(region.iova.0.checked_add(u32::try_from(offset).ok()?)?),
                domain: region.domain,
                _region: Arc::clone(&region),
            })))
        })
    }

    /// The size in bytes. Unlike `len`, this makes no reference to the bytes.
    #[inline]
    pub fn size(&self) -> u32 {
        self.0.len
    }

    /// The device's address of the first byte.
    #[inline]
    pub fn iova(&self) -> Iova {
        self.0.iova
    }

    /// The address space that the buffer is mapped in.
    #[inline]
    pub fn domain(&self) -> Domain {
        self.0.domain
    }
}

impl Deref for Buffer {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        // SAFETY: `carve` gave this buffer bytes of its own inside the region, which it keeps alive.
        unsafe { slice::from_raw_parts(self.0.start.as_ptr(), self.0.len as usize) }
    }
}

impl DerefMut for Buffer {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        // SAFETY: as for `deref`, and `&mut self` rules out any other reference.
        unsafe { slice::from_raw_parts_mut(self.0.start.as_ptr(), self.0.len as usize) }
    }
}

impl fmt::Debug for Buffer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Buffer({} bytes at {:#x})", self.0.len, self.0.iova.0)
    }
}
