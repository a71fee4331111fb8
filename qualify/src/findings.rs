//! What a step has seen of the medium. The findings of its stretches add up.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::cause::Cause;

/// As many as a line of the journal has room for.
pub const MOST_BAD_LBAS: usize = 500_000;
const MOST_MISMATCHES: usize = 1000;
pub const MOST_FAILURES: usize = 100;
const PERCENTILES: [f64; 6] = [0.0, 50.0, 90.0, 99.0, 99.9, 99.99];

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Findings {
    #[serde(skip_serializing_if = "Listed::is_empty")]
    pub bad_lbas: Listed<u64, MOST_BAD_LBAS>,
    #[serde(skip_serializing_if = "Listed::is_empty")]
    pub mismatches: Listed<Mismatch, MOST_MISMATCHES>,
    #[serde(skip_serializing_if = "Listed::is_empty")]
    pub failed_commands: Listed<Failure, MOST_FAILURES>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub measurements: Vec<Measurement>,
}

impl Findings {
    pub fn absorb(&mut self, more: Self) {
        self.bad_lbas.absorb(more.bad_lbas);
        self.mismatches.absorb(more.mismatches);
        self.failed_commands.absorb(more.failed_commands);
        for next in more.measurements {
            match self.measurements.iter_mut().find(|it| it.direction == next.direction) {
                Some(measurement) => measurement.absorb(next),
                None => self.measurements.push(next),
            }
        }
    }

    /// For a load that may read a sector many times. Returns whether the count has fallen.
    pub fn count_each_sector_once(&mut self) -> bool {
        let (Listed { count, first }, mut lbas) = (&mut self.mismatches, BTreeSet::new());
        first.retain(|mismatch| lbas.insert(mismatch.lba));
        std::mem::replace(count, first.len() as u64) > *count
    }

    /// The sectors that could not be read, or read back wrong.
    pub fn bad_sectors(&self) -> u64 {
        self.bad_lbas.count.saturating_add(self.mismatches.count)
    }

    /// A read that fails for its bad sectors is no error beyond them.
    pub fn errors(&self) -> u64 {
        self.errors_with(0, 0)
    }

    /// The errors that there would be with these added.
    pub fn errors_with(&self, bad_lbas: u64, failed_commands: u64) -> u64 {
        let failed_commands = self.failed_commands.count.saturating_add(failed_commands);
        self.bad_lbas.count.saturating_add(bad_lbas).max(failed_commands)
    }
}

/// The first `MOST` of many things, and how many there were.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Listed<T, const MOST: usize> {
    pub count: u64,
    pub first: Vec<T>,
}

impl<T, const MOST: usize> Listed<T, MOST> {
    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// The listed items as text, at most `most`, and then how many more there are.
    pub fn lines(&self, most: usize, text: impl Fn(&T) -> String) -> Vec<String> {
        let mut lines: Vec<_> = self.first.iter().take(most).map(text).collect();
        let more = self.count.saturating_sub(lines.len() as u64);
        lines.extend((more > 0).then(|| format!("and {more} more")));
        lines
    }

    pub fn push(&mut self, one: T) {
        self.absorb(Self { count: 1, first: vec![one] });
    }

    fn absorb(&mut self, more: Self) {
        self.count = self.count.saturating_add(more.count);
        self.first.extend(more.first.into_iter().take(MOST.saturating_sub(self.first.len())));
    }
}

impl<T, const MOST: usize> Default for Listed<T, MOST> {
    fn default() -> Self {
        Self { count: 0, first: Vec::new() }
    }
}

/// A sector that read without an error, but not as it was written.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mismatch {
    pub lba: u64,
    pub problem: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Failure {
    pub direction: Direction,
    pub cause: Cause,
    pub message: String,
}

/// Which way the data goes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[allow(missing_docs)]
pub enum Direction {
    #[default]
    Write,
    Read,
}

impl fmt::Display for Direction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Write { "write" } else { "read" })
    }
}

/// The commands of one direction that succeeded.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Measurement {
    pub direction: Direction,
    pub commands: u64,
    pub bytes: u64,
    pub seconds: f64,
    pub max_latency_ns: u64,
    /// For each latency limit of the step, the commands that took longer. Unlike percentiles,
    /// these add up across a resume.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub over_limit: Vec<u64>,
    /// How many of those the host may have made late, by not looking at the queue.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub in_doubt: Vec<u64>,
    /// How much of the time it did not look.
    #[serde(skip_serializing_if = "is_zero")]
    pub host_stalled_seconds: f64,
    /// For each percent of the step's way, the longest latency in nanoseconds.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub longest_by_progress: Vec<(u8, u64)>,
    /// Percent and nanoseconds, since the last resume. Only a step's result has them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub percentiles: Vec<(f64, u64)>,
    /// How many commands took each time, which is too much for the journal.
    #[serde(skip)]
    pub histogram: BTreeMap<u64, u64>,
}

