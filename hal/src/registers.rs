//! A BAR's 32-bit registers, mapped or reached through calls.

use std::fmt;
use std::ptr::{self, NonNull};
use std::sync::Arc;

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
    access: Arc<Access>,
    /// Where in the BAR they begin.
    base: Offset,
    size: usize,
    /// The size if they are mapped, and otherwise 0, so that one test leads to a plain access.
    mapped: usize,
    /// Their address in the mapping, as a number whose provenance is exposed.
    start: usize,
}

#[derive(Debug)]
enum Access {
    Mapped { _map: MmapRaw },
    Indirect(Box<dyn RegisterIo>),
}

impl Registers {
    /// Registers in the first `size` bytes of a writable mapping.
    pub(crate) fn mapped(map: MmapRaw, size: usize) -> Self {
        let (size, start) = (size.min(map.len()), map.as_mut_ptr().expose_provenance());
        let access = Arc::new(Access::Mapped { _map: map });
        Self { access, base: Offset(0), size, mapped: size, start }
    }

    /// `size` bytes of registers behind calls.
    pub fn indirect(io: impl RegisterIo, size: usize) -> Self {
        let access = Arc::new(Access::Indirect(Box::new(io)));
        Self { access, base: Offset(0), size, mapped: 0, start: 0 }
    }

    /// The registers from `first` on, with offsets that count from there. If `first` is unaligned
    /// or outside the BAR there are none.
    #[doc(hidden)]
    pub fn starting_at(&self, first: Offset) -> Self {
        let skipped = if first.is_within(self.size) { first.0 as usize } else { self.size };
        Self {
            access: self.access.clone(),
            base: Offset(self.base.0.saturating_add(first.0)),
            size: self.size - skipped,
            mapped: self.mapped.saturating_sub(skipped),
            start: self.start + skipped,
        }
    }

    /// The size of the BAR in bytes.
    pub fn size(&self) -> usize {
        self.size
    }

    /// Whether an access is a plain load or store rather than a call.
    pub fn is_mapped(&self) -> bool {
        matches!(*self.access, Access::Mapped { .. })
    }

    /// Reads a register. What the device wrote to memory before it answered is visible afterwards.
    #[inline]
    pub fn read(&self, offset: Offset) -> u32 {
        let value = match self.in_mapping(offset) {
            Some(register) => u32::from_le(register.read()),
            None => self.reach_by_call(offset, |io| io.map_or(NO_ANSWER, |(io, at)| io.read(at))),
        };
        barrier::after_register_read();
        value
    }

    /// Writes a register. The device sees all earlier writes to memory first.
    #[inline]
    pub fn write(&self, offset: Offset, value: u32) {
        barrier::before_register_write();
        match self.in_mapping(offset) {
            Some(register) => register.write(value.to_le()),
            None => {
                self.reach_by_call(offset, move |io| io.map_or((), |(io, at)| io.write(at, value)))
            }
        }
    }

    #[inline]
    fn in_mapping(&self, offset: Offset) -> Option<VolatilePtr<'_, u32>> {
        offset.is_within(self.mapped).then(|| {
            let place = ptr::with_exposed_provenance_mut(self.start + offset.0 as usize);
            // SAFETY: the dword is aligned and inside the mapping, which outlives the pointer and
            // is never null. No reference into a BAR is ever made.
            unsafe { VolatilePtr::new(NonNull::new_unchecked(place)) }
        })
    }

    // Generic, so that it is compiled where it is used though it stays a call. The count of
    // instructions leaves it out by name.
    #[inline(never)]
    fn reach_by_call<T>(
        &self,
        offset: Offset,
        access: impl FnOnce(Option<(&dyn RegisterIo, Offset)>) -> T,
    ) -> T {
        access(match &*self.access {
            Access::Indirect(io) if offset.is_within(self.size) => {
                self.base.0.checked_add(offset.0).map(|at| (&**io, Offset(at)))
            }
            _ => None,
        })
    }
}

impl Offset {
    #[inline]
    fn is_within(self, size: usize) -> bool {
        self.0.is_multiple_of(4) && self.0 as usize + 4 <= size
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use memmap2::MmapMut;

    use super::*;

    const SIZE: usize = 64;

    #[derive(Debug, Default)]
    struct Array(Mutex<[u32; SIZE / 4]>);

    impl RegisterIo for Array {
        fn read(&self, offset: Offset) -> u32 {
            self.0.lock().unwrap()[offset.0 as usize / 4]
        }

        fn write(&self, offset: Offset, value: u32) {
            self.0.lock().unwrap()[offset.0 as usize / 4] = value;
        }
    }

    #[test]
    fn a_part_of_a_bar_reaches_the_same_registers_and_no_others() {
        let mapped = Registers::mapped(MmapMut::map_anon(4096).unwrap().into(), SIZE);
        for bar in [mapped, Registers::indirect(Array::default(), SIZE)] {
            let part = bar.starting_at(Offset(16)).starting_at(Offset(32));
            part.write(Offset(12), 7);
            assert_eq!((bar.read(Offset(60)), part.read(Offset(16))), (7, NO_ANSWER));
            for first in [2, 64, u32::MAX - 3] {
                assert_eq!(bar.starting_at(Offset(first)).read(Offset(0)), NO_ANSWER);
            }
            drop(bar);
            assert_eq!(part.read(Offset(12)), 7);
        }
    }
}
