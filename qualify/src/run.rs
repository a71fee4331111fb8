//! A run as its journal tells it. Resuming and every report start from here.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::time::SystemTime;

use crate::cause::Cause;
use crate::counters::{Counter, Family, Selector};
use crate::news::{Live, News};
use crate::record::{
    Checkpoint, DriveInfo, Evidence, Header, Hold, InStep, Line, Outcome, Record, StepResult,
};
use crate::reports::Source;
use crate::{Expected, Plan, Verdict};

/// All that a journal says.
#[derive(Clone, Debug)]
pub struct Run {
    pub(crate) header: Header,
    pub(crate) started: SystemTime,
    pub(crate) updated: SystemTime,
    pub(crate) resumes: u32,
    pub(crate) is_watched: bool,
    pub(crate) drives: Vec<History>,
    /// How many more a watch has had, which it no longer keeps in memory.
    pub(crate) unlisted: BTreeMap<Verdict, usize>,
    /// Targets, with the reason.
    pub(crate) unreachable: Vec<(String, String)>,
    pub(crate) vacant: Vec<(String, String)>,
    pub(crate) expected: Option<Expected>,
    pub(crate) page: Option<PathBuf>,
    pub(crate) source: Source,
    /// Whether this process is still at work on it.
    pub(crate) running: bool,
    pub(crate) by_id: HashMap<String, usize>,
}

impl Run {
    pub(crate) fn new(header: Header, time: &str) -> Self {
        let started = humantime::parse_rfc3339(time).unwrap_or(SystemTime::UNIX_EPOCH);
        Self {
            header,
            started,
            updated: started,
            resumes: 0,
            is_watched: false,
            drives: Vec::new(),
            unlisted: BTreeMap::new(),
            unreachable: Vec::new(),
            vacant: Vec::new(),
            expected: None,
            page: None,
            source: Source::default(),
            running: false,
            by_id: HashMap::new(),
        }
    }

    pub(crate) fn apply(&mut self, line: Line) {
        self.updated = humantime::parse_rfc3339(&line.time).unwrap_or(self.updated);
        let (now, seconds) = (self.updated, self.seconds());
        let place = line.record.drive().and_then(|id| self.by_id.get(id));
        match (line.record, place.and_then(|&place| self.drives.get_mut(place))) {
            (Record::Resume, _) => {
                self.resumes += 1;
                self.unreachable.clear();
                self.vacant.clear();
            }
            (Record::Watch, _) => self.is_watched = true,
            (Record::Expect { drives }, _) => self.expected = Some(drives),
            (Record::Unreachable { target, reason }, _) => self.unreachable.push((target, reason)),
            (Record::Vacant { target, reason }, _) => self.vacant.push((target, reason)),
            (Record::Drive(info), None) => self.add(History { info, ..History::default() }),
            (record, Some(history)) => history.apply(record, &self.header, now, seconds),
            (_, None) => {}
        }
    }

    pub(crate) fn hear(&mut self, drive: &str, news: &News) {
        match (news, self.by_id.get(drive).and_then(|&place| self.drives.get_mut(place))) {
            (News::Advanced(live), Some(history)) => history.live = Some(*live),
            (News::Started(_) | News::Ended(_), Some(history)) => history.live = None,
            _ => {}
        }
    }

    pub(crate) fn history(&self, id: &str) -> Option<&History> {
        self.drives.get(*self.by_id.get(id)?)
    }

    /// From the first line to the latest, pauses included.
    pub(crate) fn seconds(&self) -> f64 {
        self.updated.duration_since(self.started).unwrap_or_default().as_secs_f64()
    }

    pub(crate) fn add(&mut self, history: History) {
        self.by_id.insert(history.info.id.clone(), self.drives.len());
        self.drives.push(history);
    }
}

