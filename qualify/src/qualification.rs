//! A plan, a folder and some drives, from the first check to the last report.

use std::path::{Path, PathBuf};
use std::time::Duration;

use uahci::Access;
use uahci::executor::{Executor, join};
use uahci_health::Snapshot;

use crate::journal::{self, Apply, Journal};
use crate::plan::Action;
use crate::record::{Header, Line, Record};
use crate::recorder::{self, Setting};
use crate::run::History;
use crate::trial::Trial;
use crate::{
    Candidate, Direction, DriveReport, Error, ErrorKind, Expected, News, Plan, Result, Run, Verdict,
};
use crate::{Lab, candidate, crew};

const ASK_EVERY: Duration = Duration::from_millis(500);

/// A run that is being put together. No drive is sent anything before the [roll call](Self::roll_call).
#[derive(Debug)]
pub struct Qualification {
    pub(crate) plan: Plan,
    pub(crate) folder: PathBuf,
    pub(crate) resumed: Option<(Journal, Run)>,
    candidates: Vec<Candidate>,
    pub(crate) unreachable: Vec<(String, String)>,
    vacant: Vec<(String, String)>,
    expected: Option<Expected>,
    retries: bool,
    pub(crate) describe: Option<fn(&Snapshot) -> String>,
    pub(crate) lab: Lab,
}

impl Qualification {
    /// A new run, in a folder that is new or empty.
    pub fn new(plan: Plan, folder: impl AsRef<Path>) -> Result<Self> {
        Journal::check_unused(folder.as_ref())?;
        Ok(Self::with(plan.with_files()?, folder.as_ref(), None))
    }

    /// Goes on with the run in `folder`, which must have begun with the same plan. For a built-in
    /// plan, an earlier version will do, and the run goes on with that.
    pub fn resume(plan: Plan, folder: impl AsRef<Path>) -> Result<Self> {
        let resumed = Self::resume_by(plan, folder.as_ref(), &mut journal::keep)?;
        // It would write to the drives that the watch left alone, and give a double another's pass.
        if resumed.earlier().is_some_and(|run| run.is_watched) {
            let message = format!("the run in {} watches its bays", resumed.folder.display());
            return Err(Error::new(ErrorKind::Watched, message));
        }
        Ok(resumed)
    }

    pub(crate) fn resume_by(plan: Plan, folder: &Path, apply: Apply<'_>) -> Result<Self> {
        let (journal, run) = Journal::resume(folder, plan.header(), apply)?;
        let first = Plan::parse(&run.header.plan, &run.header.plan_text)?;
        let other = format!("the run in {} has another plan", folder.display());
        let plan = plan.resuming(first).ok_or(Error::new(ErrorKind::OtherPlan, other))?;
        Ok(Self::with(plan.with_files()?, folder, Some((journal, run))))
    }

    /// The same, but a failed drive that is added starts again. Its failure stays in its record.
    pub fn retry(plan: Plan, folder: impl AsRef<Path>) -> Result<Self> {
        Ok(Self { retries: true, ..Self::resume(plan, folder)? })
    }

    fn with(plan: Plan, folder: &Path, resumed: Option<(Journal, Run)>) -> Self {
        let (candidates, unreachable, vacant, retries, describe, lab) = Default::default();
        let (folder, expected) =
            (folder.into(), resumed.as_ref().and_then(|it| it.1.expected.clone()));
        Self {
            plan,
            folder,
            resumed,
            candidates,
            unreachable,
            vacant,
            expected,
            retries,
            describe,
            lab,
        }
    }

    /// The journal, if resuming has dropped an unfinished last line of it.
    pub fn mended_journal(&self) -> Option<&Path> {
        self.resumed.as_ref().and_then(|(journal, _)| journal.mended())
    }

    /// The targets on which this run's own Write Same may have outlived it.
    pub fn left_filling(&self) -> Vec<String> {
        let drives = self.earlier().into_iter().flat_map(|run| &run.drives);
        let filling = drives.filter(|drive| {
            let writing = drive.unfinished.as_ref().filter(|(_, at)| at.phase == Direction::Write);
            let action = writing.and_then(|(step, _)| self.plan.action(*step));
            matches!(action, Some(Action::WriteSame(_) | Action::Erase(_)))
        });
        filling.map(|drive| drive.info.target.clone()).collect()
    }

    /// Adds a drive. If the plan destroys data, it must be open for writing.
    pub fn add(&mut self, candidate: Candidate) {
        self.candidates.push(candidate);
    }

    /// Puts a target in the results that was wanted, and could not be opened.
    pub fn add_unreachable(&mut self, target: impl ToString, reason: impl ToString) {
        self.unreachable.push((target.to_string(), reason.to_string()));
    }

    /// Names a port in the results that has no drive to test. It may be meant to be empty.
    pub fn add_vacant(&mut self, target: impl ToString, reason: impl ToString) {
        self.vacant.push((target.to_string(), reason.to_string()));
    }

    /// Says which drives must be there. Any other is refused, and one that is missing is put in
    /// the results as unreachable. It holds for every resume.
    pub fn expect(&mut self, drives: Expected) {
        self.expected = Some(drives);
    }

    /// Says who tests which lot in which bays.
    pub fn set_lab(&mut self, lab: Lab) {
        self.lab = lab;
    }

    /// Has a failed drive's evidence include this text about it, as `report.txt`.
    pub fn describe_with(&mut self, describe: fn(&Snapshot) -> String) {
        self.describe = Some(describe);
    }

