//! A BAR's 32-bit registers, mapped or reached through calls.

use std::fmt;
use std::ptr::NonNull;

use memmap2::MmapRaw;
use volatile::VolatilePtr;

use crate::barrier;

/// What PCI returns for a read that no device answers.
const NO_ANSWER: u32 = u32::MAX;

/// A byte offset into a BAR.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Offset(pub u32);

/// Registers that cannot be mapped: a BAR that shares its page, or a simulator's.
pub trait RegisterIo: fmt::Debug + Send + Sync + 'static {
    /// Reads a register; all ones if that fails.
    fn read(&self, offset: Offset) -> u32;

    /// Writes a register. As on PCI, a write that fails is lost without a word.
    fn write(&self, offset: Offset, value: u32);
}

/// The registers of one BAR. Accesses are ordered against DMA memory.
///
/// An access that is unaligned or outside the BAR goes nowhere, and reads as all ones.
#[derive(Debug)]
pub struct Registers {
    access: Access,
    size: usize,
}

#[derive(Debug)]
enum Access {
    Mapped(MmapRaw),
    Indirect(Box<dyn RegisterIo>),
}

impl Registers {
    /// Registers in the first `size` bytes of a writable mapping.
    pub(crate) fn mapped(map: MmapRaw, size: usize) -> Self {
        Self { size: size.min(map.len()), access: Access::Mapped(map) }
    }

    /// `size` bytes of registers behind calls.
    pub fn indirect(io: impl RegisterIo, size: usize) -> Self {
        Self { access: Access::Indirect(Box::new(io)), size }
    }

    /// The size of the BAR in bytes.
    pub fn size(&self) -> usize {
        self.size
    }

    /// Whether an access is a plain load or store rather than a call.
    pub fn is_mapped(&self) -> bool {
        matches!(self.access, Access::Mapped(_))
    }

    /// Reads a register. What the device wrote to memory before it answered is visible afterwards.
    #[inline]
    pub fn read(&self, offset: Offset) -> u32 {
        if !self.holds(offset) {
            return NO_ANSWER;
        }
        let value = match &self.access {
            // SAFETY: `holds` checked the offset against `size`, which is within the mapping.
            Access::Mapped(map) => u32::from_le(unsafe { register(map, offset) }.read()),
            Access::Indirect(io) => io.read(offset),
        };
        barrier::after_register_read();
        value
    }

    /// Writes a register. The device sees all earlier writes to memory first.
    #[inline]
    pub fn write(&self, offset: Offset, value: u32) {
        if !self.holds(offset) {
            return;
        }
        barrier::before_register_write();
        match &self.access {
            // SAFETY: `holds` checked the offset against `size`, which is within the mapping.
            Access::Mapped(map) => unsafe { register(map, offset) }.write(value.to_le()),
            Access::Indirect(io) => io.write(offset, value),
        }
    }

    #[inline]
    fn holds(&self, Offset(offset): Offset) -> bool {
        offset.is_multiple_of(4) && offset as usize + 4 <= self.size
    }
}

/// # Safety
///
/// `offset` must be a multiple of four, and the dword there must lie inside `map`.
#[inline]
unsafe fn register(map: &MmapRaw, offset: Offset) -> VolatilePtr<'_, u32> {
    // SAFETY: the caller keeps the dword aligned and inside the mapping, which outlives the
    // pointer and is never null. No reference into a BAR is ever made.
    unsafe {
        VolatilePtr::new(NonNull::new_unchecked(map.as_mut_ptr().add(offset.0 as usize).cast()))
    }
}