/// Everything known of one drive. Steps go by their number.
#[derive(Clone, Debug, Default)]
pub struct History {
    pub info: DriveInfo,
    pub results: BTreeMap<usize, StepResult>,
    /// The failures of steps that have no result yet.
    pub seen: BTreeMap<usize, StepResult>,
    /// Why steps that were tried have none.
    pub holds: BTreeMap<usize, Hold>,
    /// How each earlier attempt failed.
    pub attempts: Vec<String>,
    has_smart: bool,
    /// The step that failed first, which for a limit on arrival is not the lowest.
    failed_first: Option<usize>,
    pub evidence: BTreeMap<usize, Evidence>,
    /// The step that has begun and not ended, and how far it has come.
    pub unfinished: Option<(usize, Checkpoint)>,
    /// How far this process has taken that step.
    pub live: Option<Live>,
    /// Those of its latest health report.
    pub warnings: Vec<String>,
    /// When each step ended.
    pub ended: BTreeMap<usize, SystemTime>,
    /// A run that this one was merged with, in which the same drive failed.
    pub failed_in: Option<String>,
    /// From its latest insertion in a watched bay.
    pub wwn: Option<String>,
    pub remark: Option<String>,
    pub temperatures: Temperatures,
    /// The first reading of the counters, and the latest since.
    pub before: Option<Vec<Counter>>,
    pub after: Option<Vec<Counter>>,
    /// For each counter of the first reading: its latest value, and the most that it has grown.
    grown: Vec<(i64, i128)>,
}

impl History {
    /// Takes in one of its lines, which was written `now`, so many `seconds` into the run.
    fn apply(&mut self, record: Record, header: &Header, now: SystemTime, seconds: f64) {
        match record {
            Record::Drive(info) => self.info = info,
            Record::Inserted { wwn, remark, .. } => (self.wwn, self.remark) = (wwn, remark),
            Record::Retry { .. } => {
                self.attempts.push(self.failure(header).unwrap_or_default());
                let Self { info, attempts, .. } = std::mem::take(self);
                *self = Self { info, attempts, ..Self::default() };
            }
            Record::Health { report, .. } => {
                self.has_smart = report["smart_support"]["available"] == true;
                let warnings = report["verdict"]["warnings"].as_array().into_iter().flatten();
                self.warnings = warnings.filter_map(|it| it.as_str()).map(Into::into).collect();
            }
            Record::Counters { counters, .. } => self.note_counters(counters),
            Record::Temperature { celsius, .. } => self.temperatures.add(seconds, celsius),
            Record::Begin { step, .. } => {
                self.holds.remove(&step);
                self.unfinished = Some((step, Checkpoint::default()));
            }
            Record::Checkpoint(InStep { step, what, .. }) => {
                if let Some((_, so_far)) = self.unfinished.as_mut().filter(|it| it.0 == step) {
                    so_far.absorb(what);
                    self.holds.remove(&step);
                }
            }
            Record::Seen(InStep { step, what, .. }) => {
                self.ended.insert(step, now);
                self.failed_first.get_or_insert(step);
                self.seen.insert(step, what.into());
            }
            Record::Hold(InStep { step, what, .. }) => {
                self.ended.insert(step, now);
                self.holds.insert(step, what);
            }
            Record::Step(InStep { step, what, .. }) => {
                self.ended.insert(step, now);
                self.note_result(step, header.step(step).1, what);
            }
            Record::Evidence(InStep { step, what, .. }) => drop(self.evidence.insert(step, what)),
            _ => {}
        }
    }

    pub fn result(&self, step: usize) -> Option<&StepResult> {
        self.results.get(&step).or(self.seen.get(&step))
    }

    /// Whether it was left in a step that changes what it says of itself. No test precedes those.
    pub fn is_being_refitted(&self, plan: &Plan) -> bool {
        self.unfinished.as_ref().is_some_and(|(step, _)| plan.refits_in(*step))
    }

    pub fn first_failure(&self) -> Option<(usize, Cause, &StepResult)> {
        let all = self.results.iter().chain(&self.seen);
        let failures = all.filter_map(|(&step, it)| Some((step, it.cause()?, it)));
        failures.min_by_key(|it| (Some(it.0) != self.failed_first, it.0))
    }

