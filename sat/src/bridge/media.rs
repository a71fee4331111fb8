//! READ, WRITE, VERIFY and SYNCHRONIZE CACHE, in as many ATA commands as they take.

use std::time::Duration;

use uahci::ata::{Command, Identify, Lba, SectorCount, Sense};
use uahci::{Limits, Payload};

use super::Bridge;
use crate::scsi::{Access, Expected, Illegal, Media, SenseData};
use crate::sg_io::{HostStatus, Reply, Task};
use crate::trouble::{Trouble, drives_answer};

/// Bounds the memory that a drive pins.
const LARGEST_PIECE: u32 = 1 << 20;
const RECOVERED_ERROR: u8 = 0x01;
const MISCOMPARE: Sense = Sense::new(0x0E, 0x1D, 0x00);
const ACCESS_NOT_AUTHORIZED: Sense = Sense::new(0x07, 0x74, 0x71);

/// What the ATA commands of one task share.
struct Errand {
    drive: Identify,
    timeout: Option<Duration>,
    /// Sense that came with a success, which the reply has unless worse follows.
    remark: Option<Sense>,
}

impl Bridge<'_> {
    pub(super) async fn media(
        &mut self,
        media: Media,
        task: &mut Task<'_>,
    ) -> Result<Reply, Trouble> {
        // To ATA a count of 0 is the largest of all.
        if media.sectors == 0 {
            return Ok(Reply::default());
        }
        let mut errand = self.errand(task).await?;
        let size = Limits::sector_size_of(&errand.drive).map_err(uahci::Error::from)? as usize;
        let moved = media.check(task.room, &errand.drive)?;
        let most = self.most_sectors(&errand.drive);
        let command = |drive: &Identify, access: Access, done: u32| {
            let (lba, sectors) = (media.lba + u64::from(done), most.min(media.sectors - done));
            access.command(drive, lba, sectors).map_err(|_| Illegal::Range)
        };
        let first = command(&errand.drive, media.access, 0)?;
        self.gate(&first, &[])?;
        self.make_way_for(first).await?;

        let checks_medium = media.needs_medium && media.access != Access::Write;
        if checks_medium && self.drive.queue().has_unflushed_writes() {
            self.flush(&mut errand).await?;
        }
        let began = self.drive.queue().now();
        for done in (0..media.sectors).step_by(most as usize) {
            // One VERIFY can name the whole drive.
            let spent = self.drive.queue().now().since(began);
            let is_late = !self.policy.own_timeouts && task.timeout.is_some_and(|it| spent > it);
            if is_late || task.call.require_waiting().is_err() {
                return Ok(Reply { host: Some(HostStatus::TimeOut), ..Reply::default() });
            }
            let (at, len) = (done as usize * size, most.min(media.sectors - done) as usize * size);
            let [read, write, verify] = [Access::Read, Access::Write, Access::Verify]
                .map(|access| command(&errand.drive, access, done));
            // A plain read may be answered from the cache.
            if checks_medium {
                self.step(&mut errand, verify?, Payload::None).await?;
            }
            let data = task.data.get_mut(at..at + len).unwrap_or_default();
            match (media.access, media.expected) {
                (Access::Read, _) => self.step(&mut errand, read?, Payload::In(data)).await?,
                (Access::Write, _) => self.step(&mut errand, write?, Payload::Out(data)).await?,
                (Access::Verify, None) => {}
                (Access::Verify, Some(expected)) => {
                    let mut found = vec![0; len];
                    self.step(&mut errand, read?, Payload::In(&mut found)).await?;
                    let start = if expected == Expected::Pattern { 0 } else { at };
                    let wanted = task.data.iter().enumerate().take(moved).skip(start).cycle();
                    if let Some((_, (offset, _))) =
                        found.iter().zip(wanted).find(|(a, b)| *a != b.1)
                    {
                        return Err(SenseData::Plain(MISCOMPARE, Some(offset as u64)).into());
                    }
                }
            }
        }
        // Some drives lack WRITE DMA FUA EXT, and some claim it and lose the data.
        if media.needs_medium && media.access == Access::Write {
            self.flush(&mut errand).await?;
        }
        Ok(errand.reply(moved))
    }

    /// ATA can only flush the whole cache, and answers when it is done, whatever IMMED says.
    pub(super) async fn synchronize_cache(&mut self, task: &Task<'_>) -> Result<Reply, Trouble> {
        let mut errand = self.errand(task).await?;
        self.make_way_for(Command::flush()).await?;
        self.flush(&mut errand).await?;
        Ok(errand.reply(0))
    }

    async fn errand(&mut self, task: &Task<'_>) -> Result<Errand, Trouble> {
        let drive = self.identified(self.may_have_changed).await?;
        Ok(Errand { drive, timeout: task.timeout, remark: None })
    }

    fn most_sectors(&self, drive: &Identify) -> u32 {
        let limits = self.drive.queue().limits();
        let bytes =
            if drive.supports_dma() { limits.max_bytes() } else { limits.max_pio_sector_bytes() };
        let most = if drive.supports_lba48() { SectorCount::MAX } else { SectorCount::MAX_28 };
        (bytes.min(LARGEST_PIECE) / drive.logical_sector_size()).clamp(1, most.get())
    }

    async fn flush(&mut self, errand: &mut Errand) -> Result<(), Trouble> {
        let command = match &errand.drive {
            drive if drive.supports_flush_ext() => Command::flush(),
            drive if drive.supports_flush() || drive.write_cache().is_enabled() => {
                Command::flush28()
            }
            _ => return Ok(()),
        };
        self.step(errand, command, Payload::None).await
    }

    async fn step(
        &mut self,
        errand: &mut Errand,
        command: Command,
        payload: Payload<'_>,
    ) -> Result<(), Trouble> {
        self.last_registers = None;
        let outcome = self.drive.execute(self.timed(command, &[], errand.timeout), payload).await?;
        let Err(error) = outcome.result else {
            // Other keys come with a good status too, such as for data that a time limit cut short.
            if let Some(sense) = outcome.sense.filter(|sense| sense.key() > RECOVERED_ERROR) {
                return Err(SenseData::Plain(sense, None).into());
            }
            errand.remark = errand.remark.or(outcome.sense);
            return Ok(());
        };
        let output = drives_answer(&error).ok_or(uahci::Error::Command(error))?;
        let is_locked = error.is_abort() && errand.drive.security().is_some_and(|it| it.locked());
        let own = outcome.sense.filter(|sense| sense.key() > RECOVERED_ERROR);
        let own = own.or(is_locked.then_some(ACCESS_NOT_AUTHORIZED));
        Err(SenseData::of_failure(&output, own, error.lba().map(Lba::get)).into())
    }
}

impl Errand {
    fn reply(&self, moved: usize) -> Reply {
        Reply { moved, sense: self.remark.map(|sense| SenseData::Plain(sense, None)), host: None }
    }
}