impl Measurement {
    pub fn iops(&self) -> f64 {
        self.per_second(self.commands)
    }

    pub fn bytes_per_second(&self) -> f64 {
        self.per_second(self.bytes)
    }

    pub fn percentile(&self, percent: f64) -> Option<u64> {
        self.percentiles.iter().find(|(at, _)| *at == percent).map(|(_, nanos)| *nanos)
    }

    /// Counts `commands` that took `nanos`, against latency limits that are in nanoseconds too.
    pub fn count(&mut self, nanos: u64, commands: u64, limits: &[u64]) {
        /// Keeps the histogram small, and each time within 1%.
        const SIGNIFICANT_BITS: u32 = 8;

        let dropped = (u64::BITS - nanos.leading_zeros()).saturating_sub(SIGNIFICANT_BITS);
        *self.histogram.entry(nanos >> dropped << dropped).or_default() += commands;
        self.commands += commands;
        self.max_latency_ns = self.max_latency_ns.max(nanos);
        self.over_limit.resize(limits.len(), 0);
        for (over, _) in self.over_limit.iter_mut().zip(limits).filter(|(_, most)| nanos > **most) {
            *over += commands;
        }
    }

    /// Notes a latency that was met at this fraction of the way.
    pub fn note_latency(&mut self, fraction: f64, nanos: u64) {
        self.note_longest((fraction * 100.0).clamp(0.0, 100.0) as u8, nanos);
    }

    /// Turns the histogram into percentiles.
    pub fn conclude(&mut self) {
        let histogram = std::mem::take(&mut self.histogram);
        let total: u64 = histogram.values().sum();
        let at = |percent: f64| {
            let (rank, mut seen) = ((total as f64 * percent / 100.0).ceil() as u64, 0);
            let (&nanos, _) = histogram.iter().find(|(_, commands)| {
                seen += **commands;
                seen >= rank
            })?;
            Some((percent, nanos))
        };
        self.percentiles = PERCENTILES.into_iter().filter_map(at).collect();
    }

    fn note_longest(&mut self, percent: u8, nanos: u64) {
        match self.longest_by_progress.last_mut() {
            Some((last, longest)) if *last >= percent => *longest = nanos.max(*longest),
            _ => self.longest_by_progress.push((percent, nanos)),
        }
    }

    fn absorb(&mut self, more: Self) {
        self.commands = self.commands.saturating_add(more.commands);
        self.bytes = self.bytes.saturating_add(more.bytes);
        self.seconds += more.seconds;
        self.max_latency_ns = self.max_latency_ns.max(more.max_latency_ns);
        self.host_stalled_seconds += more.host_stalled_seconds;
        let counts = [(&mut self.over_limit, more.over_limit), (&mut self.in_doubt, more.in_doubt)];
        for (own, more) in counts {
            own.resize(own.len().max(more.len()), 0);
            own.iter_mut().zip(more).for_each(|(own, more)| *own = own.saturating_add(more));
        }
        for (percent, nanos) in more.longest_by_progress {
            self.note_longest(percent, nanos);
        }
        for (nanos, commands) in more.histogram {
            *self.histogram.entry(nanos).or_default() += commands;
        }
    }

    fn per_second(&self, amount: u64) -> f64 {
        if self.seconds > 0.0 { amount as f64 / self.seconds } else { 0.0 }
    }
}

fn is_zero(number: &f64) -> bool {
    *number == 0.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_stretches_give_the_percentiles_and_counts_of_the_whole() {
        let mut halves = [Measurement::default(), Measurement::default()];
        for micros in 1..=1000 {
            halves[micros / 501].count(micros as u64 * 1000, 1, &[900_000]);
        }
        let [mut whole, second] = halves;
        whole.absorb(second);
        whole.conclude();
        assert_eq!((whole.commands, whole.max_latency_ns), (1000, 1_000_000));
        assert_eq!(whole.over_limit, [100]);
        assert!((495_000..=500_000).contains(&whole.percentile(50.0).unwrap()));
        assert!((980_000..=990_000).contains(&whole.percentile(99.0).unwrap()));
    }
}
