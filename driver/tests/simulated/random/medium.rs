//! The model of a medium: for each sector, which command last wrote it.

use std::ops::Range;

use uahci_sim::Drive;

pub const SECTORS: u64 = 512;

/// The number of a command. A sector that none has written, or that is trimmed, has 0.
pub type Id = u32;

pub struct Medium {
    pub sector_size: usize,
    writers: Vec<Id>,
}

impl Medium {
    pub fn new(sector_size: usize) -> Self {
        Self { sector_size, writers: vec![0; SECTORS as usize] }
    }

    pub fn writers(&self, lbas: &Range<u64>) -> &[Id] {
        &self.writers[lbas.start as usize..lbas.end as usize]
    }

    /// What command `id` writes to these sectors.
    pub fn content(&self, lbas: Range<u64>, id: Id) -> Vec<u8> {
        let mut bytes = vec![id as u8; (lbas.end - lbas.start) as usize * self.sector_size];
        if id != 0 {
            for (lba, sector) in lbas.zip(bytes.chunks_mut(self.sector_size)) {
                let stamp = (lba << 32 | u64::from(id)).to_le_bytes();
                sector[..8].copy_from_slice(&stamp);
                sector[self.sector_size - 8..].copy_from_slice(&stamp);
            }
        }
        bytes
    }

    /// Who wrote each sector of `bytes`. Panics on one that nobody wrote there.
    pub fn recognise(&self, start: u64, bytes: &[u8]) -> Vec<Id> {
        let writer = |(lba, sector): (u64, &[u8])| {
            let id = Id::from_le_bytes(*sector.first_chunk().unwrap());
            assert!(sector == self.content(lba..lba + 1, id), "garbage for LBA {lba}");
            id
        };
        (start..).zip(bytes.chunks(self.sector_size)).map(writer).collect()
    }

    /// Who wrote what the drive really holds.
    pub fn inspect(&self, drive: &Drive, lbas: &Range<u64>) -> Vec<Id> {
        let mut bytes = vec![0; (lbas.end - lbas.start) as usize * self.sector_size];
        drive.peek(lbas.start, &mut bytes).unwrap();
        self.recognise(lbas.start, &bytes)
    }

    pub fn adopt(&mut self, start: u64, writers: &[Id]) {
        self.writers[start as usize..][..writers.len()].copy_from_slice(writers);
    }
}
