//! The sectors that have something wrong with them.

use std::ops::{Range, RangeInclusive};
use std::time::Duration;

/// Something wrong with some sectors.
#[derive(Clone, Debug)]
pub struct Flaw {
    pub lbas: RangeInclusive<u64>,
    pub kind: FlawKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FlawKind {
    /// Neither readable nor writable.
    Dead,
    /// Unreadable until written.
    Pending,
    /// Read with effort, and then reallocated.
    Weak,
    Slow(Duration),
    Corrupt,
    /// Holds its neighbour's data.
    Misplaced,
    /// Takes this many more writes, then drops them.
    LosesWrites(u64),
    /// Keeps its data when the drive erases or fills itself.
    Survives,
}

#[derive(Debug)]
pub struct Flaws(pub Vec<Flaw>);

impl FlawKind {
    /// The option that plants it.
    pub fn option(self) -> &'static str {
        match self {
            Self::Dead => "unc",
            Self::Pending => "pending",
            Self::Weak => "weak",
            Self::Slow(_) => "slow",
            Self::Corrupt => "corrupt",
            Self::Misplaced => "misplaced",
            Self::LosesWrites(_) => "lost-write",
            Self::Survives => "survives",
        }
    }

    pub fn is_unreadable(self) -> bool {
        matches!(self, Self::Dead | Self::Pending)
    }
}

impl Flaw {
    /// The part of `lbas` that has this flaw.
    fn within(&self, lbas: &Range<u64>) -> Option<Range<u64>> {
        let common = lbas.start.max(*self.lbas.start())..lbas.end.min(self.lbas.end() + 1);
        (!common.is_empty()).then_some(common)
    }
}

impl Flaws {
    /// Each flaw in `lbas`, with its sectors there.
    pub fn within(&self, lbas: &Range<u64>) -> impl Iterator<Item = (Range<u64>, FlawKind)> {
        self.0.iter().filter_map(move |flaw| Some((flaw.within(lbas)?, flaw.kind)))
    }

    pub fn first(&self, lbas: &Range<u64>, wanted: impl Fn(FlawKind) -> bool) -> Option<u64> {
        self.within(lbas).filter(|&(_, kind)| wanted(kind)).map(|(part, _)| part.start).min()
    }

    /// The first slow sector, and how long the slowest takes.
    pub fn delay(&self, lbas: &Range<u64>) -> Option<(u64, Duration)> {
        let slow = self.within(lbas).filter_map(|(part, kind)| match kind {
            FlawKind::Slow(delay) => Some((part.start, delay)),
            _ => None,
        });
        slow.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
    }

    /// Takes flaws of one kind off `lbas`, and says off how many sectors.
    pub fn mend(&mut self, lbas: &Range<u64>, kind: FlawKind) -> u64 {
        let mut mended = 0;
        while let Some((index, part)) = (self.0.iter().enumerate())
            .filter(|(_, flaw)| flaw.kind == kind)
            .find_map(|(index, flaw)| Some((index, flaw.within(lbas)?)))
        {
            let (first, last) = self.0.swap_remove(index).lbas.into_inner();
            self.add(first..part.start, kind);
            self.add(part.end..last + 1, kind);
            mended += part.end - part.start;
        }
        mended
    }

    pub fn add(&mut self, lbas: Range<u64>, kind: FlawKind) {
        if !lbas.is_empty() {
            self.0.push(Flaw { lbas: lbas.start..=lbas.end - 1, kind });
        }
    }

    /// The flawed parts of `lbas` that have a rank, lowest first.
    pub fn ranked(
        &self,
        lbas: &Range<u64>,
        rank: &dyn Fn(&Range<u64>, FlawKind) -> Option<u64>,
    ) -> Vec<(u64, Range<u64>)> {
        let ranked = self.within(lbas).filter_map(|(part, kind)| Some((rank(&part, kind)?, part)));
        let mut ranked: Vec<_> = ranked.collect();
        ranked.sort_by_key(|&(rank, _)| rank);
        ranked
    }

    /// Notes a write, which brings sectors that will lose their writes nearer to that.
    pub fn count_write(&mut self, lbas: &Range<u64>) {
        let left = |_: &_, kind| match kind {
            FlawKind::LosesWrites(left @ 1..) => Some(left),
            _ => None,
        };
        for (left, part) in self.ranked(lbas, &left) {
            self.mend(&part, FlawKind::LosesWrites(left));
            self.add(part, FlawKind::LosesWrites(left - 1));
        }
    }
}
