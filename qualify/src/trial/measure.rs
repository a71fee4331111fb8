//! From a job's results to the journal's findings.

use std::ops::Range;
use std::time::Duration;

use uahci::Timestamp;
use uahci_bench::{Listed as Kept, Results, Stats};
use uahci_text::units::nanos;

use crate::Cause;
use crate::findings::{Direction, Failure, Findings, Listed, MOST_FAILURES, Measurement, Mismatch};
use crate::plan::LoadLimits;

/// Far longer than a nap, or a round of the thread's other drives.
const SHORTEST: Duration = Duration::from_millis(10);

/// The times at which the host did not look at a queue. They are in every latency that spans them,
/// and are not the drive's fault.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stalls {
    last_look: Option<Timestamp>,
    /// The commands that were in flight during one.
    commands: u64,
    longest: Duration,
    total: Duration,
}

impl Stalls {
    pub fn look(&mut self, now: Timestamp, depth: usize) {
        let gap = now.since(self.last_look.replace(now).unwrap_or(now));
        if gap >= SHORTEST {
            self.commands += depth as u64;
            (self.longest, self.total) = (self.longest.max(gap), self.total + gap);
        }
    }

    /// For a time in which nothing was in flight.
    pub fn skip_time(&mut self) {
        self.last_look = None;
    }

    pub fn total(&self) -> Duration {
        self.total
    }

    /// Marks the commands that might have met their limits but for the stalls.
    fn cast_doubt(&self, measured: &mut Measurement, stats: &Stats, limits: &LoadLimits) {
        if self.total.is_zero() {
            return;
        }
        let (most, delay) =
            if limits.paced { (u64::MAX, self.total) } else { (self.commands, self.longest) };
        // The times are rounded.
        let delay = delay.mul_f64(1.02);
        let in_doubt = |limit: Duration| {
            let near =
                stats.latency().counts().filter(|&(it, _)| it > limit && it <= limit + delay);
            near.map(|(_, commands)| commands).sum::<u64>().min(most)
        };
        measured.in_doubt = limits.latency.iter().map(|&(_, limit)| in_doubt(limit)).collect();
        measured.host_stalled_seconds = self.total.as_secs_f64();
    }
}

/// A job's results in the journal's terms. `way` is the part of the step that it covered.
pub fn findings(
    results: &Results,
    stalls: &Stalls,
    limits: &LoadLimits,
    way: Range<f64>,
) -> Findings {
    fn listed<T, U, const N: usize>(kept: &Kept<T>, convert: fn(&T) -> U) -> Listed<U, N> {
        Listed { count: kept.count(), first: kept.first().iter().map(convert).collect() }
    }

    let most: Vec<_> = limits.latency.iter().map(|&(_, limit)| nanos(limit)).collect();
    let mut measurements = Vec::new();
    for (direction, stats) in
        [(Direction::Write, results.write()), (Direction::Read, results.read())]
    {
        let (bytes, seconds) = (stats.bytes(), stats.elapsed().as_secs_f64());
        let mut measurement = Measurement { direction, bytes, seconds, ..Measurement::default() };
        for (latency, commands) in stats.latency().counts() {
            measurement.count(nanos(latency), commands, &most);
        }
        stalls.cast_doubt(&mut measurement, stats, limits);
        measurements.extend((measurement.commands > 0).then_some(measurement));
    }
    // The timeline does not tell reads from writes.
    if let Some(first) = measurements.first_mut() {
        for interval in results.timeline() {
            let part = interval.start.div_duration_f64(results.elapsed());
            first.note_latency(way.start + part * (way.end - way.start), nanos(interval.max));
        }
    }
    let mut bad_lbas = listed(results.bad_sectors(), |lba| lba.get());
    bad_lbas.first.sort_unstable();
    Findings {
        bad_lbas,
        mismatches: listed(results.mismatches(), |it| Mismatch {
            lba: it.lba.get(),
            problem: it.damage.to_string(),
        }),
        failed_commands: failures(results),
        measurements,
    }
}

/// Those that are the drive's.
fn failures(results: &Results) -> Listed<Failure, MOST_FAILURES> {
    let convert = |it: &uahci_bench::Failure| {
        let command = it.sample.command;
        let message = match (it.error.lba(), command.start_lba()) {
            (None, Some(start)) => format!("{}; it began at LBA {}", it.error, start.get()),
            _ => it.error.to_string(),
        };
        let direction = if command.protocol().is_in() { Direction::Read } else { Direction::Write };
        Some(Failure { direction, cause: Cause::of_command(&it.error)?, message })
    };
    let all = results.failures();
    let first: Vec<_> = all.first().iter().filter_map(convert).collect();
    Listed { count: all.count() - (all.first().len() - first.len()) as u64, first }
}
