//! The steps that only talk to the drive: its health, its counters' growth, and setting ERC.

use uahci::AsyncDrive;
use uahci::ata::Feature;
use uahci::ata::sct::{ErcLimit, ErcScope, ErcTimer};
use uahci_health::{Extent, Outcome as Health, Severity, Snapshot};
use uahci_text::units;

use super::cut::{BETWEEN_TRIES, ENABLE_SMART, TRIES, insist, is_refusal};
use super::refit::set_limits;
use super::{Action, Cause, Cut, Ended, Going, Outcome, Record, Trial};
use crate::counters::{self, Family, Selector};
use crate::plan::Need;
use crate::record::Hold;

const FAULT_COUNTS: [u8; 5] = [5, 187, 197, 198, 199];
const TEST_ANEW: &str = "test the drive anew, in another folder";

impl Trial<'_> {
    /// Reads the drive's pages and records its counters, unless nothing has run since last time.
    pub(super) async fn take_snapshot(&mut self, drive: &mut AsyncDrive) -> Going<&Snapshot> {
        if let Some(snapshot) = self.snapshot.take() {
            return Ok(self.snapshot.insert(snapshot));
        }
        let snapshot = self.gather(drive).await?;
        let insists = |step: &super::Step| step.action.needs_smart() && step.need != Need::Optional;
        // Steps taken now would change counters of which there is no first reading.
        if self.history.before.is_none()
            && snapshot.identity().smart() == Feature::Disabled
            && !snapshot.verdict().failed()
            && self.plan.steps.iter().any(insists)
        {
            return Err(Cut::held("SMART is disabled", ENABLE_SMART));
        }
        let (drive, counters) = (self.id(), counters::read(&snapshot));
        self.history.note_counters(counters.clone());
        self.recorder.commit(Record::Counters { drive, counters }).await;
        self.thermometer.choose_sensor(&snapshot);
        Ok(self.snapshot.insert(snapshot))
    }

    /// A page is taken to be missing only if the drive refuses it in two readings running.
    async fn gather(&mut self, drive: &mut AsyncDrive) -> Going<Snapshot> {
        let setting = self.recorder.setting;
        for _ in 0..=TRIES {
            self.require_same_drive(drive)?;
            self.logbook.take_refusals();
            let gathered = Snapshot::gather(drive, Extent::Report, || {
                setting.halted() || self.logbook.blames_drive()
            })
            .await;
            self.watch().await?;
            // What was cut short has gaps that are not the drive's.
            self.check_halt()?;
            self.require_same_drive(drive)?;
            let earlier = std::mem::replace(&mut self.refusals, self.logbook.take_refusals());
            let is_steady = self.refusals.is_empty() || self.refusals == earlier;
            if is_steady || gathered.as_ref().is_err_and(|error| !is_refusal(error)) {
                return Ok(gathered?);
            }
            drive.pause(BETWEEN_TRIES).await;
        }
        Err(Cut::held("the drive refuses other pages each time that it is read", "resume"))
    }

    pub(super) async fn health(&mut self, drive: &mut AsyncDrive) -> Ended {
        let snapshot = self.take_snapshot(drive).await?;
        let (verdict, report) = (snapshot.verdict(), serde_json::json!(snapshot.report()));
        let unread = require_smart_data(snapshot).err();
        self.recorder.record(Record::Health { drive: self.id(), step: self.step, report });
        verdict.findings(Severity::Warning).for_each(|warning| self.note(warning));
        let failures = verdict.findings(Severity::Failure).collect::<Vec<_>>().join("; ");
        match (verdict.outcome(), unread, verdict.findings(Severity::Warning).count() as u64) {
            (Health::Failed, ..) => Err(Cut::Failed(Cause::SmartFailure, failures)),
            _ if verdict.failed() => Err(Cut::Failed(Cause::CommandError, failures)),
            (_, Some(cut), _) => Err(cut),
            (Health::Passed, _, 0) => Ok("SMART finds nothing wrong".into()),
            (Health::Passed, _, warnings) => {
                Ok(format!("SMART passes, with {}", units::count(warnings, "warning")))
            }
            _ => Err(Cut::Lacks("the drive gives no SMART verdict".into())),
        }
    }

    pub(super) async fn growth(
        &mut self,
        drive: &mut AsyncDrive,
        counter: &Selector,
        limit: u64,
        need: Need,
    ) -> Ended {
        if self.is_past_working() {
            let reason = "the drive no longer works, so its counters were not read again";
            return Err(Cut::Moot(reason.into()));
        }
        // The first reading must not serve as the last one too.
        if self.history.after.is_none() {
            self.snapshot = None;
        }
        let snapshot = self.take_snapshot(drive).await?;
        // A plan for any drive means these as counts of faults, and some drives count other things.
        let attributes = snapshot.attributes();
        let attribute = attributes
            .iter()
            .find(|it| counter.family == Family::Attribute && it.id().to_string() == counter.id);
        let is_other =
            attribute.is_some_and(|it| FAULT_COUNTS.contains(&it.id()) && it.role().is_none());
        let unread = match (counter.family, snapshot.failures().next()) {
            (_, Some(failure)) => Err(Cut::Unfit(Hold::new(failure, "resume"))),
            (Family::Attribute, _) => require_smart_data(snapshot),
            _ => Ok(()),
        };
        let find = |reading: &Option<Vec<counters::Counter>>| {
            reading.iter().flatten().find(|it| it.selector == *counter).cloned()
        };
        let growth = self.history.growth(counter);
        match (find(&self.history.before), find(&self.history.after)) {
            (Some(it), _) if growth > limit.into() && is_other && need == Need::Optional => Err(
                Cut::unfit(format!("on this drive it is {}, and may not count faults", it.name)),
            ),
            (Some(before), after) if growth > limit.into() => {
                let change = match after.filter(|it| before.growth_to(it.value) == growth) {
                    Some(after) => format!("went from {} to {}", before.value, after.value),
                    None => format!("grew by {growth} from {} on the way", before.value),
                };
                let message = format!("{} {change}; it may grow by {limit}", before.name);
                self.broken(Cause::CounterGrowth, message)
            }
            (Some(before), Some(after)) if before.saturated || after.saturated => {
                Err(Cut::unfit("the counter has stopped at its maximum"))
            }
            (Some(before), Some(after)) if before.value == after.value => {
                Ok(format!("{} stayed at {}", before.name, after.value))
            }
            (Some(it), Some(after)) => {
                Ok(format!("{} went from {} to {}", it.name, it.value, after.value))
            }
            (None, None) => unread.and(Err(Cut::Lacks("the drive does not report it".into()))),
            // No plan excuses a counter that the drive has shown to have.
            (None, _) => Err(Cut::held("the counter could not be read at the start", TEST_ANEW)),
            (_, None) => Err(Cut::held("the counter could not be read at the end", "resume")),
        }
    }

    /// A limit that is broken after a failure most likely comes of that, and is not a second one.
    pub(super) fn broken(&self, cause: Cause, message: String) -> Ended {
        Err(match self.stopped_by {
            Some(step) => Cut::Moot(format!("not judged, because step {step} failed; {message}")),
            None => Cut::Failed(cause, message),
        })
    }

    /// Sets again what an earlier step set, since the power may have been off.
    pub(super) async fn restore_settings(&mut self, drive: &mut AsyncDrive) -> Going {
        let mut erc = None;
        for (&step, result) in self.history.results.range(..self.step) {
            match self.plan.action(step).filter(|_| result.outcome == Outcome::Passed) {
                Some(Action::Cdl(change)) => drop(set_limits(drive, change).await?),
                Some(Action::Erc(limits)) => erc = Some(limits),
                _ => {}
            }
        }
        let Some(limits) = erc else { return Ok(()) };
        match set_erc(drive, limits).await {
            Err(Cut::Lacks(why)) => {
                Err(Cut::held(format!("cannot set ERC again: {why}"), "resume"))
            }
            ended => ended.map(drop),
        }
    }
}

/// A drive that has SMART does not lack its attributes, even if it withholds them.
pub(super) fn require_smart_data(snapshot: &Snapshot) -> Going {
    match snapshot.identity().smart() {
        _ if snapshot.smart_data().is_some() => Ok(()),
        Feature::Disabled => Err(Cut::smart_is_off()),
        Feature::Enabled => Err(Cut::unfit("the drive has SMART, and refuses to give its data")),
        _ => Ok(()),
    }
}

pub(super) async fn set_erc(drive: &mut AsyncDrive, limits: &[(ErcTimer, ErcLimit)]) -> Ended {
    let mut settings = Vec::new();
    for &(timer, limit) in limits {
        let name = if timer == ErcTimer::Read { "read" } else { "write" };
        let set = async |it: &mut AsyncDrive| it.set_erc(timer, ErcScope::Current, limit).await;
        insist(drive, set).await.map_err(Cut::unless_declined)?;
        let found = insist(drive, async |it| it.erc(timer, ErcScope::Current).await).await?;
        if found != limit {
            let message = format!("the {name} limit was set to {limit}, and reads back as {found}");
            return Err(Cut::Failed(Cause::CommandError, message));
        }
        settings.push(format!("{name} {limit}"));
    }
    Ok(settings.join(", "))
}
