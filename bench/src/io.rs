//! One command of a workload, before it is encoded.

use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
// Leaves no padding in an `Io`, which would be copied a byte at a time.
#[repr(u32)]
pub(crate) enum Action {
    Read,
    Write,
    /// Reads part of a block that failed, to find its bad sectors. It is not measured.
    Probe,
    Flush,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Io {
    pub action: Action,
    pub lba: u64,
    pub sectors: u32,
    /// The pass that a write stamps, or whose stamp a read should find.
    pub pass: u64,
}

impl Io {
    pub(crate) const FLUSH: Self = Self { action: Action::Flush, lba: 0, sectors: 0, pass: 0 };

    pub(crate) fn extent(&self) -> Range<u64> {
        self.lba..self.lba + u64::from(self.sectors)
    }

    /// Whether the outcome of the two depends on which the drive takes first.
    pub(crate) fn races(&self, other: &Self) -> bool {
        (self.action == Action::Write || other.action == Action::Write)
            && self.lba < other.extent().end
            && other.lba < self.extent().end
    }

    /// Probes that together cover this read, cut around the sector that the drive blames, or
    /// else in the middle. The lowest comes last.
    pub(crate) fn split(self, blamed: Option<u64>) -> impl Iterator<Item = Self> {
        let Range { start, end } = self.extent();
        let middle = start + u64::from(self.sectors / 2);
        let cut = match blamed {
            Some(lba) if (start..end).contains(&lba) => lba..lba + 1,
            _ => middle..middle,
        };
        [cut.end..end, cut.clone(), start..cut.start]
            .into_iter()
            .filter(|part| !part.is_empty())
            .map(move |part| Self {
                action: Action::Probe,
                lba: part.start,
                sectors: (part.end - part.start) as u32,
                pass: self.pass,
            })
    }
}
