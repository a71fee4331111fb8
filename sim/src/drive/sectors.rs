//! The commands that reach the medium.

use std::ops::Range;
use std::time::Duration;

use super::decode::{Operation, Span};
use super::deviation::Deviation;
use super::flaws::FlawKind;
use super::identity::Bit;
use super::medium::{CHUNK, Durability};
use super::page::{PAGE_SIZE, Page};
use super::reply::{Exit, Reply, Sense, Step, valid};
use super::sct::Timer;
use super::wire::{DataPort, error};
use super::{Drive, DriveError};

impl Drive {
    /// Reads, or without `data` verifies. What comes before a bad sector is delivered.
    pub(super) fn read(&mut self, span: Span, data: Option<&mut dyn DataPort>) -> Step {
        let lax = if data.is_some() { Deviation::ReadsPastEnd } else { Deviation::VerifiesPastEnd };
        let span = Span {
            lba: if self.does(lax) { span.lba % self.sectors().max(1) } else { span.lba },
            ..span
        };
        let lbas = self.check_range(span)?;
        self.sct.segment_initialized &= !self.does(Deviation::FlagLostByRead);
        let unreadable = self.flaws.first(&lbas, FlawKind::is_unreadable);
        let bad = self.first_failure(&lbas, unreadable, Timer::Read);
        let good = lbas.start..bad.unwrap_or(lbas.end);
        self.thermometer.work();
        if let Some(data) = data {
            let mut buffer = [0; CHUNK];
            for part in self.chunks(good.clone()) {
                let bytes = &mut buffer[..self.bytes_in(&part)];
                self.read_chunk(&part, bytes)?;
                data.send(bytes)?;
            }
            self.health.reads.count(good.end - good.start);
        }
        let reallocated = self.flaws.mend(&good, FlawKind::Weak);
        self.health.reallocated += reallocated;
        if let Some(lba) = bad {
            self.note_unreadable(lba);
            return Err(Reply::error(error::UNCORRECTABLE, lba, Sense::READ_ERROR).into());
        }
        let sense = (reallocated != 0).then_some(Sense::RECOVERED_AND_REALLOCATED);
        Ok(Reply { sense, ..Reply::DONE })
    }

    pub(super) fn write(&mut self, span: Span, fua: bool, data: &mut dyn DataPort) -> Step {
        let lbas = self.check_range(span)?;
        let dead = self.flaws.first(&lbas, |kind| kind == FlawKind::Dead);
        let bad = self.first_failure(&lbas, dead, Timer::Write);
        let good = lbas.start..bad.unwrap_or(lbas.end);
        let cached = !fua && self.identity.has(Bit::WRITE_CACHE_ON);
        let durability = if cached { Durability::Cached } else { Durability::Durable };
        self.thermometer.work();
        self.note_user_write();
        let mut buffer = [0; CHUNK];
        for part in self.chunks(good.clone()) {
            let bytes = &mut buffer[..self.bytes_in(&part)];
            data.receive(bytes)?;
            for (lost, kind) in self.flaws.within(&part) {
                if kind == FlawKind::LosesWrites(0) {
                    self.medium.read(lost.start, &mut bytes[self.place(&lost, &part)])?;
                }
            }
            self.medium.write(part.start, bytes, durability)?;
        }
        self.flaws.count_write(&good);
        self.reallocate_pending(&good);
        self.health.writes.count(good.end - good.start);
        bad.map_or(Ok(Reply::DONE), |lba| {
            Err(Reply::error(error::UNCORRECTABLE, lba, Sense::WRITE_ERROR).into())
        })
    }

    pub(super) fn write_uncorrectable(&mut self, span: Span) -> Step {
        let lbas = self.check_range(span)?;
        self.note_user_write();
        self.flaws.mend(&lbas, FlawKind::Pending);
        self.flaws.add(lbas, FlawKind::Pending);
        Ok(Reply::DONE)
    }

