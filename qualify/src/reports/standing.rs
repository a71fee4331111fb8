//! What is known of a drive besides its verdict, also while a step is still running.

use std::collections::HashSet;

use uahci_text::units;

use super::hosts::IN_DOUBT;
use super::{History, Run};
use crate::{Activity, Direction};

/// A step that has begun and not ended.
#[derive(Clone, Copy, Debug)]
pub struct UnderWay {
    pub step: usize,
    /// Known only to the process that runs the step.
    pub percent: Option<u8>,
    pub bad_sectors: u64,
}

impl Run {
    pub(crate) fn under_way(&self, drive: &History) -> Option<UnderWay> {
        let (step, done) =
            drive.unfinished.as_ref().filter(|it| !drive.holds.contains_key(&it.0))?;
        let live = drive.live.filter(|live| live.step == *step);
        let (_, kind) = self.header.step(*step);
        let fraction = live.map(|live| match live.activity {
            // These write all of their range, and then read all of it.
            Activity::Pass { direction, .. } if kind.starts_with("write-") => {
                (live.fraction + f64::from(direction == Direction::Read)) / 2.0
            }
            _ => live.fraction,
        });
        let seen = drive.seen.get(step).map_or(0, |seen| seen.findings.bad_sectors());
        Some(UnderWay {
            step: *step,
            percent: fraction.map(|fraction| (fraction * 100.0).clamp(0.0, 99.0) as u8),
            bad_sectors: done
                .findings
                .bad_sectors()
                .max(seen)
                .max(live.map_or(0, |live| live.bad_sectors)),
        })
    }

    /// The sectors known to be unreadable or wrong. One that several steps found counts once.
    pub(crate) fn bad_sectors(&self, drive: &History) -> u64 {
        let unfinished = drive.unfinished.iter().map(|(_, done)| &done.findings);
        let steps = drive
            .results
            .values()
            .chain(drive.seen.values())
            .map(|result| &result.findings)
            .chain(unfinished);
        let steps: Vec<_> = steps.filter(|findings| findings.bad_sectors() > 0).collect();
        let mut listed = HashSet::new();
        for findings in steps.iter().filter(|_| steps.len() > 1) {
            listed.extend(findings.bad_lbas.first.iter().copied());
            listed.extend(findings.mismatches.first.iter().map(|mismatch| mismatch.lba));
        }
        let counts = steps.iter().map(|findings| findings.bad_sectors());
        let running = self.under_way(drive).map(|step| step.bad_sectors);
        counts.chain(running).fold(listed.len() as u64, u64::max)
    }

    /// What tells a drive or a target from all others, those of merged runs included.
    pub(crate) fn unique(&self, id: &str) -> String {
        self.name().map_or_else(|| id.into(), |run| format!("{id} in {run}"))
    }

    /// The reason for the verdict, and what else its reader must not miss.
    pub(crate) fn summary(&self, drive: &History) -> String {
        let percent = self.under_way(drive).and_then(|it| Some((it.step, it.percent?)));
        let parts = [
            self.source.is_in_doubt.then(|| IN_DOUBT.into()),
            Some(self.reason(drive)).filter(|reason| !reason.is_empty()),
            percent.map(|(step, percent)| format!("step {step} is {percent}% done")),
            drive.failed_in.as_ref().map(|run| format!("it FAILED in the run {run}")),
            drive.remark.clone(),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join("; ")
    }
}

impl std::fmt::Display for UnderWay {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let done = self.percent.map_or("begun".into(), |percent| format!("{percent}% done"));
        write!(f, "{done}, with {} so far", units::count(self.bad_sectors, "bad sector"))
    }
}
