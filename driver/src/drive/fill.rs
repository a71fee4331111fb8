//! SCT Write Same: the drive fills its own medium, and no data crosses the link.

use std::time::Duration;

use uahci_ata::sct::{self, FillData, FillMode, FillRange, KeySector};
use uahci_ata::{Lba, LogAddress, PAGE_SIZE, SctCapabilities, SctCode};

use super::sct::{require_same_command, verdict};
use super::{AsyncDrive, Failed, Payload, SctError, Unsupported};
use crate::{Access, Error, Refusal, Request, Result, Timestamp};

/// How far a background Write Same has got, as of the latest read of SCT Status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FillProgress {
    start: u64,
    done: u64,
    total: u64,
    code: SctCode,
    elapsed: Duration,
}

impl FillProgress {
    /// The sectors known to be written. The drive tells its position only while it runs, so
    /// after an error or an abort there may be more.
    pub fn done(&self) -> u64 {
        self.done
    }

    /// The sectors to write in all.
    pub fn total(&self) -> u64 {
        self.total
    }

    /// The first sector that is not known to be written.
    pub fn next_lba(&self) -> u64 {
        self.start + self.done
    }

    /// The drive's extended status: FFFFh while it runs, and then its verdict.
    pub fn code(&self) -> SctCode {
        self.code
    }

    /// Whether the drive is still at work.
    pub fn is_running(&self) -> bool {
        self.code == SctCode::RUNNING
    }

    /// The time since the start.
    pub fn elapsed(&self) -> Duration {
        self.elapsed
    }
}

/// A drive that is filling its medium in the background: the async form of [`Fill`](super::Fill).
#[derive(Debug)]
#[must_use = "closing the controller may reset it, and so end the run"]
pub struct AsyncFill {
    drive: Box<AsyncDrive>,
    key: KeySector,
    progress: FillProgress,
    started: Timestamp,
    moved: Timestamp,
    /// The queue's setting, to be put back.
    auto_sense: bool,
    late_error: Option<SctError>,
}

impl AsyncDrive {
    /// Fills sectors in the foreground (functions 0101h and 0102h): the command itself lasts until
    /// the last one is written, up to the [long time-out](crate::Timeouts::long).
    ///
    /// The drive must have been identified and be open for writing. Earlier writes are flushed
    /// first. If the medium fails, [`SctError::Rejected`] has the code, 0014h or 0017h.
    pub async fn write_same(&mut self, range: FillRange, data: FillData<'_>) -> Result<()> {
        self.prepare_fill(range, data).await?;
        let key = self.send_fill(range, data, FillMode::Foreground).await?;
        verdict(&key, &self.sct_status().await?)?;
        Ok(self.require_no_late_error()?)
    }

    /// The drive's verdict on a fill does not cover what it has said, or tried to, on the side.
    fn require_no_late_error(&mut self) -> Result<(), SctError> {
        match self.queue.deferred_error() {
            Some(sense) => Err(SctError::Deferred(sense)),
            None if self.queue.take_unread_sense() => Err(SctError::SenseUnread),
            None => Ok(()),
        }
    }

    /// Starts to fill sectors in the background (functions 0001h and 0002h), on the terms of
    /// [`write_same`](Self::write_same).
    ///
    /// Any command but a read of SCT Status would silently end the run, so the drive is given up
    /// until the run has finished or been aborted.
    pub async fn start_write_same(
        mut self,
        range: FillRange,
        data: FillData<'_>,
    ) -> Result<AsyncFill, Failed<Self>> {
        let (start, total) = match self.prepare_fill(range, data).await {
            Ok(extent) => extent,
            Err(error) => return Err(Failed::new(error, self)),
        };
        // REQUEST SENSE DATA EXT is a command like any other.
        let auto_sense = self.queue.auto_sense();
        self.queue.set_auto_sense(false);
        match self.send_fill(range, data, FillMode::Background).await {
            Ok(key) => {
                let started = self.queue.now();
                let (code, elapsed) = (SctCode::RUNNING, Duration::ZERO);
                let progress = FillProgress { start: start.get(), done: 0, total, code, elapsed };
                let drive = Box::new(self);
                let (moved, late_error) = (started, None);
                Ok(AsyncFill { drive, key, progress, started, moved, auto_sense, late_error })
            }
            Err(error) => {
                self.queue.set_auto_sense(auto_sense);
                Err(Failed::new(error, self))
            }
        }
    }

    /// Checks, without sending anything, that the drive would be given this fill. Returns the
    /// first sector and how many there are.
    pub fn check_write_same(&self, range: FillRange, data: FillData<'_>) -> Result<(Lba, u64)> {
        let identity = self.identified()?;
        self.require_sct(Unsupported::WriteSame, SctCapabilities::write_same)?;
        if self.queue.access() != Access::ReadWrite {
            return Err(Refusal::ReadOnly.into());
        }
        let (start, sectors) = match range {
            FillRange::WholeDrive => (Lba::ZERO, identity.sectors()),
            FillRange::Sectors { start, count } => (start, count.get()),
        };
        self.check_range(start, sectors)?;
        let sector_size = self.sector_size()? as usize;
        if let FillData::Sector(sector) = data
            && sector.len() != sector_size
        {
            return Err(Error::NotOneSector { len: sector.len(), sector_size });
        }
        Ok((start, sectors))
    }

    async fn prepare_fill(&mut self, range: FillRange, data: FillData<'_>) -> Result<(Lba, u64)> {
        let extent = self.check_write_same(range, data)?;
        self.require_sct_idle().await?;
        // Or the flush on closing would end the run, and a cached write could land on top of it.
        if self.queue.has_unflushed_writes() {
            self.flush().await?;
        }
        self.queue.take_unread_sense();
        self.require_no_late_error()?;
        Ok(extent)
    }

