//! What a verifying workload writes in a sector.
//!
//! Six little-endian 64-bit words (signature and version, LBA, run, pass, start and end of the
//! covered range), random filler, and in the last four bytes the CRC-32 of all before them.

use std::fmt;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{SystemTime, UNIX_EPOCH};

/// The last byte is the version of the format.
const SIGNATURE: u64 = u64::from_le_bytes(*b"uahci\0\0\x01");
const HEADER: usize = 6 * size_of::<u64>();

/// Tells one run's stamps from another's. Later runs have greater numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RunId(u64);

impl RunId {
    /// A new run: microseconds since 1970, which JSON readers can hold exactly.
    #[allow(clippy::new_without_default, reason = "no two are equal")]
    pub fn new() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        NEXT.fetch_max(now.as_micros() as u64, Ordering::Relaxed);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }

    /// The number.
    pub fn get(self) -> u64 {
        self.0
    }
}

impl From<u64> for RunId {
    fn from(number: u64) -> Self {
        Self(number)
    }
}

impl fmt::Display for RunId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Stamp {
    pub lba: u64,
    pub run: RunId,
    pub pass: u64,
    /// Sectors that this run overwrites for certain. An older stamp among them is stale.
    pub covers: Range<u64>,
}

impl Stamp {
    pub(crate) fn write(&self, sector: &mut [u8]) {
        let Some((body, checksum)) = sector.split_last_chunk_mut() else { return };
        let Some((header, filler)) = body.split_first_chunk_mut::<HEADER>() else { return };
        let Range { start, end } = self.covers;
        let words = [SIGNATURE, self.lba, self.run.0, self.pass, start, end];
        header.copy_from_slice(words.map(u64::to_le_bytes).as_flattened());
        // No two sectors are alike, so a drive can neither compress nor deduplicate them.
        let seed = self.lba ^ self.run.0.rotate_left(24) ^ self.pass.rotate_left(48);
        fastrand::Rng::with_seed(seed).fill(filler);
        *checksum = crc32fast::hash(body).to_le_bytes();
    }

    /// Leaves a sector neither stamped nor blank.
    pub(crate) fn spoil(sector: &mut [u8]) {
        if let Some(signature) = sector.first_chunk_mut() {
            *signature = (!SIGNATURE).to_le_bytes();
        }
    }

    /// The stamp of a sector, if it has one and is undamaged.
    pub(crate) fn read(sector: &[u8]) -> Option<Self> {
        let (body, checksum) = sector.split_last_chunk()?;
        let words: &[[u8; 8]; 6] = body.as_chunks().0.first_chunk()?;
        let [signature, lba, run, pass, start, end] = words.map(u64::from_le_bytes);
        (signature == SIGNATURE && crc32fast::hash(body) == u32::from_le_bytes(*checksum))
            .then_some(Self { lba, run: RunId(run), pass, covers: start..end })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_flipped_bit_is_noticed() {
        let stamp = Stamp { lba: 7, run: RunId(1), pass: 2, covers: 0..8 };
        let mut sector = [0; 512];
        stamp.write(&mut sector);
        assert_eq!(Stamp::read(&sector), Some(stamp));
        for bit in 0..512 * 8 {
            let mut damaged = sector;
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert_eq!(Stamp::read(&damaged), None, "bit {bit}");
        }
    }
}
