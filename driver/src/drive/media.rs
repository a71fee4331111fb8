//! Reading and writing sectors, in as many commands as it takes.

use uahci_ata::{Command, Lba, RangeError, SectorCount, TrimRanges};

use super::execute::LARGEST_PIECE;
use super::{AsyncDrive, Payload, TransferMode, Unsupported};
use crate::{Error, Result};

#[derive(Clone, Copy)]
enum Access {
    Read,
    Write,
    Verify,
}

/// How this drive's medium is addressed and moved.
#[derive(Clone, Copy)]
struct Medium {
    sector_size: usize,
    lba48: bool,
    dma: bool,
}

impl Medium {
    fn command(self, access: Access, lba: Lba, sectors: u64) -> Result<Command, RangeError> {
        let count = SectorCount::new(u32::try_from(sectors).unwrap_or(u32::MAX))?;
        match (access, self.dma, self.lba48) {
            (Access::Read, true, true) => Ok(Command::read_dma(lba, count)),
            (Access::Read, true, false) => Command::read_dma28(lba, count),
            (Access::Read, false, true) => Ok(Command::read_pio(lba, count)),
            (Access::Read, false, false) => Command::read_pio28(lba, count),
            (Access::Write, true, true) => Ok(Command::write_dma(lba, count)),
            (Access::Write, true, false) => Command::write_dma28(lba, count),
            (Access::Write, false, true) => Ok(Command::write_pio(lba, count)),
            (Access::Write, false, false) => Command::write_pio28(lba, count),
            (Access::Verify, _, true) => Ok(Command::read_verify(lba, count)),
            (Access::Verify, _, false) => Command::read_verify28(lba, count),
        }
    }

    fn most_sectors(self) -> usize {
        (if self.lba48 { SectorCount::MAX } else { SectorCount::MAX_28 }).get() as usize
    }
}

impl AsyncDrive {
    /// Chooses between PIO and DMA for [`read`](Self::read) and [`write`](Self::write).
    pub fn set_media_transfer(&mut self, mode: TransferMode) {
        self.media_transfer = mode;
    }

    /// Reads whole sectors, from `start` on. The drive must have been identified.
    pub async fn read(&mut self, start: Lba, into: &mut [u8]) -> Result<()> {
        let (medium, piece_len) = self.plan_transfer(start, into.len())?;
        let mut lba = start.get();
        for piece in into.chunks_mut(piece_len) {
            let sectors = (piece.len() / medium.sector_size) as u64;
            let command = medium.command(Access::Read, Lba::new(lba)?, sectors)?;
            self.run(command, Payload::In(piece)).await?;
            lba += sectors;
        }
        Ok(())
    }

    /// Writes whole sectors, from `start` on. They may stay in the drive's cache until a
    /// [`flush`](Self::flush), or until the drive is closed.
    pub async fn write(&mut self, start: Lba, bytes: &[u8]) -> Result<()> {
        let (medium, piece_len) = self.plan_transfer(start, bytes.len())?;
        let mut lba = start.get();
        for piece in bytes.chunks(piece_len) {
            let sectors = (piece.len() / medium.sector_size) as u64;
            let command = medium.command(Access::Write, Lba::new(lba)?, sectors)?;
            self.run(command, Payload::Out(piece)).await?;
            lba += sectors;
        }
        Ok(())
    }

    /// Has the drive read sectors without sending them. It stops at the first bad one.
    pub async fn verify(&mut self, start: Lba, sectors: u64) -> Result<()> {
        self.check_range(start, sectors)?;
        let medium = self.medium()?;
        let limit = self.queue.limits().max_bytes() as usize / medium.sector_size;
        let most = limit.clamp(1, medium.most_sectors()) as u64;
        for (lba, sectors) in pieces(start, sectors, most) {
            let command = medium.command(Access::Verify, Lba::new(lba)?, sectors)?;
            self.run(command, Payload::None).await?;
        }
        Ok(())
    }

    /// Has the drive write out its cache, with FLUSH CACHE EXT unless it is known to lack that.
    pub async fn flush(&mut self) -> Result<()> {
        let ext = self.identity().is_none_or(|identity| identity.supports_flush_ext());
        let command = if ext { Command::flush() } else { Command::flush28() };
        self.run(command, Payload::None).await.map(drop)
    }

    /// Tells the drive that it may forget these sectors.
    pub async fn trim(&mut self, start: Lba, sectors: u64) -> Result<()> {
        // Few drives take more, and each command has to end within an ordinary time-out.
        const MOST_BLOCKS: u16 = 8;

        self.check_range(start, sectors)?;
        let trim = self.identified()?.trim().ok_or(Error::Unsupported(Unsupported::Trim))?;
        let most = (u64::from(trim.max_blocks().min(MOST_BLOCKS)) * TrimRanges::SECTORS_PER_BLOCK)
            .min(self.queue.limits().max_trim_sectors());
        if most == 0 {
            return Err(Error::Unsupported(Unsupported::Trim));
        }
        for (lba, sectors) in pieces(start, sectors, most) {
            let mut ranges = TrimRanges::new();
            ranges.push(Lba::new(lba)?, sectors)?;
            self.run(ranges.command(), Payload::Out(ranges.as_bytes())).await?;
        }
        Ok(())
    }

    /// Refuses a range that passes the end, or is of unusable sectors, before any part of it is touched.
    pub(super) fn check_range(&self, start: Lba, sectors: u64) -> Result<()> {
        self.sector_size()?;
        let capacity = self.identified()?.sectors();
        match start.get().checked_add(sectors) {
            Some(end) if end <= capacity => Ok(()),
            _ => Err(Error::OutOfRange { start, sectors, capacity }),
        }
    }

    fn medium(&self) -> Result<Medium> {
        let identity = self.identified()?;
        Ok(Medium {
            sector_size: self.sector_size()? as usize,
            lba48: identity.supports_lba48(),
            dma: match self.media_transfer {
                TransferMode::Auto => identity.supports_dma(),
                TransferMode::Pio => false,
                TransferMode::Dma => true,
            },
        })
    }

    /// Checks a transfer, and gives the bytes to move in each of its commands.
    fn plan_transfer(&self, start: Lba, len: usize) -> Result<(Medium, usize)> {
        let medium = self.medium()?;
        if !len.is_multiple_of(medium.sector_size) {
            return Err(Error::PartialBlock { len, block: medium.sector_size });
        }
        self.check_range(start, (len / medium.sector_size) as u64)?;
        let limits = self.queue.limits();
        let limit = if medium.dma { limits.max_bytes() } else { limits.max_pio_sector_bytes() };
        let sectors = (limit as usize).min(LARGEST_PIECE) / medium.sector_size;
        Ok((medium, sectors.clamp(1, medium.most_sectors()) * medium.sector_size))
    }
}

/// Cuts a checked range into starts and lengths of at most `most` sectors.
fn pieces(start: Lba, sectors: u64, most: u64) -> impl Iterator<Item = (u64, u64)> {
    (0..sectors.div_ceil(most))
        .map(move |index| (start.get() + index * most, most.min(sectors - index * most)))
}
