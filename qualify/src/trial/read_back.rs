//! Reading back what a Write Same wrote.

use std::mem;

use uahci::ata::Lba;
use uahci::{AsyncDrive, Error};

use super::judge::Coverage;
use super::sweep::STRETCH_TIME;
use super::{Cause, Ended, Going, Trial, judge};
use crate::findings::{Direction, Failure, Findings, Measurement, Mismatch};
use crate::plan::{Fill, LoadLimits, Sectors};
use uahci_text::units::nanos;

const BLOCK_BYTES: usize = 128 << 10;

/// A sector full of the pattern. No source gives its byte order on the medium, so either will do.
struct Expected([Vec<u8>; 2]);

impl Expected {
    fn new(pattern: u32, sectors: Sectors) -> Self {
        Self([pattern.to_le_bytes(), pattern.to_be_bytes()].map(|it| repeated(it, sectors)))
    }

    fn matches(&self, sector: &[u8]) -> bool {
        self.0.iter().any(|expected| expected == sector)
    }
}

/// One sector full of these bytes.
pub fn repeated(bytes: [u8; 4], sectors: Sectors) -> Vec<u8> {
    bytes.into_iter().cycle().take(sectors.size as usize).collect()
}

/// Whether the first sector reads well, and is not the pattern.
pub async fn lost_pattern(drive: &mut AsyncDrive, sectors: Sectors, pattern: u32) -> bool {
    let mut sector = vec![0; sectors.size as usize];
    drive.read(Lba::from_register(sectors.start), &mut sector).await.is_ok()
        && !Expected::new(pattern, sectors).matches(&sector)
}

impl Trial<'_> {
    pub(super) async fn read_back(
        &mut self,
        drive: &mut AsyncDrive,
        sectors: Sectors,
        fill: Fill,
    ) -> Ended {
        let mut stretch = Findings::default();
        let cut = self.compare(drive, sectors, fill, &mut stretch).await;
        self.done.findings.absorb(stretch);
        let read = judge::load(&self.done.findings, &LoadLimits::default(), cut)?;
        Ok(format!("filled with {:08X}h; {read}", fill.pattern))
    }

    /// Leaves what it found since its last checkpoint in `found`.
    async fn compare(
        &mut self,
        drive: &mut AsyncDrive,
        sectors: Sectors,
        Fill { pattern, give_up_after, .. }: Fill,
        found: &mut Findings,
    ) -> Going<Coverage> {
        let (expected, size) = (Expected::new(pattern, sectors), sectors.size as usize);
        let block = (BLOCK_BYTES / size).max(1) as u64;
        let mut buffer = vec![0; block as usize * size];
        let (direction, pass) = (Direction::Read, self.take_up(Direction::Read, sectors));
        // After a failure the reads shrink until they find the sector, and then grow again.
        let (mut lba, mut count) = (pass.first, block);
        while lba < sectors.end {
            let (bad_lbas, failures) = (found.bad_lbas.count, found.failed_commands.count);
            if self.done.findings.errors_with(bad_lbas, failures) > give_up_after {
                return Ok(Coverage::GivenUp(give_up_after));
            }
            count = count.min(sectors.end - lba);
            let (data, sent) = (&mut buffer[..count as usize * size], drive.queue().now());
            match drive.read(Lba::from_register(lba), data).await {
                Ok(()) => {
                    let latency = drive.queue().now().since(sent);
                    let (bytes, seconds) = (data.len() as u64, latency.as_secs_f64());
                    let mut read =
                        Measurement { direction, bytes, seconds, ..Measurement::default() };
                    read.count(nanos(latency), 1, &[]);
                    read.note_latency(sectors.fraction(lba), nanos(latency));
                    found.absorb(Findings { measurements: vec![read], ..Findings::default() });
                    let read = (lba..).zip(data.chunks(size));
                    for (lba, _) in read.filter(|(_, sector)| !expected.matches(sector)) {
                        found.mismatches.push(Mismatch { lba, problem: "not the pattern".into() });
                    }
                    (lba, count) = (lba + count, (count * 2).min(block));
                }
                Err(Error::Command(error)) => {
                    self.watch().await?;
                    let cause = Cause::of_command(&error).ok_or(Error::Command(error))?;
                    // The reads that close in on a sector are expected to fail.
                    if count == 1 || found.failed_commands.is_empty() {
                        let message = error.to_string();
                        found.failed_commands.push(Failure { direction, cause, message });
                    }
                    if count == 1 {
                        found.bad_lbas.push(lba);
                        lba += 1;
                    }
                    let before_it = error.lba().and_then(|blamed| blamed.get().checked_sub(lba));
                    count = before_it.filter(|&before| before < count).unwrap_or(count / 2).max(1);
                }
                Err(error) => return Err(error.into()),
            }
            self.watch().await?;
            if found.bad_sectors() + found.errors() > 0
                && self.is_worth_recording(found.bad_sectors())
            {
                self.remember_findings(found.clone(), &LoadLimits::default()).await;
            }
            if self.since.elapsed() >= STRETCH_TIME || self.recorder.setting.halted() {
                self.checkpoint(direction, lba, mem::take(found));
            }
            self.attend(drive).await?;
            self.show_pass(pass, lba, found.bad_sectors());
        }
        Ok(Coverage::Whole)
    }
}
