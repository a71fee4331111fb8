//! Staying with an SCT Write Same until the drive gives its verdict.

use std::time::Duration;

use uahci::ata::SctCode;
use uahci::ata::sct::{FillData, FillMode, FillRange, KeySector, Status};
use uahci::{AsyncDrive, AsyncFill, CommandError, FillProgress, Refusal, SctError};

use crate::{Content, Section};

const SHORTEST_PAUSE: Duration = Duration::from_millis(1);
/// Also how long a request to stop may have to wait.
const LONGEST_PAUSE: Duration = Duration::from_millis(250);
/// Leaving could end the run, so a few reads of SCT Status in a row may fail.
const FAILED_READS_BORNE: u32 = 3;

/// One drive's fill, checked and not yet begun.
#[derive(Clone, Copy, Debug)]
pub struct Job<'a> {
    data: FillData<'a>,
    span: Span,
}

/// What a fill covers, and how.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Span {
    /// What was asked for.
    pub range: FillRange,
    /// The first sector.
    pub start: u64,
    /// How many sectors.
    pub sectors: u64,
    /// The bytes in each.
    pub sector_size: u32,
    /// `None` if a whole sector is repeated.
    pub pattern: Option<u32>,
    /// Whether one command lasts until it is done.
    pub mode: FillMode,
    /// The SCT function code.
    pub function: u16,
}

/// The drive's verdict on a fill.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Filled {
    /// What was to be filled.
    pub span: Span,
    /// The verdict.
    pub code: SctCode,
    /// The sectors known to be written. A foreground run that fails does not say.
    pub done: Option<u64>,
    /// How long it ran.
    pub elapsed: Duration,
    /// The command whose output registers had the code.
    pub command: Option<CommandError>,
    /// Whether the caller ended the run.
    pub stopped: bool,
    status: Option<Status>,
}

/// How a fill stood when it was left.
#[derive(Clone, Debug)]
pub enum Detached {
    /// It runs, as this SCT Status shows.
    Running(Status),
    /// It was over at once.
    Ended(Filled),
}

/// A fill without a verdict.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The drive did not take the command, or did not finish it.
    #[error(transparent)]
    NotBegun(uahci::Error),
    /// The run could not be followed beyond this progress.
    #[error("no verdict on the Write Same, last seen at LBA {lba}: {0}", lba = .1.next_lba())]
    Lost(uahci::Error, FillProgress),
}

impl<'a> Job<'a> {
    /// Checks a fill against a drive that has been identified. Nothing is sent.
    pub fn new(
        drive: &AsyncDrive,
        range: FillRange,
        data: FillData<'a>,
        mode: FillMode,
    ) -> uahci::Result<Self> {
        let sector_size = drive.identity().ok_or(Refusal::NotIdentified)?.logical_sector_size();
        let (start, sectors) = drive.check_write_same(range, data)?;
        let function = KeySector::write_same(range, data, mode).function();
        let pattern = if let FillData::Pattern(pattern) = data { Some(pattern) } else { None };
        let span =
            Span { range, start: start.get(), sectors, sector_size, pattern, mode, function };
        Ok(Self { data, span })
    }

    /// What it covers.
    pub fn span(&self) -> Span {
        self.span
    }

    /// Fills the sectors. In the background, `watch` gets each read of the progress, or the failure
    /// of one that will be tried again, and the run is ended once `stop` returns true.
    pub async fn run(
        self,
        mut drive: AsyncDrive,
        watch: impl FnMut(Result<FillProgress, CommandError>),
        stop: impl Fn() -> bool,
    ) -> (AsyncDrive, Result<Filled, Error>) {
        let mut result;
        if self.span.mode == FillMode::Foreground {
            result = self.foreground(&mut drive).await;
        } else {
            (drive, result) = self.background(drive, watch, stop).await;
        }
        if let Ok(filled) = &mut result {
            // Only for Segment Initialized: the verdict stands without it.
            filled.status = drive.sct_status().await.ok();
        }
        (drive, result)
    }

    /// Starts a background fill and leaves it running, which only a served controller lets it do.
    /// Gives its progress as first read, or the verdict of a drive that has one already.
    pub async fn detach(self, drive: AsyncDrive) -> (AsyncDrive, Result<Detached, Error>) {
        let started = drive.start_write_same(self.span.range, self.data).await;
        let mut fill = match started.map_err(uahci::Failed::into_parts) {
            Ok(fill) => fill,
            Err((error, drive)) => return (drive, Err(Error::NotBegun(error))),
        };
        let (read, now) = (fill.status().await, fill.last_progress());
        let result = read.map_err(|error| Error::Lost(error, now)).map(|status| {
            let filled = self.ending(now.code(), Some(now.done()), now.elapsed());
            match now.is_running() {
                true => Detached::Running(status),
                false => Detached::Ended(Filled { status: Some(status), ..filled }),
            }
        });
        (fill.detach(), result)
    }

