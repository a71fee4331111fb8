//! What all 512-byte data pages have in common.

use bytemuck::{Pod, Zeroable};

use crate::PAGE_SIZE;

/// One page, as the drive sent it.
pub type Page = [u8; PAGE_SIZE];

/// A little-endian field of a page's layout. It needs no alignment, so a layout has no padding.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Field<Bytes>(Bytes);

pub(crate) type U16 = Field<[u8; 2]>;
pub(crate) type U32 = Field<[u8; 4]>;
pub(crate) type U64 = Field<[u8; 8]>;

impl U16 {
    pub(crate) fn get(self) -> u16 {
        u16::from_le_bytes(self.0)
    }
}

impl U32 {
    pub(crate) fn get(self) -> u32 {
        u32::from_le_bytes(self.0)
    }
}

impl U64 {
    pub(crate) fn get(self) -> u64 {
        u64::from_le_bytes(self.0)
    }
}

/// Whether the last byte makes the page sum to zero, as ATA checksums do.
pub(crate) fn sums_to_zero(page: &Page) -> bool {
    page.iter().fold(0u8, |sum, byte| sum.wrapping_add(*byte)) == 0
}

/// A little-endian number of up to eight bytes, for widths that no integer type has.
pub(crate) fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |value, byte| value << 8 | u64::from(*byte))
}

/// The whole pages in `bytes`; a ragged end is left out.
pub(crate) fn pages(bytes: &[u8]) -> &[Page] {
    bytes.as_chunks().0
}

/// A signed byte in degrees Celsius, where 80h means that there is no value.
pub(crate) fn celsius(byte: i8) -> Option<i8> {
    (byte != i8::MIN).then_some(byte)
}

/// The slots of a ring from the newest back to the oldest. `newest` counts from 1, as the logs
/// do; there are none if it is out of range.
pub(crate) fn newest_first(newest: usize, slots: usize) -> impl Iterator<Item = usize> {
    let (newest, slots) = if (1..=slots).contains(&newest) { (newest, slots) } else { (0, 0) };
    (0..newest).rev().chain((newest..slots).rev())
}

/// Whether a log entry has never been used.
pub(crate) fn is_blank(entry: &[u8]) -> bool {
    entry.iter().all(|byte| *byte == 0)
}
