//! The rule. A drive passes only if everything asked was done and judged, and fails only for a
//! fault of its own or of its link. Anything else is incomplete.

use crate::Cause;
use crate::record::{Header, Outcome};
use crate::run::{History, Run};

/// How many skipped steps a reason names.
const NAMED: usize = 12;

/// What a drive comes to, in the order in which a reader needs to hear of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Verdict {
    /// A step or a limit failed.
    Failed,
    /// A step is still to do, or could not be done.
    Incomplete,
    /// In a plan of version 1, the drive lacks what every step needs.
    Skipped,
    /// Every step was done and judged, but for those that the plan excuses.
    Passed,
}

impl Verdict {
    pub(crate) const ALL: [Self; 4] = [Self::Failed, Self::Incomplete, Self::Skipped, Self::Passed];

    /// The name that the reports have for it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Failed => "failed",
            Self::Incomplete => "incomplete",
            Self::Skipped => "skipped",
            Self::Passed => "passed",
        }
    }
}

impl Run {
    /// How many drives have this verdict.
    pub fn count(&self, verdict: Verdict) -> usize {
        let listed = self.drives.iter().filter(|drive| self.verdict(drive) == verdict).count();
        listed + self.unlisted.get(&verdict).unwrap_or(&0)
    }

    /// Whether it has drives, every target was reached, and every drive has passed.
    pub fn passed(&self) -> bool {
        self.is_good() && self.count(Verdict::Skipped) == 0
    }

    /// The same, but a drive may have been skipped.
    pub(crate) fn is_good(&self) -> bool {
        let wanting = self.count(Verdict::Failed) + self.count(Verdict::Incomplete);
        wanting + self.unreachable.len() == 0 && self.drives.len() + self.unlisted() > 0
    }

    /// How many drives are counted, and are not among its [`drives`](Self::drives).
    pub(crate) fn unlisted(&self) -> usize {
        self.unlisted.values().sum()
    }

    /// A copy that its host has not vouched for can show a failure, and nothing better.
    pub(crate) fn verdict(&self, drive: &History) -> Verdict {
        let best = if self.source.is_in_doubt { Verdict::Incomplete } else { Verdict::Passed };
        self.recorded_verdict(drive).min(best)
    }

    fn recorded_verdict(&self, drive: &History) -> Verdict {
        let steps = (1..).zip(&self.header.steps);
        let mut steps =
            steps.map(|(number, step)| (step, drive.result(number).map(|it| it.outcome)));
        if drive.first_failure().is_some() {
            Verdict::Failed
        } else if steps.clone().any(|(_, outcome)| outcome.is_none()) {
            Verdict::Incomplete
        } else if steps.any(|(step, it)| step.kind != "limit" && it == Some(Outcome::Passed)) {
            Verdict::Passed
        } else if self.header.plan_version < 2 {
            Verdict::Skipped
        } else {
            Verdict::Incomplete
        }
    }

    /// What a drive that has not failed has not done.
    pub(crate) fn shortfall(&self, drive: &History) -> String {
        let name = |step| self.header.step(step).0;
        let (done, all) = (drive.results.len(), self.header.steps.len());
        let skipped: Vec<_> =
            drive.results.iter().filter(|it| it.1.outcome == Outcome::Skipped).collect();
        match (drive.holds.first_key_value(), skipped.first(), self.recorded_verdict(drive)) {
            (Some((&step, hold)), ..) => format!("{} was not done: {hold}", name(step)),
            _ if done < all && self.running => format!("{done} of {all} steps done"),
            _ if done < all => format!("{done} of {all} steps done; resume for the rest"),
            (_, Some((_, first)), Verdict::Skipped) => first.message.clone(),
            (_, Some((_, first)), Verdict::Incomplete) => {
                format!("no step could be done: {}; test it with another plan", first.message)
            }
            (_, Some(_), _) => {
                let names: Vec<_> = skipped.iter().take(NAMED).map(|it| name(*it.0)).collect();
                let more = if skipped.len() > NAMED { ", and more" } else { "" };
                format!("{} of {all} steps skipped: {}{more}", skipped.len(), names.join(", "))
            }
            _ => String::new(),
        }
    }
}

impl History {
    pub fn failure(&self, header: &Header) -> Option<String> {
        let (step, cause, result) = self.first_failure()?;
        let ((name, _), message) = (header.step(step), &result.message);
        Some(match cause {
            // The name of such a limit says it all.
            Cause::CounterGrowth | Cause::ArrivalLimit => format!("{name}: {message}"),
            _ => format!("{cause} in {name}: {message}"),
        })
    }
}