    async fn send_fill(
        &mut self,
        range: FillRange,
        data: FillData<'_>,
        mode: FillMode,
    ) -> Result<KeySector> {
        let key = KeySector::write_same(range, data, mode);
        self.send_key(&key).await?;
        let FillData::Sector(sector) = data else { return Ok(key) };

        // Log pages are 512 bytes, which a sector of 520 does not fill.
        let mut pages = sector.to_vec();
        pages.resize(sector.len().next_multiple_of(PAGE_SIZE), 0);
        let timeouts = self.queue.timeouts();
        let timeout = if mode == FillMode::Foreground { timeouts.long } else { timeouts.command };
        let most = self.queue.limits().max_pio_bytes() as usize / PAGE_SIZE;
        for piece in pages.chunks(most.clamp(1, u8::MAX.into()) * PAGE_SIZE) {
            let command = self.sct_write(LogAddress::SCT_DATA, (piece.len() / PAGE_SIZE) as u8);
            self.sct_transfer(Request::new(command).timeout(timeout), Payload::Out(piece)).await?;
        }
        Ok(key)
    }
}

impl AsyncFill {
    /// Reads SCT Status, which has the temperature as well.
    ///
    /// It is an error if the status is about another command or drive, or if the run has not moved
    /// for the [long time-out](crate::Timeouts::long).
    pub async fn status(&mut self) -> Result<sct::Status> {
        let status = self.drive.sct_status().await?;
        // Write access lapses with the drive. Another may tell of a Write Same of its own.
        if self.drive.queue.access() != Access::ReadWrite {
            return Err(SctError::DriveChanged.into());
        }
        require_same_command(&self.key, &status)?;
        if status.extended_status() == SctCode::SUCCESS {
            self.late_error = self.late_error.or(self.drive.require_no_late_error().err());
            self.late_error.map_or(Ok(()), Err)?;
        }

        let (now, progress) = (self.drive.queue.now(), &mut self.progress);
        progress.code = status.extended_status();
        progress.elapsed = now.since(self.started);
        let done = match status.current_lba() {
            Some(lba) => lba.saturating_sub(progress.start).min(progress.total),
            None if progress.code == SctCode::SUCCESS => progress.total,
            None => progress.done,
        };
        if done > progress.done {
            (progress.done, self.moved) = (done, now);
        } else if progress.is_running() && now.since(self.moved) > self.drive.queue.timeouts().long
        {
            return Err(SctError::Stalled.into());
        }
        Ok(status)
    }

    /// Reads SCT Status for how far the run has got.
    pub async fn progress(&mut self) -> Result<FillProgress> {
        self.status().await?;
        Ok(self.progress)
    }

    /// How far the run had got at the last read of SCT Status. This sends nothing.
    pub fn last_progress(&self) -> FillProgress {
        self.progress
    }

    /// Lets `time` pass on the controller's clock.
    pub async fn pause(&mut self, time: Duration) {
        self.drive.pause(time).await;
    }

    /// Waits for the end of the run, and succeeds if the drive's verdict is 0000h. Any other is
    /// in [`SctError::Ended`]. After an error of another kind the run may still be going.
    pub async fn finish(mut self) -> Result<AsyncDrive, Failed<AsyncDrive>> {
        let result = self.wait_for_verdict().await;
        self.release(result).map(|(drive, ())| drive)
    }

    /// Ends the run by sending IDENTIFY DEVICE, and says how far it got. The code is 0008h, unless
    /// the run had just ended by itself.
    pub async fn abort(mut self) -> Result<(AsyncDrive, FillProgress), Failed<AsyncDrive>> {
        let result = self.interrupt().await;
        self.release(result)
    }

    /// Leaves the run to itself. Any command to the drive but a read of SCT Status ends it, and so
    /// may closing a controller that is not [served](crate::Controller::is_served).
    pub fn detach(mut self) -> AsyncDrive {
        self.drive.queue.set_auto_sense(self.auto_sense);
        *self.drive
    }

    /// For a binding whose types cannot give the drive up, and which guards it at run time.
    #[doc(hidden)]
    pub fn drive_mut(&mut self) -> &mut AsyncDrive {
        &mut self.drive
    }

    /// [`finish`](Self::finish), for the same.
    #[doc(hidden)]
    pub async fn wait_for_verdict(&mut self) -> Result<()> {
        const SHORTEST_PAUSE: Duration = Duration::from_millis(1);
        const LONGEST_PAUSE: Duration = Duration::from_secs(1);

        while self.progress.is_running() && self.progress().await?.is_running() {
            self.pause((self.progress.elapsed / 4).clamp(SHORTEST_PAUSE, LONGEST_PAUSE)).await;
        }
        match self.progress.code {
            SctCode::SUCCESS => Ok(()),
            code => Err(SctError::Ended(code).into()),
        }
    }

    /// [`abort`](Self::abort), for the same.
    #[doc(hidden)]
    pub async fn interrupt(&mut self) -> Result<FillProgress> {
        // The position is gone once the run has ended. Failing to get it must not stop the abort.
        if !self.progress.is_running() || self.progress().await.is_ok_and(|now| !now.is_running()) {
            return Ok(self.progress);
        }
        self.drive.identify().await?;
        match self.progress().await? {
            progress if progress.is_running() => Err(SctError::Busy.into()),
            progress => Ok(progress),
        }
    }

    fn release<T>(self, result: Result<T>) -> Result<(AsyncDrive, T), Failed<AsyncDrive>> {
        match result {
            Ok(value) => Ok((self.detach(), value)),
            Err(error) => Err(Failed::new(error, self.detach())),
        }
    }
}
