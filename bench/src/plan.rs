//! A workload fitted to one drive: its range in sectors, and the commands that will serve.

use std::ops::Range;

use uahci::ata::cdl::Index;
use uahci::ata::{Command, Identify, Lba, LogAddress, PAGE_SIZE, RangeError, SectorCount};
use uahci::{Access, Queue};

use crate::io::{Action, Io};
use crate::{Pattern, Workload, WorkloadError};

/// The length of a pass where commands address no sectors.
const PAGE_READS: u64 = 1000;

/// The best commands that controller and drive have in common.
#[derive(Clone, Copy, Debug)]
enum Commands {
    Queued,
    Dma48,
    Dma28,
    /// The same one each time, which reads a page.
    Page(Command),
}

#[derive(Debug)]
pub(crate) struct Plan {
    /// The drive that the job began on.
    pub drive: Box<Identify>,
    pub range: Range<u64>,
    /// Sectors a command.
    pub block: u32,
    /// Bytes a sector.
    pub sector: u32,
    pub depth: usize,
    commands: Commands,
    flush: Command,
    /// Whether the drive has a cache that writes may stay in.
    pub flushes: bool,
    fua: bool,
    high_priority: bool,
    limit: Option<Index>,
}

impl Plan {
    pub(crate) fn new(workload: &Workload, queue: &Queue) -> Result<Self, WorkloadError> {
        workload.check()?;
        let drive = queue.identity().ok_or(WorkloadError::NotIdentified)?;
        if workload.writes() && queue.access() != Access::ReadWrite {
            return Err(WorkloadError::ReadOnly);
        }
        let commands = choose_commands(workload, drive, queue)?;
        let (range, block, sector) = match commands {
            Commands::Page(_) => (0..PAGE_READS, 1, PAGE_SIZE as u32),
            _ => {
                let (sector, range) =
                    (uahci::Limits::sector_size_of(drive)?, range(workload, drive)?);
                let most = match commands {
                    Commands::Dma28 => SectorCount::MAX_28,
                    _ => SectorCount::MAX,
                };
                let block = block(workload, drive, &range, most, queue.limits().max_bytes())?;
                (range, block, sector)
            }
        };
        Ok(Self {
            drive: Box::new(drive.clone()),
            range,
            block,
            sector,
            depth: match commands {
                Commands::Queued => queue.depth().min(workload.depth as usize),
                // A second command would only wait in the driver, and count that as latency.
                _ => 1,
            },
            commands,
            flush: if drive.supports_flush_ext() { Command::flush() } else { Command::flush28() },
            flushes: drive.supports_flush() || drive.write_cache().is_enabled(),
            fua: workload.fua,
            high_priority: workload.high_priority,
            limit: workload.limit,
        })
    }

    pub(crate) fn is_media(&self) -> bool {
        !matches!(self.commands, Commands::Page(_))
    }

    #[inline]
    pub(crate) fn bytes(&self, sectors: u32) -> u32 {
        sectors * self.sector
    }

    /// Whether reads and writes are queued commands with no flag.
    #[inline]
    pub(crate) fn is_plain_ncq(&self) -> bool {
        matches!(self.commands, Commands::Queued)
            && !self.fua
            && !self.high_priority
            && self.limit.is_none()
    }

    #[inline]
    pub(crate) fn command(&self, io: &Io) -> Result<Command, RangeError> {
        let write = match io.action {
            Action::Flush => return Ok(self.flush),
            action => action == Action::Write,
        };
        let (lba, count) = (Lba::new(io.lba)?, SectorCount::new(io.sectors)?);
        let command = match (self.commands, write) {
            (Commands::Queued, false) => Command::read_queued(lba, count),
            (Commands::Queued, true) => Command::write_queued(lba, count),
            (Commands::Dma48, false) => Command::read_dma(lba, count),
            (Commands::Dma48, true) => Command::write_dma(lba, count),
            (Commands::Dma28, false) => Command::read_dma28(lba, count)?,
            (Commands::Dma28, true) => Command::write_dma28(lba, count)?,
            (Commands::Page(command), _) => command,
        };
        let command = if self.fua { command.fua() } else { command };
        let command = self.limit.map_or(command, |index| command.with_duration_limit(index));
        Ok(if self.high_priority { command.high_priority() } else { command })
    }
}

