//! Latency over time, in constant memory.

use std::time::Duration;

const BINS: usize = 256;
const FIRST_WIDTH_NANOS: u64 = 10_000;

/// The commands that completed in one stretch of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Interval {
    /// When it starts, counted from the start of the run.
    pub start: Duration,
    /// How long it is.
    pub length: Duration,
    /// How many commands succeeded in it.
    pub commands: u64,
    /// Their mean latency.
    pub mean: Duration,
    /// Their longest latency.
    pub max: Duration,
}

#[derive(Clone, Copy, Debug, Default)]
struct Bin {
    commands: u64,
    sum: u64,
    max: u64,
}

/// Bins of equal width, which doubles whenever the run outgrows them.
#[derive(Clone, Debug)]
pub(crate) struct Timeline {
    bins: Box<[Bin; BINS]>,
    width: u64,
    current: usize,
    current_end: u64,
}

impl Timeline {
    pub(crate) fn new() -> Self {
        let bins = Box::new([Bin::default(); BINS]);
        Self { bins, width: FIRST_WIDTH_NANOS, current: 0, current_end: FIRST_WIDTH_NANOS }
    }

    #[inline]
    pub(crate) fn record(&mut self, at: u64, latency: u64) {
        if at >= self.current_end {
            self.advance(at);
        }
        let bin = &mut self.bins[self.current % BINS];
        bin.commands += 1;
        bin.sum = bin.sum.saturating_add(latency);
        bin.max = bin.max.max(latency);
    }

    #[cold]
    fn advance(&mut self, at: u64) {
        while at / self.width >= BINS as u64 {
            for index in 0..BINS / 2 {
                let (a, b) = (self.bins[2 * index], self.bins[2 * index + 1]);
                self.bins[index] = Bin {
                    commands: a.commands + b.commands,
                    sum: a.sum.saturating_add(b.sum),
                    max: a.max.max(b.max),
                };
            }
            self.bins[BINS / 2..].fill(Bin::default());
            self.width *= 2;
        }
        self.current = (at / self.width) as usize;
        self.current_end = (self.current as u64 + 1).saturating_mul(self.width);
    }

    pub(crate) fn intervals(&self) -> impl Iterator<Item = Interval> {
        (0..).zip(self.bins.iter()).filter(|(_, bin)| bin.commands > 0).map(|(index, bin)| {
            Interval {
                start: Duration::from_nanos(index * self.width),
                length: Duration::from_nanos(self.width),
                commands: bin.commands,
                mean: Duration::from_nanos(bin.sum / bin.commands),
                max: Duration::from_nanos(bin.max),
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_week_keeps_every_command_and_the_place_of_a_spike() {
        const SECOND: u64 = 1_000_000_000;
        let mut timeline = Timeline::new();
        for second in 0..604_800 {
            timeline.record(second * SECOND, if second == 1000 { SECOND } else { 100 });
        }
        let intervals: Vec<_> = timeline.intervals().collect();
        assert!((BINS / 2..=BINS).contains(&intervals.len()));
        assert_eq!(intervals.iter().map(|it| it.commands).sum::<u64>(), 604_800);
        let spike = intervals.iter().find(|it| it.max.as_secs() == 1).unwrap();
        assert!((spike.start..spike.start + spike.length).contains(&Duration::from_secs(1000)));
    }
}