    fn ending(&self, code: SctCode, done: Option<u64>, elapsed: Duration) -> Filled {
        Filled { span: self.span, code, done, elapsed, command: None, stopped: false, status: None }
    }

    async fn foreground(&self, drive: &mut AsyncDrive) -> Result<Filled, Error> {
        let started = drive.queue().now();
        let (code, command) = match drive.write_same(self.span.range, self.data).await {
            Ok(()) => (SctCode::SUCCESS, None),
            Err(uahci::Error::Sct(SctError::Ended(code))) => (code, None),
            Err(uahci::Error::Sct(SctError::Rejected { code, command, .. }))
                if code.is_foreground_error() =>
            {
                (code, Some(command))
            }
            Err(error) => return Err(Error::NotBegun(error)),
        };
        let done = (code == SctCode::SUCCESS).then_some(self.span.sectors);
        Ok(Filled { command, ..self.ending(code, done, drive.queue().now().since(started)) })
    }

    async fn background(
        &self,
        drive: AsyncDrive,
        watch: impl FnMut(Result<FillProgress, CommandError>),
        stop: impl Fn() -> bool,
    ) -> (AsyncDrive, Result<Filled, Error>) {
        let started = drive.start_write_same(self.span.range, self.data).await;
        let mut fill = match started.map_err(uahci::Failed::into_parts) {
            Ok(fill) => fill,
            Err((error, drive)) => return (drive, Err(Error::NotBegun(error))),
        };
        let watched = follow(&mut fill, watch, stop).await;
        let last = fill.last_progress();

        // This sends nothing to a drive that has given its verdict. One that could not be followed
        // is stopped too, so that no run is left to be ended by chance.
        let (ended, drive) = match fill.abort().await.map_err(uahci::Failed::into_parts) {
            Ok((drive, progress)) => (Ok(progress), drive),
            Err((error, drive)) => (Err(error), drive),
        };
        let ending = |it: FillProgress| self.ending(it.code(), Some(it.done()), it.elapsed());
        let result = match (watched, ended) {
            (Err(_), Ok(progress)) if progress.code() == SctCode::SUCCESS => Ok(ending(progress)),
            (Err(error), _) | (Ok(()), Err(error)) => Err(Error::Lost(error, last)),
            (Ok(()), Ok(progress)) => {
                let stopped = last.is_running() && progress.code() == SctCode::INTERRUPTED;
                Ok(Filled { stopped, ..ending(progress) })
            }
        };
        (drive, result)
    }
}

async fn follow(
    fill: &mut AsyncFill,
    mut watch: impl FnMut(Result<FillProgress, CommandError>),
    stop: impl Fn() -> bool,
) -> uahci::Result<()> {
    let mut failed_reads = 0;
    while !stop() {
        match fill.progress().await {
            Ok(now) if !now.is_running() => break,
            Ok(now) => {
                failed_reads = 0;
                watch(Ok(now));
            }
            Err(uahci::Error::Command(error))
                if failed_reads < FAILED_READS_BORNE && !error.is_device_fault() =>
            {
                failed_reads += 1;
                watch(Err(error));
            }
            Err(error) => return Err(error),
        }
        fill.pause(pause_after(fill.last_progress())).await;
    }
    Ok(())
}

/// Shorter when the end is due, so that the time of the fill is not overstated.
fn pause_after(last: FillProgress) -> Duration {
    let usual = (last.elapsed() / 16).clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
    let due = usual.as_nanos() * u128::from(last.done())
        > last.elapsed().as_nanos() * u128::from(last.total().saturating_sub(last.done()));
    if due { usual / 8 } else { usual }
}

impl Span {
    /// The bytes in so many sectors.
    pub fn bytes(&self, sectors: u64) -> u64 {
        sectors.saturating_mul(self.sector_size.into())
    }

    /// The start and count of what is left after `done` sectors. A drive may show the end of the
    /// range and still not have finished, so there is always something.
    pub fn rest(&self, done: u64) -> (u64, u64) {
        let done = done.min(self.sectors.saturating_sub(1));
        (self.start + done, self.sectors - done)
    }
}

impl Filled {
    /// Whether the drive then said that every LBA was written, if that was asked and it answered.
    pub fn segment_initialized(&self) -> Option<bool> {
        let whole = self.status.as_ref().filter(|_| self.span.range == FillRange::WholeDrive);
        whole.map(Status::segment_initialized)
    }

    /// The verdict, then the SCT Status that followed it.
    pub fn sections(&self) -> Vec<Section> {
        let verdict = Section::from(Content::Fill(self.clone())).warn_unless(
            self.code != SctCode::SUCCESS || self.segment_initialized() != Some(false),
            "the drive reports success, but has not set Segment Initialized; read the data back",
        );
        [verdict]
            .into_iter()
            .chain(self.status.clone().map(|it| Content::SctStatus(it).into()))
            .collect()
    }
}
