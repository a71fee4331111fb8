//! The guest's memory, by the addresses that the controller uses.
//!
//! It is read and written as a file. A mapping would be quicker, but would let a client that
//! shrinks the file kill this process with SIGBUS.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::sync::{Arc, Mutex, Weak};

use vfio_bindings::bindings::vfio::{VFIO_DMA_MAP_FLAG_READ, VFIO_DMA_MAP_FLAG_WRITE};

use crate::hba::lock;

/// Behind an IOMMU each page is a piece, so this is 4 GiB.
const MOST_PIECES: usize = 1 << 20;
const MOST_FILES: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Miss {
    /// Nothing is there, or not for an access of this kind.
    Unmapped,
    /// The client mapped it without a descriptor, as it does a ROM.
    NotShared,
    Unusable,
}

/// What the controller may do with memory, in VFIO's flags.
#[derive(Clone, Copy, Debug)]
pub struct Rights(pub u32);

#[derive(Clone, Debug)]
struct Piece {
    end: u64,
    file: Option<Arc<File>>,
    /// Where in the file it starts.
    offset: u64,
    rights: Rights,
}

#[derive(Debug, Default)]
pub struct Dma(Mutex<Table>);

#[derive(Debug, Default)]
struct Table {
    /// By their first address. None overlap.
    pieces: BTreeMap<u64, Piece>,
    /// Each piece comes with a descriptor of its own, and one for each file is enough.
    files: HashMap<(u64, u64), Weak<File>>,
}

impl Table {
    fn find(&self, address: u64) -> Option<(u64, &Piece)> {
        let (&start, piece) = self.pieces.range(..=address).next_back()?;
        (address < piece.end).then_some((start, piece))
    }

    fn share(&mut self, file: File, end: u64) -> Option<Arc<File>> {
        let about = file.metadata().ok()?;
        self.files.retain(|_, file| file.strong_count() != 0);
        let known = self.files.get(&(about.dev(), about.ino())).and_then(Weak::upgrade);
        if !about.is_file()
            || end > about.len()
            || known.is_none() && self.files.len() == MOST_FILES
        {
            return None;
        }
        let file = known.unwrap_or_else(|| Arc::new(file));
        self.files.insert((about.dev(), about.ino()), Arc::downgrade(&file));
        Some(file)
    }

    /// Makes `address` the start of a piece, if it lies inside one.
    fn split(&mut self, address: u64) {
        let Some((start, piece)) = self.find(address).filter(|&(start, _)| start != address) else {
            return;
        };
        let tail = Piece { offset: piece.offset + (address - start), ..piece.clone() };
        self.pieces.insert(start, Piece { end: address, ..piece.clone() });
        // A full table loses the tail: too little is mapped then, and never too much.
        if self.pieces.len() <= MOST_PIECES {
            self.pieces.insert(address, tail);
        }
    }

    fn remove(&mut self, addresses: &Range<u64>) {
        self.split(addresses.start);
        self.split(addresses.end);
        while let Some((&start, _)) = self.pieces.range(addresses.clone()).next() {
            self.pieces.remove(&start);
        }
    }
}

impl Dma {
    /// Takes the place of whatever was at these addresses.
    pub fn map(
        &self,
        addresses: Range<u64>,
        file: Option<File>,
        offset: u64,
        rights: Rights,
    ) -> Option<()> {
        let mut table = lock(&self.0);
        let end = offset.checked_add(addresses.end - addresses.start);
        let end = end.filter(|_| !addresses.is_empty() && table.pieces.len() < MOST_PIECES)?;
        let file = match file {
            Some(file) => Some(table.share(file, end)?),
            None => None,
        };
        table.remove(&addresses);
        table.pieces.insert(addresses.start, Piece { end: addresses.end, file, offset, rights });
        Some(())
    }

    /// QEMU unmaps more than it has mapped, so a hole is no error.
    pub fn unmap(&self, addresses: &Range<u64>) {
        lock(&self.0).remove(addresses);
    }

    pub fn probe(&self, address: u64) -> Result<(), Miss> {
        self.walk(address, 1, Rights(0), |_, _, _| Ok(()))
    }

    pub fn read(&self, address: u64, into: &mut [u8]) -> Result<(), Miss> {
        self.walk(address, into.len(), Rights(VFIO_DMA_MAP_FLAG_READ), |file, offset, part| {
            file.read_exact_at(&mut into[part], offset)
        })
    }

    pub fn write(&self, address: u64, from: &[u8]) -> Result<(), Miss> {
        self.walk(address, from.len(), Rights(VFIO_DMA_MAP_FLAG_WRITE), |file, offset, part| {
            file.write_all_at(&from[part], offset)
        })
    }

    /// Calls `copy` with each piece's file, the offset in it, and the part of `len` bytes there.
    /// The table stays locked, so no access outlasts the answer to an unmapping.
    fn walk(
        &self,
        address: u64,
        len: usize,
        needed: Rights,
        mut copy: impl FnMut(&File, u64, Range<usize>) -> io::Result<()>,
    ) -> Result<(), Miss> {
        let (table, mut done) = (lock(&self.0), 0);
        while done < len {
            let at = address + done as u64;
            let found = table.find(at).filter(|(_, piece)| needed.0 & !piece.rights.0 == 0);
            let (start, piece) = found.ok_or(Miss::Unmapped)?;
            let file = piece.file.as_ref().ok_or(Miss::NotShared)?;
            let step = (piece.end - at).min((len - done) as u64) as usize;
            copy(file, piece.offset + (at - start), done..done + step)
                .map_err(|_| Miss::Unusable)?;
            done += step;
        }
        Ok(())
    }
}
