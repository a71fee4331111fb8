//! Sector contents that the host and the guest can each work out for themselves.

/// The size of a sector of the guest's disks.
pub const SECTOR: usize = 512;

/// Who put data on a disk. No two sectors are alike, and neither are the two authors' versions.
#[derive(Clone, Copy, Debug)]
pub enum Author {
    /// The host, into the image file.
    Host,
    /// The driver, in the guest.
    Driver,
}

impl Author {
    /// The contents of `count` sectors from `first` on.
    pub fn sectors(self, first: u64, count: u32) -> Vec<u8> {
        let mut bytes = vec![0; count as usize * SECTOR];
        for (lba, sector) in (first..).zip(bytes.chunks_mut(SECTOR)) {
            // A sector is mostly a repeat, because emulated code is slow.
            fastrand::Rng::with_seed(lba << 1 | self as u64).fill(&mut sector[..SECTOR / 16]);
            for filled in [SECTOR / 16, SECTOR / 8, SECTOR / 4, SECTOR / 2] {
                sector.copy_within(..filled, filled);
            }
        }
        bytes
    }
}
