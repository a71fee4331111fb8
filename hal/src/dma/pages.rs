//! Memory for DMA, of one process or shared between two.

use std::ops::Range;
use std::os::fd::OwnedFd;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, PoisonError, RwLock, RwLockWriteGuard};
use std::{io, iter};

use memmap2::{Advice, MmapOptions, MmapRaw};
use rustix::fs::{MemfdFlags, SealFlags};

use crate::{Error, Result};

const HUGE_PAGE_BITS: u8 = 21;
pub(crate) const HUGE_PAGE: usize = 1 << HUGE_PAGE_BITS;
const WORD: usize = size_of::<u64>();
/// No FIS or header is longer.
const SMALL: usize = 64;

/// Zeroed, page-aligned memory. A clone is the same memory, for a simulator to play the device.
#[derive(Clone, Debug)]
pub struct Pages(Arc<Memory>);

#[derive(Debug)]
struct Memory {
    map: MmapRaw,
    /// Whether another process has it too, in a role that this one does not know.
    shared: bool,
    /// Also held during each access by a simulated device, so that no two of those race.
    role: RwLock<Role>,
}

/// What the program uses the pages as.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Role {
    #[default]
    Unclaimed,
    Bytes,
    Words,
}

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

    /// As [`Self::prefer_huge`], with a descriptor by which another process can map them too.
    #[doc(hidden)]
    pub fn shared(len: usize) -> Result<(Self, OwnedFd)> {
        let create = |page: usize, flags| -> io::Result<_> {
            let len =
                len.max(1).checked_next_multiple_of(page).ok_or(io::ErrorKind::OutOfMemory)?;
            let flags = flags | MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING;
            let fd = rustix::fs::memfd_create("uahci-dma", flags)?;
            rustix::fs::ftruncate(&fd, len as u64)?;
            // Or one side could cut the file short under the other.
            rustix::fs::fcntl_add_seals(
                &fd,
                SealFlags::SHRINK | SealFlags::GROW | SealFlags::SEAL,
            )?;
            Ok((Self::wrap(MmapRaw::map_raw(&fd)?, true)?, fd))
        };
        let huge = (len >= HUGE_PAGE / 4)
            .then(|| create(HUGE_PAGE, MemfdFlags::HUGETLB | MemfdFlags::HUGE_2MB).ok());
        let made = huge.flatten().map_or_else(|| create(page_size(), MemfdFlags::empty()), Ok);
        made.map_err(Error::io(format!("allocate {len} bytes of DMA memory")))
    }

    /// The other side of [`Self::shared`].
    pub(crate) fn from_descriptor(fd: OwnedFd) -> Result<Self> {
        let map = || {
            let sealed = rustix::fs::fcntl_get_seals(&fd)?.contains(SealFlags::SHRINK);
            let map = Some(MmapRaw::map_raw(&fd)?).filter(|map| sealed && map.len() >= page_size());
            Self::wrap(map.ok_or(io::ErrorKind::InvalidData)?, true)
        };
        map().map_err(Error::io("map the server's memory"))
    }

    fn wrap(map: MmapRaw, shared: bool) -> io::Result<Self> {
        // Copy-on-write after a fork would part our pages from those that the device writes.
        map.advise(Advice::DontFork)?;
        Ok(Self(Arc::new(Memory { map, shared, role: RwLock::default() })))
    }

    fn map(len: usize, page: usize, options: &mut MmapOptions) -> Result<Self> {
        len.max(1)
            .checked_next_multiple_of(page)
            .ok_or_else(|| io::ErrorKind::OutOfMemory.into())
            .and_then(|rounded| options.len(rounded).map_anon())
            .and_then(|map| Self::wrap(map.into(), false))
            .map_err(Error::io(format!("allocate {len} bytes of DMA memory")))
    }

    /// The size in bytes.
    #[inline]
    pub fn size(&self) -> usize {
        self.0.map.len()
    }

    /// Reads as the device does. Returns `None`, with nothing read, if the range is not inside.
    #[must_use]
    #[inline]
    pub fn device_read(&self, offset: usize, into: &mut [u8]) -> Option<()> {
        let from = self.range(offset, into.len())?;
        let role = self.0.role.read().unwrap_or_else(PoisonError::into_inner);
        if self.goes_by_words(*role, into.len()) {
            for (word, part, place) in self.words(offset, into.len()) {
                into[place].copy_from_slice(&word.load(Relaxed).to_ne_bytes()[part]);
            }
        } else {
            // SAFETY: `range` checked the bounds, and the lock keeps other devices out. That the
            // program does not write them meanwhile is the DMA protocol's promise (see "Trust" in
            // the crate's documentation).
            unsafe { from.copy_to(into.as_mut_ptr(), into.len()) };
        }
        Some(())
    }

    /// Writes as the device does. Returns `None`, with nothing written, if the range is not inside.
    #[must_use]
    #[inline]
    pub fn device_write(&self, offset: usize, from: &[u8]) -> Option<()> {
        let into = self.range(offset, from.len())?;
        let role = self.role();
        if self.goes_by_words(*role, from.len()) {
            for (word, part, place) in self.words(offset, from.len()) {
                let _ = word.fetch_update(Relaxed, Relaxed, |old| {
                    let mut bytes = old.to_ne_bytes();
                    bytes[part.clone()].copy_from_slice(&from[place.clone()]);
                    Some(u64::from_ne_bytes(bytes))
                });
            }
        } else {
            // SAFETY: `range` checked the bounds, and the lock keeps other devices out. That no
            // reference covers them meanwhile is the DMA protocol's promise (see "Trust" in the
            // crate's documentation).
            unsafe { into.copy_from(from.as_ptr(), from.len()) };
        }
        Some(())
    }

    /// The program's sole right to the pages, unless it is taken.
    pub(super) fn claim(self) -> Option<Claim> {
        let mut role = Some(self.role()).filter(|role| **role == Role::Unclaimed)?;
        *role = Role::Bytes;
        Some(Claim(self.clone()))
    }

    #[inline]
    pub(crate) fn as_ptr(&self) -> *mut u8 {
        self.0.map.as_mut_ptr()
    }

    #[inline]
    fn goes_by_words(&self, role: Role, len: usize) -> bool {
        role == Role::Words || self.0.shared && len <= SMALL
    }

    #[inline]
    fn role(&self) -> RwLockWriteGuard<'_, Role> {
        self.0.role.write().unwrap_or_else(PoisonError::into_inner)
    }

    #[inline]
    fn range(&self, offset: usize, len: usize) -> Option<*mut u8> {
        (offset.checked_add(len)? <= self.size()).then(|| self.as_ptr().wrapping_add(offset))
    }

    /// Each word that a range touches, with the part of it that is touched and where that lies in
    /// the range. Atomics of different sizes may not race, so even one byte goes by its word.
    #[inline]
    fn words(
        &self,
        offset: usize,
        len: usize,
    ) -> impl Iterator<Item = (&AtomicU64, Range<usize>, Range<usize>)> {
        let mut done = 0;
        iter::from_fn(move || {
            let skipped = (offset + done) % WORD;
            let count = Some((WORD - skipped).min(len - done)).filter(|&count| count > 0)?;
            let word = self.range(offset + done - skipped, WORD)?;
            done += count;
            // SAFETY: the word is aligned and inside the pages. The callers hold the role,
            // which keeps other devices out, and the program uses words only as whole atomics.
            let word = unsafe { AtomicU64::from_ptr(word.cast()) };
            Some((word, skipped..skipped + count, done - count..done))
        })
    }
}

/// Pages that the program reaches through this value alone.
pub(super) struct Claim(Pages);

impl Claim {
    pub(super) fn pages(&self) -> &Pages {
        &self.0
    }

    /// Has a simulated device keep to atomic words from now on, and returns the first.
    pub(super) fn share_as_words(&self) -> *mut AtomicU64 {
        *self.0.role() = Role::Words;
        self.0.as_ptr().cast()
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        *self.0.role() = Role::Unclaimed;
    }
}

pub(crate) fn page_size() -> usize {
    // SAFETY: sysconf has no preconditions.
    usize::try_from(unsafe { libc::sysconf(libc::_SC_PAGESIZE) }).unwrap_or(4096)
}
