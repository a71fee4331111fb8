//! From offsets in bytes to the commands that one drive takes.

use uahci::Queue;
use uahci::ata::{Command, Identify, Lba, PAGE_SIZE, RangeError, SectorCount, TrimRanges};

use crate::error::{Error, Result};
use crate::ffi::{Action, Request};

/// Few drives take more, and each TRIM has to end within an ordinary time-out.
const TRIM_BLOCKS: u16 = 8;
pub(crate) const TRIM_BYTES: usize = TRIM_BLOCKS as usize * PAGE_SIZE;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Commands {
    Queued,
    Dma48,
    Dma28,
}

/// A command that has passed every check.
#[derive(Debug)]
pub(crate) enum Work {
    Transfer(Command),
    Trim(Command, TrimRanges),
    Flush(Command),
}

/// What an identified drive allows on its controller.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Medium {
    sector: u64,
    sectors: u64,
    commands: Commands,
    max_transfer: u64,
    max_trim: u64,
    queued_trim: bool,
    read_fua: bool,
    write_fua: bool,
    priority: bool,
    flush: Command,
}

impl Medium {
    pub(crate) fn new(drive: &Identify, queue: &Queue, queued_trim: bool) -> Result<Self> {
        let (limits, queued) = (queue.limits(), queue.depth() > 0);
        let commands = match queued {
            true => Commands::Queued,
            false if !drive.supports_dma() || !drive.supports_lba() => {
                return Err(Error::lacks("DMA by LBA"));
            }
            false if drive.supports_lba48() => Commands::Dma48,
            false => Commands::Dma28,
        };
        let sector = u64::from(uahci::Limits::sector_size_of(drive)?);
        let most = if commands == Commands::Dma28 { SectorCount::MAX_28 } else { SectorCount::MAX };
        let trim_blocks = drive.trim().map_or(0, |trim| trim.max_blocks().min(TRIM_BLOCKS));
        Ok(Self {
            sector,
            sectors: drive.sectors(),
            commands,
            max_transfer: (u64::from(limits.max_bytes()) / sector).min(most.get().into()),
            max_trim: (u64::from(trim_blocks) * TrimRanges::SECTORS_PER_BLOCK)
                .min(limits.max_trim_sectors()),
            queued_trim,
            read_fua: limits.fua() && queued,
            write_fua: limits.fua()
                && (queued || commands == Commands::Dma48 && drive.supports_fua()),
            priority: queued && drive.supports_ncq_priority(),
            flush: if drive.supports_flush_ext() { Command::flush() } else { Command::flush28() },
        })
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.sectors.saturating_mul(self.sector)
    }

    pub(crate) fn flush(&self) -> Command {
        self.flush
    }

    pub(crate) fn encode(&self, request: &Request) -> Result<Work> {
        let write = match request.action {
            Action::Flush => return Ok(Work::Flush(self.flush)),
            Action::Trim if self.max_trim == 0 => {
                return Err(Error::lacks("TRIM that is known to work"));
            }
            Action::Trim => {
                let (lba, sectors) = self.extent(request, self.max_trim)?;
                let mut ranges = TrimRanges::new();
                ranges.push(lba, sectors).map_err(Error::invalid)?;
                let command = match self.queued_trim && request.queue_trim {
                    true => Command::trim_queued(ranges.blocks()),
                    false => ranges.command(),
                };
                return Ok(Work::Trim(command, ranges));
            }
            Action::Read => false,
            Action::Write => true,
        };
        let (lba, sectors) = self.extent(request, self.max_transfer)?;
        let mut command = self.transfer(write, lba, sectors as u32).map_err(Error::invalid)?;
        if request.fua {
            if !(if write { self.write_fua } else { self.read_fua }) {
                return Err(Error::lacks("FUA that is known to work, for this command"));
            }
            command = command.fua();
        }
        if request.high_priority {
            if !self.priority {
                return Err(Error::lacks("NCQ priority"));
            }
            command = command.high_priority();
        }
        Ok(Work::Transfer(command))
    }

    fn extent(&self, &Request { offset, len, .. }: &Request, most: u64) -> Result<(Lba, u64)> {
        let (first, sectors) = (offset / self.sector, len / self.sector);
        let problem = if len == 0 || offset % self.sector != 0 || len % self.sector != 0 {
            format!("are not whole sectors of {} bytes", self.sector)
        } else if sectors > most {
            format!("are more than the {} that one command takes", most.saturating_mul(self.sector))
        } else if first.saturating_add(sectors) > self.sectors {
            format!("pass the end of the drive, at {}", self.bytes())
        } else {
            return Ok((Lba::new(first).map_err(Error::invalid)?, sectors));
        };
        Err(Error::invalid(format!("{len} bytes at offset {offset} {problem}")))
    }

    fn transfer(
        &self,
        write: bool,
        lba: Lba,
        sectors: u32,
    ) -> std::result::Result<Command, RangeError> {
        let count = SectorCount::new(sectors)?;
        match (self.commands, write) {
            (Commands::Queued, false) => Ok(Command::read_queued(lba, count)),
            (Commands::Queued, true) => Ok(Command::write_queued(lba, count)),
            (Commands::Dma48, false) => Ok(Command::read_dma(lba, count)),
            (Commands::Dma48, true) => Ok(Command::write_dma(lba, count)),
            (Commands::Dma28, false) => Command::read_dma28(lba, count),
            (Commands::Dma28, true) => Command::write_dma28(lba, count),
        }
    }
}