fn require(has: bool, feature: &'static str) -> Result<(), WorkloadError> {
    if has { Ok(()) } else { Err(WorkloadError::Unsupported(feature)) }
}

fn choose_commands(
    workload: &Workload,
    drive: &Identify,
    queue: &Queue,
) -> Result<Commands, WorkloadError> {
    let (smart, gpl) = (drive.smart(), drive.supports_gpl());
    let read_log = |address, by_gpl| match by_gpl {
        true => Commands::Page(Command::read_log_ext(address, 0, 1)),
        false => Commands::Page(Command::smart_read_log(address, 1)),
    };
    match workload.pattern {
        Pattern::Smart => {
            require(smart.is_enabled(), "SMART, or has it disabled")?;
            Ok(Commands::Page(Command::smart_read_data()))
        }
        Pattern::SctStatus => {
            require(drive.sct().is_some(), "SCT")?;
            Ok(read_log(LogAddress::SCT_COMMAND, gpl && !smart.is_supported()))
        }
        Pattern::Log(address) => {
            let by_gpl = gpl && !needs_smart(address, queue);
            require(by_gpl || smart.is_enabled(), "a command that reads this log")?;
            Ok(read_log(address, by_gpl))
        }
        _ => {
            let queued = queue.depth() > 0;
            require(queued || drive.supports_dma() && drive.supports_lba(), "DMA by LBA")?;
            let priority = queued && drive.supports_ncq_priority();
            require(priority || !workload.high_priority, "NCQ priority on this controller")?;
            let limits = if queued {
                queue.limits().queued_duration_limits()
            } else {
                drive.supports_lba48()
            };
            require(limits || workload.limit.is_none(), "duration limits on this controller")?;
            // Without NCQ only a 48-bit write has a form that forces unit access.
            let fua = queued || drive.supports_fua() && workload.share_of_reads() == 0;
            require(fua || !workload.fua, "FUA for these commands")?;
            require(queue.limits().fua() || !workload.fua, "FUA that is known to work")?;
            Ok(match (queued, drive.supports_lba48()) {
                (true, _) => Commands::Queued,
                (false, true) => Commands::Dma48,
                (false, false) => Commands::Dma28,
            })
        }
    }
}

fn needs_smart(address: LogAddress, queue: &Queue) -> bool {
    match address {
        LogAddress::SUMMARY_ERROR
        | LogAddress::COMPREHENSIVE_ERROR
        | LogAddress::SELF_TEST
        | LogAddress::SELECTIVE_SELF_TEST => true,
        // Some drives lock up when asked for the General Purpose directory.
        LogAddress::DIRECTORY => !queue.limits().log_directory(),
        _ => false,
    }
}

fn in_sectors(what: &'static str, bytes: u64, drive: &Identify) -> Result<u64, WorkloadError> {
    let sector = drive.logical_sector_size();
    match bytes.checked_rem(sector.into()) {
        Some(0) => Ok(bytes / u64::from(sector)),
        _ => Err(WorkloadError::Unaligned { what, bytes, sector }),
    }
}

fn range(workload: &Workload, drive: &Identify) -> Result<Range<u64>, WorkloadError> {
    let offset = workload.offset.unwrap_or(0);
    let start = in_sectors("offset", offset, drive)?;
    let end = match workload.size {
        Some(size) => start + in_sectors("size", size, drive)?,
        None => drive.sectors(),
    };
    if start >= end || end > drive.sectors() {
        let end = u128::from(offset) + u128::from(workload.size.unwrap_or(workload.block_bytes()));
        return Err(WorkloadError::BeyondEnd { end, capacity: drive.capacity() });
    }
    Ok(start..end)
}

fn block(
    workload: &Workload,
    drive: &Identify,
    range: &Range<u64>,
    most_sectors: SectorCount,
    most_bytes: u32,
) -> Result<u32, WorkloadError> {
    let sector = u64::from(drive.logical_sector_size());
    let sectors = match workload.block_size {
        Some(bytes) => in_sectors("block size", bytes, drive)?,
        // Sectors of 520 or 4,160 bytes do not divide the default.
        None => workload.block_bytes().div_ceil(sector),
    };
    let most = u64::from(most_sectors.get()).min(u64::from(most_bytes) / sector);
    if sectors > most {
        return Err(WorkloadError::BlockTooLarge { block: sectors * sector, most: most * sector });
    }
    Ok(sectors.min(range.end - range.start) as u32)
}
