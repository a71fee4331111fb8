//! Passes over the medium in ascending order: the surface scan, and write and verify.
//!
//! A pass is cut into stretches. Each ends with its writes flushed and a checkpoint.

use std::time::{Duration, Instant};

use uahci::AsyncDrive;
use uahci_bench::{Ending, Job, Pattern, RunId, Workload};

use super::judge::Coverage;
use super::load::{self, Loaded};
use super::{Activity, Ended, Going, Trial, measure};
use crate::findings::{Direction, MOST_BAD_LBAS};
use crate::plan::{Sectors, Sweep};

const FIRST_STRETCH_BYTES: u64 = 16 << 20;
/// Stretches double until they take this long, which is about the most that a kill can cost.
pub const STRETCH_TIME: Duration = Duration::from_secs(30);

/// A pass over some sectors, and where and when this process took it up.
#[derive(Clone, Copy)]
pub struct Pass {
    direction: Direction,
    sectors: Sectors,
    pub first: u64,
    started: Instant,
}

/// Writes the stamps of a run, or checks them.
pub fn stamped(direction: Direction, run: RunId) -> Workload {
    match direction {
        Direction::Write => Workload::new(Pattern::Write).verify().run(run).without_read_back(),
        Direction::Read => Workload::new(Pattern::Read).verify().run(run).locate_bad_sectors(),
    }
}

impl Trial<'_> {
    pub(super) async fn scan(&mut self, drive: &mut AsyncDrive, sweep: &Sweep) -> Ended {
        let sectors = self.sectors_of(sweep.span)?;
        let workload = Workload::new(Pattern::Read).locate_bad_sectors();
        let cut = self.pass(drive, sweep, sectors, workload).await;
        self.judge_load(&sweep.limits, cut).await
    }

    pub(super) async fn write_verify(&mut self, drive: &mut AsyncDrive, sweep: &Sweep) -> Ended {
        let sectors = self.sectors_of(sweep.span)?;
        let run = RunId::from(self.stamp.wrapping_add(self.step as u64));
        if self.done.is_under_way() {
            let first = Sectors { end: sectors.start + 1, ..sectors };
            let read = first.confine(stamped(Direction::Read, run)).block_size(first.size);
            let Loaded { results, cut, .. } =
                self.load(drive, &read, None, u64::MAX, |_, _| {}).await?;
            cut?;
            if results.mismatches().count() > 0 {
                self.begin_again().await;
            }
        }
        let mut cut = Ok(Coverage::Whole);
        if self.done.phase == Direction::Write {
            cut = self.pass(drive, sweep, sectors, stamped(Direction::Write, run)).await;
        }
        if matches!(cut, Ok(Coverage::Whole)) {
            cut = self.pass(drive, sweep, sectors, stamped(Direction::Read, run)).await;
        }
        self.judge_load(&sweep.limits, cut).await
    }

    /// For a resumed step whose data something else has overwritten meanwhile.
    pub(super) async fn begin_again(&mut self) {
        self.note("started again, because its first sector no longer held what it had written");
        self.begin().await;
    }

    /// Begins a pass, or goes on with it from its checkpoint.
    pub(super) fn take_up(&self, direction: Direction, sectors: Sectors) -> Pass {
        let lba = if self.done.phase == direction { self.done.lba } else { 0 };
        let first = lba.clamp(sectors.start, sectors.end);
        Pass { direction, sectors, first, started: Instant::now() }
    }

    pub(super) fn show_pass(&mut self, pass: Pass, lba: u64, fresh: u64) {
        let Pass { direction, sectors, first, started } = pass;
        let [done, left] =
            [lba - first, sectors.end.saturating_sub(lba)].map(|it| sectors.bytes(it));
        let activity = || Activity::Pass { direction, done, left, elapsed: started.elapsed() };
        self.show(sectors.fraction(lba), fresh, activity);
    }

    /// Goes on to the end, unless it is cut short or the errors become too many.
    pub(super) async fn pass(
        &mut self,
        drive: &mut AsyncDrive,
        sweep: &Sweep,
        sectors: Sectors,
        workload: Workload,
    ) -> Going<Coverage> {
        let phase = if workload.writes() { Direction::Write } else { Direction::Read };
        let (limits, most_errors) = (&sweep.limits, sweep.give_up_after);
        let workload = workload.depth(sweep.depth).keep_bad_sectors(MOST_BAD_LBAS);
        // The sectors of a command: as the plan asks, if drive and controller allow it.
        let block = |drive: &AsyncDrive| {
            (sweep.block.min(drive.queue().limits().max_bytes().into()) / sectors.size).max(1)
        };
        self.wake(drive, sectors, limits).await?;
        let pass = self.take_up(phase, sectors);
        let mut length = (FIRST_STRETCH_BYTES / sectors.size).max(1).next_multiple_of(block(drive));
        let mut lba = pass.first;
        while lba < sectors.end {
            let end = lba.saturating_add(length).min(sectors.end);
            let show = |trial: &mut Self, job: &Job| {
                let at = lba + (job.fraction() * (end - lba) as f64) as u64;
                trial.show_pass(pass, at, load::bad_sectors(job));
            };
            let stretch = Sectors { start: lba, end, ..sectors }.confine(workload.clone());
            let stretch = stretch.block_size(sectors.bytes(block(drive).min(end - lba)));
            let Loaded { results, stalls, cut } =
                self.load(drive, &stretch, Some(limits), most_errors, show).await?;
            let way = sectors.fraction(lba)..sectors.fraction(end);
            let mut findings = measure::findings(&results, &stalls, limits, way);
            // With the flush, or the drive's cache would flatter every stretch.
            for measurement in &mut findings.measurements {
                measurement.seconds = results.elapsed().as_secs_f64();
            }
            if cut.is_err() || results.ending() != Some(&Ending::Completed) {
                self.absorb(findings, limits, &cut, (phase, lba)).await;
                return cut.map(|()| Coverage::GivenUp(most_errors));
            }
            lba = end;
            self.checkpoint(phase, lba, findings);
            if results.elapsed() < STRETCH_TIME / 2 {
                length = length.saturating_mul(2);
            }
            if self.temperature_is_due(drive) || !drive.queue().limits().temperature_under_load() {
                self.take_temperature(drive).await?;
            }
        }
        Ok(Coverage::Whole)
    }
}
