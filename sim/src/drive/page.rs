//! A 512-byte page of little-endian fields.

use super::wire::{DataPort, Stopped};

pub const PAGE_SIZE: usize = 512;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Page(pub [u8; PAGE_SIZE]);

impl Page {
    pub const ZERO: Self = Self([0; PAGE_SIZE]);

    pub fn receive(data: &mut dyn DataPort) -> Result<Self, Stopped> {
        let mut page = Self::ZERO;
        data.receive(&mut page.0)?;
        Ok(page)
    }

    /// The field of `len` bytes at `at`.
    pub fn get(&self, at: usize, len: usize) -> u64 {
        self.0[at..at + len].iter().rfold(0, |value, &byte| value << 8 | u64::from(byte))
    }

    pub fn word(&self, index: usize) -> u16 {
        self.get(index * 2, 2) as u16
    }

    /// Stores the low `len` bytes of `value`.
    pub fn put(&mut self, at: usize, len: usize, value: impl Into<u64>) {
        self.put_bytes(at, &value.into().to_le_bytes()[..len]);
    }

    pub fn put_bytes(&mut self, at: usize, bytes: &[u8]) {
        self.0[at..at + bytes.len()].copy_from_slice(bytes);
    }

    pub fn sum(&self) -> u8 {
        self.0.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
    }

    /// Sets the last byte so that all add up to zero.
    pub fn sealed(mut self) -> Self {
        self.0[PAGE_SIZE - 1] = self.0[PAGE_SIZE - 1].wrapping_sub(self.sum());
        self
    }
}

/// A qword of logs 04h and 30h, or a word of flags: the bits whose condition holds.
pub fn bits(conditions: &[(u32, bool)]) -> u64 {
    conditions.iter().map(|&(bit, set)| u64::from(set) << bit).sum()
}