    fn note_result(&mut self, step: usize, kind: &str, result: StepResult) {
        self.unfinished.take_if(|(unfinished, _)| *unfinished == step);
        if result.outcome == Outcome::Skipped
            && !result.excused
            && !self.would_excuse(kind, &result.message)
        {
            self.holds.insert(step, Hold::new(result.message, "resume to have it tried again"));
            return;
        }
        self.holds.remove(&step);
        self.seen.remove(&step);
        self.results.insert(step, result);
    }

    /// Whether the rule of version 1 allows a step that the first release skipped for this reason.
    fn would_excuse(&self, kind: &str, reason: &str) -> bool {
        let says = |parts: &[&str]| parts.iter().any(|part| reason.contains(part));
        let lacks = says(&["not support", "lacks", "declines", "not report", "no temperature"])
            || says(&["no SMART verdict"]) && !self.has_smart;
        says(&["because step", "no longer works"]) || lacks && !kind.starts_with("write-")
    }

    /// The most by which a counter has stood above its first reading. A power cycle clears a PHY
    /// counter, so what those count adds up.
    pub fn growth(&self, counter: &Selector) -> i128 {
        let mut all = self.before.iter().flatten().zip(&self.grown);
        all.find(|(it, _)| it.selector == *counter).map_or(0, |(_, (_, grown))| *grown)
    }

    pub fn note_counters(&mut self, counters: Vec<Counter>) {
        if self.before.is_none() {
            self.grown = counters.iter().map(|it| (it.value, 0)).collect();
        }
        for (first, (latest, grown)) in self.before.iter().flatten().zip(&mut self.grown) {
            let Some(now) = counters.iter().find(|now| now.is(first)) else { continue };
            *grown = match first.selector.family {
                Family::Phy => {
                    *grown + Counter { value: *latest, ..first.clone() }.growth_to(now.value)
                }
                _ => first.growth_to(now.value).max(*grown),
            };
            *latest = now.value;
        }
        let reading = if self.before.is_none() { &mut self.before } else { &mut self.after };
        *reading = Some(counters);
    }

    /// Each counter that was read twice, as it was first, with its latest value.
    pub fn changes(&self) -> impl Iterator<Item = (&Counter, i64)> {
        self.before.iter().flatten().filter_map(|before| {
            let after = self.after.iter().flatten().find(|after| after.is(before))?;
            Some((before, after.value))
        })
    }
}

/// Samples over time in bounded memory: as they add up, only the hottest of each stretch stays.
#[derive(Clone, Debug, Default)]
pub struct Temperatures {
    points: Vec<(f64, i8)>,
    /// Seconds that one point stands for.
    stretch: f64,
    latest: Option<i8>,
}

impl Temperatures {
    const MOST_POINTS: usize = 400;

    pub fn add(&mut self, seconds: f64, celsius: i8) {
        self.latest = Some(celsius);
        self.merge((seconds, celsius));
        if self.points.len() > Self::MOST_POINTS {
            self.stretch = (self.stretch * 2.0).max(2.0 * seconds / Self::MOST_POINTS as f64);
            std::mem::take(&mut self.points).into_iter().for_each(|point| self.merge(point));
        }
    }

    /// Seconds into the run, and degrees.
    pub fn points(&self) -> &[(f64, i8)] {
        &self.points
    }

    pub fn latest(&self) -> Option<i8> {
        self.latest
    }

    pub fn hottest(&self) -> Option<i8> {
        self.points.iter().map(|&(_, celsius)| celsius).max()
    }

    fn merge(&mut self, (seconds, celsius): (f64, i8)) {
        match self.points.last_mut() {
            Some(last) if seconds - last.0 <= self.stretch => last.1 = last.1.max(celsius),
            _ => self.points.push((seconds, celsius)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_month_of_samples_keeps_its_peak_in_bounded_memory() {
        let mut temperatures = Temperatures::default();
        for sample in 0..86_400 {
            temperatures.add(f64::from(sample) * 30.0, if sample == 1234 { 71 } else { 40 });
        }
        assert!((100..=Temperatures::MOST_POINTS).contains(&temperatures.points().len()));
        assert_eq!((temperatures.hottest(), temperatures.latest()), (Some(71), Some(40)));
    }
}
