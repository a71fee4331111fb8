//! The SCT Write Same step: the drive fills itself in the background, or the host does it.

use std::num::NonZero;
use std::time::Duration;

use uahci::ata::sct::{FillData, FillRange};
use uahci::ata::{Identify, Lba, SctCode};
use uahci::{AsyncDrive, AsyncFill, SctError};

use super::cut::{BETWEEN_TRIES, TRIES, is_refusal};
use super::read_back::{lost_pattern, repeated};
use super::sweep::STRETCH_TIME;
use super::{Cause, Cut, Ended, Going, Trial};
use crate::findings::{Direction, Findings};
use crate::plan::{Fill, Sectors};

const SHORTEST_PAUSE: Duration = Duration::from_millis(5);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);
/// No flush is possible during a fill, so a checkpoint stays behind by more than any drive's cache.
const CACHE_BYTES: u64 = 4 << 30;
const HOST_BLOCK_BYTES: u64 = 1 << 20;

impl Trial<'_> {
    pub(super) async fn write_same(
        &mut self,
        mut drive: AsyncDrive,
        fill: Fill,
    ) -> (AsyncDrive, Ended) {
        let sectors = match self.take_up_fill(&mut drive, fill).await {
            Ok(sectors) => sectors,
            Err(cut) => return (drive, Err(cut)),
        };
        let mut filled = Ok(());
        if self.done.phase == Direction::Write {
            (drive, filled) = self.fill(drive, sectors, fill.pattern).await;
        }
        let rest = async {
            match self.weigh(filled).await {
                Err(Cut::Lacks(why)) if fill.fallback => {
                    self.note(format_args!("written by the host, since {why}"));
                    self.fill_by_host(&mut drive, sectors, fill.pattern).await?;
                }
                filled => filled?,
            }
            if self.done.phase == Direction::Write {
                self.flush_up_to(&mut drive, Direction::Read, sectors.start).await?;
            }
            self.read_back(&mut drive, sectors, fill).await
        };
        let ended = rest.await;
        (drive, ended)
    }

    async fn take_up_fill(&mut self, drive: &mut AsyncDrive, fill: Fill) -> Going<Sectors> {
        let sectors = self.sectors_of(fill.span)?;
        if self.done.is_under_way() && lost_pattern(drive, sectors, fill.pattern).await {
            self.begin_again().await;
        }
        self.watch().await.map(|()| sectors)
    }

    async fn flush_up_to(&mut self, drive: &mut AsyncDrive, phase: Direction, lba: u64) -> Going {
        drive.flush().await?;
        self.watch().await?;
        self.checkpoint(phase, lba, Findings::default());
        Ok(())
    }

    async fn fill_by_host(
        &mut self,
        drive: &mut AsyncDrive,
        sectors: Sectors,
        pattern: u32,
    ) -> Going {
        let block = (HOST_BLOCK_BYTES / sectors.size.max(1)).max(1);
        let sector = repeated(pattern.to_le_bytes(), sectors);
        let data = sector.repeat(block.min(sectors.end - sectors.start) as usize);
        let pass = self.take_up(Direction::Write, sectors);
        for start in (pass.first..sectors.end).step_by(block as usize) {
            let lba = (start + block).min(sectors.end);
            drive
                .write(Lba::from_register(start), &data[..sectors.bytes(lba - start) as usize])
                .await?;
            self.thermometer.follows_writes = true;
            self.watch().await?;
            if self.since.elapsed() >= STRETCH_TIME {
                self.flush_up_to(drive, Direction::Write, lba).await?;
            }
            self.attend(drive).await?;
            self.show_pass(pass, lba, 0);
        }
        Ok(())
    }

    async fn fill(
        &mut self,
        mut drive: AsyncDrive,
        sectors: Sectors,
        pattern: u32,
    ) -> (AsyncDrive, Going) {
        let first = self.take_up(Direction::Write, sectors).first;
        let all = self.identity().map_or(0, Identify::sectors);
        let range = match NonZero::new(sectors.end - first) {
            None => return (drive, Ok(())),
            // Only then does the drive set its Segment Initialized flag.
            Some(count) if count.get() == all => FillRange::WholeDrive,
            Some(count) => FillRange::Sectors { start: Lba::from_register(first), count },
        };
        let controller = drive.queue().controller();
        let mut tries = 1..TRIES;
        let mut fill = loop {
            let error;
            (error, drive) = match drive.start_write_same(range, FillData::Pattern(pattern)).await {
                Ok(fill) => break fill,
                Err(failed) => failed.into_parts(),
            };
            if !is_refusal(&error) || tries.next().is_none() {
                return (drive, Err(Cut::unless_declined(error)));
            }
            drive.pause(BETWEEN_TRIES).await;
        };
        let mut reached = first;
        let followed = self.follow_fill(&mut fill, &controller, sectors, &mut reached).await;
        if let Err(cut) = self.weigh(followed).await {
            let drive = fill.abort().await.map_or_else(|failed| failed.into_parts().1, |it| it.0);
            return (drive, Err(cut));
        }
        match fill.finish().await.map_err(|failed| failed.into_parts()) {
            Ok(drive) => (drive, Ok(())),
            Err((error @ uahci::Error::Sct(SctError::Ended(SctCode::BACKGROUND_ERROR)), drive)) => {
                let message = format!("{error}, at or after LBA {reached}");
                (drive, Err(Cut::Failed(Cause::WriteError, message)))
            }
            Err((error, drive)) => (drive, Err(error.into())),
        }
    }

    /// Returns when the drive has ended the run. `reached` follows its position.
    async fn follow_fill(
        &mut self,
        fill: &mut AsyncFill,
        clock: &uahci::Controller,
        sectors: Sectors,
        reached: &mut u64,
    ) -> Going {
        let (pass, started) = (self.take_up(Direction::Write, sectors), clock.now());
        let mut tries = 1..TRIES;
        loop {
            let status = match fill.status().await {
                Err(error) if is_refusal(&error) && tries.next().is_some() => continue,
                status => status?,
            };
            tries = 1..TRIES;
            self.watch().await?;
            let Some(lba) = status.current_lba() else { return Ok(()) };
            *reached = lba.clamp(*reached, sectors.end);
            self.note_status(&status, clock.now())?;
            let safe = reached.saturating_sub(CACHE_BYTES / sectors.size);
            if self.since.elapsed() >= STRETCH_TIME && safe > pass.first {
                self.checkpoint(Direction::Write, safe, Findings::default());
            }
            self.check_halt()?;
            self.turn_visitors_away("has it fill itself, which any other command would end");
            self.show_pass(pass, *reached, 0);
            fill.pause((clock.now().since(started) / 8).clamp(SHORTEST_PAUSE, LONGEST_PAUSE)).await;
        }
    }
}
