//! A BAR or configuration space: a stretch of the device's file.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use memmap2::MmapOptions;
use vfio_bindings::bindings::vfio::VFIO_REGION_INFO_FLAG_MMAP;
use vfio_ioctls::{VfioDevice, VfioRegionInfoCap};

use crate::protocol::SharedBar;
use crate::{Offset, RegisterIo, Registers};

/// vfio-ioctls has reads and writes of its own, but they only log their failures.
#[derive(Debug)]
pub(crate) struct Region {
    file: Arc<File>,
    start: u64,
    size: usize,
    mappable: bool,
}

impl Region {
    /// `None` if the device has no such region.
    pub(super) fn new(device: &VfioDevice, file: &Arc<File>, index: u32) -> Option<Self> {
        let size = device.get_region_size(index);
        // A sparse region leaves out some part, such as the page of the MSI-X table.
        let has_hole = device.get_region_caps(index).iter().any(|capability| {
            matches!(capability, VfioRegionInfoCap::SparseMmap(sparse)
                if !sparse.areas.iter().any(|area| area.offset == 0 && area.size >= size))
        });
        Some(Self {
            file: Arc::clone(file),
            start: device.get_region_offset(index),
            size: usize::try_from(size).ok().filter(|&size| size > 0)?,
            // The flag is absent for a BAR that shares its page.
            mappable: device.get_region_flags(index) & VFIO_REGION_INFO_FLAG_MMAP != 0 && !has_hole,
        })
    }

    /// The region as registers: mapped if that can be done, else as [`Self::into_indirect`].
    #[inline]
    pub(crate) fn into_registers(self) -> Registers {
        let map = || MmapOptions::new().offset(self.start).len(self.size).map_raw(&*self.file);
        match self.mappable.then(map) {
            Some(Ok(map)) => {
                // A child's copy of the mapping would keep the device open after we are gone.
                let _ = map.advise(memmap2::Advice::DontFork);
                Registers::mapped(map, self.size)
            }
            _ => self.into_indirect(),
        }
    }

    /// The region as registers that cost a system call each.
    // Inline, as are its callers, since the accesses are compiled where this is.
    #[inline]
    pub(super) fn into_indirect(self) -> Registers {
        let size = self.size;
        Registers::indirect(self, size)
    }

    pub(super) fn share(&self) -> io::Result<SharedBar> {
        let Self { start, size, mappable, .. } = *self;
        Ok(SharedBar { file: self.file.try_clone()?.into(), start, size, mappable })
    }

    #[inline]
    pub(super) fn read_at<const N: usize>(&self, offset: u32) -> io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.file.read_exact_at(&mut bytes, self.start + u64::from(offset))?;
        Ok(bytes)
    }

    #[inline]
    pub(super) fn write_at(&self, offset: u32, bytes: &[u8]) -> io::Result<()> {
        self.file.write_all_at(bytes, self.start + u64::from(offset))
    }
}

impl From<SharedBar> for Region {
    fn from(SharedBar { file, start, size, mappable }: SharedBar) -> Self {
        Self { file: Arc::new(file.into()), start, size, mappable }
    }
}

impl RegisterIo for Region {
    #[inline]
    fn read(&self, Offset(offset): Offset) -> u32 {
        self.read_at(offset).map_or(u32::MAX, u32::from_le_bytes)
    }

    #[inline]
    fn write(&self, Offset(offset): Offset, value: u32) {
        let _ = self.write_at(offset, &value.to_le_bytes());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn region(start: u64, mappable: bool) -> Region {
        let file = tempfile::tempfile().unwrap();
        file.write_all_at(&[1, 2, 3, 4], 4096 + 8).unwrap();
        Region { file: Arc::new(file), start, size: 512, mappable }
    }

    #[test]
    fn mapped_and_unmapped_registers_are_the_same_registers() {
        for mappable in [true, false] {
            let registers = region(4096, mappable).into_registers();
            assert_eq!(registers.is_mapped(), mappable);
            assert_eq!(registers.read(Offset(8)), 0x0403_0201);
            registers.write(Offset(4), 0xAABB_CCDD);
            assert_eq!(registers.read(Offset(4)), 0xAABB_CCDD);
            assert_eq!(registers.read(Offset(512)), u32::MAX);
        }
    }

    #[test]
    fn a_failed_read_is_all_ones() {
        assert_eq!(region(8192, false).into_registers().read(Offset(0)), u32::MAX);
    }
}