    pub(super) fn trim(&mut self, bytes: u64, data: &mut dyn DataPort) -> Step {
        let blocks = bytes / PAGE_SIZE as u64;
        valid(blocks <= self.identity.word(105).max(1).into())?;
        let mut ranges = Vec::new();
        for _ in 0..blocks {
            let page = Page::receive(data)?;
            for at in (0..PAGE_SIZE).step_by(8) {
                let span = Span { lba: page.get(at, 6), sectors: page.get(at + 6, 2) };
                if span.sectors != 0 {
                    ranges.push(self.check_range(span).map_err(|_| Reply::INVALID)?);
                }
            }
        }
        let sectors: u64 = ranges.iter().map(|lbas| lbas.end - lbas.start).sum();
        if let Some(most) = self.config.max_trim.filter(|&most| sectors > most) {
            let rule = format!("a TRIM of {sectors} sectors to a drive with max-trim={most}");
            return Err(Exit::Violation(rule));
        }
        for lbas in ranges {
            self.note_user_write();
            self.medium.fill(lbas, None)?;
        }
        Ok(Reply::DONE)
    }

    pub(super) fn flush(&mut self) -> Step {
        if self.config.flush_fails {
            return Err(Reply::abort(Sense::WRITE_ERROR).into());
        }
        self.empty_cache();
        Ok(Reply::DONE)
    }

    pub(super) fn empty_cache(&mut self) {
        self.sct.segment_initialized &=
            !self.medium.is_dirty() || !self.does(Deviation::FlagWaitsForFlush);
        if !self.config.flush_ignored {
            self.medium.flush();
        }
    }

    /// What slow sectors add to a command's time.
    pub(super) fn recovery_time(&self, operation: Operation) -> Duration {
        let is_write = matches!(operation, Operation::Write { .. });
        let limit = self.sct.limit(if is_write { Timer::Write } else { Timer::Read });
        let slow = operation.span().and_then(|span| self.flaws.delay(&span.lbas()));
        slow.map_or(Duration::ZERO, |(_, delay)| delay.min(limit))
    }

    /// A write gives pending sectors a spare.
    pub(super) fn reallocate_pending(&mut self, lbas: &Range<u64>) {
        self.health.reallocated += self.flaws.mend(lbas, FlawKind::Pending);
        self.health.pending.retain(|(lba, _)| !lbas.contains(lba));
    }

    pub(super) fn note_user_write(&mut self) {
        self.sct.segment_initialized &= self.does(Deviation::FlagWaitsForFlush);
        self.written_at = Some(self.now);
    }

    /// The earlier of `bad` and a sector that outlasts the Error Recovery Control limit.
    fn first_failure(&mut self, lbas: &Range<u64>, bad: Option<u64>, timer: Timer) -> Option<u64> {
        let reached = lbas.start..bad.unwrap_or(lbas.end);
        match self.flaws.delay(&reached).filter(|&(_, delay)| delay > self.sct.limit(timer)) {
            Some((lba, _)) => {
                self.sct.note_expired_timer();
                Some(lba)
            }
            None => bad,
        }
    }

    fn read_chunk(&self, lbas: &Range<u64>, bytes: &mut [u8]) -> Result<(), DriveError> {
        self.medium.read(lbas.start, bytes)?;
        for (part, kind) in self.flaws.within(lbas) {
            let sectors = bytes[self.place(&part, lbas)].chunks_mut(self.sector_size() as usize);
            for (lba, sector) in part.zip(sectors) {
                match kind {
                    FlawKind::Corrupt => sector[sector.len() / 2] ^= 0x10,
                    FlawKind::Misplaced => self.medium.read((lba + 1) % self.sectors(), sector)?,
                    _ => {}
                }
            }
        }
        Ok(())
    }

    fn check_range(&self, span: Span) -> Result<Range<u64>, Reply> {
        let (lbas, end) = (span.lbas(), self.sectors());
        if lbas.end > end && self.does(Deviation::AbortsPastEnd) {
            return Err(Reply::abort(Sense::ABORTED));
        }
        if lbas.end > end {
            return Err(Reply::error(error::NOT_FOUND, lbas.start.max(end), Sense::OUT_OF_RANGE));
        }
        Ok(lbas)
    }

    pub(super) fn chunks(&self, lbas: Range<u64>) -> impl Iterator<Item = Range<u64>> + use<> {
        let (step, end) = (CHUNK / self.sector_size() as usize, lbas.end);
        lbas.step_by(step).map(move |lba| lba..end.min(lba + step as u64))
    }

    fn bytes_in(&self, lbas: &Range<u64>) -> usize {
        (lbas.end - lbas.start) as usize * self.sector_size() as usize
    }

    /// Where the bytes of `part` are among those of `whole`.
    pub(super) fn place(&self, part: &Range<u64>, whole: &Range<u64>) -> Range<usize> {
        self.bytes_in(&(whole.start..part.start))..self.bytes_in(&(whole.start..part.end))
    }
}
