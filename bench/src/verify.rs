//! Judges sectors that were read by their stamps.

use std::fmt;
use std::ops::Range;

use uahci::ata::Lba;

use crate::stamp::Stamp;
use crate::{Listed, RunId};

/// A sector that was read without an error but holds the wrong data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mismatch {
    /// The sector.
    pub lba: Lba,
    /// What is wrong with it.
    pub damage: Damage,
}

/// How a sector differs from what was written to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Damage {
    /// The checksum is wrong: bits have changed, or the sector never had a stamp.
    Corrupt,
    /// An intact sector that belongs at another address.
    #[non_exhaustive]
    Misplaced {
        /// Where it belongs.
        belongs_at: Lba,
    },
    /// An intact sector from another pass or run: a write was lost.
    #[non_exhaustive]
    Stale {
        /// The run that wrote it.
        run: RunId,
        /// The pass of that run, from 1.
        pass: u64,
    },
    /// All zeros: never written, trimmed, or its first write was lost.
    Blank,
}

impl Damage {
    /// `corrupt`, `misplaced`, `stale` or `blank`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Corrupt => "corrupt",
            Self::Misplaced { .. } => "misplaced",
            Self::Stale { .. } => "stale",
            Self::Blank => "blank",
        }
    }
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: ", self.name())?;
        match self {
            Self::Corrupt => write!(f, "the checksum does not match"),
            Self::Misplaced { belongs_at } => {
                write!(f, "holds the data of LBA {}", belongs_at.get())
            }
            Self::Stale { run, pass } => write!(f, "holds pass {pass} of run {run}"),
            Self::Blank => write!(f, "all zeros, as if never written"),
        }
    }
}

/// Which write a sector should hold.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Expected {
    Pass(RunId, u64),
    Run(RunId),
    /// Whichever run wrote last, as far as the stamps themselves tell.
    Latest,
}

/// The sectors accepted since the run last changed.
#[derive(Debug)]
struct Streak {
    first: Stamp,
    covers: Range<u64>,
    lowest: u64,
    highest: u64,
    sectors: u64,
}

#[derive(Debug, Default)]
pub(crate) struct Verifier {
    streak: Option<Streak>,
}

impl Verifier {
    /// Checks sectors of `size` bytes, which were read from `lba` on.
    pub(crate) fn check(
        &mut self,
        mut lba: u64,
        sectors: &[u8],
        size: usize,
        expected: Expected,
        found: &mut Listed<Mismatch>,
    ) {
        Stamp::read(
            sectors,
            size,
            #[inline(always)]
            |sector, stamp| {
                self.judge(lba, sector, stamp, expected, found);
                lba += 1;
            },
        );
    }

    #[inline(always)]
    fn judge(
        &mut self,
        lba: u64,
        sector: &[u8],
        stamp: Option<Stamp>,
        expected: Expected,
        found: &mut Listed<Mismatch>,
    ) {
        let damage = match (stamp, expected) {
            (None, _) if sector.iter().all(|&byte| byte == 0) => Damage::Blank,
            (None, _) => Damage::Corrupt,
            (Some(stamp), _) if stamp.lba != lba => {
                Damage::Misplaced { belongs_at: Lba::from_register(stamp.lba) }
            }
            (Some(it), Expected::Pass(run, pass)) if (it.run, it.pass) == (run, pass) => return,
            (Some(stamp), Expected::Run(run)) if stamp.run == run => return,
            (Some(stamp), Expected::Latest) => return self.compare_runs(stamp, found),
            (Some(stamp), _) => return found.push(stale(&stamp)),
        };
        found.push(Mismatch { lba: Lba::from_register(lba), damage });
    }

    /// Runs may lie side by side. A stamp is stale only where a later run claims its sector.
    fn compare_runs(&mut self, stamp: Stamp, found: &mut Listed<Mismatch>) {
        let lba = stamp.lba;
        match &mut self.streak {
            Some(streak) if streak.first.run == stamp.run => {
                streak.lowest = streak.lowest.min(lba);
                streak.highest = streak.highest.max(lba);
                streak.sectors += 1;
                if stamp.covers.end >= streak.covers.end {
                    streak.covers = stamp.covers;
                }
                return;
            }
            Some(streak) if streak.first.run > stamp.run && streak.covers.contains(&lba) => {
                return found.push(stale(&stamp));
            }
            // The stale sectors came first, and only this one shows them up.
            Some(streak) if streak.first.run < stamp.run => {
                let claimed = |lba: &u64| stamp.covers.contains(lba);
                let ends = [streak.lowest, streak.highest];
                if let Some(lba) = ends.into_iter().find(claimed) {
                    found.push(stale(&Stamp { lba, ..streak.first.clone() }));
                }
                if ends.iter().all(claimed) {
                    found.add_unlisted(streak.sectors - 1);
                }
            }
            _ => {}
        }
        let covers = stamp.covers.clone();
        self.streak = Some(Streak { first: stamp, covers, lowest: lba, highest: lba, sectors: 1 });
    }
}

fn stale(stamp: &Stamp) -> Mismatch {
    let damage = Damage::Stale { run: stamp.run, pass: stamp.pass };
    Mismatch { lba: Lba::from_register(stamp.lba), damage }
}

/// 512 random bytes have 221 different values, give or take 5, and never all 256. Text, tables and
/// counting patterns fall outside; compressed or encrypted data does not.
///
/// This is for `erase`, whose own crate is not optimised. It is no part of the API.
pub fn is_noise(sector: &[u8]) -> bool {
    sector.as_chunks::<512>().0.iter().all(|piece| {
        let mut seen = [0u8; 256];
        piece.iter().for_each(|&byte| seen[usize::from(byte)] = 1);
        (160..256).contains(&seen.iter().map(|&it| u32::from(it)).sum::<u32>())
    })
}
