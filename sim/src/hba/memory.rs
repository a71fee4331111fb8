//! The IOMMU: which addresses the controller can reach.

use std::ops::Range;
use std::sync::{Arc, OnceLock, PoisonError, RwLock};

use uahci_hal::{Iova, Pages};

use super::Guest;
use super::board::Flag;

/// Low addresses stay unmapped, so that a null pointer faults.
const FIRST_ADDRESS: u64 = 0x10_0000;
/// x86 takes writes from here on for interrupts.
const END_ADDRESS: u64 = 0xfee0_0000;
/// A hole after each mapping, so that an overrun faults.
const GUARD: u64 = 4096;

#[derive(Debug)]
struct Mapping {
    start: u64,
    pages: Pages,
    unmapped: Flag,
}

impl Mapping {
    fn end(&self) -> u64 {
        self.start + self.pages.size() as u64
    }

    fn offset(&self, address: u64) -> Option<usize> {
        (!self.unmapped.get()).then(|| (address - self.start) as usize)
    }
}

#[derive(Debug)]
enum Backing {
    Own(Arc<Mapping>),
    /// A guest maps and unmaps as it likes, so each access finds its pages anew.
    Guest(Arc<dyn Guest>),
}

/// Bytes that the controller has been pointed at. While a window exists its mapping is in use.
#[derive(Debug)]
pub struct Window {
    backing: Backing,
    address: u64,
    len: usize,
}

impl Window {
    fn new(mapping: &Arc<Mapping>, address: u64, len: usize) -> Option<Self> {
        let offset = usize::try_from(address.checked_sub(mapping.start)?).ok()?;
        (offset.checked_add(len)? <= mapping.pages.size() && !mapping.unmapped.get())
            .then(|| Self { backing: Backing::Own(Arc::clone(mapping)), address, len })
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_mapped(&self) -> bool {
        match &self.backing {
            Backing::Own(mapping) => !mapping.unmapped.get(),
            // To look at each page would let one command cost seconds. An access finds the holes.
            Backing::Guest(guest) => {
                guest.reaches(self.address) && guest.reaches(self.address + self.len as u64 - 1)
            }
        }
    }

    pub fn overlaps(&self, addresses: &Range<u64>) -> bool {
        self.address < addresses.end && addresses.start < self.address + self.len as u64
    }

    pub fn read(&self, at: usize, into: &mut [u8]) -> Option<()> {
        let address = self.place(at, into.len())?;
        match &self.backing {
            Backing::Own(mapping) => mapping.pages.device_read(mapping.offset(address)?, into),
            Backing::Guest(guest) => guest.read(address, into),
        }
    }

    pub fn write(&self, at: usize, from: &[u8]) -> Option<()> {
        let address = self.place(at, from.len())?;
        match &self.backing {
            Backing::Own(mapping) => mapping.pages.device_write(mapping.offset(address)?, from),
            Backing::Guest(guest) => guest.write(address, from),
        }
    }

    /// Reads `N` little-endian dwords.
    pub fn dwords<const N: usize>(&self, at: usize) -> Option<[u32; N]> {
        let mut bytes = [[0; 4]; N];
        self.read(at, bytes.as_flattened_mut())?;
        Some(bytes.map(u32::from_le_bytes))
    }

    fn place(&self, at: usize, len: usize) -> Option<u64> {
        (at + len <= self.len).then(|| self.address + at as u64)
    }
}

/// Whether a mapping was in use when it went.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unmapped {
    Idle,
    InUse,
}

#[derive(Debug, Default)]
pub struct Memory {
    table: RwLock<Table>,
    /// If there is one, its memory takes the place of the table.
    pub guest: OnceLock<Arc<dyn Guest>>,
}

#[derive(Debug, Default)]
struct Table {
    /// In order of address.
    mappings: Vec<Arc<Mapping>>,
    /// Addresses are used again as late as possible, so that a stale one faults.
    next: u64,
}

impl Table {
    /// How many mappings start below an address.
    fn below(&self, address: u64) -> usize {
        self.mappings.partition_point(|mapping| mapping.start < address)
    }

    fn gap(&self, from: u64, len: u64) -> Option<u64> {
        let (before, after) = self.mappings.split_at(self.below(from));
        let mut start = before.last().map_or(from, |mapping| from.max(mapping.end() + GUARD));
        for mapping in after {
            if start + len + GUARD <= mapping.start {
                break;
            }
            start = mapping.end() + GUARD;
        }
        (start + len <= END_ADDRESS).then_some(start)
    }
}

impl Memory {
    pub fn map(&self, pages: Pages) -> Option<Iova> {
        let len = pages.size() as u64;
        let mut table = self.table.write().unwrap_or_else(PoisonError::into_inner);
        let start = table
            .gap(table.next.max(FIRST_ADDRESS), len)
            .or_else(|| table.gap(FIRST_ADDRESS, len))?;
        table.next = start + len;
        let place = table.below(start);
        table.mappings.insert(place, Arc::new(Mapping { start, pages, unmapped: Flag::default() }));
        u32::try_from(start).ok().map(Iova)
    }

    pub fn unmap(&self, Iova(start): Iova) -> Unmapped {
        let mut table = self.table.write().unwrap_or_else(PoisonError::into_inner);
        let found = table.mappings.binary_search_by_key(&start.into(), |mapping| mapping.start);
        let Ok(mapping) = found.map(|place| table.mappings.remove(place)) else {
            return Unmapped::Idle;
        };
        mapping.unmapped.set(true);
        if Arc::strong_count(&mapping) > 1 { Unmapped::InUse } else { Unmapped::Idle }
    }

    /// The `len` bytes at `address`, if one mapping holds them all.
    pub fn window(&self, address: u64, len: usize) -> Option<Window> {
        if let Some(guest) = self.guest.get() {
            address.checked_add(len as u64)?;
            let window = Window { backing: Backing::Guest(Arc::clone(guest)), address, len };
            return Some(window).filter(Window::is_mapped);
        }
        let table = self.table.read().unwrap_or_else(PoisonError::into_inner);
        Window::new(table.mappings[..table.below(address.checked_add(1)?)].last()?, address, len)
    }

    /// The same, but without the lock if the bytes are in the mapping of `near`.
    pub fn window_near(&self, near: &Window, address: u64, len: usize) -> Option<Window> {
        let Backing::Own(mapping) = &near.backing else { return self.window(address, len) };
        Window::new(mapping, address, len).or_else(|| self.window(address, len))
    }
}