    /// Identifies the drives, and makes the checks that [`run`](Self::run) begins with. Gives those
    /// that turn out to be missing or out of reach, each with the reason.
    pub fn roll_call(&mut self) -> Result<Vec<(String, String)>> {
        let executor = self.executor();
        executor.block_on(join(self.candidates.iter_mut().map(Candidate::identify)));
        let earlier = self.resumed.as_ref().map(|(_, run)| run);
        candidate::enrol(&mut self.candidates, earlier);
        for Candidate { info, .. } in &mut self.candidates {
            let was = earlier.and_then(|run| run.history(&info.id)).map(|it| &it.info);
            info.origin =
                self.lab.origin(&info.target, was.map(|it| (it.target.as_str(), &it.origin)));
        }
        let mut absent = Vec::new();
        for candidate in &self.candidates {
            absent.extend(candidate.out_of_reach().map(|reason| (candidate.info.place(), reason)));
            let before = earlier.and_then(|run| run.history(&candidate.info.id));
            let may_differ =
                |it: &History| self.is_retried(candidate) || it.is_being_refitted(&self.plan);
            if let Some(before) = before.filter(|it| !may_differ(it)) {
                candidate.require_unchanged(&before.info)?;
            }
            // One whose link or controller has failed has lost its access, and does no step either.
            let is_at_work = candidate.identified().is_some() && !candidate.logbook.has_fault();
            let is_read_only = candidate.drive.queue().access() != Access::ReadWrite;
            if let Some(step) = self.plan.destructive_step().filter(|_| is_at_work && is_read_only)
            {
                let message =
                    format!("the step `{step}` destroys data, and the drive is read-only");
                return Err(Error::new(ErrorKind::ReadOnly, message).about(candidate.info.place()));
            }
        }
        let present = self.candidates.iter().filter(|it| it.out_of_reach().is_none());
        let mut found: Vec<_> = present.map(|it| &it.info).collect();
        let known = earlier.iter().flat_map(|run| &run.drives).map(|it| &it.info);
        let away =
            known.filter(|it| it.capacity_bytes > 0 && found.iter().all(|now| now.id != it.id));
        found.extend(away.collect::<Vec<_>>());
        if let Some(expected) = &self.expected {
            absent.extend(expected.check(&found, self.unreachable.len() + absent.len())?);
        }
        Ok(absent)
    }

    /// The run that is resumed.
    fn earlier(&self) -> Option<&Run> {
        self.resumed.as_ref().map(|(_, run)| run)
    }

    fn is_retried(&self, candidate: &Candidate) -> bool {
        let earlier = self.earlier().and_then(|run| run.drive(&candidate.info.id));
        self.retries && earlier.is_some_and(|it| it.verdict() == Verdict::Failed)
    }

    fn executor(&self) -> Executor {
        let mut executor = Executor::default();
        self.candidates.iter().for_each(|it| executor.add(&it.drive.queue().controller()));
        executor
    }

    /// Begins the journal, unless it is resumed.
    pub(crate) fn open_journal(&mut self) -> Result<(Journal, Run)> {
        let header = Header { command_line: self.lab.command_line.clone(), ..self.plan.header() };
        let (journal, run) =
            self.resumed.take().map_or_else(|| Journal::create(&self.folder, header), Ok)?;
        Ok((journal, Run { running: true, ..run }))
    }

    /// What the journal is told before the work begins.
    fn opening(&mut self) -> Result<Vec<Line>> {
        let absent = self.roll_call()?;
        self.candidates.retain(|it| it.out_of_reach().is_none());
        let mut records = Vec::from_iter(self.resumed.is_some().then_some(Record::Resume));
        records.extend(self.expected.take().map(|drives| Record::Expect { drives }));
        let with_bay = |(target, mut reason): (String, String)| {
            reason.extend(self.lab.bay(&target).map(|bay| format!(" (bay {bay})")));
            (target, reason)
        };
        let unreachable = self.unreachable.drain(..).chain(absent).map(with_bay);
        records.extend(unreachable.map(|(target, reason)| Record::Unreachable { target, reason }));
        let vacant = self.vacant.drain(..).map(with_bay);
        records.extend(vacant.map(|(target, reason)| Record::Vacant { target, reason }));
        for it in &self.candidates {
            records
                .extend(self.is_retried(it).then(|| Record::Retry { drive: it.info.id.clone() }));
            records.push(Record::Drive(it.info.clone()));
        }
        Ok(records.into_iter().map(Line::now).collect())
    }

    /// Works the drives to the end of the plan, closes them, and writes the reports.
    ///
    /// `stop` is asked often, from several threads, and at least once a second. Once it says yes
    /// the drives are drained and left incomplete. `progress` runs on the calling thread.
    pub fn run(
        mut self,
        stop: impl Fn() -> bool + Sync,
        mut progress: impl FnMut(DriveReport<'_>, News),
    ) -> Result<Run> {
        let (opening, executor) = (self.opening()?, self.executor());
        let (mut journal, mut run) = self.open_journal()?;
        let Self { plan, folder, candidates, describe, .. } = self;
        journal.append(&opening)?;
        opening.into_iter().for_each(|line| run.apply(line));

        let setting = Setting::new(&plan, &folder, &stop, describe, !executor.has_real_clock());
        let (recorder, scribe) = recorder::channel(&setting);
        let pools =
            crew::pools(candidates.iter().map(|it| it.drive.queue().controller()).collect());
        let threads = crew::threads(&candidates, &executor);
        let start = |(it, pool)| Trial::start(it, &run, recorder.clone(), pool);
        let trials = candidates.into_iter().zip(pools).map(start).collect();
        drop(recorder);

        let recorded = crew::work(trials, &threads, &executor, || {
            // Should `progress` panic, the scribe has to go, or the drives would wait for it for ever.
            let mut scribe = scribe;
            while scribe.round(&mut journal, &mut run, ASK_EVERY, &mut progress) {}
            scribe.finish()
        });
        run.conclude(&folder, recorded)
    }
}
